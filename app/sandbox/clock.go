package sandbox

import (
	"context"
	"errors"
	"net/http"
	"time"
)

const (
	// stuckAfter is how long due work may go without progress before a move of the clock gives up.
	stuckAfter  = 90 * time.Second
	longestMove = 20 * 366 * 24 * time.Hour
)

// Move is the body of POST /control/clock. With neither field it only waits for the work that is due.
type Move struct {
	Advance Duration  `json:"advance,omitempty"`
	To      time.Time `json:"to,omitzero"`
	// Jump moves the clock in one go, as if the hub had been down, and does not wait for the work that fell due.
	Jump bool `json:"jump,omitempty"`
}

// Now is the sandbox's time.
type Now struct {
	Now time.Time `json:"now"`
}

func (s *Sandbox) moveClock(ctx context.Context, _ *http.Request, in Move) (Now, error) {
	if s.Hub == nil {
		return Now{}, errors.New("only `payhub dev` can move the clock: a hub under `payhub serve` keeps real time")
	}
	s.moving.Lock()
	defer s.moving.Unlock()
	now := s.Clock.Now()
	target := now.Add(time.Duration(in.Advance))
	if !in.To.IsZero() {
		target = in.To
	}
	if target.Before(now) || target.Sub(now) > longestMove || (in.Advance != 0 && !in.To.IsZero()) {
		return Now{}, invalidf("give either advance, or a time for to that is after %s, and at most 20 years on", now.Format(time.RFC3339))
	}
	if in.Jump {
		s.Clock.MoveTo(target)
		s.wake()
		return Now{s.Clock.Now()}, s.Hub.ClockMoved()
	}
	err := s.runUntil(ctx, target)
	if err == nil && target.After(now) {
		if err = s.Hub.DoDuties(ctx); err == nil {
			err = s.runUntil(ctx, target)
		}
	}
	return Now{s.Clock.Now()}, err
}

// runUntil steps the clock from one due time to the next, and lets the work at each finish.
func (s *Sandbox) runUntil(ctx context.Context, target time.Time) error {
	var last time.Time
	progress, agreed := time.Now(), false
	for ctx.Err() == nil {
		next, err := s.nextDue(ctx)
		if err != nil {
			return err
		}
		if !next.Equal(last) {
			last, progress, agreed = next, time.Now(), false
		}
		switch now := s.Clock.Now(); {
		case !next.IsZero() && !next.After(now):
			if time.Since(progress) > stuckAfter {
				return errors.New("work that is due is not getting done; is NATS up?")
			}
			s.wake()
			time.Sleep(2 * time.Millisecond)
		case !agreed:
			agreed = true // Work passes between hub and simulators, so one look at both can miss it.
		case next.IsZero() || next.After(target):
			s.Clock.MoveTo(target)
			return s.Hub.ClockMoved()
		default:
			s.Clock.MoveTo(next)
			if err := s.Hub.ClockMoved(); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (s *Sandbox) nextDue(ctx context.Context) (time.Time, error) {
	next, err := s.Hub.NextDue(ctx)
	for _, a := range s.all() {
		if due := a.NextDue(); !due.IsZero() && (next.IsZero() || due.Before(next)) {
			next = due
		}
	}
	return next, err
}

func (s *Sandbox) wake() {
	now := s.Clock.Now()
	for _, a := range s.all() {
		if due := a.NextDue(); !due.IsZero() && !due.After(now) {
			a.Wake()
		}
	}
}
