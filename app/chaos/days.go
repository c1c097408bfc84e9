package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/provider"
)

const (
	day = 24 * time.Hour
	// days covers a weekly plan's first renewal, even a late one, and the payouts of the storm's day.
	days = 10
	// stride is the longest move of the clock.
	stride = 12 * time.Hour
)

// passDays moves the clock on through polls, retries, expiries, renewals and reconciliation. Whenever renewals
// begin, the providers misbehave and a server is broken.
func (t *trial) passDays(ctx context.Context) error {
	if err := t.takeOverClock(ctx); err != nil {
		return err
	}
	dice := t.dice(0)
	for _, step := range []time.Duration{70 * time.Second, 2 * time.Minute, 5 * time.Minute, 20 * time.Minute, time.Hour, 2 * time.Hour} {
		if err := t.advance(ctx, step, dice); err != nil {
			return err
		}
	}
	for half := 1; half <= days*int(day/stride); half++ {
		// The short step is for the retries of what failed in the long one.
		for _, step := range []time.Duration{stride, 10 * time.Minute} {
			if err := t.advance(ctx, step, dice); err != nil {
				return err
			}
		}
		if err := t.resolveUnknownRefunds(ctx); err != nil {
			return err
		}
		// The first time is early enough for whatever it heals to be refunded and reconciled in turn.
		if elapsed := time.Duration(half) * stride; elapsed == 2*day || elapsed == days*day {
			t.logf("day %d: replay dead letters and reconcile", elapsed/day)
			if err := t.replayDeadLetters(ctx, "REFUND_DLQ"); err != nil {
				return err
			}
			if err := t.reconcile(ctx); err != nil {
				return err
			}
		}
	}
	return t.countProviderFaults(ctx)
}

// takeOverClock replaces `payhub sandbox` and `payhub serve`, which keep real time, with the same code on a clock
// that moves. The books, the database, JetStream, Redis and every address stay as they are.
func (t *trial) takeOverClock(ctx context.Context) (err error) {
	if err := t.countProviderFaults(ctx); err != nil {
		return err
	}
	kill(t.nodes...)
	t.sandbox.process.Stop(syscall.SIGINT)
	if t.clockFile, err = os.Create(t.path("clock")); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", strings.TrimPrefix(t.box.URL, "http://"))
	if err != nil {
		return err
	}
	if t.simulators, err = sandbox.Start(sandbox.Config{URL: t.box.URL, PublicURL: t.balancer.url, Dir: t.path("books"), Clock: &t.clock}); err != nil {
		return errors.Join(err, listener.Close())
	}
	server := &http.Server{Handler: t.simulators, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()                                                                       // It ends with Close.
	t.stops = append(t.stops, func() { _ = errors.Join(server.Close(), t.simulators.Close(), t.clockFile.Close()) }) // The run is over.
	if err := t.simulators.App.Trust(t.webhookSecret); err != nil {
		return err
	}
	if err := start(ctx, t.nodes...); err != nil {
		return err
	}
	return until(ctx, "all is quiet", func() (bool, error) { return t.quiet(ctx) })
}

func (t *trial) worlds() (worlds []*sim.World) {
	for _, o := range t.allOutlets() {
		if world, err := t.simulators.World(o.name); err == nil {
			worlds = append(worlds, world)
		}
	}
	return worlds
}

// quiet reports whether neither the hub nor a simulator has work that is due. Work passes between them, so it looks twice.
func (t *trial) quiet(ctx context.Context) (bool, error) {
	for range 2 {
		for _, world := range t.worlds() {
			if due := world.NextDue(); !due.IsZero() && !due.After(t.clock.Now()) {
				world.Wake()
				return false, nil
			}
		}
		if idle, err := t.caughtUp(ctx, t.clock.Now()); !idle {
			return false, err
		}
	}
	return true, nil
}

// noteStrays witnesses the notifications that are about no payment, before the hub deletes them after a day.
const noteStrays = `CREATE TABLE IF NOT EXISTS witnessed_strays (LIKE notifications, PRIMARY KEY (id));
	INSERT INTO witnessed_strays SELECT * FROM notifications WHERE is_stray(signals) ON CONFLICT DO NOTHING`

// advance moves the clock, and returns when all that fell due is done.
func (t *trial) advance(ctx context.Context, step time.Duration, dice *rand.Rand) error {
	const periods = `SELECT count(*) FROM periods`
	before, err := value[int](ctx, t.cluster, periods)
	if err != nil {
		return err
	}
	if _, err := t.db.Exec(ctx, noteStrays); err != nil {
		return err
	}
	t.clock.Advance(step)
	if err := (sharedClock{t.clockFile}).set(t.clock.Offset()); err != nil {
		return err
	}
	renewing := false
	err = until(ctx, "all is quiet or renewals begin", func() (bool, error) {
		now, err := value[int](ctx, t.cluster, periods)
		if renewing = now > before && step == stride; renewing || err != nil {
			return renewing, err
		}
		return t.quiet(ctx)
	})
	if err != nil || !renewing {
		return err
	}
	if err := t.disturbRenewals(ctx, dice); err != nil {
		return err
	}
	return until(ctx, "all is quiet", func() (bool, error) { return t.quiet(ctx) })
}

func (t *trial) disturbRenewals(ctx context.Context, dice *rand.Rand) error {
	for _, o := range t.outlets {
		if _, mandates := o.gateway.(provider.Mandater); mandates {
			if err := t.inject(ctx, sandbox.Fault{Channel: o.name, Operation: sim.OpPay, Fault: pick(dice, callFaults), Times: new(3)}); err != nil {
				return err
			}
		}
	}
	f := pick(dice, []fault{nodeKilled, storeCrashed, natsWiped})
	t.logf("renewals have begun: %s", f.name)
	b, err := f.strike(t, ctx, dice)
	if err != nil || !b.fired {
		return err
	}
	t.report.fired(f.name, 1)
	t.report.count("Faults that struck during renewals", 1)
	return t.recover(ctx, f.name, b)
}
