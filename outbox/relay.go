package outbox

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// pollEvery finds timers that fall due, and rows that other nodes wrote.
	pollEvery = 200 * time.Millisecond
	// restAfterFailure is how long a stream that is full or unreachable is left alone.
	restAfterFailure = 500 * time.Millisecond
	// Every step of a batch costs about the same for one job as for many. So after a claim the relay lets the
	// next batch gather, for longer the busier it is. A lone job is not kept waiting.
	gatherPerJob, gatherAtMost = time.Millisecond, 10 * time.Millisecond
)

// Broker carries jobs to their workers.
type Broker interface {
	Connected() bool
	// Publish returns each job's error, nil where the broker stored it.
	Publish(ctx context.Context, jobs []Job) []error
}

// Relay publishes due jobs, and sweeps up those that got lost. Any number can run at once.
type Relay struct {
	Table   Table
	Broker  Broker
	Streams []string
	// Final is the stream whose jobs are done once they are published.
	Final      string
	SweepAfter time.Duration
	Now        func() time.Time
	// Wake tells of new due jobs, which saves waiting for the next poll.
	Wake <-chan struct{}

	claimed atomic.Int64 // Since the last vacuum.
}

// Run relays until ctx ends. Failures are logged and tried again: the jobs are safe in Postgres.
func (r *Relay) Run(ctx context.Context) {
	poll, sweep := time.NewTicker(pollEvery), time.NewTicker(r.SweepAfter/4)
	defer poll.Stop()
	defer sweep.Stop()
	var vacuuming sync.WaitGroup
	defer vacuuming.Wait()
	vacuuming.Go(func() { r.vacuum(ctx) })
	resting := map[string]time.Time{}
	for ctx.Err() == nil {
		claimed, err := r.relay(context.WithoutCancel(ctx), resting)
		if err != nil {
			slog.WarnContext(ctx, "the relay will try again", "error", err)
			for _, stream := range r.Streams {
				resting[stream] = time.Now().Add(restAfterFailure)
			}
		}
		again := r.Wake
		if claimed >= claimBatch {
			again = closed
		} else {
			time.Sleep(min(time.Duration(claimed-1)*gatherPerJob, gatherAtMost))
		}
		select {
		case <-ctx.Done():
		case <-again:
		case <-poll.C:
		case <-sweep.C:
			r.sweep(ctx)
		}
	}
}

var closed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func (r *Relay) sweep(ctx context.Context) {
	if n, err := r.Table.Sweep(ctx, r.SweepAfter); err != nil && ctx.Err() == nil {
		slog.WarnContext(ctx, "the sweep will try again", "error", err)
	} else if n > 0 {
		slog.InfoContext(ctx, "swept up unfinished jobs", "jobs", n)
	}
}

// relay publishes one batch, and counts its jobs.
func (r *Relay) relay(ctx context.Context, resting map[string]time.Time) (int, error) {
	streams := slices.DeleteFunc(slices.Clone(r.Streams), func(s string) bool { return time.Now().Before(resting[s]) })
	if len(streams) == 0 || !r.Broker.Connected() {
		return 0, nil
	}
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	jobs, err := r.Table.claim(ctx, streams, r.Now())
	if err != nil || len(jobs) == 0 {
		return 0, err
	}
	r.claimed.Add(int64(len(jobs)))
	slices.SortFunc(jobs, func(a, b Job) int { return int(a.ID - b.ID) })

	var done, refused []Job
	for i, err := range r.Broker.Publish(ctx, jobs) {
		if j := jobs[i]; err != nil {
			j.State = Pending
			refused, resting[j.Stream] = append(refused, j), time.Now().Add(restAfterFailure)
		} else if j.Stream == r.Final {
			done = append(done, j)
		}
	}
	if len(refused) > 0 {
		err = r.Table.Return(ctx, refused)
	}
	if len(done) > 0 && err == nil {
		err = r.Table.Remove(ctx, done)
	}
	return len(jobs), err
}
