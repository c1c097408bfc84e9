// Package webhook sends events to apps as Standard Webhooks.
package webhook

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"go.opentelemetry.io/otel/trace"

	"payhub/adapters/tracing"
	"payhub/domain/event"
)

const (
	maxReplyBytes = 64 << 10
	maxRetryAfter = 6 * time.Hour
)

// ErrPrivate refuses a destination inside the hub's own network.
var ErrPrivate = errors.New("the address is private; list its range in PAYHUB_WEBHOOK_PRIVATE_RANGES to allow it")

// Sender implements event.Sender.
type Sender struct {
	client  *http.Client
	allowed []netip.Prefix
}

// New returns a sender that reaches public addresses, and the private ones in allowed.
func New(timeout time.Duration, allowed []netip.Prefix) *Sender {
	s := &Sender{allowed: allowed}
	// The check is on the address being dialled, so a name that resolves anew cannot slip past it.
	dialer := &net.Dialer{Timeout: 5 * time.Second, Control: func(_, address string, _ syscall.RawConn) error {
		to, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		return s.CheckAddress(to.Addr())
	}}
	s.client = &http.Client{
		Timeout:       timeout,
		Transport:     &http.Transport{DialContext: dialer.DialContext, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 128, IdleConnTimeout: 50 * time.Second},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return s
}

// reserved lists the ranges that are not public although netip does not call them private.
var reserved = func() (prefixes []netip.Prefix) {
	for _, text := range []string{
		"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4",
		"::/96", "64:ff9b::/96", "64:ff9b:1::/48", "2001::/32", "2002::/16", "fec0::/10",
	} {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}()

// CheckAddress refuses an address that is neither public nor allowed.
func (s *Sender) CheckAddress(address netip.Addr) error {
	address = address.Unmap().WithZone("")
	contains := func(p netip.Prefix) bool { return p.Contains(address) }
	public := address.IsGlobalUnicast() && !address.IsPrivate() && !slices.ContainsFunc(reserved, contains)
	if !public && !slices.ContainsFunc(s.allowed, contains) {
		return ErrPrivate
	}
	return nil
}

func (s *Sender) CheckURL(address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || (u.Scheme != "http" && u.Scheme != "https") || u.User != nil {
		return errors.New("must be an http or https address without a user name")
	}
	if literal, err := netip.ParseAddr(strings.Replace(u.Hostname(), "localhost", "127.0.0.1", 1)); err == nil {
		return s.CheckAddress(literal)
	}
	return nil
}

func (s *Sender) Send(ctx context.Context, address, eventID string, secrets []string, body []byte) (event.Answer, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return event.Answer{}, err
	}
	now := time.Now() // The app checks it against its own clock, which the sandbox does not move.
	signatures := make([]string, len(secrets))
	for i, secret := range secrets {
		signer, err := standardwebhooks.NewWebhook(secret)
		if err != nil {
			return event.Answer{}, err
		}
		if signatures[i], err = signer.Sign(eventID, now, body); err != nil {
			return event.Answer{}, err
		}
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "payhub")
	req.Header.Set(standardwebhooks.HeaderWebhookID, eventID)
	req.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	req.Header.Set(standardwebhooks.HeaderWebhookSignature, strings.Join(signatures, " "))

	_, span := tracing.Start(ctx, "send webhook", trace.SpanKindClient, "")
	if parent := span.Traceparent(); parent != "" {
		req.Header.Set(tracing.Header, parent)
	}
	resp, err := s.client.Do(req)
	span.EndHTTP(req.Method, tracing.StatusOf(resp))
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return event.Answer{}, wrapped.Err // Without the address, which may hold a token.
	} else if err != nil {
		return event.Answer{}, err
	}
	defer resp.Body.Close()
	_, _ = io.Copy(io.Discard, io.LimitReader(resp.Body, maxReplyBytes)) // Read only so that the connection can be used again.
	seconds, _ := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 31)
	return event.Answer{Status: resp.StatusCode, RetryAfter: min(time.Duration(seconds)*time.Second, maxRetryAfter)}, nil
}
