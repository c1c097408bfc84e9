// Package providertest runs a real adapter against its simulator over HTTP, without the rest of the hub.
package providertest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/domain/clock"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const patience = 20 * time.Second

// Rig is a gateway wired to a simulated account, with a stand-in for the hub's public listener.
type Rig struct {
	Gateway provider.Gateway
	World   *sim.World
	Clock   *clock.Movable
	Env     kit.Env
	HubURL  string

	t             *testing.T
	driver        kit.Driver
	mu            sync.Mutex
	edit          atomic.Pointer[func(*kit.Response)]
	notifications chan Received
	returns       chan provider.Inbound
}

// Received is a notification and what the adapter made of it.
type Received struct {
	provider.Notification
	Inbound provider.Inbound
	Err     error
}

// New starts a simulator and opens its adapter. Both stop with the test.
func New(t *testing.T, driver kit.Driver, factory sim.Factory) *Rig {
	t.Helper()
	r := &Rig{t: t, driver: driver, Clock: new(clock.Movable), notifications: make(chan Received, 4096), returns: make(chan provider.Inbound, 256)}
	hub := httptest.NewServer(http.HandlerFunc(r.receive))
	t.Cleanup(hub.Close)
	r.HubURL = hub.URL

	name, mux := driver.Spec.Name, http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	var err error
	r.World, err = sim.Open(sim.Config{Channel: name, BaseURL: server.URL + "/" + name, NotifyURL: hub.URL + "/notify/" + name, Clock: r.Clock}, factory)
	require.NoError(t, err)
	mux.Handle("/"+name+"/", http.StripPrefix("/"+name, r.World))

	var running sync.WaitGroup
	running.Go(func() { r.World.Run(t.Context()) })
	t.Cleanup(running.Wait)

	r.Env = kit.Env{Clock: r.Clock, Memory: &memory{values: map[[2]string]string{}}}
	require.NoError(t, r.Reopen(nil))
	return r
}

// Reopen replaces the gateway by one whose settings are the simulator's with some fields changed.
func (r *Rig) Reopen(changes map[string]json.RawMessage) error {
	var fields map[string]json.RawMessage
	require.NoError(r.t, json.Unmarshal(r.World.Settings(), &fields))
	maps.Copy(fields, changes)
	settings := sim.Marshal(fields)
	r.Env.HTTP = kit.NewHTTP(kit.Limits{Timeout: 3 * time.Second, Concurrency: 64}, kit.NewMask(r.driver.Secrets(settings)))
	r.Env.HTTP.Transport = rewriter{next: r.Env.HTTP.Transport, rig: r}
	gateway, err := r.driver.Open(settings, r.Env)
	if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.Gateway = gateway
	}
	return err
}

// Request is a valid request under a new reference. Empty names give the default method and flow.
func (r *Rig) Request(amount money.Money, method, flow string) provider.PayRequest {
	r.t.Helper()
	m, ok := r.driver.Spec.Method(method)
	require.True(r.t, ok, "no method %q", method)
	f, ok := m.Flow(flow)
	require.True(r.t, ok, "no flow %q", flow)
	reference, now := id.Reference('A'), r.Clock.Now()
	path := "/" + r.World.Channel + "/" + reference
	return provider.PayRequest{
		Attempt: provider.Attempt{
			Reference: reference, Method: m.Name, Flow: f.Name, Amount: amount,
			CustomerID: "C0000000000000000001", CreatedAt: now, ExpiresAt: now.Add(time.Hour),
		},
		Description: "Tea & biscuits", NotifyURL: r.HubURL + "/notify" + path, ReturnURL: r.HubURL + "/return" + path,
		LaunchURL: r.HubURL + "/pay/launch/" + r.World.Channel,
		Payer:     provider.Payer{Name: "Ana Exemplo", Email: "ana@example.com", Document: "31415926590", IP: "127.0.0.1"},
	}
}

// Start calls Pay, takes the action to the provider, and returns the attempt as the hub would store it.
func (r *Rig) Start(req provider.PayRequest) (provider.Attempt, provider.Started) {
	r.t.Helper()
	started, err := r.Gateway.Pay(r.t.Context(), req)
	require.NoError(r.t, err)
	if started.Action != nil {
		require.NoError(r.t, r.World.Present(r.t.Context(), req.Reference, *started.Action))
	}
	req.ProviderID, req.Handle = started.ProviderID, started.Handle
	return req.Attempt, started
}

// Query asks the provider, and notes new ids on the attempt as the hub would.
func (r *Rig) Query(attempt *provider.Attempt) provider.PaymentFact {
	r.t.Helper()
	fact, err := r.Gateway.Query(r.t.Context(), *attempt)
	require.NoError(r.t, err)
	if fact.ProviderID != "" {
		attempt.ProviderID = fact.ProviderID
	}
	if fact.Handle != "" {
		attempt.Handle = fact.Handle
	}
	return fact
}

// Advance moves the clock on, and waits until the simulator has done what fell due on the way.
func (r *Rig) Advance(d time.Duration) {
	r.t.Helper()
	target := r.Clock.Now().Add(d)
	require.Eventually(r.t, func() bool {
		due := r.World.NextDue()
		if due.IsZero() || due.After(target) {
			return true
		}
		r.Clock.MoveTo(due)
		r.World.Wake()
		return false
	}, patience, time.Millisecond)
	r.Clock.MoveTo(target)
}

// Notification waits for the next notification.
func (r *Rig) Notification() Received { return next(r.t, r.notifications) }

// Return waits for the payer's browser to come back.
func (r *Rig) Return() provider.Inbound { return next(r.t, r.returns) }

func next[T any](t *testing.T, arrivals chan T) T {
	t.Helper()
	select {
	case v := <-arrivals:
		return v
	case <-time.After(patience):
		require.FailNow(t, "nothing reached the hub")
		panic("unreachable")
	}
}

func (r *Rig) receive(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	in := provider.Inbound{Path: req.URL.Path, RawQuery: req.URL.RawQuery, Header: req.Header, Body: body}
	if strings.HasPrefix(in.Path, "/return/") {
		r.returns <- in
		return
	}
	r.mu.Lock()
	gateway := r.Gateway
	r.mu.Unlock()
	n, err := gateway.ReadNotification(req.Context(), in)
	r.notifications <- Received{Notification: n, Inbound: in, Err: err}
	switch {
	case errors.Is(err, provider.ErrForged):
		w.WriteHeader(http.StatusUnauthorized)
	case err != nil:
		w.WriteHeader(http.StatusBadRequest)
	default:
		_, _ = io.WriteString(w, n.Ack.Body)
	}
}

type memory struct {
	mu     sync.Mutex
	values map[[2]string]string
}

func (m *memory) Recall(_ context.Context, customerID, key string) (string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.values[[2]string{customerID, key}], nil
}

func (m *memory) Keep(_ context.Context, customerID, key, value string) (string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if kept, ok := m.values[[2]string{customerID, key}]; ok {
		return kept, nil
	}
	m.values[[2]string{customerID, key}] = value
	return value, nil
}

func (m *memory) Replace(_ context.Context, customerID, key, value string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.values[[2]string{customerID, key}] = value
	return nil
}
