package workers

import (
	"context"
	"log/slog"
	"time"

	"payhub/adapters/jetstream"
	"payhub/outbox"
)

// intake leases jobs while the pool has room: those that messages name, and the parked ones that dispatch asks for.
func (p *Pool) intake(ctx, work context.Context, messages <-chan jetstream.Message, refills <-chan refill, arrivals chan<- arrival) {
	// This finds the jobs that another node parked before it stopped.
	look := time.NewTicker(p.RenewEvery)
	defer look.Stop()
	for {
		select {
		case p.room <- struct{}{}:
		case <-ctx.Done():
			return
		}
		var a arrival
		var err error
		taken := 1
		select {
		case m := <-messages:
			taken += p.reserve(min(len(messages), leaseBatch-1))
			batch := []jetstream.Message{m}
			for len(batch) < taken {
				batch = append(batch, <-messages)
			}
			a.jobs, err = p.lease(work, batch)
		case r := <-refills:
			taken += p.reserve(r.jobs - 1)
			a.refilled = r.lane
			if a.jobs, err = p.DB.Outbox().LeaseParked(work, string(p.Stream), r.lane, taken); err != nil || len(a.jobs) == taken {
				a.behind = []string{r.lane}
			}
		case <-p.parked:
			if a.behind, err = p.DB.Outbox().ParkedLanes(work, string(p.Stream)); len(a.behind) > 0 {
				err = p.DB.Outbox().ParkDue(work, string(p.Stream), a.behind, p.Clock.Now())
			}
		case <-look.C:
			p.lookForParked()
		case <-ctx.Done():
			return
		}
		if err != nil {
			a.jobs = nil
			slog.WarnContext(ctx, "could not lease jobs", "stream", p.Stream, "error", err)
			sleep(ctx, outageWait)
		}
		for _, j := range a.jobs {
			p.held.Store(leaseOf(j), j)
		}
		p.free(taken - len(a.jobs))
		arrivals <- a
	}
}

// ackAfter keeps a busy stream from running empty, each time of which JetStream deletes a file and makes another.
const ackAfter = 100 * time.Millisecond

// lease acks a message once its job is leased, because from then on Postgres knows who has the job,
// and the sweep calls it back if this process dies.
func (p *Pool) lease(ctx context.Context, batch []jetstream.Message) ([]outbox.Job, error) {
	ids := make([]int64, len(batch))
	for i, m := range batch {
		ids[i] = m.JobID
	}
	jobs, err := p.DB.Outbox().Lease(ctx, string(p.Stream), ids)
	if err != nil {
		for _, m := range batch {
			m.Nak()
		}
		return nil, err
	}
	time.AfterFunc(ackAfter, func() {
		for _, m := range batch {
			m.Ack()
		}
	})
	return jobs, nil
}

func (p *Pool) lookForParked() {
	select {
	case p.parked <- struct{}{}:
	default:
	}
}

// reserve takes room for up to n jobs, and counts what it got. Only intake fills room, so it cannot block.
func (p *Pool) reserve(n int) int {
	n = min(n, cap(p.room)-len(p.room))
	for range n {
		p.room <- struct{}{}
	}
	return n
}

func (p *Pool) free(n int) {
	for range n {
		<-p.room
	}
}
