package outbox

import (
	"cmp"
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
	// Every step of a batch costs about the same for one job as for many. So a busy stream lets its next batch gather.
	// A lone job is not kept waiting.
	gatherFor = 30 * time.Millisecond
	// The final stream has no worker waiting for it, so its batches may be larger.
	finalGatherFor = 50 * time.Millisecond
	fewJobs        = 3
	stepTimeout    = 15 * time.Second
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
	Handoff    *Handoff

	outlets   map[string]*outlet
	published atomic.Int64 // Since the last vacuum.
}

// Run relays until ctx ends. Failures are logged and tried again: the jobs are safe in Postgres.
func (r *Relay) Run(ctx context.Context) {
	var loops sync.WaitGroup
	r.outlets = r.Handoff.open(r.Streams)
	for stream, o := range r.outlets {
		loops.Go(func() { r.forward(context.WithoutCancel(ctx), stream, o.handed) })
	}
	loops.Go(func() { r.vacuum(ctx) })
	r.poll(ctx)
	r.Handoff.close()
	loops.Wait()
}

// forward publishes the jobs that commits hand over.
func (r *Relay) forward(ctx context.Context, stream string, handed <-chan []Job) {
	for jobs := range handed {
		commits := 1
		for ; len(handed) > 0 && len(jobs) < claimBatch; commits++ {
			jobs = append(jobs, <-handed...)
		}
		if _, err := r.publish(ctx, jobs); err != nil {
			slog.WarnContext(ctx, "jobs are left to the sweep", "stream", stream, "error", err)
		}
		switch {
		case len(jobs) >= claimBatch:
		case stream == r.Final && len(jobs) > fewJobs:
			time.Sleep(finalGatherFor)
		case commits > 1: // What one commit left is a batch already.
			time.Sleep(gatherFor)
		}
	}
}

// poll publishes the jobs that are pending: timers, retries, other nodes' jobs, and backlogs.
func (r *Relay) poll(ctx context.Context) {
	poll, sweep := time.NewTicker(pollEvery), time.NewTicker(r.SweepAfter/4)
	defer poll.Stop()
	defer sweep.Stop()
	resting := map[string]time.Time{}
	for ctx.Err() == nil {
		claimed, err := r.claim(context.WithoutCancel(ctx), resting)
		if err != nil {
			slog.WarnContext(ctx, "the relay will try again", "error", err)
			for _, stream := range r.Streams {
				resting[stream] = time.Now().Add(restAfterFailure)
			}
		}
		again := r.Handoff.wake
		if claimed >= claimBatch {
			again = closed
		} else if claimed > fewJobs {
			time.Sleep(gatherFor)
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

// claim publishes one batch of pending jobs, and counts them.
func (r *Relay) claim(ctx context.Context, resting map[string]time.Time) (int, error) {
	streams := slices.DeleteFunc(slices.Clone(r.Streams), func(s string) bool { return time.Now().Before(resting[s]) })
	if len(streams) == 0 || !r.Broker.Connected() {
		return 0, nil
	}
	claiming, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	jobs, err := r.Table.claim(claiming, streams, r.Now())
	if err != nil {
		return 0, err
	}
	refused, err := r.publish(ctx, jobs)
	for _, j := range refused {
		resting[j.Stream] = time.Now().Add(restAfterFailure)
	}
	claimed := map[string]int{}
	for _, j := range jobs {
		claimed[j.Stream]++
	}
	for _, stream := range streams {
		r.outlets[stream].caughtUp.Store(claimed[stream] < claimBatch && time.Now().After(resting[stream]))
	}
	return len(jobs), err
}

// publish sends jobs that are marked as published. Those that the broker refuses become pending again.
func (r *Relay) publish(ctx context.Context, jobs []Job) (refused []Job, err error) {
	if len(jobs) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	r.published.Add(int64(len(jobs)))
	slices.SortFunc(jobs, func(a, b Job) int { return cmp.Compare(a.ID, b.ID) })

	var done []Job
	for i, err := range r.Broker.Publish(ctx, jobs) {
		if j := jobs[i]; err != nil {
			refused = append(refused, j)
			r.outlets[j.Stream].caughtUp.Store(false)
		} else if j.Stream == r.Final {
			done = append(done, j)
		}
	}
	if len(refused) > 0 {
		err = r.Table.unclaim(ctx, refused)
	}
	if len(done) > 0 && err == nil {
		err = r.Table.Remove(ctx, done)
	}
	return refused, err
}
