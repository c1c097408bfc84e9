package sim

import (
	"container/heap"
	"context"
	"encoding/json"
	"log/slog"
	"strconv"
	"sync"
	"time"
)

const maxDeliveries = 32

// NotifyMode says how often the messages about a trade are sent.
type NotifyMode string

// The modes. The empty mode is NotifyOnce.
const (
	NotifyOnce  NotifyMode = "once"
	NotifyNever NotifyMode = "never"
	NotifyTwice NotifyMode = "twice"
)

// Message is a notification before it is signed. Simulator.Deliver signs it anew for each delivery.
type Message struct {
	URL     string
	Kind    string // The simulator's own name for the payload's type.
	Payload json.RawMessage
}

// timer is a task to run or a message to deliver.
type timer struct {
	ID      int64
	At      time.Time
	Task    string
	Key     string
	Message *Message
	Tries   int
}

func (t *timer) row() string { return strconv.FormatInt(t.ID, 10) }

type timerHeap []*timer

func (h timerHeap) Len() int      { return len(h) }
func (h timerHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h timerHeap) Less(i, j int) bool {
	return h[i].At.Before(h[j].At) || (h[i].At.Equal(h[j].At) && h[i].ID < h[j].ID)
}
func (h *timerHeap) Push(x any) { *h = append(*h, x.(*timer)) }
func (h *timerHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

type schedule struct {
	stored   *Table[timer]
	waiting  timerHeap
	tasks    map[string]func(key string)
	inFlight int
	wake     chan struct{}
}

func newSchedule(w *World) *schedule {
	s := &schedule{stored: NewTable[timer](w, "timers"), tasks: map[string]func(string){}, wake: make(chan struct{}, 1)}
	for t := range s.stored.All() {
		heap.Push(&s.waiting, t)
	}
	return s
}

// On declares a task that At can schedule.
func (w *World) On(task string, run func(key string)) { w.schedule.tasks[task] = run }

// At runs a task on key at a time of the sandbox's clock, also after a restart.
func (w *World) At(when time.Time, task, key string) {
	w.set(&timer{ID: w.Next("timer"), At: when, Task: task, Key: key})
}

// Notify sends a message as often as mode says, usually the trade's Notify, and retries it until it is accepted.
func (w *World) Notify(mode NotifyMode, m Message) {
	if mode == NotifyNever {
		return
	}
	fault := w.TakeFault(OpNotify)
	if fault.Kind == FaultDrop {
		return
	}
	w.set(&timer{ID: w.Next("timer"), At: w.Now().Add(fault.Delay), Message: &m})
	if mode == NotifyTwice || fault.Kind == FaultDouble {
		w.set(&timer{ID: w.Next("timer"), At: w.Now(), Message: &m})
	}
}

func (w *World) set(t *timer) {
	w.schedule.stored.Put(t.row(), t)
	heap.Push(&w.schedule.waiting, t)
	w.Wake()
}

// Wake has Run look at the clock now, as after the clock was moved.
func (w *World) Wake() {
	select {
	case w.schedule.wake <- struct{}{}:
	default:
	}
}

// NextDue is when the World next has work: now while it delivers, and the zero time when it has none.
func (w *World) NextDue() (due time.Time) {
	w.Do(func() {
		switch s := w.schedule; {
		case s.inFlight > 0:
			due = w.Now().Add(-time.Second)
		case len(s.waiting) > 0:
			due = s.waiting[0].At
		}
	})
	return due
}

// Run fires timers and delivers notifications until ctx ends.
func (w *World) Run(ctx context.Context) {
	var deliveries sync.WaitGroup
	defer deliveries.Wait()
	for ctx.Err() == nil {
		wait := time.Second
		w.Do(func() {
			s := w.schedule
			for len(s.waiting) > 0 && s.inFlight < maxDeliveries {
				if until := s.waiting[0].At.Sub(w.Now()); until > 0 {
					wait = min(wait, until)
					return
				}
				t := heap.Pop(&s.waiting).(*timer)
				if t.Message == nil {
					s.stored.Delete(t.row())
					s.tasks[t.Task](t.Key)
					continue
				}
				s.inFlight++
				deliveries.Go(func() { w.deliver(ctx, t) })
			}
		})
		select {
		case <-ctx.Done():
		case <-w.schedule.wake:
		case <-time.After(wait):
		}
	}
}

func (w *World) deliver(ctx context.Context, t *timer) {
	status, body := w.post(ctx, *t.Message)
	w.Do(func() {
		w.schedule.inFlight--
		defer w.Wake()
		if ctx.Err() != nil {
			return // Still stored, so the next start sends it.
		}
		gaps := w.simulator.RetryGaps()
		if status == intercepted || w.simulator.Accepted(status, body) || t.Tries >= len(gaps) {
			w.schedule.stored.Delete(t.row())
			return
		}
		t.At = w.Now().Add(gaps[t.Tries])
		t.Tries++
		w.set(t)
	})
}

const intercepted = -1

// post returns status 0 when the hub did not answer.
func (w *World) post(ctx context.Context, m Message) (int, []byte) {
	w.mu.Lock()
	req, err := w.simulator.Deliver(m)
	intercept := w.Intercept
	w.journal.flush()
	w.mu.Unlock()
	if err != nil {
		slog.Error("a simulator could not build a notification", "channel", w.Channel, "error", err)
		return 0, nil
	}
	if intercept != nil {
		intercept(req)
		return intercepted, nil
	}
	resp, err := w.client.Do(req.WithContext(ctx))
	if err != nil {
		return 0, nil
	}
	return resp.StatusCode, drain(resp)
}
