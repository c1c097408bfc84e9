package subscription

import (
	"context"
	"slices"
	"time"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

const (
	// renewalLife outlasts the longest grace, so that a subscription ends its renewal's payment and not the reverse.
	renewalLife = 60 * day
	// billPoll is the least wait between looks for a bill that is due.
	billPoll = 30 * time.Minute
)

// renew starts the next try for the next period, where the hub must, or else watches for the provider's bill.
func (f *file) renew(ctx context.Context) error {
	renewal := f.open(KindRenewal)
	charger, charges := f.link.Gateway.(provider.Charger)
	switch {
	case charges && renewal != nil && !f.renews():
		return f.void(ctx, renewal)
	case !f.renews():
		return nil
	case !charges:
		if m := f.mandate(f.Mandate); renewal == nil && m.SilentSince.IsZero() {
			m.CheckAt = sooner(m.CheckAt, job.Sparse(later(f.now, f.Billing.RenewsAt), f.Billing.RenewsAt, billPoll))
		}
		return nil
	case f.open(KindDowngrade) != nil: // The new mandate would charge the same period.
		return nil
	}

	try, ok := f.nextTry(charger, renewal)
	if !ok || (f.Status == PastDue && !try.Debit.Before(f.access())) || !f.confirmed(f.mandate(f.Mandate), try.At) {
		return nil
	}
	if renewal == nil {
		b := f.Billing
		renewal = &Period{Kind: KindRenewal, Offer: b.Renewal, Amount: b.Renewal.Price.Amount, Due: b.NextDue, StartsAt: b.RenewsAt, EndsAt: f.turnOn(b.Terms.After(b.NextDue))}
		if err := f.openRenewal(ctx, renewal); err != nil {
			return err
		}
	}
	if try.Retry {
		f.retry(renewal, try)
		return nil
	}
	renewal.Tries = append(slices.Clip(renewal.Tries), try)
	return f.collect(ctx, renewal, provider.Recurring{Terms: f.Billing.Terms, Due: try.Due}, try.Until)
}

// nextTry asks the provider's calendar. It has none while an attempt may still bring the money by itself.
func (f *file) nextTry(charger provider.Charger, renewal *Period) (provider.Try, bool) {
	b := &f.Billing
	if renewal != nil {
		a := f.payments[renewal.PaymentID].Latest()
		if a.Live() || a.Excess { // Money of the wrong amount waits for a person.
			return provider.Try{}, false
		}
		_, retries := charger.(provider.Retrier)
		return charger.NextTry(provider.Renewal{Terms: b.Terms, Due: renewal.Due, Tries: renewal.Tries, Open: retries && !a.Settled && a.ProviderID != ""}, f.now)
	}
	// A period that passed while the hub was down is never charged.
	for {
		following := b.Terms.After(b.NextDue)
		try, ok := charger.NextTry(provider.Renewal{Terms: b.Terms, Due: b.NextDue}, f.now)
		if (ok && try.Due < following) || f.turnOn(b.NextDue).After(f.now.Add(BillMargin)) {
			return try, ok
		}
		b.NextDue, b.RenewsAt = following, f.turnOn(following)
	}
}

// openRenewal opens a period that is collected under the mandate, from the payer who gave it.
func (f *file) openRenewal(ctx context.Context, period *Period) error {
	payer, err := f.payer(ctx)
	if err != nil {
		return err
	}
	return f.openPeriod(ctx, period, &payment.Payment{Payer: payer, ExpiresAt: f.now.Add(renewalLife)})
}

func (f *file) payer(ctx context.Context) (provider.Payer, error) {
	paymentID := f.mandate(f.Mandate).PaymentID
	if p := f.payments[paymentID]; p != nil {
		return p.Payer, nil
	}
	p, err := f.s.Store.Payment(ctx, "", paymentID)
	if err != nil {
		return provider.Payer{}, err
	}
	return p.Payer, nil
}

// collect commits the intent of an attempt under the mandate. The call follows the commit.
func (f *file) collect(ctx context.Context, period *Period, under provider.Recurring, until time.Time) error {
	m := f.mandate(f.Mandate)
	under.Mandate, under.Expected = m.forProvider(), m.expected
	dispatch, err := f.s.Payments.Renew(ctx, f.payments[period.PaymentID], f.Channel, f.Method, under, until)
	f.after(dispatch)
	f.charges++
	return err
}

// retry is recorded after its call, because the provider takes one a day however often it is asked.
func (f *file) retry(renewal *Period, try provider.Try) {
	p, tries := f.payments[renewal.PaymentID], len(renewal.Tries)
	f.call(f.mandate(f.Mandate), p.ID, "retry", func(ctx context.Context, link channel.Link) error {
		return unlessRefused(link.Gateway.(provider.Retrier).Retry(ctx, p.ForProvider(p.Latest())))
	}, func(f *file, _ *Mandate) {
		if period := f.period(p.ID); period != nil && len(period.Tries) == tries {
			period.Tries = append(slices.Clip(period.Tries), try)
		}
	})
}

// unlessRefused counts a refusal for good as an answer. The call's record keeps it.
func unlessRefused(err error) error {
	if err != nil && provider.Classify(err).Kind == provider.Refused {
		return nil
	}
	return err
}

// moveCycle sets the due date that follows a paid renewal. Where the provider counts on from a late charge,
// the period grows by the delay, so that the next one is again due as it starts.
func (f *file) moveCycle(period *Period, charged civil.Date) {
	b, due := &f.Billing, period.Due
	if f.link.Spec.Mandates.LateMovesCycle && charged > due {
		b.Terms.Anchor, due = charged, charged
	}
	b.NextDue = b.Terms.After(due)
	period.EndsAt = f.turnOn(b.NextDue)
}
