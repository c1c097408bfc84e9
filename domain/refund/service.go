package refund

import (
	"context"
	"iter"

	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/guard"
	"payhub/domain/money"
	"payhub/domain/notice"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/tenant"
	"payhub/domain/wallet"
)

// Store keeps refunds, each with its parts. Whoever changes one holds its payment's lock.
type Store interface {
	payment.Records
	tenant.Apps
	tenant.Vault
	Refund(ctx context.Context, appID, id string) (*Refund, error)
	RefundByNo(ctx context.Context, appID, refundNo string) (*Refund, error)
	RefundsOfPayment(ctx context.Context, paymentID string) ([]*Refund, error)
	ListRefunds(ctx context.Context, f Filter, r page.Request) (page.List[*Refund], error)
	// InsertRefund fails with the code refund_conflict when the app has used the number.
	InsertRefund(ctx context.Context, r *Refund) error
	UpdateRefund(ctx context.Context, r *Refund) error
	UpdatePart(ctx context.Context, p *Part) error
}

// Filter narrows a list of refunds. Empty fields match everything.
type Filter struct {
	AppID          string
	PaymentID      string
	RefundNo       string
	Status         Status
	NeedsAttention bool
}

// Service holds the use cases of refunds.
type Service struct {
	Store        Store
	Payments     *payment.Service
	Channels     *channel.Service
	Wallets      *wallet.Service
	Entitlements *entitlement.Service
	Events       *event.Service
	Notices      *notice.Service
	Locker       guard.Locker
	Clock        clock.Clock
}

// file is a payment with all its refunds: what every decision about one of them needs.
type file struct {
	*payment.Payment
	refunds []*Refund
}

func (s *Service) open(ctx context.Context, p *payment.Payment, err error) (*file, error) {
	if err != nil {
		return nil, err
	}
	refunds, err := s.Store.RefundsOfPayment(ctx, p.ID)
	return &file{Payment: p, refunds: refunds}, err
}

// change runs fn on a payment's locked file, in one transaction.
func (s *Service) change(ctx context.Context, appID, paymentID string, fn func(context.Context, *file) error) error {
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		p, err := s.Store.LockPayment(ctx, appID, paymentID)
		f, err := s.open(ctx, p, err)
		if err != nil {
			return err
		}
		return fn(ctx, f)
	})
}

// changeRefund is change for one refund, which it returns as fn left it.
func (s *Service) changeRefund(ctx context.Context, appID, refundID string, fn func(context.Context, *file, *Refund) error) (*Refund, error) {
	r, err := s.Store.Refund(ctx, appID, refundID)
	if err != nil {
		return nil, err
	}
	err = s.change(ctx, "", r.PaymentID, func(ctx context.Context, f *file) error {
		r, _ = f.part(r.Parts[0].Reference)
		return fn(ctx, f, r)
	})
	return r, err
}

// parts yields every part of every refund, oldest first.
func (f *file) parts() iter.Seq2[*Refund, *Part] {
	return func(yield func(*Refund, *Part) bool) {
		for _, r := range f.refunds {
			for _, p := range r.Parts {
				if !yield(r, p) {
					return
				}
			}
		}
	}
}

func (f *file) part(reference string) (*Refund, *Part) {
	for r, p := range f.parts() {
		if p.Reference == reference {
			return r, p
		}
	}
	return nil, nil
}

// reserved is what refunds have taken, or may still take, from an attempt or a tender.
func (f *file) reserved(source string) (sum int64) {
	for _, p := range f.parts() {
		if p.Source == source && p.Status.Reserves() {
			sum += p.Amount
		}
	}
	return sum
}

// save stores a refund after a change to its parts, and tells the app when its outcome changed.
func (s *Service) save(ctx context.Context, f *file, r *Refund, changed ...*Part) error {
	for _, p := range changed {
		if err := s.Store.UpdatePart(ctx, p); err != nil {
			return err
		}
	}
	status, refunded := r.Status, r.AmountRefunded
	r.summarise()
	r.Version++
	if err := s.Store.UpdateRefund(ctx, r); err != nil {
		return err
	}
	if r.Status == status && (r.Status != Failed || r.AmountRefunded == refunded) {
		return nil
	}
	return s.announce(ctx, f, r)
}

func (s *Service) announce(ctx context.Context, f *file, r *Refund) error {
	if err := event.Emit(ctx, s.Events, r.Status.Event(), r.about(), r); err != nil {
		return err
	}
	return s.tellCustomer(ctx, f, r)
}

// Quote says how much of a payment can be refunded, and how much of that was not used.
type Quote struct {
	Refundable int64          `json:"refundable" doc:"Paid, less what is refunded, on its way back or lost in disputes."`
	Unused     int64          `json:"unused" doc:"The refund that gives back just the unused share of the grants or the period."`
	Currency   money.Currency `json:"currency"`
}

// Quote prices a refund of a payment.
func (s *Service) Quote(ctx context.Context, appID, paymentID string) (Quote, error) {
	p, err := s.Store.Payment(ctx, appID, paymentID)
	f, err := s.open(ctx, p, err)
	if err != nil {
		return Quote{}, err
	}
	q := Quote{Currency: p.Currency}
	if p.Status != payment.Paid {
		return q, nil
	}
	for _, source := range f.sources() {
		q.Refundable += source.left
	}
	unused, err := s.Entitlements.Unused(ctx, p, s.Clock.Now())
	q.Unused = max(unused-(p.AmountPaid-q.Refundable), 0)
	return q, err
}
