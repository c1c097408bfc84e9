// Package clock is the hub's one source of business time.
package clock

import (
	"sync/atomic"
	"time"
)

// Clock tells the time in UTC, cut to the microseconds that Postgres keeps.
type Clock interface {
	Now() time.Time
}

// System is the wall clock.
type System struct{}

// Now implements Clock.
func (System) Now() time.Time { return time.Now().UTC().Truncate(time.Microsecond) }

// Movable runs with the wall clock, ahead of it by an offset. Only the sandbox uses it.
type Movable struct {
	offset atomic.Int64
}

// Now implements Clock.
func (m *Movable) Now() time.Time {
	return time.Now().Add(m.Offset()).UTC().Truncate(time.Microsecond)
}

// Offset is how far the clock is ahead of the wall clock.
func (m *Movable) Offset() time.Duration { return time.Duration(m.offset.Load()) }

// Restore sets an offset that was saved, before the clock is used.
func (m *Movable) Restore(offset time.Duration) { m.offset.Store(int64(offset)) }

// Advance moves the clock on by d. It never goes back.
func (m *Movable) Advance(d time.Duration) { m.offset.Add(int64(max(d, 0))) }

// MoveTo moves the clock on to t, unless it is already past t.
func (m *Movable) MoveTo(t time.Time) { m.Advance(t.Sub(m.Now())) }
