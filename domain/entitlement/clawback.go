package entitlement

import (
	"time"

	"payhub/domain/catalog"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Standing is what has become of the money behind a grant.
type Standing struct {
	Paid     int64
	Refunded int64
	Dispute  provider.DisputeStatus
	Policy   catalog.Clawback
}

// Align brings a grant in line with its money. It works from totals, not from the last change, so it gives
// the same result in any order and any number of times, and a refund that fails gives back what it took.
func (g *Grant) Align(s Standing, now time.Time) {
	gone, whole := s.Refunded, max(s.Paid, 1)
	switch {
	case s.Dispute == provider.DisputeLost:
		gone = whole
	case s.Policy != catalog.ClawbackUnused || gone == 0:
	case gone >= g.UnusedShare(s.Paid, now):
		gone = whole
	default:
		gone = 0 // A goodwill refund, smaller than what is unused.
	}

	if g.Kind == catalog.Credits {
		owed := money.Share(g.Amount, gone, whole)
		g.TakenBack = min(owed, g.Amount-g.Used)
		g.Remaining, g.Debt = g.Amount-g.Used-g.TakenBack, 0
		if s.Policy == catalog.ClawbackDebt {
			g.Debt = owed - g.TakenBack
		}
	} else if !g.TermEndsAt.IsZero() {
		term := g.TermEndsAt.Sub(g.StartsAt)
		g.ExpiresAt = g.TermEndsAt.Add(-time.Duration(money.Share(int64(term), gone, whole))).Truncate(time.Microsecond)
		if !g.HeldUntil.IsZero() && (gone == 0 || g.HeldUntil.Before(g.ExpiresAt)) {
			g.ExpiresAt = g.HeldUntil
		}
	}

	switch {
	case gone >= whole:
		g.Status = Revoked
	case s.Dispute == provider.DisputeOpen:
		g.Status = Frozen
	default:
		g.Status = Active
	}
}

// repay settles as much as it can of an older grant's debt, by counting that use against this grant instead.
func (g *Grant) repay(debtor *Grant) {
	n := min(g.Remaining, debtor.Debt)
	g.Remaining, g.Used = g.Remaining-n, g.Used+n
	debtor.Debt, debtor.Used, debtor.TakenBack = debtor.Debt-n, debtor.Used-n, debtor.TakenBack+n
}

func (g *Grant) correction(before Grant, reason string, now time.Time) Correction {
	return Correction{
		GrantID: g.ID, Reason: reason, Status: g.Status, Credits: g.Remaining - before.Remaining, Debt: g.Debt - before.Debt,
		Seconds: int64(g.ExpiresAt.Sub(before.ExpiresAt).Seconds()), At: now,
	}
}
