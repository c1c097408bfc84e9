package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"
)

// trial is one seed's run.
type trial struct {
	options
	*cluster
	shop
	seed    uint64
	journal journal
	report  *report

	progress io.Writer
	began    time.Time
	ambushes int64
	// redisInUse keeps Redis's own faults from taking the lock that a frozen node must lose to its expiry.
	redisInUse sync.Mutex
}

func newTrial(o options, seed uint64, dir string, progress io.Writer) *trial {
	return &trial{options: o, cluster: &cluster{binary: o.Payhub, dir: dir}, seed: seed, report: newReport(), progress: progress, began: time.Now()}
}

// run leaves the cluster up, and any breaches in the report.
func (t *trial) run(ctx context.Context) error {
	for _, phase := range []struct {
		name string
		run  func(context.Context) error
	}{
		{"start the cluster", t.start}, {"set up the shop", t.setUpShop}, {"storm", t.storm},
		{"let the days pass", t.passDays}, {"check", t.conclude},
	} {
		t.logf("%s", phase.name)
		if err := phase.run(ctx); err != nil {
			return fmt.Errorf("%s: %w", phase.name, err)
		}
	}
	t.logf("done")
	return nil
}

func (t *trial) logf(format string, args ...any) {
	fmt.Fprintf(t.progress, "%6.1fs  %s\n", time.Since(t.began).Seconds(), fmt.Sprintf(format, args...))
}

// dice gives each order and each group of faults choices of its own, so that they do not depend on timing.
func (t *trial) dice(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(t.seed, stream)) }

func between(dice *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(dice.Int64N(int64(most-least)))
}

func pick[T any](dice *rand.Rand, from []T) T { return from[dice.IntN(len(from))] }

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// longestWait is how long the cluster may take over anything before the run fails.
const longestWait = 4 * time.Minute

// until polls a condition. An error counts as not yet, since a server may be down.
func until(ctx context.Context, what string, holds func() (bool, error)) error {
	for began := time.Now(); ; sleep(ctx, min(10*time.Millisecond+time.Since(began)/10, 250*time.Millisecond)) {
		switch ok, err := holds(); {
		case ok && err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case time.Since(began) > longestWait && err != nil:
			return fmt.Errorf("waited %s until %s: %w", longestWait, what, err)
		case time.Since(began) > longestWait:
			return fmt.Errorf("waited %s until %s", longestWait, what)
		}
	}
}
