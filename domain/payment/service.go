package payment

import (
	"context"

	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/event"
	"payhub/domain/guard"
	"payhub/domain/job"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/routing"
	"payhub/domain/tenant"
	"payhub/domain/wallet"
)

// Records is the part of a store that reads and changes payments. Every payment comes with its attempts
// and tenders. An empty appID matches any app. Whoever changes any of it holds the payment's lock.
type Records interface {
	job.Queue
	audit.Log
	ledger.Book
	Payment(ctx context.Context, appID, id string) (*Payment, error)
	PaymentByReference(ctx context.Context, reference string) (*Payment, error)
	LockPayment(ctx context.Context, appID, id string) (*Payment, error)
	LockPaymentByReference(ctx context.Context, reference string) (*Payment, error)
	// UpdatePayment saves the payment's own fields and adds one to its version.
	UpdatePayment(ctx context.Context, p *Payment) error
	UpdateAttempt(ctx context.Context, a *Attempt) error
	SaveTender(ctx context.Context, t *Tender) error
}

// Store keeps payments.
type Store interface {
	Records
	tenant.Apps
	// AfterCommit runs fn once the context's transaction has committed, and never if it does not.
	AfterCommit(ctx context.Context, fn func())
	// InsertPayment fails with the code order_exists when the app has a payment for the order.
	InsertPayment(ctx context.Context, p *Payment) error
	InsertAttempt(ctx context.Context, a *Attempt) error
	PaymentByOrder(ctx context.Context, appID, orderID string) (*Payment, error)
	ListPayments(ctx context.Context, f Filter, r page.Request) (page.List[*Payment], error)
	// PaidOrder returns one of the orders that is paid already, or "".
	PaidOrder(ctx context.Context, appID string, orders []string) (string, error)
	// RequireUnpaid fails the transaction with the code order_already_paid when one of the payment's orders is.
	RequireUnpaid(ctx context.Context, p *Payment) error
	// LockUnchanged locks a payment without reading it again. The transaction fails with the code
	// payment_changed when its version has moved on. Only the request that created a payment may use it.
	LockUnchanged(ctx context.Context, p *Payment) error
	// ClaimOrders marks all of a payment's orders as paid by it, or none when another payment has paid one.
	ClaimOrders(ctx context.Context, p *Payment) (bool, error)
	// LastMethod is the method of the customer's newest paid payment, or "".
	LastMethod(ctx context.Context, appID, customerID string) (string, error)
}

// Filter narrows a list of payments. Empty fields match everything.
type Filter struct {
	AppID       string
	OrderID     string
	CustomerID  string
	Status      Status
	NeedsReview bool
}

// Meter counts what operators watch.
type Meter interface {
	// Attempt counts an attempt reaching a status on a channel.
	Attempt(channel string, status AttemptStatus)
}

// Service holds the use cases of payments.
type Service struct {
	Store    Store
	Catalog  *catalog.Service
	Channels *channel.Service
	Router   *routing.Router
	Wallets  *wallet.Service
	Events   *event.Service
	Locker   guard.Locker
	Meter    Meter
	Clock    clock.Clock
}

// Get returns a payment.
func (s *Service) Get(ctx context.Context, appID, paymentID string) (*Payment, error) {
	p, err := s.Store.Payment(ctx, appID, paymentID)
	return s.presented(p, err)
}

// ByOrder returns the payment for one of an app's orders.
func (s *Service) ByOrder(ctx context.Context, appID, orderID string) (*Payment, error) {
	p, err := s.Store.PaymentByOrder(ctx, appID, orderID)
	return s.presented(p, err)
}

// List returns a page of payments.
func (s *Service) List(ctx context.Context, f Filter, r page.Request) (page.List[*Payment], error) {
	list, err := s.Store.ListPayments(ctx, f, r)
	for _, p := range list.Data {
		s.present(p)
	}
	return list, err
}

func (s *Service) presented(p *Payment, err error) (*Payment, error) {
	if err != nil {
		return nil, err
	}
	s.present(p)
	return p, nil
}

// present fills in the fields that are derived rather than stored.
func (s *Service) present(p *Payment) {
	p.CheckoutURL, p.Dispute = s.Channels.PublicURL+"/pay/"+p.Token(), p.DisputeStatus()
	p.QRImageURL, p.NextAction = "", nil
	if p.Attempts == nil {
		p.Attempts = []*Attempt{}
	}
	if !p.Status.Open() {
		return
	}
	p.QRImageURL = p.CheckoutURL + "/qr.png"
	if a := p.Latest(); a != nil && a.Status == AttemptPending {
		p.NextAction = p.ActionOf(a)
	}
}

// change runs fn on the locked payment, in one transaction.
func (s *Service) change(ctx context.Context, appID, paymentID string, fn func(context.Context, *Payment) error) (p *Payment, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if p, err = s.Store.LockPayment(ctx, appID, paymentID); err != nil {
			return err
		}
		return fn(ctx, p)
	})
	return s.presented(p, err)
}

// count leaves out a change that is rolled back, since it will be made again.
func (s *Service) count(ctx context.Context, a *Attempt) {
	channel, status := a.Channel, a.Status
	s.Store.AfterCommit(ctx, func() { s.Meter.Attempt(channel, status) })
}

// publish saves the payment's own fields, and tells the app with each of the given events.
func (s *Service) publish(ctx context.Context, p *Payment, events ...event.Type) error {
	if err := s.Store.UpdatePayment(ctx, p); err != nil {
		return err
	}
	s.present(p)
	for _, eventType := range events {
		if err := event.Emit(ctx, s.Events, eventType, p.About(p.ID), p); err != nil {
			return err
		}
	}
	return s.tellSubscription(ctx, p)
}
