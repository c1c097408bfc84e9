// Package sandbox serves every provider's simulator, a sample app, and the routes that control them.
package sandbox

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"payhub/adapters/providers"
	"payhub/adapters/providers/sim"
	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/provider"
)

// Config places a sandbox.
type Config struct {
	URL       string // Where it is served.
	PublicURL string // The hub's public listener, which notifications go to.
	Dir       string // Where its books are kept; empty for memory only.
	Clock     *clock.Movable
	Hub       Hub // Nil when the hub is another process, which has its own clock.
}

// Hub is what a sandbox may ask of a hub in its own process.
type Hub interface {
	// NextDue is when the hub next has work: in the past while it works, and zero when it has none.
	NextDue(ctx context.Context) (time.Time, error)
	// ClockMoved has the hub remember the new time, and look for work that is now due.
	ClockMoved() error
	// DoDuties runs the periodic duties now.
	DoDuties(ctx context.Context) error
	// Action is what the hub would have the payer do for an attempt. It may be nil.
	Action(ctx context.Context, reference string) (channel string, action *provider.Action, err error)
}

// Account is a simulated merchant account. As JSON it is the body that makes its channel at POST /v1/channels.
type Account struct {
	Name           string          `json:"name"`
	Provider       string          `json:"provider"`
	Settings       json.RawMessage `json:"settings,omitempty"`
	Fee            channel.Fee     `json:"fee"`
	SettlementDays int             `json:"settlement_days"`
}

type account struct {
	*sim.World
	provider string
}

// Sandbox is the simulators and the sample app.
type Sandbox struct {
	Config
	App *SampleApp

	mux      *http.ServeMux
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
	mu       sync.RWMutex
	accounts map[string]account
	moving   sync.Mutex // Held while the clock is being moved.
}

// Start opens an account named after each provider, and any more that Dir holds. Close stops them.
func Start(cfg Config) (*Sandbox, error) {
	s := &Sandbox{Config: cfg, mux: http.NewServeMux(), accounts: map[string]account{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	names := map[string]string{}
	for _, p := range providers.All() {
		names[p.Driver.Spec.Name] = p.Driver.Spec.Name
	}
	var err error
	if cfg.Dir != "" {
		err = os.MkdirAll(cfg.Dir, 0o700)
		files, _ := os.ReadDir(cfg.Dir) // MkdirAll has said what is wrong.
		for _, file := range files {
			if parts := strings.Split(file.Name(), "."); len(parts) == 3 && parts[2] == "books" {
				names[parts[0]] = parts[1]
			}
		}
	}
	if err == nil {
		s.App, err = openSampleApp(s.file("sample-app.inbox"))
	}
	for name, providerName := range names {
		err = cmp.Or(err, s.open(name, providerName))
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.mux.Handle("POST /app/webhooks", s.App)
	s.routeControl()
	return s, nil
}

func (s *Sandbox) file(name string) string {
	if s.Dir == "" {
		return ""
	}
	return filepath.Join(s.Dir, name)
}

func (s *Sandbox) open(name, providerName string) error {
	p, ok := providers.Find(providerName)
	if !ok {
		return fmt.Errorf("there is no provider %q", providerName)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, taken := s.accounts[name]; taken || name == "control" || name == "app" {
		return fmt.Errorf("the name %q is taken", name)
	}
	world, err := sim.Open(sim.Config{
		Channel: name, BaseURL: s.URL + "/" + name, NotifyURL: s.PublicURL + "/notify/" + name,
		File: s.file(name + "." + providerName + ".books"), Clock: s.Clock,
	}, p.Simulator)
	if err != nil {
		return fmt.Errorf("the %s simulator: %w", name, err)
	}
	s.accounts[name] = account{World: world, provider: providerName}
	s.mux.Handle("/"+name+"/", http.StripPrefix("/"+name, world))
	s.running.Go(func() { world.Run(s.ctx) })
	return nil
}

// Close stops the simulators.
func (s *Sandbox) Close() (err error) {
	s.stop()
	s.running.Wait()
	for _, a := range s.all() {
		err = errors.Join(err, a.Close())
	}
	if s.App != nil {
		s.App.close()
	}
	return err
}

func (s *Sandbox) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }

func (s *Sandbox) all() []account {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.SortedFunc(maps.Values(s.accounts), func(a, b account) int { return strings.Compare(a.Channel, b.Channel) })
}

// World finds the simulator behind a channel.
func (s *Sandbox) World(channelName string) (*sim.World, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	a, ok := s.accounts[channelName]
	if !ok {
		return nil, notFound{fmt.Errorf("no simulator serves the channel %q", channelName)}
	}
	return a.World, nil
}

// Accounts lists the simulated accounts by name.
func (s *Sandbox) Accounts() (list []Account) {
	for _, a := range s.all() {
		list = append(list, a.describe())
	}
	return list
}

func (a account) describe() Account {
	terms := a.Books.Terms
	return Account{
		Name: a.Channel, Provider: a.provider, Settings: a.Settings(),
		Fee: channel.Fee{BasisPoints: terms.FeeBasisPoints, Returned: terms.FeeReturned}, SettlementDays: terms.SettlementDays,
	}
}

// worldOf finds the simulator that knows a trade, or returns nil.
func (s *Sandbox) worldOf(reference string) *sim.World {
	for _, a := range s.all() {
		known := false
		if a.Do(func() { _, known = a.Books.Trade(reference) }); known {
			return a.World
		}
	}
	return nil
}

// onTrade runs fn on a trade, under its simulator's lock.
func (s *Sandbox) onTrade(reference string, fn func(*sim.World, *sim.Trade) error) (err error) {
	world := s.worldOf(reference)
	if world == nil {
		return notFound{sim.ErrNoTrade}
	}
	world.Do(func() {
		trade, _ := world.Books.Trade(reference)
		err = fn(world, trade)
	})
	return err
}
