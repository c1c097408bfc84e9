package kit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"payhub/domain/provider"
)

const (
	// MaxReplyBytes bounds a provider's reply, except under Download.
	MaxReplyBytes   = 8 << 20
	downloadTimeout = 10 * time.Minute
	// maxQueueWait is how long a call waits for its channel's limits before it is refused as Busy.
	maxQueueWait = 2 * time.Second
	// minQueue is how many calls may wait for a slot, or the number of slots when that is more. Each holds one of the
	// node's requests, so a provider that hangs could otherwise take them all.
	minQueue = 16
)

// Limits bound the calls of one channel on one node.
type Limits struct {
	Timeout     time.Duration
	PerSecond   int // Zero for no limit.
	Concurrency int
}

var connections = &http.Transport{
	Proxy:               http.ProxyFromEnvironment,
	DialContext:         (&net.Dialer{Timeout: 5 * time.Second, KeepAlive: 30 * time.Second}).DialContext,
	TLSHandshakeTimeout: 5 * time.Second,
	ForceAttemptHTTP2:   true,
	MaxIdleConnsPerHost: 256,
	IdleConnTimeout:     50 * time.Second,
}

// NewHTTP returns the client for one channel. It follows no redirects.
func NewHTTP(limits Limits, mask *Mask) *http.Client {
	t := &transport{timeout: limits.Timeout, mask: mask, slots: make(chan struct{}, limits.Concurrency), rate: rate.NewLimiter(rate.Inf, 0)}
	if limits.PerSecond > 0 {
		t.rate = rate.NewLimiter(rate.Limit(limits.PerSecond), limits.PerSecond)
	}
	return &http.Client{Transport: t, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// Response is a provider's whole reply.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// Do sends a request and reads the reply. A call that never left is an error of kind provider.Busy.
func (e Env) Do(req *http.Request) (Response, error) {
	resp, err := e.HTTP.Do(req)
	if err != nil {
		return Response{}, withoutURL(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return Response{Status: resp.StatusCode, Header: resp.Header, Body: body}, err
}

type downloadKey struct{}

// Download streams a large file, such as a statement. The caller bounds and closes the body.
func (e Env) Download(req *http.Request) (io.ReadCloser, error) {
	resp, err := e.HTTP.Do(req.WithContext(context.WithValue(req.Context(), downloadKey{}, true)))
	if err != nil {
		return nil, withoutURL(err)
	}
	if resp.StatusCode != http.StatusOK {
		_ = resp.Body.Close()
		return nil, fmt.Errorf("the download answered HTTP %d", resp.StatusCode)
	}
	return resp.Body, nil
}

// withoutURL drops the address from a client's error, because some providers put secrets in it.
func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}

type transport struct {
	timeout time.Duration
	mask    *Mask
	slots   chan struct{}
	waiting atomic.Int64
	rate    *rate.Limiter
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := t.admit(req.Context()); err != nil {
		return nil, err
	}
	defer func() { <-t.slots }()

	began := time.Now()
	resp, body, err := t.send(req)
	if record := provider.Recorder(req.Context()); record != nil {
		exchange := provider.Exchange{
			Method: req.Method, URL: t.mask.Text([]byte(req.URL.String())), Request: t.mask.Text(sentBody(req)),
			Response: t.mask.Text(body), Took: time.Since(began),
		}
		if err != nil {
			exchange.Error = err.Error()
		} else {
			exchange.Status = resp.StatusCode
		}
		record(exchange)
	}
	return resp, err
}

func (t *transport) admit(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, maxQueueWait)
	defer cancel()
	if t.rate.Wait(ctx) != nil {
		return provider.Errorf(provider.Busy, "channel_rate_limit", "the channel is at its limit of calls a second")
	}
	defer t.waiting.Add(-1)
	if t.waiting.Add(1) <= int64(max(cap(t.slots), minQueue)) {
		select {
		case t.slots <- struct{}{}:
			return nil
		case <-ctx.Done():
		}
	}
	return provider.Errorf(provider.Busy, "channel_concurrency_limit", "the channel is at its limit of calls at once")
}

func (t *transport) send(req *http.Request) (*http.Response, []byte, error) {
	download, timeout := req.Context().Value(downloadKey{}) != nil, t.timeout
	if download {
		timeout = downloadTimeout
	}
	ctx, cancel := context.WithTimeout(req.Context(), timeout)
	out := req.WithContext(ctx)
	if req.Header.Get("Idempotency-Key") != "" {
		// net/http would replay such a POST by itself, and a failed dial would no longer mean that nothing was sent.
		out.GetBody = nil
	}
	resp, err := connections.RoundTrip(out)
	if err != nil {
		cancel()
		if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
			return nil, nil, provider.Errorf(provider.Busy, "unreachable", "%v", err)
		}
		return nil, nil, err
	}
	if download {
		resp.Body = cancelOnClose{resp.Body, cancel}
		return resp, nil, nil
	}
	defer cancel()
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, MaxReplyBytes+1))
	if err != nil {
		return nil, nil, err
	}
	if len(body) > MaxReplyBytes {
		return nil, nil, fmt.Errorf("the reply is over %d bytes", MaxReplyBytes)
	}
	resp.Body = io.NopCloser(bytes.NewReader(body))
	return resp, body, nil
}

func sentBody(req *http.Request) []byte {
	if req.GetBody == nil {
		return nil
	}
	copied, err := req.GetBody()
	if err != nil {
		return nil
	}
	body, _ := io.ReadAll(copied) // It reads from memory.
	return body
}

type cancelOnClose struct {
	io.ReadCloser
	cancel context.CancelFunc
}

func (c cancelOnClose) Close() error {
	defer c.cancel()
	return c.ReadCloser.Close()
}
