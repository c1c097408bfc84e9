package workers

import (
	"context"
	"sync"
	"time"

	"payhub/adapters/jetstream"
	"payhub/adapters/postgres"
	"payhub/domain/clock"
	"payhub/domain/job"
	"payhub/outbox"
)

const (
	// maxHeld bounds the jobs that a pool has leased and not yet reported on.
	maxHeld    = 1024
	leaseBatch = 200
	// outageWait is the pause after the hub's own database has failed.
	outageWait = time.Second
)

// Meter counts what operators watch.
type Meter interface {
	Job(stream, kind string, outcome Outcome, took time.Duration)
}

// Pool works through one stream. Three loops hand jobs along: intake leases them, dispatch runs them, report saves the results.
type Pool struct {
	Stream      job.Stream
	Concurrency int
	Policy      Policy
	Handlers    map[job.Kind]Handler
	// RenewEvery must be well under the age at which the sweep calls a job back.
	RenewEvery time.Duration
	// DrainTimeout is how long running jobs get to finish once the pool is told to stop.
	DrainTimeout time.Duration

	DB          *postgres.DB
	Broker      *jetstream.Broker
	DeadLetters *DeadLetters
	Meter       Meter
	Clock       clock.Clock

	room   chan struct{}
	parked chan struct{} // Has intake look for lanes with parked jobs.
	held   sync.Map      // Each leased job, by its lease.
}

// lease tells apart two runs of one job, which overlap when it is enqueued again while it runs.
type lease struct{ id, generation int64 }

func leaseOf(j outbox.Job) lease { return lease{j.ID, j.Generation} }

// Run works until ctx ends. It then finishes the jobs that it has started, and hands back the rest.
func (p *Pool) Run(ctx context.Context) {
	work, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(p.DrainTimeout, abort) })
	defer stop()

	p.room, p.parked = make(chan struct{}, maxHeld), make(chan struct{}, 1)
	p.lookForParked()
	messages, refills := make(chan jetstream.Message, leaseBatch), make(chan refill, leaseBatch)
	arrivals, results := make(chan arrival), make(chan result, maxHeld)
	var loops sync.WaitGroup
	loops.Go(func() { p.Broker.Consume(ctx, string(p.Stream), messages) })
	loops.Go(func() {
		defer close(arrivals)
		p.intake(ctx, work, messages, refills, arrivals)
	})
	loops.Go(func() {
		defer close(results)
		p.dispatch(work, arrivals, refills, results)
	})
	loops.Go(func() { p.report(work, results) })
	loops.Wait()
	for len(messages) > 0 {
		(<-messages).Nak()
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
