// Package sim is the plumbing that provider simulators share: books, stored state, timers,
// notification retries, faults and the payer's page. It holds no provider's wire format.
package sim

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"sync"
	"time"

	"payhub/domain/clock"
)

// Config places one simulated merchant account.
type Config struct {
	Channel   string // The hub's channel for this account.
	BaseURL   string // Where the World is served. Routes are relative to it.
	NotifyURL string // The channel's general address, as set in a provider's dashboard.
	File      string // Where state is kept; empty for memory only.
	Clock     clock.Clock
}

// Factory builds a provider's simulator in a World: it declares tables, routes and tasks.
type Factory func(w *World) Simulator

// World is one merchant account at one provider. Its lock is held while a route, a task or a method
// of the Simulator runs, so simulators need none of their own. Other callers use Do.
type World struct {
	Config
	Books *Books
	// Intercept, when set, takes each signed notification instead of the hub, so that a test can send it its own way.
	Intercept func(*http.Request)

	mu        sync.Mutex
	simulator Simulator
	journal   *journal
	mux       *http.ServeMux
	keys      *Table[string]
	counters  *Table[int64]
	faults    []*Fault
	fired     map[FaultKind]int
	schedule  *schedule
	client    *http.Client
}

// Open loads an account's state and builds its simulator. Run must be running for timers and notifications.
func Open(cfg Config, factory Factory) (*World, error) {
	journal, err := openJournal(cfg.File)
	if err != nil {
		return nil, err
	}
	w := &World{
		Config: cfg, journal: journal, mux: http.NewServeMux(), fired: map[FaultKind]int{},
		client: &http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: maxDeliveries}},
	}
	w.keys, w.counters = NewTable[string](w, "keys"), NewTable[int64](w, "counters")
	w.Books, w.schedule = newBooks(w), newSchedule(w)
	w.Do(func() { w.simulator = factory(w) })
	w.routePayerPage()
	return w, nil
}

// Close releases the state file. Call it after Run has returned.
func (w *World) Close() error {
	w.client.CloseIdleConnections()
	return w.journal.close()
}

// Do runs fn under the World's lock, then saves what it changed.
func (w *World) Do(fn func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	defer w.journal.flush()
	fn()
}

// Simulator is the provider's simulator. Call its methods inside Do.
func (w *World) Simulator() Simulator { return w.simulator }

// Now is the sandbox's time.
func (w *World) Now() time.Time { return w.Clock.Now() }

// Next counts up from 1 under a name, for a provider's serial numbers.
func (w *World) Next(name string) int64 {
	n, ok := w.counters.Get(name)
	if !ok {
		n = new(int64)
	}
	*n++
	w.counters.Put(name, n)
	return *n
}

// Settings are the credentials and addresses of the hub's channel for this account.
func (w *World) Settings() json.RawMessage {
	var settings json.RawMessage
	w.Do(func() { settings = w.simulator.Settings() })
	return settings
}

// Pay acts as the payer. With visit, or where the provider needs it, it then follows the way back to the hub.
func (w *World) Pay(ctx context.Context, payer Payer, visit bool) error {
	var back Return
	var err error
	w.Do(func() { back, err = w.pay(payer) })
	if err != nil || back.URL == "" || (!visit && !back.Needed) {
		return err
	}
	return w.Visit(ctx, back.URL, back.Form)
}

func (w *World) pay(payer Payer) (Return, error) {
	trade, ok := w.Books.Trade(payer.Reference)
	if !ok {
		return Return{}, ErrNoTrade
	}
	switch {
	case trade.State == TradePaid:
		return Return{}, errors.New("the trade is already paid")
	case !w.Books.Payable(trade) && !payer.Force:
		return Return{}, errors.New("the trade is closed at the provider")
	}
	if payer.Outcome == "" {
		payer.Outcome = OutcomePaid
	}
	trade.Notify = payer.Notify
	w.Books.Save(trade)
	return w.simulator.Pay(trade, payer)
}

// ErrNoTrade says that the provider has not heard of a reference.
var ErrNoTrade = errors.New("the provider knows no trade with that reference")

// Visit plays a browser: a GET, or a POST when there is a form. It follows no redirect.
func (w *World) Visit(ctx context.Context, address string, form url.Values) error {
	req, err := browse(ctx, address, form)
	if err != nil {
		return err
	}
	browser := *w.client
	browser.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	resp, err := browser.Do(req)
	if err != nil {
		return err
	}
	if body := drain(resp); resp.StatusCode >= http.StatusBadRequest {
		return errors.New(resp.Status + ": " + string(body))
	}
	return nil
}
