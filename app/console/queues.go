package console

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"payhub/domain/job"
)

const (
	sampleEvery = 10 * time.Second
	samplesKept = 90
)

// queueSample is each stream's backlog at one moment.
type queueSample map[string]backlog

type backlog struct {
	due int64
	lag time.Duration
}

// queueHistory is this node's latest samples, oldest first. The database knows only the present.
type queueHistory struct {
	mu      sync.Mutex
	samples []queueSample
}

// Watch samples the queues for the overview's charts, until ctx ends.
func (c *Console) Watch(ctx context.Context) {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if sample, err := c.sampleQueues(ctx); err == nil {
			c.queues.mu.Lock()
			c.queues.samples = append(c.queues.samples[max(len(c.queues.samples)+1-samplesKept, 0):], sample)
			c.queues.mu.Unlock()
		}
	}
}

func (c *Console) sampleQueues(ctx context.Context) (queueSample, error) {
	depths, err := c.Depths(ctx)
	sample := queueSample{}
	for _, d := range depths {
		if d.Due > 0 {
			sample[d.Stream] = backlog{d.Due, max(c.Clock.Now().Sub(d.OldestDue), 0)}
		}
	}
	return sample, err
}

func streamName(stream string) string { return label(strings.ToLower(stream)) }

func (r *request) queueTable() (section, error) {
	now, err := r.sampleQueues(r.ctx)
	r.queues.mu.Lock()
	samples := append(slices.Clone(r.queues.samples), now)
	r.queues.mu.Unlock()

	s := table("Queues", "", append(job.WorkStreams(), job.Events), []column[job.Stream]{
		{"Stream", func(s job.Stream) cell { return cell{Text: streamName(string(s)), Whole: true} }},
		{"Due", func(s job.Stream) cell { return count(now[string(s)].due) }},
		{"", func(s job.Stream) cell {
			return cell{Chart: trend("Jobs due", 10, each(samples, func(q queueSample) int64 { return q[string(s)].due }))}
		}},
		{"Lag", func(s job.Stream) cell {
			return cell{Text: now[string(s)].lag.Round(time.Second).String(), Figure: true, Whole: true}
		}},
		{"", func(s job.Stream) cell {
			return cell{Chart: trend("Lag", 10_000, each(samples, func(q queueSample) int64 { return q[string(s)].lag.Milliseconds() }))}
		}},
	})
	s.Intro = "Jobs due and the oldest one's wait, over 15 minutes."
	return s, err
}
