package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
)

// storm runs the workload and the faults together, in real time, and then lets the hub drain.
func (t *trial) storm(ctx context.Context) error {
	breaking, ctx := errgroup.WithContext(ctx)
	patient, giveUp := context.WithCancel(ctx)
	defer giveUp()
	raging, calm := context.WithTimeout(ctx, t.Limit)
	defer calm()

	w := &workload{trial: t, seats: make(chan struct{}, clients)}
	var striking sync.WaitGroup
	for i, group := range groups {
		striking.Add(1)
		breaking.Go(func() error {
			defer striking.Done()
			return t.harass(ctx, raging, t.dice(^uint64(i)), time.Duration(group.slowness)*t.Calm, group.faults, func(name string, b blow) {
				breaking.Go(func() error {
					if err := t.recover(patient, name, b); err == nil || patient.Err() == nil {
						return err
					}
					t.report.count("Recoveries not timed because patience ran out", 1)
					return nil
				})
			})
		})
	}
	w.orders.Go(func() { w.generate(patient, raging) })
	for logged := time.Now(); raging.Err() == nil && (w.started.Load() < int64(t.Payments) || !t.allFired()); sleep(raging, 100*time.Millisecond) {
		if time.Since(logged) > 15*time.Second {
			logged = time.Now()
			due, _ := value[int](raging, t.cluster, `SELECT count(*) FROM outbox WHERE state <> 'dead' AND run_at <= now()`) // Postgres may be down.
			t.logf("%d orders begun, %d under way, %d jobs waiting, %d faults", w.started.Load(), w.open.Load(), due, t.report.blows())
		}
	}
	calm()
	striking.Wait()

	t.logf("drain")
	defer time.AfterFunc(t.Patience, giveUp).Stop()
	w.orders.Wait()
	now := t.clock.Now()
	breaking.Go(func() error {
		return until(ctx, "the hub has drained", func() (bool, error) { return t.caughtUp(ctx, now) })
	})
	return breaking.Wait()
}

func (t *trial) allFired() bool {
	return !slices.ContainsFunc(faultNames(), func(name string) bool { return !t.report.hasFired(name) })
}

// harass deals a group's faults in shuffled rounds until raging ends. One that misses is tried again.
func (t *trial) harass(ctx, raging context.Context, dice *rand.Rand, calm time.Duration, faults []fault, struck func(string, blow)) error {
	for {
		for _, i := range dice.Perm(len(faults)) {
			for fired := false; !fired; {
				if sleep(raging, between(dice, calm/2, calm*3/2)); raging.Err() != nil {
					return nil //nolint:nilerr // The storm is over.
				}
				b, err := faults[i].strike(t, ctx, dice)
				if err != nil {
					return fmt.Errorf("%s: %w", faults[i].name, err)
				}
				if fired = b.fired; fired {
					t.report.fired(faults[i].name, 1)
					struck(faults[i].name, b)
				}
			}
		}
	}
}

// recover measures how long after a fault was lifted the hub has done all that was due by then.
func (t *trial) recover(ctx context.Context, name string, b blow) error {
	due := b.lifted.Add(t.clock.Offset())
	err := until(ctx, "the hub has recovered from: "+name, func() (bool, error) {
		if b.mended != "" {
			if mended, err := value[bool](ctx, t.cluster, b.mended, b.about); !mended {
				return false, err
			}
		}
		return t.caughtUp(ctx, due)
	})
	if err == nil {
		t.report.recovered(name, time.Since(b.lifted))
	}
	return err
}

var providerFaults = map[sim.FaultKind]string{
	sim.FaultTimeout: "Provider timed out", sim.FaultLostReply: "Provider's reply lost", sim.FaultRateLimit: "Provider's rate limit (429)",
	sim.FaultError: "Provider's system error", sim.FaultDrop: "Notification dropped", sim.FaultDouble: "Notification doubled",
	sim.FaultSlow: "Notification held back, for later ones to overtake",
}

// countProviderFaults adds what the running sandbox says has fired.
func (t *trial) countProviderFaults(ctx context.Context) error {
	for _, o := range t.outlets {
		fired, err := client.Get[map[sim.FaultKind]int](ctx, t.box, "/control/faults?channel="+o.name)
		if err != nil {
			return err
		}
		for kind, n := range fired {
			t.report.fired(providerFaults[kind], n)
		}
	}
	return nil
}
