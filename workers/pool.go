package workers

import (
	"context"
	"log/slog"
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

	room chan struct{}
	held sync.Map // Each leased job, by its lease.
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

	p.room = make(chan struct{}, maxHeld)
	messages, leased, results := make(chan jetstream.Message, leaseBatch), make(chan []outbox.Job), make(chan result, maxHeld)
	var loops sync.WaitGroup
	loops.Go(func() { p.Broker.Consume(ctx, string(p.Stream), messages) })
	loops.Go(func() {
		defer close(leased)
		p.intake(ctx, work, messages, leased)
	})
	loops.Go(func() {
		defer close(results)
		p.dispatch(work, leased, results)
	})
	loops.Go(func() { p.report(work, results) })
	loops.Wait()
	for len(messages) > 0 {
		(<-messages).Nak()
	}
}

// intake turns messages into leases. A message is acked as soon as its job is leased, because from then on
// Postgres knows who has the job, and the sweep calls it back if this process dies.
func (p *Pool) intake(ctx, work context.Context, messages <-chan jetstream.Message, leased chan<- []outbox.Job) {
	for {
		var batch []jetstream.Message
		select {
		case p.room <- struct{}{}:
		case <-ctx.Done():
			return
		}
		select {
		case m := <-messages:
			batch = append(batch, m)
		case <-ctx.Done():
			return
		}
		// This loop alone fills room and drains messages, so neither step can block.
		for len(batch) < leaseBatch && len(messages) > 0 && len(p.room) < maxHeld {
			p.room <- struct{}{}
			batch = append(batch, <-messages)
		}
		jobs, err := p.lease(work, batch)
		p.free(len(batch) - len(jobs))
		if err != nil {
			slog.WarnContext(ctx, "could not lease jobs", "stream", p.Stream, "error", err)
			sleep(ctx, outageWait)
		} else if len(jobs) > 0 {
			leased <- jobs
		}
	}
}

func (p *Pool) lease(ctx context.Context, batch []jetstream.Message) ([]outbox.Job, error) {
	ids := make([]int64, len(batch))
	for i, m := range batch {
		ids[i] = m.JobID
	}
	jobs, err := p.DB.Outbox().Lease(ctx, string(p.Stream), ids)
	for _, m := range batch {
		if err != nil {
			m.Nak()
		} else {
			m.Ack()
		}
	}
	if err != nil {
		return nil, err
	}
	for _, j := range jobs {
		p.held.Store(leaseOf(j), j)
	}
	return jobs, nil
}

func (p *Pool) free(n int) {
	for range n {
		<-p.room
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
