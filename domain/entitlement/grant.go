// Package entitlement holds what customers have paid for: features and credits.
package entitlement

import (
	"time"

	"payhub/domain/catalog"
	"payhub/domain/event"
	"payhub/domain/money"
)

// The events about a payment's grants. Their data is a Change.
const (
	EventGranted  event.Type = "entitlement.granted"
	EventRevoked  event.Type = "entitlement.revoked" // In whole or in part.
	EventFrozen   event.Type = "entitlement.frozen"
	EventRestored event.Type = "entitlement.restored"
)

// Status says whether a grant counts.
type Status string

// The statuses. An active grant still ends at its ExpiresAt.
const (
	Active  Status = "active"
	Frozen  Status = "frozen" // Its payment is disputed.
	Revoked Status = "revoked"
)

// Grant is a feature or credits that a customer holds because of one payment.
// For credits, Amount is always Remaining + Used + TakenBack.
type Grant struct {
	ID             string            `json:"id" bun:",pk"`
	AppID          string            `json:"-"`
	CustomerID     string            `json:"-"`
	PaymentID      string            `json:"payment_id"`
	SubscriptionID string            `json:"subscription_id,omitempty" bun:",nullzero"`
	Kind           catalog.GrantKind `json:"kind" enum:"feature,credits"`
	Name           string            `json:"name"`
	Status         Status            `json:"status" enum:"active,frozen,revoked"`
	Amount         int64             `json:"amount"`
	Remaining      int64             `json:"remaining"`
	Used           int64             `json:"used"`
	TakenBack      int64             `json:"taken_back"`
	Debt           int64             `json:"debt,omitempty" doc:"Credits that were used and then refunded. The next grant settles them."`
	StartsAt       time.Time         `json:"starts_at"`
	ExpiresAt      time.Time         `json:"expires_at,omitzero" bun:",nullzero" doc:"Absent for life."`
	CreatedAt      time.Time         `json:"created_at"`

	// TermEndsAt is the end that was paid for, before any clawback shortened it.
	TermEndsAt time.Time `json:"-" bun:",nullzero"`
	// HeldUntil is where its subscription ends it: later than its term in a grace, earlier after a cancellation.
	HeldUntil time.Time `json:"-" bun:",nullzero"`
	Rollover  bool      `json:"-"`
}

// Change is what the app is told when a payment's grants change.
type Change struct {
	CustomerID     string   `json:"customer_id"`
	PaymentID      string   `json:"payment_id"`
	SubscriptionID string   `json:"subscription_id,omitempty"`
	OrderID        string   `json:"order_id"`
	Grants         []*Grant `json:"grants" nullable:"false"`
	Version        int64    `json:"version" doc:"The payment's version."`
}

// Correction is an append-only record of a change to a grant other than its use.
type Correction struct {
	GrantID string
	Reason  string
	Status  Status
	Credits int64 // The change in what remains.
	Debt    int64 // The change in debt.
	Seconds int64 // The change in how long it lasts.
	At      time.Time
}

// CountsAt reports whether the customer has the grant at a time.
func (g *Grant) CountsAt(now time.Time) bool {
	return g.Status == Active && !now.Before(g.StartsAt) && (g.ExpiresAt.IsZero() || now.Before(g.ExpiresAt))
}

// UnusedShare is the part of a price that the grant's unused credits or time stand for.
func (g *Grant) UnusedShare(price int64, now time.Time) int64 {
	switch {
	case g.Kind == catalog.Credits:
		return money.Share(price, g.Amount-g.Used, g.Amount)
	case g.TermEndsAt.IsZero():
		return price
	default:
		term := g.TermEndsAt.Sub(g.StartsAt)
		return money.Share(price, int64(min(max(g.TermEndsAt.Sub(now), 0), term)), int64(term))
	}
}
