// Package dev runs the whole hub on loopback, with its own Postgres, NATS and Redis, every simulator and sample data.
package dev

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"payhub/app/config"
	"payhub/app/dev/local"
	"payhub/app/hub"
	"payhub/app/node"
	"payhub/app/sandbox"
	"payhub/app/web"
	"payhub/domain/clock"
)

// Options say where a stack lives.
type Options struct {
	Dir       string
	FreePorts bool
	// Environment holds PAYHUB_* settings. Those that place the stack's own servers are ignored.
	Environment map[string]string
	// DatabaseURL is a database to use instead of starting Postgres.
	DatabaseURL string
}

// Stack is a running hub and everything around it.
type Stack struct {
	Info
	Hub     *hub.Hub
	Sandbox *sandbox.Sandbox
	NATS    *local.NATS
	Redis   *local.Redis
	Clock   *clock.Movable
	// Failed receives when a part stops by itself.
	Failed chan error

	dir   string
	state *state
	stops []func()
}

// Start brings a stack up, and writes dev.json when it is ready. It carries on from any data in the folder.
func Start(ctx context.Context, o Options) (*Stack, error) {
	dir, err := filepath.Abs(o.Dir)
	if err != nil {
		return nil, err
	}
	s := &Stack{dir: dir, Clock: new(clock.Movable), Failed: make(chan error, 2)}
	if err := s.start(ctx, o); err != nil {
		s.Stop()
		return nil, err
	}
	return s, nil
}

// Stop ends the parts in the reverse of their order, so that the hub drains while its servers still answer.
func (s *Stack) Stop() {
	for _, stop := range slices.Backward(s.stops) {
		stop()
	}
	s.stops = nil
}

func (s *Stack) start(ctx context.Context, o Options) error {
	if err := s.claimFolder(o.FreePorts); err != nil {
		return err
	}
	var listeners [3]net.Listener
	for i, port := range []*int{&s.state.Ports.Internal, &s.state.Ports.Public, &s.state.Ports.Sandbox} {
		listener, err := local.Listen(*port)
		if err != nil {
			return err
		}
		listeners[i], *port = listener, local.Port(listener)
		s.stops = append(s.stops, func() { _ = listener.Close() }) // Its server has usually closed it already.
	}
	s.APIURL, s.PublicURL, s.SandboxURL = "http://"+listeners[0].Addr().String(), "http://"+listeners[1].Addr().String(), "http://"+listeners[2].Addr().String()

	if err := s.startServers(ctx, o.DatabaseURL); err != nil {
		return err
	}
	cfg, err := config.Load[config.Config](s.environment(o.Environment))
	if err != nil {
		return err
	}
	if s.Hub, err = hub.Open(ctx, cfg, s.Clock); err != nil {
		return err
	}
	s.stops = append(s.stops, s.Hub.Close)
	s.Sandbox, err = sandbox.Start(sandbox.Config{URL: s.SandboxURL, PublicURL: s.PublicURL, Dir: filepath.Join(s.dir, "sandbox"), Clock: s.Clock, Hub: controlled{s}})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, func() { _ = s.Sandbox.Close() }) // Its books were written as they changed.
	s.run(func(ctx context.Context) error { return web.Serve(ctx, listeners[2], s.Sandbox, 200*time.Millisecond) })

	if err := s.seed(ctx); err != nil {
		return fmt.Errorf("load the sample data: %w", err)
	}
	// This is the only node, so whatever was handed out belongs to a process that is gone.
	if _, err := s.Hub.DB.Outbox().Sweep(ctx, 0); err != nil {
		return err
	}
	if err := s.Hub.Broker.EnsureStreams(ctx); err != nil {
		return err
	}
	s.run(func(ctx context.Context) error {
		return node.Run(ctx, s.Hub, node.AllRoles(), node.Listeners{Internal: listeners[0], Public: listeners[1]})
	})
	return writeJSON(filepath.Join(s.dir, infoFile), s.Info)
}

func (s *Stack) claimFolder(freePorts bool) (err error) {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(s.dir, "lock"))
	if locked, err := lock.TryLock(); err != nil || !locked {
		return errors.Join(fmt.Errorf("another payhub dev is using %s", s.dir), err)
	}
	s.stops = append(s.stops, func() { _ = lock.Unlock() }) // The lock also ends with the process.
	if s.state, err = loadState(filepath.Join(s.dir, stateFile), freePorts); err != nil {
		return err
	}
	s.Clock.Restore(s.state.ClockOffset)
	return os.RemoveAll(filepath.Join(s.dir, infoFile))
}

func (s *Stack) startServers(ctx context.Context, databaseURL string) (err error) {
	ports := &s.state.Ports
	if s.DatabaseURL = databaseURL; databaseURL == "" {
		postgres, err := local.StartPostgres(ctx, filepath.Join(s.dir, "postgres"), ports.Postgres)
		if err != nil {
			return err
		}
		s.stops, ports.Postgres = append(s.stops, postgres.Stop), postgres.Port
		if s.DatabaseURL, err = postgres.Database(ctx, "payhub"); err != nil {
			return err
		}
	}
	if s.NATS, err = local.StartNATS(filepath.Join(s.dir, "nats"), ports.NATS); err != nil {
		return err
	}
	s.stops, ports.NATS, s.NATSURL = append(s.stops, s.NATS.Stop), s.NATS.Port, s.NATS.URL()
	if s.Redis, err = local.StartRedis(ctx, s.dir); err != nil {
		return err
	}
	s.stops, s.RedisURL, s.MasterKey = append(s.stops, s.Redis.Stop), s.Redis.URL(), s.state.MasterKey
	return s.state.save()
}

func (s *Stack) environment(given map[string]string) map[string]string {
	environment := map[string]string{
		"PAYHUB_WEBHOOK_PRIVATE_RANGES": "127.0.0.0/8,::1/128", "PAYHUB_PROVIDER_TIMEOUT": "5s", "PAYHUB_DRAIN_TIMEOUT": "5s", "PAYHUB_SWEEP_AFTER": "10s",
		// A load test on a laptop should meet the machine's limits, not these.
		"PAYHUB_KEY_RATE": "1000000", "PAYHUB_PAYMENT_BACKLOG": "5000000", "PAYHUB_NOTIFICATION_BACKLOG": "10000000",
	}
	maps.Copy(environment, given)
	maps.Copy(environment, s.Settings())
	return environment
}

// run keeps a server going until Stop.
func (s *Stack) run(serve func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := serve(ctx); ctx.Err() == nil {
			s.Failed <- err
		}
	}()
	s.stops = append(s.stops, func() {
		cancel()
		<-done
	})
}
