package subscription

import (
	"cmp"
	"context"
	"time"

	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// lifetimeCheck is how long before a renewal the hub makes sure that the customer still needs it.
const lifetimeCheck = time.Hour

// spareLifetimeHolder stops the renewals of a customer who has since bought for life all that they give.
func (f *file) spareLifetimeHolder(ctx context.Context) error {
	if !f.renews() {
		return nil
	}
	f.reached(f.Billing.RenewsAt.Add(-lifetimeCheck))
	since, err := f.s.Entitlements.HeldForLifeSince(ctx, f.customer(), f.Billing.Renewal.Grants)
	if !since.IsZero() {
		f.stop(ReasonHeldForLife, since)
		f.Billing.Unsent = f.bills()
	}
	return err
}

// bills reports whether the provider bills by itself.
func (f *file) bills() bool {
	_, ok := f.link.Gateway.(provider.Biller)
	return ok
}

// lapse deals with a subscription whose paid time is over: past due, and then the end.
func (f *file) lapse(ctx context.Context) error {
	if !f.Status.Live() || !f.reached(f.PaidThrough) {
		return nil
	}
	m, renewal := f.mandate(f.Mandate), f.open(KindRenewal)
	underWay := renewal != nil && f.payments[renewal.PaymentID].Latest().Live()
	switch {
	case underWay:
		return nil
	case !f.renews():
		// Where the provider bills, the payer may have resumed there.
		if f.bills() && !f.confirmed(m, f.now) {
			return nil
		} else if f.CancelAtPeriodEnd {
			return f.end(ctx, Canceled, f.EndReason)
		}
		return f.end(ctx, Expired, ReasonNoMandate)
	case renewal != nil && renewal.Failures > 0 && f.Status != PastDue:
		f.Status, f.Billing.PastDueSince = PastDue, f.now
		f.tell(EventPastDue)
	}
	neverBilled := renewal == nil && f.bills()
	if (f.Status == PastDue || neverBilled) && f.confirmed(m, f.access()) {
		return f.end(ctx, Expired, ReasonUnpaid)
	}
	return nil
}

// end stops a subscription now. Its charges are called off, a period paid ahead is given back, and tidy ends its mandates.
func (f *file) end(ctx context.Context, status Status, reason Reason) error {
	served := f.Status.Live()
	f.Status, f.EndReason, f.EndedAt = status, reason, f.now
	if status == Expired {
		f.tell(EventExpired)
	} else {
		f.CanceledAt = cmp.Or(f.CanceledAt, f.now)
		f.tell(EventCanceled)
	}
	for _, period := range f.periods {
		if period.Status == PeriodOpen || (period.Status == PeriodServed && period.StartsAt.After(f.now)) {
			if err := f.void(ctx, period); err != nil {
				return err
			}
		}
	}
	if !served {
		return nil
	}
	return f.s.Entitlements.Release(ctx, f.Billing.Current, f.holdUntil(sooner(f.AccessUntil, f.now)))
}

// returnUnserved refunds money that bought no time. It waits while the payment is disputed.
func (f *file) returnUnserved(period *Period) {
	s, paymentID := f.s, period.PaymentID
	if !f.reached(period.RefundAfter) {
		return
	}
	f.after(func(ctx context.Context) error {
		_, _, refusal := s.Refunds.Create(ctx, f.AppID, refund.OriginSubscription, refund.Request{
			PaymentID: paymentID, RefundNo: "unserved-" + paymentID, Reason: "This period of your subscription was not used, and is returned.",
		})
		if refusal != nil && !problem.Is(refusal, problem.KindConflict) {
			return refusal
		}
		_, err := s.change(ctx, f.ID, func(_ context.Context, f *file) error {
			if period := f.period(paymentID); period != nil {
				period.RefundDue, period.RefundAfter = problem.HasCode(refusal, "payment_disputed"), f.now.Add(day)
			}
			return nil
		})
		return err
	})
}
