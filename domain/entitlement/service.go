package entitlement

import (
	"context"
	"slices"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/clock"
	"payhub/domain/event"
	"payhub/domain/notice"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/tenant"
)

// Customer names one of an app's customers.
type Customer struct {
	AppID string
	ID    string
}

// Store keeps grants. Locks are taken in the order payment, customer, grants.
type Store interface {
	payment.Records
	tenant.Apps
	// LockCustomer serialises changes that span a customer's grants, until the transaction ends.
	LockCustomer(ctx context.Context, c Customer) error
	InsertGrants(ctx context.Context, grants ...*Grant) error
	UpdateGrant(ctx context.Context, g *Grant) error
	InsertCorrection(ctx context.Context, c Correction) error
	GrantsOfPayment(ctx context.Context, paymentID string) ([]*Grant, error)
	LockGrantsOfPayment(ctx context.Context, paymentID string) ([]*Grant, error)
	// LockGrantsOfSubscription locks those that are held, or whose term lasts, until a time or later.
	LockGrantsOfSubscription(ctx context.Context, subscriptionID string, since time.Time) ([]*Grant, error)
	// CurrentGrants lists, oldest first, the grants that are not revoked, ended or spent, and those in debt.
	CurrentGrants(ctx context.Context, c Customer, now time.Time) ([]*Grant, error)
	// LockCurrentGrants locks those of one kind and name.
	LockCurrentGrants(ctx context.Context, c Customer, kind catalog.GrantKind, name string, now time.Time) ([]*Grant, error)
	// LockDebtors locks the customer's grants that are in debt.
	LockDebtors(ctx context.Context, c Customer) ([]*Grant, error)
	ListGrants(ctx context.Context, c Customer, r page.Request) (page.List[*Grant], error)
	Usage(ctx context.Context, c Customer, requestID string) (Usage, error)
	InsertUsage(ctx context.Context, u Usage) error
	ListUsage(ctx context.Context, c Customer, r page.Request) (page.List[Usage], error)
	// Ungranted lists some payments that were paid before a time and have no grants yet.
	Ungranted(ctx context.Context, before time.Time) ([]string, error)
}

// Service holds the use cases of entitlements.
type Service struct {
	Store   Store
	Events  *event.Service
	Notices *notice.Service
	Clock   clock.Clock
}

// Holdings is what a customer has now.
type Holdings struct {
	Features []string         `json:"features" nullable:"false"`
	Credits  map[string]int64 `json:"credits" doc:"What can be spent, by the credit's name."`
	Grants   []*Grant         `json:"grants" nullable:"false" doc:"The grants behind them, with those that are frozen, in debt or still to start."`
}

// Holdings reads a customer's entitlements with one indexed query.
func (s *Service) Holdings(ctx context.Context, c Customer) (Holdings, error) {
	now := s.Clock.Now()
	grants, err := s.Store.CurrentGrants(ctx, c, now)
	h := Holdings{Features: []string{}, Credits: map[string]int64{}, Grants: append([]*Grant{}, grants...)}
	for _, g := range grants {
		switch {
		case !g.CountsAt(now):
		case g.Kind == catalog.Credits:
			h.Credits[g.Name] += g.Remaining
		case !slices.Contains(h.Features, g.Name):
			h.Features = append(h.Features, g.Name)
		}
	}
	slices.Sort(h.Features)
	return h, err
}

// Unused is how much of a payment's money stands for what was not used by a time: the least share among its grants.
func (s *Service) Unused(ctx context.Context, p *payment.Payment, at time.Time) (int64, error) {
	grants, err := s.Store.GrantsOfPayment(ctx, p.ID)
	unused := p.AmountPaid
	for _, g := range grants {
		unused = min(unused, g.UnusedShare(p.AmountPaid, at))
	}
	return unused, err
}
