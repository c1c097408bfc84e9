package subscription

import (
	"context"
	"fmt"
	"time"

	"payhub/domain/civil"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

// Kind is what a period's payment is for.
type Kind string

// The kinds.
const (
	KindFirst     Kind = "first"
	KindTrial     Kind = "trial"
	KindRenewal   Kind = "renewal"
	KindUpgrade   Kind = "upgrade"   // It replaces what is left of the current period.
	KindDowngrade Kind = "downgrade" // It buys no time: it is the payer's consent to a new mandate.
)

// PeriodStatus is how a period stands.
type PeriodStatus string

// The statuses of a period. Money that came for a void one goes back.
const (
	PeriodOpen   PeriodStatus = "open"
	PeriodServed PeriodStatus = "served"
	PeriodVoid   PeriodStatus = "void"
)

// Period is one billed span of a subscription, and has one payment.
type Period struct {
	PaymentID      string       `json:"payment_id" bun:",pk"`
	SubscriptionID string       `json:"-"`
	Number         int          `json:"number"`
	Kind           Kind         `json:"kind" enum:"first,trial,renewal,upgrade,downgrade"`
	Status         PeriodStatus `json:"status" enum:"open,served,void"`
	Plan           string       `json:"plan"`
	Amount         int64        `json:"amount"`
	StartsAt       time.Time    `json:"starts_at,omitzero" bun:",nullzero"`
	EndsAt         time.Time    `json:"ends_at,omitzero" bun:",nullzero"`
	Failures       int          `json:"failures" doc:"How many of its attempts failed."`

	Offer       Offer          `json:"-" bun:"type:jsonb"`
	Due         civil.Date     `json:"-" bun:",nullzero"` // Where the hub starts the charge.
	Tries       []provider.Try `json:"-" bun:"type:jsonb"`
	BillID      string         `json:"-" bun:",nullzero"` // Where the provider does.
	Credited    string         `json:"-" bun:",nullzero"` // The payment whose unused share an upgrade took off its price.
	Prorated    bool           `json:"-"`
	RefundDue   bool           `json:"-"`
	RefundAfter time.Time      `json:"-" bun:",nullzero"`
}

// opens reports whether the period is the one that starts the subscription.
func (p *Period) opens() bool { return p.Kind == KindFirst || p.Kind == KindTrial }

// openPeriod adds a period and its payment, of which the caller gives the payer, the expiry and any enrollment.
func (f *file) openPeriod(ctx context.Context, period *Period, p *payment.Payment) error {
	f.Billing.Periods++
	offer := period.Offer
	p.AppID, p.CustomerID, p.SubscriptionID, p.OrderID = f.AppID, f.CustomerID, f.ID, fmt.Sprintf("%s-%d", f.ID, f.Billing.Periods)
	p.Amount, p.Currency, p.Description, p.Grants, p.Clawback = period.Amount, offer.Price.Currency, offer.Name, offer.Grants, offer.Clawback
	if period.Kind == KindDowngrade {
		p.Grants = nil
	}
	if err := f.s.Payments.OpenPeriod(ctx, p); err != nil {
		return err
	}
	period.PaymentID, period.SubscriptionID, period.Number, period.Status, period.Plan = p.ID, f.ID, f.Billing.Periods, PeriodOpen, offer.Plan
	f.periods, f.payments[p.ID], f.LatestPaymentID = append(f.periods, period), p, p.ID
	return nil
}

// void gives a period up. Its charge is called off, or refunded when it has been paid.
func (f *file) void(ctx context.Context, period *Period) error {
	p := f.payments[period.PaymentID]
	if period.Status = PeriodVoid; p.Status == payment.Paid {
		period.RefundDue = p.Amount > 0
		return nil
	}
	return f.s.Payments.CancelLocked(ctx, p)
}

// open is the newest open period of one of the kinds, or nil.
func (f *file) open(kinds ...Kind) *Period {
	var found *Period
	for _, period := range f.periods {
		for _, kind := range kinds {
			if period.Status == PeriodOpen && period.Kind == kind {
				found = period
			}
		}
	}
	return found
}

func (f *file) period(paymentID string) *Period {
	for _, period := range f.periods {
		if period.PaymentID == paymentID {
			return period
		}
	}
	return nil
}

// winner is the attempt whose money a payment kept, or nil.
func winner(p *payment.Payment) *payment.Attempt {
	for _, a := range p.Attempts {
		if a.Status == payment.AttemptSucceeded && !a.Excess {
			return a
		}
	}
	return nil
}
