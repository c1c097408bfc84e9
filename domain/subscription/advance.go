package subscription

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"payhub/domain/job"
	"payhub/domain/provider"
)

const (
	// maxRounds bounds one run. Each round that calls the provider is followed by one that takes in the result.
	maxRounds = 4
	lockRetry = time.Second
)

// Advance is a subscription's job. It postpones itself to the next time at which something is due,
// and works from what stands now, so it is right after any delay and on any number of nodes.
func (s *Service) Advance(ctx context.Context, subscriptionID string) error {
	sub, err := s.Store.Subscription(ctx, "", subscriptionID)
	if err != nil {
		return err
	}
	unlock, locked := s.lockCustomer(ctx, sub.customer())
	defer unlock()
	if !locked {
		return job.Later(s.Clock.Now().Add(lockRetry))
	}
	next, err := s.rounds(ctx, subscriptionID, false)
	if err != nil || next.RunAt.IsZero() {
		return err
	}
	// Renewals fall due in waves, and a payer who has just paid must not wait behind one.
	return &job.Postponed{Until: next.RunAt, Lane: next.Lane + job.Timers}
}

// Redrive gives its job back to a subscription that has none, as when it was discarded.
func (s *Service) Redrive(ctx context.Context) error {
	unwatched, err := s.Store.UnwatchedSubscriptions(ctx)
	for _, sub := range unwatched {
		slog.WarnContext(ctx, "a subscription had lost its job", "subscription_id", sub.ID)
		err = errors.Join(err, s.Store.Enqueue(ctx, sub.job(time.Time{})))
	}
	return err
}

// rounds returns the subscription's next job, whose time is zero when none is needed.
// A charge that changes its payment enqueues the job itself, so it gets another round only for a caller who awaits the result.
func (s *Service) rounds(ctx context.Context, subscriptionID string, awaited bool) (next job.Job, _ error) {
	for range maxRounds {
		seen, err := s.look(ctx, subscriptionID)
		if err != nil {
			return next, err
		}
		f, err := s.change(ctx, subscriptionID, func(ctx context.Context, f *file) error {
			if err := f.takeIn(ctx, seen); err != nil {
				return err
			}
			return f.decide(ctx)
		})
		if err != nil {
			return next, err
		}
		if err := f.act(ctx); err != nil {
			return next, err
		}
		followUp := len(f.calls) > f.charges || (awaited && f.charges > 0)
		if !followUp && (f.wake.IsZero() || f.wake.After(s.Clock.Now())) {
			return f.job(f.wake), nil
		}
		next = f.job(s.Clock.Now().Add(lockRetry))
	}
	return next, nil
}

// run commits a requested change with the job that carries it out, and then does that job's work
// at once. The change stands even if that fails.
func (s *Service) run(ctx context.Context, subscriptionID string, change func(context.Context, *file) error) error {
	f, err := s.change(ctx, subscriptionID, func(ctx context.Context, f *file) error {
		if err := f.settle(ctx); err != nil {
			return err
		}
		if err := change(ctx, f); err != nil {
			return err
		}
		if err := f.decide(ctx); err != nil {
			return err
		}
		return s.Store.Enqueue(ctx, f.job(f.now))
	})
	if err != nil {
		return err
	}
	if err = f.act(ctx); err == nil {
		_, err = s.rounds(ctx, subscriptionID, true)
	}
	if err != nil {
		slog.WarnContext(ctx, "a subscription's change is left to its job", "subscription_id", subscriptionID, "error", err)
	}
	return nil
}

// decide brings a locked subscription in line with its payments, its mandate and the clock.
func (f *file) decide(ctx context.Context) error {
	for _, step := range []func(context.Context) error{f.spareLifetimeHolder, f.settle, f.renew, f.lapse, f.hold} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	f.tidy()
	return nil
}

// act makes the calls that were decided on. One that fails does not keep the others from being made.
func (f *file) act(ctx context.Context) (err error) {
	for _, call := range f.calls {
		err = errors.Join(err, call(context.WithoutCancel(ctx)))
	}
	return err
}

// tidy fills in what follows from the rest, and plans the calls that are owed.
func (f *file) tidy() {
	f.PendingPlan, f.NextPlan = "", ""
	if change := f.open(KindUpgrade, KindDowngrade); change != nil {
		f.PendingPlan = change.Plan
	} else if f.Billing.Upgrade != nil {
		f.PendingPlan = f.Billing.Upgrade.Offer.Plan
	}
	if f.Status.Live() && f.Billing.Renewal.Plan != f.Plan {
		f.NextPlan = f.Billing.Renewal.Plan
	}
	if !f.Status.Over() {
		f.wake = sooner(f.wake, f.now.Add(2*activePoll)) // It always keeps its job.
	}
	if biller, ok := f.link.Gateway.(provider.Biller); ok {
		f.instruct(biller)
	}
	for _, m := range f.mandates {
		f.watch(m)
	}
	for _, period := range f.periods {
		if period.RefundDue {
			f.returnUnserved(period)
		}
	}
}
