package subscription

import (
	"context"

	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/guard"
	"payhub/domain/notice"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/tenant"
)

// Store keeps subscriptions. An empty appID matches any app. Whoever changes a subscription, its periods
// or its mandates holds its lock, and takes it before any payment's.
type Store interface {
	payment.Records
	tenant.Apps
	// InsertSubscription fails with the code subscription_exists while the customer has one to the product that is not over.
	InsertSubscription(ctx context.Context, s *Subscription) error
	UpdateSubscription(ctx context.Context, s *Subscription) error
	Subscription(ctx context.Context, appID, id string) (*Subscription, error)
	Dossier(ctx context.Context, appID, id string) (Dossier, error)
	LockDossier(ctx context.Context, appID, id string) (Dossier, error)
	// StandingSubscription is the customer's one subscription to a product that is not over.
	StandingSubscription(ctx context.Context, c entitlement.Customer, product string) (*Subscription, error)
	ListSubscriptions(ctx context.Context, f Filter, r page.Request) (page.List[*Subscription], error)
	// UnwatchedSubscriptions lists some that are not over and have no job.
	UnwatchedSubscriptions(ctx context.Context) ([]*Subscription, error)
	HadTrial(ctx context.Context, c entitlement.Customer, product string) (bool, error)

	ListPeriods(ctx context.Context, subscriptionID string, r page.Request) (page.List[*Period], error)
	// SavePeriod fails when another period that is not void has the same due date or bill.
	SavePeriod(ctx context.Context, p *Period) error

	SaveMandate(ctx context.Context, m *Mandate) error
	// FindMandate finds a channel's mandate by either name, also one that so far is only an attempt.
	FindMandate(ctx context.Context, channel, reference, providerID string) (subscriptionID, mandate string, err error)
}

// Dossier is a subscription with, oldest first, its mandates and the periods that still matter:
// those that are open, owe a refund, or end later than BillMargin before the current one starts.
type Dossier struct {
	Subscription *Subscription
	Periods      []*Period
	Mandates     []*Mandate
}

// Filter narrows a list of subscriptions. Empty fields match everything.
type Filter struct {
	AppID      string
	CustomerID string
	Plan       string
	Status     Status
}

// Service holds the use cases of subscriptions.
type Service struct {
	Store        Store
	Catalog      *catalog.Service
	Channels     *channel.Service
	Payments     *payment.Service
	Refunds      *refund.Service
	Entitlements *entitlement.Service
	Events       *event.Service
	Notices      *notice.Service
	Locker       guard.Locker
	Clock        clock.Clock
}

// Get returns a subscription.
func (s *Service) Get(ctx context.Context, appID, subscriptionID string) (*Subscription, error) {
	sub, err := s.Store.Subscription(ctx, appID, subscriptionID)
	if err != nil {
		return nil, err
	}
	return sub, s.present(ctx, sub)
}

// List returns a page of subscriptions.
func (s *Service) List(ctx context.Context, f Filter, r page.Request) (page.List[*Subscription], error) {
	list, err := s.Store.ListSubscriptions(ctx, f, r)
	for _, sub := range list.Data {
		if err == nil {
			err = s.present(ctx, sub)
		}
	}
	return list, err
}

// Periods returns a page of a subscription's periods.
func (s *Service) Periods(ctx context.Context, appID, subscriptionID string, r page.Request) (page.List[*Period], error) {
	if _, err := s.Store.Subscription(ctx, appID, subscriptionID); err != nil {
		return page.List[*Period]{}, err
	}
	return s.Store.ListPeriods(ctx, subscriptionID, r)
}

// present adds what the payer must do, when the subscription waits for them.
func (s *Service) present(ctx context.Context, sub *Subscription) error {
	if sub.Status != Pending && sub.Status != PastDue && sub.PendingPlan == "" {
		return nil
	}
	p, err := s.Payments.Get(ctx, "", sub.LatestPaymentID)
	if err != nil || !p.Status.Open() {
		return err
	}
	if p.Enrollment != nil {
		sub.CheckoutURL = p.CheckoutURL
	}
	if a := p.Latest(); a != nil && !a.Settled {
		sub.NextAction = p.ActionOf(a)
	}
	return nil
}

// lockCustomer keeps two nodes from working on one customer's subscriptions at once. A request goes
// ahead without the lock once it has waited, because the row lock and the constraints keep it right.
func (s *Service) lockCustomer(ctx context.Context, c entitlement.Customer) (unlock func(), locked bool) {
	return s.Locker.Lock(ctx, "subscriptions:"+payment.ProviderCustomerID(c.AppID, c.ID))
}

// request makes a change that an app asked for, and carries it to the provider before it answers.
func (s *Service) request(ctx context.Context, appID, subscriptionID string, change func(context.Context, *file) error) (*Subscription, error) {
	sub, err := s.Store.Subscription(ctx, appID, subscriptionID)
	if err != nil {
		return nil, err
	}
	unlock, _ := s.lockCustomer(ctx, sub.customer())
	defer unlock()
	if err := s.run(ctx, sub.ID, change); err != nil {
		return nil, err
	}
	return s.Get(ctx, appID, subscriptionID)
}
