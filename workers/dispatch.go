package workers

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"payhub/outbox"
)

const (
	// localBatch is how many local jobs share a transaction.
	localBatch = 32
	// laneWait is how long a job waits in memory for its lane before it goes back to Postgres.
	laneWait    = time.Second
	maxDeferral = 5 * time.Minute
)

// lane holds the jobs that wait on one outside party. A lane may always run one job and never more than
// half the pool's, and what it cannot start soon goes back to Postgres. So a slow party holds up only itself.
type lane struct {
	waiting    []outbox.Job
	running    int
	movedAt    time.Time     // When it last started a job.
	pace       time.Duration // How long its jobs take.
	deferredTo time.Time
}

type finished struct {
	lane    string
	results []result
	took    time.Duration
}

// dispatch runs leased jobs until leased is closed and those that it started have ended.
func (p *Pool) dispatch(ctx context.Context, leased <-chan []outbox.Job, results chan<- result) {
	lanes, done, running := map[string]*lane{}, make(chan finished), 0
	tick := time.NewTicker(laneWait / 4)
	defer tick.Stop()
	for leased != nil || running > 0 {
		select {
		case jobs, open := <-leased:
			if !open {
				leased = nil
			}
			slices.SortFunc(jobs, func(a, b outbox.Job) int { return cmp.Compare(a.ID, b.ID) })
			for _, j := range jobs {
				lanes[j.Lane] = cmp.Or(lanes[j.Lane], &lane{})
				lanes[j.Lane].waiting = append(lanes[j.Lane].waiting, j)
			}
		case f := <-done:
			l := lanes[f.lane]
			running, l.running, l.pace = running-1, l.running-1, (3*cmp.Or(l.pace, f.took)+f.took)/4
			for _, r := range f.results {
				results <- r
			}
		case <-tick.C:
		}

		for name, l := range lanes {
			for leased != nil && len(l.waiting) > 0 && p.mayStart(name, l, running) {
				jobs := p.take(l)
				running, l.running, l.movedAt = running+1, l.running+1, time.Now()
				go func() {
					began := time.Now()
					done <- finished{lane: name, results: p.run(ctx, jobs), took: time.Since(began)}
				}()
			}
			for _, j := range p.overflow(name, l, leased == nil) {
				j.State = outbox.Pending
				results <- result{job: j}
			}
			if l.running == 0 && len(l.waiting) == 0 {
				delete(lanes, name)
			}
		}
	}
}

func (p *Pool) mayStart(name string, l *lane, running int) bool {
	if name == "" {
		return running < p.Concurrency || l.running == 0
	}
	return l.running == 0 || (running < p.Concurrency && l.running < p.Concurrency/2)
}

// take removes the lane's next job, or its next run of local jobs of one kind.
func (p *Pool) take(l *lane) []outbox.Job {
	n := 1
	for p.handler(l.waiting[0]).Local && n < min(len(l.waiting), localBatch) && l.waiting[n].Kind == l.waiting[0].Kind {
		n++
	}
	jobs := l.waiting[:n:n]
	l.waiting = l.waiting[n:]
	return jobs
}

// overflow removes the waiting jobs that should go back to Postgres, spaced out at the lane's own pace.
func (p *Pool) overflow(name string, l *lane, stopping bool) []outbox.Job {
	if len(l.waiting) == 0 || (name == "" && !stopping) {
		return nil
	}
	gap := max(l.pace, time.Since(l.movedAt)) / time.Duration(max(l.running, 1))
	keep := min(int(laneWait/max(gap, 1)), len(l.waiting))
	if time.Since(l.movedAt) > laneWait || stopping {
		keep = 0
	}
	jobs := l.waiting[keep:]
	l.waiting = l.waiting[:keep:keep]
	now := p.Clock.Now()
	for i := 0; i < len(jobs) && !stopping; i++ {
		if l.deferredTo.Before(now) {
			l.deferredTo = now.Add(laneWait)
		}
		if jobs[i].RunAt = l.deferredTo.Add(gap); jobs[i].RunAt.Sub(now) > maxDeferral {
			jobs[i].RunAt = now.Add(maxDeferral/2 + rand.N(maxDeferral/2))
		} else {
			l.deferredTo = jobs[i].RunAt
		}
	}
	return jobs
}
