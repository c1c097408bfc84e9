// Package overload decides what a node refuses when it is asked for more than it can do.
// Every decision is made from memory, so refusing costs Postgres nothing.
package overload

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"payhub/domain/problem"
)

// Limits hold for one node.
type Limits struct {
	KeyRate             int // Requests a second for each API key.
	PaymentBacklog      int
	NotificationBacklog int
}

// Gate admits or refuses work.
type Gate struct {
	Limits
	// Backlog counts the jobs that are due.
	Backlog func(context.Context) (int64, error)
	// Refused is told the code of each refusal.
	Refused func(code string)

	backlog atomic.Int64
	keys    sync.Map // An *allowance for each key that has authenticated, so callers cannot grow it.
}

type allowance struct {
	*rate.Limiter
	warn rate.Sometimes
}

// Watch counts the backlog until ctx ends: each second, or less often when counting is slow.
// When a count fails, the last one stands.
func (g *Gate) Watch(ctx context.Context) {
	for ctx.Err() == nil {
		began := time.Now()
		if n, err := g.Backlog(ctx); err == nil {
			g.backlog.Store(n)
		}
		select {
		case <-ctx.Done():
		case <-time.After(min(max(10*time.Since(began), time.Second), 15*time.Second)):
		}
	}
}

// AdmitKey counts a request against its key's rate. A key may save up one second's worth.
func (g *Gate) AdmitKey(ctx context.Context, keyID string) error {
	stored, known := g.keys.Load(keyID)
	if !known {
		stored, _ = g.keys.LoadOrStore(keyID, &allowance{rate.NewLimiter(rate.Limit(g.KeyRate), g.KeyRate), rate.Sometimes{Interval: time.Minute}})
	}
	key := stored.(*allowance)
	if key.Allow() {
		return nil
	}
	key.warn.Do(func() { slog.WarnContext(ctx, "a key is over its rate", "key_id", keyID) })
	g.Refused("rate_limited")
	return problem.Throttled(time.Second, "rate_limited", "this key may make %d requests a second", g.KeyRate)
}

// AdmitPayment refuses new payments and subscriptions first, because no money has moved for them.
func (g *Gate) AdmitPayment() error {
	return g.shed(g.PaymentBacklog, "payments_paused", "new payments")
}

// AdmitNotification refuses providers' notifications last. They are sent again, and polling finds what is not.
func (g *Gate) AdmitNotification() error {
	return g.shed(g.NotificationBacklog, "notifications_paused", "notifications")
}

func (g *Gate) shed(limit int, code, what string) error {
	if g.backlog.Load() <= int64(limit) {
		return nil
	}
	g.Refused(code)
	// The jitter keeps those who were refused together from coming back together.
	return problem.Throttled(5*time.Second+rand.N(10*time.Second), code, "the hub takes no %s until it has caught up with its backlog", what)
}
