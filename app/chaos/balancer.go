package main

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httputil"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"payhub/app/dev/local"
	"payhub/domain/clock"
	"payhub/domain/provider"
)

// backend is a hub node as the balancer sees it.
type backend struct {
	node             *child
	internal, public string
	down             atomic.Bool
}

// notification is a provider's message that the hub acknowledged.
type notification struct {
	provider.Inbound
	channel string
	at      time.Time
}

// balancer spreads requests over the nodes that pass its health check. It serves the public URL and retries nothing.
type balancer struct {
	url      string
	backends []*backend
	clock    clock.Clock
	stop     func()
	turn     atomic.Uint32
	// victim takes the ambush channel's requests.
	victim atomic.Uint32

	mu           sync.Mutex
	acknowledged []notification
}

func startBalancer(backends []*backend, c clock.Clock) (*balancer, error) {
	listener, err := local.Listen(0)
	if err != nil {
		return nil, err
	}
	b := &balancer{url: "http://" + listener.Addr().String(), backends: backends, clock: c}
	server := &http.Server{Handler: b, ReadHeaderTimeout: time.Minute}
	ctx, cancel := context.WithCancel(context.Background())
	b.stop = func() {
		cancel()
		_ = server.Close() // The run is over.
	}
	go func() { _ = server.Serve(listener) }() // It ends with Close.
	for _, backend := range backends {
		go func() {
			for ; ctx.Err() == nil; sleep(ctx, 250*time.Millisecond) {
				backend.down.Store(backend.node.healthy(ctx) != nil)
			}
		}()
	}
	return b, nil
}

func (b *balancer) next() (chosen *backend) {
	for range b.backends {
		if chosen = b.backends[int(b.turn.Add(1))%len(b.backends)]; !chosen.down.Load() {
			break
		}
	}
	return chosen
}

var toNodes = &http.Transport{MaxIdleConnsPerHost: 128}

func (b *balancer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	route, rest, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	channel, _, _ := strings.Cut(rest, "/")
	to := b.next()
	if channel == ambushChannel {
		to = b.backends[b.victim.Load()]
	}
	proxy := httputil.ReverseProxy{
		Transport:    toNodes,
		Rewrite:      func(p *httputil.ProxyRequest) { p.Out.URL.Scheme, p.Out.URL.Host = "http", to.public },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
		ModifyResponse: func(answer *http.Response) error {
			if route == "notify" && answer.StatusCode == http.StatusOK {
				b.note(notification{provider.Inbound{Path: r.URL.Path, RawQuery: r.URL.RawQuery, Header: r.Header, Body: body}, channel, b.clock.Now()})
			}
			return nil
		},
	}
	proxy.ServeHTTP(w, r)
}

func (b *balancer) note(n notification) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.acknowledged = append(b.acknowledged, n)
}

func (b *balancer) notifications() []notification {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.acknowledged)
}
