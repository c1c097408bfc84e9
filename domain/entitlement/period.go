package entitlement

import (
	"context"
	"slices"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/payment"
)

// Hold is a change to how long a subscription's customer keeps its grants. It reaches past
// the last paid period by the grace, so that a renewal which is late leaves no gap.
type Hold struct {
	Customer       Customer
	SubscriptionID string
	Was, Until     time.Time
}

// Period is a span of a subscription that one payment has paid for.
type Period struct {
	Start, End time.Time
	Rollover   bool // Its credits last as long as the subscription.
	Replaces   bool // It takes the place of what was left of earlier periods, as an upgrade does.
	Prorated   bool // It is only the rest of the period that it replaces.
}

// GrantPeriod makes a period's grants and ends the earlier ones where they begin, in one step and in the
// transaction that has locked the payment. A period that is paid ahead gets grants that start later.
func (s *Service) GrantPeriod(ctx context.Context, p *payment.Payment, period Period, hold Hold) error {
	if !p.GrantedAt.IsZero() {
		return nil
	}
	earlier, err := s.lockHeld(ctx, hold, period.Start)
	if err != nil {
		return err
	}
	grants := s.draftGrants(p)
	for _, g := range grants {
		g.SubscriptionID, g.Rollover = p.SubscriptionID, period.Rollover && g.Kind == catalog.Credits
		g.StartsAt, g.TermEndsAt, g.HeldUntil, g.ExpiresAt = period.Start, period.End, hold.Until, hold.Until
		if period.Prorated {
			g.deductSpent(earlier)
		}
	}
	grants = slices.DeleteFunc(grants, func(g *Grant) bool { return g.Kind == catalog.Credits && g.Amount == 0 })

	handover := s.Clock.Now()
	if period.Start.After(handover) {
		handover = period.Start
	}
	if _, err := s.holdEach(ctx, hold.Customer, earlier, "followed by "+p.ID, func(g *Grant) time.Time {
		replaced := period.Replaces && g.TermEndsAt.After(period.Start)
		if g.Rollover && !replaced && g.HeldUntil.Equal(hold.Was) {
			return hold.Until
		}
		return earliest(g.HeldUntil, handover)
	}); err != nil {
		return err
	}
	if err := s.issue(ctx, p, grants); err != nil || (p.AmountRefunded == 0 && p.DisputeStatus() == "") {
		return err
	}
	return s.align(ctx, p)
}

// GrantNothing settles a subscription's payment that buys no time, in the transaction that has locked it.
func (s *Service) GrantNothing(ctx context.Context, p *payment.Payment) error {
	return s.issue(ctx, p, nil)
}

// deductSpent keeps a swap that ends with the period it replaces from giving that period's credits twice.
func (g *Grant) deductSpent(earlier []*Grant) {
	for _, old := range earlier {
		if old.Kind == g.Kind && old.Name == g.Name && old.TermEndsAt.Equal(g.TermEndsAt) {
			g.Amount = max(g.Amount-old.Used, 0)
			g.Remaining = g.Amount
		}
	}
}

// Rehold moves the end of what a subscription holds, in the caller's transaction.
func (s *Service) Rehold(ctx context.Context, hold Hold) error {
	_, err := s.rehold(ctx, hold, "held")
	return err
}

// Release is Rehold for a subscription that has ended, and tells the app in the name of its last payment.
func (s *Service) Release(ctx context.Context, paymentID string, hold Hold) error {
	p, err := s.Store.LockPayment(ctx, "", paymentID)
	if err != nil {
		return err
	}
	grants, err := s.rehold(ctx, hold, string(EventRevoked))
	if err != nil {
		return err
	}
	return s.announce(ctx, p, EventRevoked, grants)
}

func (s *Service) rehold(ctx context.Context, hold Hold, reason string) ([]*Grant, error) {
	grants, err := s.lockHeld(ctx, hold, hold.Until)
	if err != nil {
		return nil, err
	}
	grants = slices.DeleteFunc(grants, func(g *Grant) bool { return !g.HeldUntil.Equal(hold.Was) && !g.HeldUntil.After(hold.Until) })
	return s.holdEach(ctx, hold.Customer, grants, reason, func(*Grant) time.Time { return hold.Until })
}

func (s *Service) lockHeld(ctx context.Context, hold Hold, since time.Time) ([]*Grant, error) {
	if err := s.Store.LockCustomer(ctx, hold.Customer); err != nil || hold.Was.IsZero() {
		return nil, err
	}
	return s.Store.LockGrantsOfSubscription(ctx, hold.SubscriptionID, earliest(hold.Was, since))
}

// holdEach never gives back time that a refund took.
func (s *Service) holdEach(ctx context.Context, c Customer, grants []*Grant, reason string, until func(*Grant) time.Time) ([]*Grant, error) {
	var features []string
	for _, g := range grants {
		before := *g
		if g.HeldUntil = until(g); g.HeldUntil.Equal(before.HeldUntil) {
			continue
		}
		if g.ExpiresAt.Equal(before.HeldUntil) || g.ExpiresAt.After(g.HeldUntil) {
			g.ExpiresAt = g.HeldUntil
		}
		if g.Kind == catalog.Feature {
			features = append(features, g.Name)
		}
		if err := s.correct(ctx, g, before, reason); err != nil {
			return nil, err
		}
	}
	for _, name := range features {
		if err := s.closeGaps(ctx, c, name); err != nil {
			return nil, err
		}
	}
	return grants, nil
}

func earliest(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// HeldForLifeSince is when the customer came to hold for life all that the rules would give.
// It is zero when they do not, as with any rule that gives credits.
func (s *Service) HeldForLifeSince(ctx context.Context, c Customer, rules []catalog.GrantRule) (since time.Time, err error) {
	held, err := s.Store.CurrentGrants(ctx, c, s.Clock.Now())
	for _, rule := range rules {
		i := slices.IndexFunc(held, func(g *Grant) bool {
			return g.Kind == catalog.Feature && g.Name == rule.Name && g.Status == Active && g.ExpiresAt.IsZero()
		})
		if i < 0 || rule.Kind != catalog.Feature {
			return time.Time{}, err
		}
		if held[i].CreatedAt.After(since) {
			since = held[i].CreatedAt
		}
	}
	return since, err
}

// waitsForPeriod reports whether the payment's subscription has yet to decide what it buys.
func waitsForPeriod(p *payment.Payment) bool { return p.SubscriptionID != "" && p.GrantedAt.IsZero() }
