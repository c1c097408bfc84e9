package payment

import (
	"context"
	"time"

	"payhub/domain/event"
	"payhub/domain/job"
	"payhub/domain/ledger"
	"payhub/domain/money"
)

func (p *Payment) entry(kind ledger.Kind, source string, at time.Time) ledger.Entry {
	return ledger.Entry{At: at, AppID: p.AppID, PaymentID: p.ID, Kind: kind, Source: source}
}

// SettleJob brings the payment's grants in line with its money.
func (p *Payment) SettleJob() job.Job {
	return job.Job{Kind: job.SettleGrants, Object: p.ID, AppID: p.AppID}
}

// conclude makes the payment paid when what was collected and what is held cover it, and partially paid otherwise.
func (s *Service) conclude(ctx context.Context, p *Payment) ([]event.Type, error) {
	wallets, err := s.releaseSpoiledHolds(ctx, p)
	if err != nil {
		return nil, err
	}
	if p.Due().Amount > 0 {
		if p.AmountPaid == 0 {
			return nil, nil
		}
		p.Status = PartiallyPaid
		return []event.Type{EventPartiallyPaid}, s.closeAttempts(ctx, p)
	}
	claimed, err := s.Store.ClaimOrders(ctx, p)
	if err != nil {
		return nil, err
	}
	if !claimed {
		return []event.Type{EventCanceled}, s.end(ctx, p, Canceled, ExcessOrderPaid)
	}
	if err := s.captureHolds(ctx, p, wallets); err != nil {
		return nil, err
	}
	p.Status, p.PaidAt = Paid, s.Clock.Now()
	if p.TopUp {
		if err := s.creditTopUp(ctx, p); err != nil {
			return nil, err
		}
	}
	if err := s.closeAttempts(ctx, p); err != nil {
		return nil, err
	}
	if err := s.Store.Dequeue(ctx, p.expiryJob()); err != nil {
		return nil, err
	}
	if p.SubscriptionID != "" { // Its subscription's job grants the period.
		return []event.Type{EventPaid}, nil
	}
	return []event.Type{EventPaid}, s.Store.Enqueue(ctx, p.SettleJob())
}

// end closes a payment unpaid. Holds go back to their wallets, and what providers collected becomes excess of the given kind.
func (s *Service) end(ctx context.Context, p *Payment, status Status, kind ExcessKind) error {
	now := s.Clock.Now()
	p.Status, p.AmountPaid, p.Method = status, 0, ""
	if p.Coupon != "" {
		if err := s.Catalog.Unredeem(ctx, p.AppID, p.Coupon); err != nil {
			return err
		}
	}
	if err := s.releaseHolds(ctx, p); err != nil {
		return err
	}
	for _, a := range p.Attempts {
		if a.Status != AttemptSucceeded || a.Excess {
			continue
		}
		if err := s.markExcess(ctx, a, kind, p.entry(ledger.KindUnwound, a.Reference, now).Between(ledger.Sales, ledger.Excess, a.Collected())); err != nil {
			return err
		}
		if err := s.Store.UpdateAttempt(ctx, a); err != nil {
			return err
		}
	}
	if err := s.closeAttempts(ctx, p); err != nil {
		return err
	}
	return s.Store.Dequeue(ctx, p.expiryJob())
}

// closeAttempts gives up on every attempt that could still be paid, and has each closed at its provider.
func (s *Service) closeAttempts(ctx context.Context, p *Payment) error {
	now := s.Clock.Now()
	for _, a := range p.Attempts {
		if a.Settled || a.Status == AttemptClosed {
			continue
		}
		before := *a
		a.moveTo(AttemptClosed, now)
		if err := s.saveAttempt(ctx, p, a, before); err != nil {
			return err
		}
		if err := s.Store.Enqueue(ctx, a.checkJob(now)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) creditTopUp(ctx context.Context, p *Payment) error {
	balance, err := s.Wallets.LockBalance(ctx, p.AppID, p.CustomerID, p.Currency)
	if err != nil {
		return err
	}
	return s.Wallets.Move(ctx, balance, p.Amount, ledger.Sales, p.entry(ledger.KindToppedUp, p.ID, p.PaidAt))
}

// Reclaim takes a top-up back out of the customer's balance for a refund or a lost dispute, in the caller's
// transaction. It returns what it took: all of amount, or unless strict, as much as is left.
func (s *Service) Reclaim(ctx context.Context, p *Payment, source string, amount int64, strict bool) (int64, error) {
	if !p.TopUp || p.Status != Paid {
		return 0, nil
	}
	balance, err := s.Wallets.LockBalance(ctx, p.AppID, p.CustomerID, p.Currency)
	if err != nil {
		return 0, err
	}
	if !strict {
		amount = min(amount, balance.Balance)
	}
	return amount, s.Wallets.Move(ctx, balance, -amount, ledger.Sales, p.entry(ledger.KindReclaimed, source, s.Clock.Now()))
}

// Unreclaim undoes Reclaim, when the refund fails or the dispute is won after all.
func (s *Service) Unreclaim(ctx context.Context, p *Payment, source string, taken money.Money) error {
	if taken.Amount == 0 {
		return nil
	}
	balance, err := s.Wallets.LockBalance(ctx, p.AppID, p.CustomerID, taken.Currency)
	if err != nil {
		return err
	}
	return s.Wallets.Move(ctx, balance, taken.Amount, ledger.Sales, p.entry(ledger.KindReclaimReversed, source, s.Clock.Now()))
}
