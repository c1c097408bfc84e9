package refund

import (
	"cmp"
	"context"
	"strconv"
	"time"

	"payhub/domain/ledger"
	"payhub/domain/money"
)

// key names the part's bookings in the ledger. It changes after a failure, so that a later success is booked anew.
func (p *Part) key() string {
	if p.Round == 0 {
		return p.Reference
	}
	return p.Reference + "/" + strconv.Itoa(p.Round)
}

// succeed books a part's money as gone back. The caller saves the refund.
func (s *Service) succeed(ctx context.Context, f *file, p *Part, at time.Time) error {
	p.Status, p.DoneAt, p.Attention, p.Message = Succeeded, cmp.Or(at.UTC(), s.Clock.Now()), "", ""
	return s.book(ctx, f, p, ledger.KindRefunded, p.Amount)
}

// abandon ends a part without a refund, and reverses the booking of one that had succeeded.
// Its amount can be refunded again. The caller saves the refund.
func (s *Service) abandon(ctx context.Context, f *file, p *Part, status Status, message string) error {
	if p.Status == Succeeded {
		if err := s.book(ctx, f, p, ledger.KindRefundReversed, -p.Amount); err != nil {
			return err
		}
	}
	if err := s.Payments.Unreclaim(ctx, f.Payment, p.key(), money.New(p.Reclaimed, p.Currency)); err != nil {
		return err
	}
	p.Status, p.DoneAt, p.Attention, p.Message, p.Reclaimed = status, s.Clock.Now(), "", message, 0
	p.Round++
	if a := f.Attempt(p.Source); a != nil && a.Excess {
		return s.Payments.RaiseRefundFailure(ctx, f.Payment, a)
	}
	return nil
}

// book moves a part's money, or moves it back when amount is negative, and keeps the payment's totals and grants in step.
func (s *Service) book(ctx context.Context, f *file, p *Part, kind ledger.Kind, amount int64) error {
	entry := ledger.Entry{At: s.Clock.Now(), AppID: f.AppID, PaymentID: f.ID, Kind: kind, Source: p.key()}
	excess := false
	if t := f.Tender(p.Source); t != nil {
		t.AmountRefunded += amount
		if err := cmp.Or(s.Store.SaveTender(ctx, t), s.Wallets.Refund(ctx, t.WalletID, amount, entry)); err != nil {
			return err
		}
	} else {
		a, from, through := f.Attempt(p.Source), ledger.Refunds, ledger.Clearing(p.Channel)
		if excess = a.Excess; excess {
			from = ledger.Excess
		}
		if p.TransferReference != "" {
			through = ledger.Bank
		}
		a.AmountRefunded += amount
		if err := cmp.Or(s.Store.UpdateAttempt(ctx, a), s.Store.Post(ctx, entry.Between(from, through, money.New(amount, p.Currency)))); err != nil {
			return err
		}
	}
	if !excess {
		f.AmountRefunded += amount
		if err := s.Store.Enqueue(ctx, f.SettleJob()); err != nil {
			return err
		}
	}
	return s.Store.UpdatePayment(ctx, f.Payment)
}
