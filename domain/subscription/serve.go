package subscription

import (
	"context"
	"time"

	"payhub/domain/civil"
	"payhub/domain/entitlement"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

// settle takes in what became of each open period's payment, and moves on to a paid period that has begun.
func (f *file) settle(ctx context.Context) error {
	for _, period := range f.periods {
		if period.Status != PeriodOpen {
			continue
		}
		var err error
		switch p := f.payments[period.PaymentID]; {
		case p.Status.Open() && period.BillID != "" && p.Renews() && f.billIsOff(p.Latest()):
			err = f.void(ctx, period)
		case p.Status.Open():
			f.countFailures(period, p)
		case p.Status != payment.Paid:
			err = f.abandon(ctx, period, ReasonNeverPaid)
		case p.Enrollment != nil:
			err = f.settleEnrollment(ctx, period, p)
		case f.Status.Over() || (period.BillID != "" && f.CancelAtPeriodEnd && f.CanceledAt.Before(period.StartsAt) && period.Kind == KindRenewal):
			err = f.void(ctx, period) // The provider billed before it heard of the end.
		default:
			err = f.serve(ctx, period, winner(p))
		}
		if err != nil {
			return err
		}
	}
	f.turn()
	return nil
}

// billIsOff reports whether a bill was voided at the provider, or was issued as the subscription ended.
func (f *file) billIsOff(a *payment.Attempt) bool {
	return (a.Settled && !a.Excess) || (f.Status.Over() && !a.Live())
}

func (f *file) countFailures(period *Period, p *payment.Payment) {
	failures := 0
	for _, a := range p.Attempts {
		if !a.Live() {
			failures++
		}
	}
	if failures > period.Failures {
		period.Failures = failures
		f.tell(EventPaymentFailed)
	}
}

// abandon voids a period, and with the first one the subscription.
func (f *file) abandon(ctx context.Context, period *Period, reason Reason) error {
	if !period.opens() {
		return f.void(ctx, period)
	}
	if f.payments[period.PaymentID].Status == payment.Canceled {
		return f.end(ctx, Canceled, ReasonRequested)
	}
	return f.end(ctx, Expired, reason)
}

// settleEnrollment acts on a paid enrollment only once its mandate is active too, since either can come without the other.
func (f *file) settleEnrollment(ctx context.Context, period *Period, p *payment.Payment) error {
	a := winner(p)
	m := f.mandate(a.Reference)
	link, err := f.s.Channels.Open(ctx, a.Channel)
	if err != nil {
		return err
	}
	_, bills := link.Gateway.(provider.Biller)
	ready := m.Status == MandateActive || (period.Kind == KindFirst && link.Spec.Mandates.SigningOptional)
	switch {
	case ready && (!bills || period.BillID != ""):
	case (m.Status == MandateEnded && m.SawPaid) || f.confirmed(m, later(p.ExpiresAt, p.PaidAt.Add(time.Hour))):
		return f.abandon(ctx, period, ReasonNoMandate)
	default:
		m.CheckAt = sooner(m.CheckAt, f.now.Add(pendingPoll))
		return nil
	}

	f.link, f.Channel, f.Method, f.Mandate, f.MandateStatus = link, a.Channel, a.Method, m.Reference, m.Status
	f.Billing.Renewal = period.Offer
	if f.EndReason == ReasonAtProvider {
		f.resume() // The payer revoked the old mandate on the way to this one.
	}
	if !bills {
		f.Billing.Terms, f.Billing.NextDue = a.Recurring.Terms, a.Recurring.Terms.FirstDue
	}
	if period.Kind == KindDowngrade {
		period.Status = PeriodServed
		return f.s.Entitlements.GrantNothing(ctx, p)
	}
	if !bills {
		f.Billing.TurnsAt, period.StartsAt = a.CreatedAt, f.now
		period.EndsAt = later(f.turnOn(f.Billing.NextDue), f.now.Add(time.Minute))
	}
	return f.serve(ctx, period, a)
}

// turnOn is when periods turn on a day: at the time of day at which the payer was first asked.
func (f *file) turnOn(date civil.Date) time.Time {
	hour, minute, second := f.Billing.TurnsAt.In(f.link.Spec.Zone).Clock()
	return date.At(hour, minute, f.link.Spec.Zone).Add(time.Duration(second) * time.Second)
}

// serve gives the customer a period that is paid.
func (f *file) serve(ctx context.Context, period *Period, paid *payment.Attempt) error {
	if period.Kind == KindRenewal && !period.EndsAt.After(f.PaidThrough) {
		period.Status = PeriodServed // An old bill, paid after a later one. Its days were given on trust.
		return f.s.Entitlements.GrantNothing(ctx, f.payments[period.PaymentID])
	}
	if period.Kind == KindUpgrade {
		if err := f.replaceBy(ctx, period); err != nil {
			return err
		}
	}
	if period.Due != "" {
		f.moveCycle(period, paid.Recurring.Due)
	}
	if period.Kind != KindRenewal || period.BillID != "" {
		f.Billing.Renewal = period.Offer
	}
	period.Status, f.Billing.PastDueSince = PeriodServed, time.Time{}
	f.PaidThrough, f.Billing.RenewsAt = period.EndsAt, period.EndsAt
	if !period.StartsAt.After(f.now) || period.Kind != KindRenewal {
		f.begin(period)
	}
	granted := entitlement.Period{
		Start: period.StartsAt, End: period.EndsAt, Rollover: period.Offer.Rollover, Replaces: period.Kind == KindUpgrade, Prorated: period.Prorated,
	}
	return f.s.Entitlements.GrantPeriod(ctx, f.payments[period.PaymentID], granted, f.holdUntil(f.access()))
}

// replaceBy ends the periods that an upgrade overlaps. One that its price did not allow for is given back.
func (f *file) replaceBy(ctx context.Context, upgrade *Period) error {
	for _, period := range f.periods {
		overlaps := period.Status == PeriodServed && period.EndsAt.After(upgrade.StartsAt)
		switch {
		case overlaps && (upgrade.BillID != "" || period.PaymentID == upgrade.Credited):
			period.EndsAt = later(period.StartsAt, upgrade.StartsAt)
		case overlaps || (period.Status == PeriodOpen && period.Due != ""):
			if err := f.void(ctx, period); err != nil {
				return err
			}
		}
	}
	return nil
}

// turn begins a period that was paid ahead, when its time has come.
func (f *file) turn() {
	for _, period := range f.periods {
		if f.Status.Live() && period.Status == PeriodServed && period.EndsAt.After(f.CurrentPeriodEnd) &&
			period.StartsAt.After(f.CurrentPeriodStart) && f.reached(period.StartsAt) {
			f.begin(period)
		}
	}
}

func (f *file) begin(period *Period) {
	switch {
	case period.opens():
		f.tell(EventActivated)
	case period.Kind == KindRenewal:
		f.tell(EventRenewed)
	}
	if period.Plan != f.Plan {
		f.tell(EventPlanChanged)
	}
	if f.Status = Active; period.Kind == KindTrial {
		f.Status = Trialing
	}
	f.take(period.Offer)
	f.Billing.Current, f.CurrentPeriodStart, f.CurrentPeriodEnd = period.PaymentID, period.StartsAt, period.EndsAt
}

// access is until when the customer is served without another payment. The grace counts from
// when the renewal is due, or from when it was first asked for or known to have failed, if that is later.
func (f *file) access() time.Time {
	if !f.renews() {
		return f.PaidThrough
	}
	from := later(f.Billing.RenewsAt, f.Billing.PastDueSince)
	if f.Billing.NextDue != "" {
		from = later(from, f.turnOn(f.Billing.NextDue))
	}
	if renewal := f.open(KindRenewal); renewal != nil && len(renewal.Tries) > 0 {
		from = later(from, f.turnOn(renewal.Tries[0].Due))
	}
	return from.Add(time.Duration(f.Billing.Renewal.GraceDays) * day)
}

func (f *file) holdUntil(until time.Time) entitlement.Hold {
	hold := entitlement.Hold{Customer: f.customer(), SubscriptionID: f.ID, Was: f.AccessUntil, Until: until}
	f.AccessUntil = until
	return hold
}

// hold keeps the grants' end in line with access.
func (f *file) hold(ctx context.Context) error {
	if !f.Status.Live() || f.access().Equal(f.AccessUntil) {
		return nil
	}
	return f.s.Entitlements.Rehold(ctx, f.holdUntil(f.access()))
}
