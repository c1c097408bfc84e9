package payment

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/event"
	"payhub/domain/job"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// Observe is the one door for what a provider says of an attempt, whether by notification, poll,
// return or reconciliation. It is safe in any order and any number of times. trail is saved with the result.
func (s *Service) Observe(ctx context.Context, link channel.Link, reference string, fact provider.PaymentFact, trail ...audit.Record) (p *Payment, err error) {
	declined := false
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if p, err = s.Store.LockPaymentByReference(ctx, reference); err != nil {
			return err
		}
		a := p.Attempt(reference)
		if a.Channel != link.Name {
			return problem.NotFound("attempt on that channel")
		}
		if err := s.Store.Audit(ctx, trail...); err != nil {
			return err
		}
		accepted := a.Status == AttemptPending || a.Status == AttemptProcessing
		err := s.apply(ctx, link, p, a, fact)
		declined = accepted && a.Status == AttemptFailed && !p.Renews()
		return err
	})
	if err == nil && declined {
		s.Router.Declined(ctx, link.Name)
	}
	return s.presented(p, err)
}

// apply takes a fact on the locked payment, and saves what changed.
func (s *Service) apply(ctx context.Context, link channel.Link, p *Payment, a *Attempt, fact provider.PaymentFact) (err error) {
	before, now := *a, s.Clock.Now()
	var events []event.Type
	switch ours := link.Gateway.Account(); {
	case fact.Account != "" && ours != "" && fact.Account != ours:
		if fact.Status == provider.StatusPaid && a.Status != AttemptSucceeded && a.Review == "" {
			events = raise(ctx, a, ReviewAccount)
		}
	case fact.Status != provider.StatusPaid:
		a.applyUnpaid(fact, now)
		if a.Status == AttemptFailed && before.Status != AttemptFailed && p.Status.Open() {
			events = []event.Type{EventAttemptFailed}
		}
	default:
		a.learn(fact.ProviderID, fact.Handle)
		a.Wallet = cmp.Or(text.Clip(fact.Wallet), a.Wallet)
		if a.Status != AttemptSucceeded {
			if events, err = s.collect(ctx, p, a, fact); err != nil {
				return err
			}
		}
	}
	if *a == before {
		return nil
	}
	if err := s.saveAttempt(ctx, p, a, before); err != nil {
		return err
	}
	return s.publish(ctx, p, events...)
}

func (s *Service) saveAttempt(ctx context.Context, p *Payment, a *Attempt, before Attempt) error {
	if err := s.Store.UpdateAttempt(ctx, a); err != nil {
		return err
	}
	if a.Settled && !before.Settled {
		if err := s.Store.Dequeue(ctx, a.checkJob(a.ChangedAt)); err != nil {
			return err
		}
	}
	if a.Status == before.Status {
		return nil
	}
	s.count(ctx, a)
	if a.Status == AttemptPending {
		return nil // The provider's exchange says as much.
	}
	note := cmp.Or(string(a.ExcessKind), a.FailureMessage, a.FailureCode)
	return s.Store.Audit(ctx, p.About(a.Reference).Noted(ctx, a.ChangedAt, "attempt."+string(a.Status), note))
}

func raise(ctx context.Context, a *Attempt, reason Review) []event.Type {
	a.Review = reason
	slog.ErrorContext(ctx, "an attempt needs review", "payment_id", a.PaymentID, "reference", a.Reference, "reason", reason)
	return []event.Type{EventReview}
}

// collect books money that a provider took for the first time, and decides whether the payment keeps it.
func (s *Service) collect(ctx context.Context, p *Payment, a *Attempt, fact provider.PaymentFact) ([]event.Type, error) {
	free := a.Recurring != nil && fact.Amount.Amount == 0 // A trial, or a bill that credit covers.
	if (fact.Amount.Amount <= 0 && !free) || fact.Amount.Amount > money.Max || fact.Amount.Currency == "" {
		return nil, errors.New("the provider reported a payment without a usable amount")
	}
	now := s.Clock.Now()
	a.moveTo(AttemptSucceeded, now)
	a.Settled, a.FailureCode, a.FailureMessage, a.Review = true, "", "", ""
	a.AmountCollected, a.CollectedCurrency, a.PaidAt = fact.Amount.Amount, fact.Amount.Currency, cmp.Or(fact.PaidAt.UTC(), now)

	switch {
	case a.CollectedCurrency != a.Currency:
		return raise(ctx, a, ReviewCurrency), s.bookExcess(ctx, p, a, ExcessMismatch)
	case a.AmountCollected != a.Amount:
		return raise(ctx, a, ReviewAmount), s.bookExcess(ctx, p, a, ExcessMismatch)
	}
	excess, err := s.surplus(ctx, p, a)
	if err != nil {
		return nil, err
	}
	if excess != "" {
		return []event.Type{EventExcess}, s.bookExcess(ctx, p, a, excess)
	}

	p.AmountPaid += a.Amount
	p.Method = a.Method
	if err := s.Store.Post(ctx, p.entry(ledger.KindCollected, a.Reference, now).Between(ledger.Clearing(a.Channel), ledger.Sales, a.Collected())); err != nil {
		return nil, err
	}
	return s.conclude(ctx, p)
}

// surplus says why the payment has no use for an attempt's money, or "" when it has.
func (s *Service) surplus(ctx context.Context, p *Payment, a *Attempt) (ExcessKind, error) {
	switch {
	case p.Status == Canceled:
		return ExcessAfterCancel, nil
	case p.Status == Expired:
		return s.lateness(ctx, p, a)
	case p.Status != Paid && a.Amount <= p.Amount-p.AmountPaid:
		return "", nil
	case slices.ContainsFunc(p.Attempts, func(won *Attempt) bool {
		return won != a && won.Status == AttemptSucceeded && !won.Excess && won.Channel == a.Channel
	}):
		return ExcessSameChannel, nil
	default:
		return ExcessOtherChannel, nil
	}
}

// lateness lets an app keep money for an expired payment, where it covers all that was due on the same terms.
func (s *Service) lateness(ctx context.Context, p *Payment, a *Attempt) (ExcessKind, error) {
	app, err := s.Store.App(ctx, p.AppID)
	accepted := err == nil && app.AcceptLatePayments && a.Amount == p.Amount && p.SubscriptionID == ""
	if accepted && p.Coupon != "" {
		accepted, err = s.Catalog.Redeem(ctx, p.AppID, p.Coupon)
	}
	if !accepted {
		return ExcessAfterExpiry, err
	}
	return "", err
}

func (s *Service) bookExcess(ctx context.Context, p *Payment, a *Attempt, kind ExcessKind) error {
	entry := p.entry(ledger.KindExcess, a.Reference, s.Clock.Now()).Between(ledger.Clearing(a.Channel), ledger.Excess, a.Collected())
	return s.markExcess(ctx, a, kind, entry)
}

func (s *Service) markExcess(ctx context.Context, a *Attempt, kind ExcessKind, entry ledger.Entry) error {
	a.Excess, a.ExcessKind = true, kind
	if err := s.Store.Post(ctx, entry); err != nil || kind == ExcessMismatch {
		return err
	}
	return s.Store.Enqueue(ctx, a.excessJob())
}

func (a *Attempt) excessJob() job.Job {
	return job.Job{Kind: job.RefundExcess, Object: a.Reference, AppID: a.AppID}
}
