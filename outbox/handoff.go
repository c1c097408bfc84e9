package outbox

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
)

// maxHanded is how many commits' jobs may wait for one stream.
const maxHanded = 1024

// Handoff takes due jobs from a commit straight to the relay of the same process. They are written as published,
// which saves claiming them. Should the process die with some in hand, the sweep calls them back, as it does claimed ones.
type Handoff struct {
	table Table
	wake  chan struct{}

	mu      sync.RWMutex
	outlets map[string]*outlet // By stream, while a relay runs.
}

type outlet struct {
	handed chan []Job
	// caughtUp says that no due job is left to claim, so that new ones overtake none.
	caughtUp atomic.Bool
}

// NewHandoff takes no jobs until a relay runs on it.
func NewHandoff(table Table) *Handoff { return &Handoff{table: table, wake: make(chan struct{}, 1)} }

// Wake has the relay look for pending jobs now, rather than at its next poll.
func (h *Handoff) Wake() {
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

// Takes reports whether a stream's due jobs should be written as published, and given after the commit.
func (h *Handoff) Takes(stream string) bool {
	h.mu.RLock()
	defer h.mu.RUnlock()
	o := h.outlets[stream]
	return o != nil && o.caughtUp.Load() && len(o.handed) < maxHanded/2
}

// Give passes on the jobs that one commit wrote as published. Those that the relay no longer takes become pending.
func (h *Handoff) Give(ctx context.Context, jobs []Job) {
	byStream := map[string][]Job{}
	for _, j := range jobs {
		byStream[j.Stream] = append(byStream[j.Stream], j)
	}
	for stream, jobs := range byStream {
		if h.offer(stream, jobs) {
			continue
		}
		if err := h.table.unclaim(context.WithoutCancel(ctx), jobs); err != nil {
			slog.WarnContext(ctx, "jobs are left to the sweep", "stream", stream, "error", err)
		}
	}
}

func (h *Handoff) offer(stream string, jobs []Job) bool {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if o := h.outlets[stream]; o != nil {
		select {
		case o.handed <- jobs:
			return true
		default:
		}
	}
	return false
}

func (h *Handoff) open(streams []string) map[string]*outlet {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.outlets = map[string]*outlet{}
	for _, stream := range streams {
		h.outlets[stream] = &outlet{handed: make(chan []Job, maxHanded)}
	}
	return h.outlets
}

func (h *Handoff) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, o := range h.outlets {
		close(o.handed)
	}
	h.outlets = nil
}
