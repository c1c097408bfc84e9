package workers

import (
	"context"
	"log/slog"
	"time"

	"payhub/outbox"
)

// While more than a few jobs are under way, a result waits a moment for others to be saved with.
const gatherAbove, gatherFor = 4, 10 * time.Millisecond

// report saves results in batches, and renews the leases of the jobs that have none yet.
func (p *Pool) report(ctx context.Context, results <-chan result) {
	renew := time.NewTicker(p.RenewEvery)
	defer renew.Stop()
	for {
		select {
		case <-renew.C:
			p.renew(ctx)
		case first, open := <-results:
			if !open {
				return
			}
			if len(p.room) > gatherAbove {
				time.Sleep(gatherFor)
			}
			batch := []result{first}
			for len(results) > 0 && len(batch) < maxHeld {
				batch = append(batch, <-results)
			}
			// Giving up would be safe too, but the sweep would run jobs again that are done.
			for err := p.save(ctx, batch); err != nil && ctx.Err() == nil; err = p.save(ctx, batch) {
				slog.WarnContext(ctx, "could not save the results of jobs", "stream", p.Stream, "error", err)
				sleep(ctx, outageWait)
			}
			for _, r := range batch {
				p.held.Delete(leaseOf(r.job))
			}
			p.free(len(batch))
		}
	}
}

func (p *Pool) save(ctx context.Context, batch []result) error {
	var done, returned, dead []outbox.Job
	due, parked := false, false
	for _, r := range batch {
		switch j := r.job; {
		case r.removed:
		case j.State == outbox.Running:
			done = append(done, j)
		case j.State == outbox.Dead:
			returned, dead = append(returned, j), append(dead, j)
		case j.State == outbox.Parked:
			returned, parked = append(returned, j), true
		default:
			returned, due = append(returned, j), due || !j.RunAt.After(p.Clock.Now())
		}
	}
	if len(done) > 0 {
		if err := p.DB.Outbox().Remove(ctx, done); err != nil {
			return err
		}
	}
	if len(returned) > 0 {
		if err := p.DB.Outbox().Return(ctx, returned); err != nil {
			return err
		}
	}
	p.DeadLetters.show(ctx, dead)
	if due {
		p.DB.Handoff().Wake()
	}
	if parked {
		p.lookForParked()
	}
	return nil
}

func (p *Pool) renew(ctx context.Context) {
	var jobs []outbox.Job
	for _, j := range p.held.Range {
		jobs = append(jobs, j.(outbox.Job))
	}
	if len(jobs) == 0 {
		return
	}
	if err := p.DB.Outbox().Renew(ctx, jobs); err != nil {
		slog.WarnContext(ctx, "could not renew the leases of jobs", "stream", p.Stream, "error", err)
	}
}
