package subscription

import (
	"context"
	"time"

	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/refund"
)

// RefundMode is how much of the current period a cancellation gives back.
type RefundMode string

// The modes.
const (
	RefundNone     RefundMode = "none"
	RefundFull     RefundMode = "full"
	RefundProrated RefundMode = "prorated"
)

// Cancellation asks for a subscription's end.
type Cancellation struct {
	AtPeriodEnd bool       `json:"at_period_end,omitempty" doc:"Serve what is paid, and then end. Otherwise the grants stop now."`
	Refund      RefundMode `json:"refund,omitempty" enum:"none,full,prorated" doc:"Of the current period, when it ends now. Prorated is the lesser of the unused time and the unused credits."`
}

// Cancel ends a subscription, now or with its period. Cancelling one that is over changes nothing.
func (s *Service) Cancel(ctx context.Context, appID, subscriptionID string, origin refund.Origin, c Cancellation) (*Subscription, error) {
	refunds := c.Refund == RefundFull || c.Refund == RefundProrated
	if c.AtPeriodEnd && refunds {
		return nil, problem.Invalid("refund", "invalid_refund", "a subscription that runs to its period's end has nothing to refund")
	}
	return s.request(ctx, appID, subscriptionID, func(ctx context.Context, f *file) error {
		if f.Status.Over() {
			return nil
		}
		if c.AtPeriodEnd && f.Status.Live() {
			return f.stopRenewing(ctx)
		}
		if refunds && f.Status.Live() {
			if err := f.refundCurrent(ctx, origin, c.Refund); err != nil {
				return err
			}
		}
		f.CancelAtPeriodEnd, f.CanceledAt = false, f.now
		return f.end(ctx, Canceled, ReasonRequested)
	})
}

func (f *file) stopRenewing(ctx context.Context) error {
	if f.CancelAtPeriodEnd {
		return nil
	}
	f.stop(ReasonRequested, f.now)
	f.Billing.Unsent = f.bills()
	return f.dropChange(ctx)
}

func (f *file) refundCurrent(ctx context.Context, origin refund.Origin, mode RefundMode) error {
	amount, unused, err := f.worth(ctx, f.now)
	if mode == RefundProrated {
		amount = unused
	}
	if err != nil || amount == 0 {
		return err
	}
	_, _, err = f.s.Refunds.Create(ctx, f.AppID, origin, refund.Request{
		PaymentID: f.Billing.Current, RefundNo: "cancel-" + f.ID, Amount: amount, Reason: "Your subscription was cancelled.",
	})
	return err
}

// worth is how much of the current period's payment can be refunded, and how much of that stands
// for what was not used. Both time and credits count as use.
func (f *file) worth(ctx context.Context, at time.Time) (refundable, unused int64, err error) {
	quote, err := f.s.Refunds.Quote(ctx, f.AppID, f.Billing.Current)
	if err != nil {
		return 0, 0, err
	}
	p := f.payments[f.Billing.Current]
	unused, err = f.s.Entitlements.Unused(ctx, p, at)
	timeLeft := money.Share(p.AmountPaid, int64(max(f.CurrentPeriodEnd.Sub(at), 0)), int64(f.CurrentPeriodEnd.Sub(f.CurrentPeriodStart)))
	unused = max(min(unused, timeLeft)-(p.AmountPaid-quote.Refundable), 0)
	if currency, _ := f.link.Spec.Currency(f.Currency); currency.Step > 1 {
		unused -= unused % currency.Step
	}
	return quote.Refundable, unused, err
}

// Resume undoes a cancellation at the period's end.
func (s *Service) Resume(ctx context.Context, appID, subscriptionID string) (*Subscription, error) {
	return s.request(ctx, appID, subscriptionID, func(ctx context.Context, f *file) error {
		switch {
		case f.Status.Over():
			return problem.Conflict("subscription_ended", "the subscription is %s; make a new one", f.Status)
		case !f.CancelAtPeriodEnd:
			return nil
		case f.MandateStatus != MandateActive:
			return problem.Conflict("mandate_ended", "the payer's consent no longer stands; make a new subscription when this one has ended")
		}
		f.resume()
		f.Billing.Unsent = f.bills()
		return s.checkNeeded(ctx, f.customer(), f.Billing.Renewal)
	})
}
