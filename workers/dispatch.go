package workers

import (
	"cmp"
	"context"
	"slices"

	"payhub/outbox"
)

const (
	// localBatch is how many local jobs share a transaction.
	localBatch = 32
	// laneDepth is the most jobs that wait in memory for one lane.
	laneDepth = 256
)

// lane holds the jobs that wait on one outside party. A lane may always run one job and never more than half the pool's.
// Jobs that do not fit in it are parked in Postgres, and fetched from there as it moves. So a slow party holds up only itself.
type lane struct {
	waiting []outbox.Job
	running int
	behind  bool // It has parked jobs.
	asked   bool // Intake is fetching some of them.
}

// refill asks intake for a lane's parked jobs.
type refill struct {
	lane string
	jobs int
}

// arrival is what intake has leased or learnt.
type arrival struct {
	jobs     []outbox.Job
	refilled string   // The lane whose refill this answers, if any.
	behind   []string // Lanes that have parked jobs.
}

type finished struct {
	lane    string
	results []result
}

type lanes map[string]*lane

func (ls lanes) named(name string) *lane {
	if ls[name] == nil {
		ls[name] = &lane{}
	}
	return ls[name]
}

// depth is each lane's share of half the pool's room. The other half keeps the stream moving, however many lanes are stuck.
func (ls lanes) depth() int { return max(min(laneDepth, maxHeld/2/max(len(ls), 1)), 1) }

// dispatch runs leased jobs until arrivals is closed and those that it started have ended.
func (p *Pool) dispatch(ctx context.Context, arrivals <-chan arrival, refills chan<- refill, results chan<- result) {
	all, done, running := lanes{}, make(chan finished), 0
	handBack := func(state outbox.State, jobs ...outbox.Job) {
		for _, j := range jobs {
			j.State = state
			results <- result{job: j}
		}
	}
	for arrivals != nil || running > 0 {
		select {
		case a, open := <-arrivals:
			if !open {
				arrivals = nil
			}
			handBack(outbox.Parked, all.admit(a)...)
		case f := <-done:
			running--
			all[f.lane].running--
			for _, r := range f.results {
				results <- r
			}
		}

		depth := all.depth()
		for name, l := range all {
			for arrivals != nil && len(l.waiting) > 0 && p.mayStart(name, l, running) {
				jobs := p.take(l)
				running, l.running = running+1, l.running+1
				go func() { done <- finished{lane: name, results: p.run(ctx, jobs)} }()
			}
			switch {
			case arrivals == nil:
				handBack(outbox.Pending, l.waiting...)
				l.waiting = nil
			case name != "" && len(l.waiting) > depth:
				handBack(outbox.Parked, l.waiting[depth:]...)
				l.waiting = l.waiting[:depth:depth]
			case l.behind && !l.asked && len(l.waiting) <= depth/2 && len(refills) < cap(refills):
				l.asked = true
				refills <- refill{lane: name, jobs: depth - len(l.waiting)}
			}
			if l.running == 0 && len(l.waiting) == 0 && !l.behind && !l.asked {
				delete(all, name)
			}
		}
	}
}

// admit puts jobs in their lanes. It returns the new ones that must queue behind those that are parked.
func (ls lanes) admit(a arrival) (late []outbox.Job) {
	if a.refilled != "" {
		l := ls.named(a.refilled)
		l.behind, l.asked = false, false
	}
	for _, name := range a.behind {
		ls.named(name).behind = true
	}
	slices.SortFunc(a.jobs, func(a, b outbox.Job) int { return cmp.Compare(a.ID, b.ID) })
	for _, j := range a.jobs {
		if l := ls.named(j.Lane); l.behind && a.refilled == "" && len(l.waiting) >= ls.depth()/2 {
			late = append(late, j)
		} else {
			l.waiting = append(l.waiting, j)
		}
	}
	return late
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
