package subscription

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"payhub/domain/channel"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// takeBills follows a provider that bills by itself. An upgrade made here, one made in the provider's
// portal and a renewal all arrive the same way: as a bill, which becomes a period with a payment.
func (f *file) takeBills(ctx context.Context, m *Mandate, seen sighting) error {
	for _, bill := range seen.bills {
		if bill.First {
			if first := f.period(m.PaymentID); first != nil && first.Status == PeriodOpen && f.attemptOf(m) == winner(f.payments[m.PaymentID]) {
				first.BillID, first.StartsAt, first.EndsAt = bill.ID, bill.Start, bill.End
				if err := f.settle(ctx); err != nil {
					return err
				}
			}
			continue
		}
		known := slices.ContainsFunc(f.periods, func(p *Period) bool { return p.BillID == bill.ID })
		if known || bill.Void || m.Reference != f.Mandate || !bill.End.After(f.horizon()) {
			continue
		}
		if err := f.adopt(ctx, bill); err != nil {
			return err
		}
	}
	// What was read before a change of the hub's own would undo that change.
	if _, bills := f.link.Gateway.(provider.Biller); !bills || m.Reference != f.Mandate || m.Status != MandateActive ||
		!f.Status.Live() || f.Billing.Unsent || f.Billing.Upgrade != nil || f.Version != seen.version {
		return nil
	}
	return f.takePortalChanges(ctx, seen.fact)
}

func (f *file) adopt(ctx context.Context, bill provider.Bill) error {
	offer, err := f.offerFor(ctx, bill.Plan)
	if err != nil {
		return err
	}
	period := &Period{Kind: KindRenewal, Offer: offer, Amount: bill.Amount.Amount, BillID: bill.ID, StartsAt: bill.Start, EndsAt: bill.End, Prorated: bill.Prorated}
	billedThrough := f.PaidThrough
	for _, earlier := range f.periods {
		if earlier.Status == PeriodOpen && earlier.Kind == KindRenewal {
			billedThrough = later(billedThrough, earlier.EndsAt)
		}
	}
	if bill.Start.Before(billedThrough) {
		period.Kind = KindUpgrade
	}
	if err := f.openRenewal(ctx, period); err != nil {
		return err
	}
	if u := f.Billing.Upgrade; u != nil && u.Offer.Plan == offer.Plan {
		f.Billing.Upgrade = nil
	}
	return f.collect(ctx, period, provider.Recurring{Terms: offer.terms(), BillID: bill.ID}, f.now.Add(renewalLife))
}

// offerFor is the offer that the customer took for a plan, or else the catalog's. A price that
// names no plan leaves the customer with what they have, since they are paying.
func (f *file) offerFor(ctx context.Context, code string) (Offer, error) {
	b := f.Billing
	switch {
	case b.Upgrade != nil && code == b.Upgrade.Offer.Plan:
		return b.Upgrade.Offer, nil
	case code == b.Renewal.Plan:
		return b.Renewal, nil
	case code == b.Offer.Plan:
		return b.Offer, nil
	}
	plan, err := f.s.Catalog.Store.Plan(ctx, f.AppID, code)
	if err != nil && !problem.IsNotFound(err) {
		return Offer{}, err
	}
	if price, unpriced := plan.Prices.In(f.Currency); unpriced == nil {
		return offerOf(plan, price), nil
	}
	slog.ErrorContext(ctx, "a provider bills a price that is not one of the app's plans", "subscription_id", f.ID, "plan", code)
	return b.Renewal, nil
}

func (f *file) takePortalChanges(ctx context.Context, fact provider.MandateFact) (err error) {
	switch {
	case fact.Stopping && !f.CancelAtPeriodEnd:
		f.stop(ReasonAtProvider, f.now)
	case !fact.Stopping && f.CancelAtPeriodEnd:
		f.resume()
	}
	if !fact.Stopping {
		f.Billing.Renewal, err = f.offerFor(ctx, fact.NextPlan)
	}
	return err
}

// orders are what a provider that bills by itself is to do when the period ends.
type orders struct {
	stop bool
	plan string
}

func (f *file) orders() orders { return orders{f.CancelAtPeriodEnd, f.Billing.Renewal.Plan} }

// instruct tells the provider of an upgrade, or of what is to follow the current period.
func (f *file) instruct(biller provider.Biller) {
	m, b := f.mandate(f.Mandate), &f.Billing
	switch {
	case !f.Status.Live() || m.Status != MandateActive:
		b.Unsent, b.Upgrade = false, nil
	case b.Upgrade != nil:
		f.sendUpgrade(biller, m, *b.Upgrade)
	case b.Unsent:
		sent, renewal, changes := f.orders(), b.Renewal.terms(), f.NextPlan != ""
		f.call(m, f.LatestPaymentID, "set_renewal", func(ctx context.Context, _ channel.Link) error {
			if err := biller.SetStopping(ctx, m.forProvider(), sent.stop); err != nil || sent.stop || !changes {
				return err
			}
			return biller.SetRenewal(ctx, m.forProvider(), &renewal)
		}, func(f *file, m *Mandate) {
			f.Billing.Unsent, m.SilentSince = f.orders() != sent, time.Time{}
			f.Version++ // Outdates what was read before the call.
		})
	}
}

func (f *file) sendUpgrade(biller provider.Biller, m *Mandate, u Upgrade) {
	if !u.SentAt.IsZero() {
		if m.CheckedAt.After(u.SentAt) { // It was refused, or its bill is void already.
			f.Billing.Upgrade, f.PendingPlan = nil, ""
		}
		return
	}
	f.call(m, f.LatestPaymentID, "upgrade", func(ctx context.Context, _ channel.Link) error {
		return unlessRefused(biller.Upgrade(ctx, provider.PlanChange{Mandate: m.forProvider(), Reference: u.Reference, Terms: u.Offer.terms(), At: u.At}))
	}, func(f *file, m *Mandate) {
		if now := f.Billing.Upgrade; now != nil && now.Reference == u.Reference {
			u.SentAt = f.now
			f.Billing.Upgrade = &u
		}
		m.CheckAt, m.SilentSince = f.now, time.Time{}
	})
}
