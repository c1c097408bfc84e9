// Package payment collects money for an order. Every fact from a provider, however it arrives,
// passes through one function: Service.Observe.
package payment

import (
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/event"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Status is how a payment stands. A refunded payment stays Paid.
type Status string

// The statuses.
const (
	Pending       Status = "pending"
	PartiallyPaid Status = "partially_paid"
	Paid          Status = "paid"
	Canceled      Status = "canceled"
	Expired       Status = "expired"
)

// Open reports whether the payment still takes money.
func (s Status) Open() bool { return s == Pending || s == PartiallyPaid }

// The events about a payment. Their data is the payment.
const (
	EventPaid          event.Type = "payment.paid"
	EventPartiallyPaid event.Type = "payment.partially_paid"
	EventCanceled      event.Type = "payment.canceled"
	EventExpired       event.Type = "payment.expired"
	EventAttemptFailed event.Type = "payment.attempt_failed"
	EventExcess        event.Type = "payment.excess_received"
	EventReview        event.Type = "payment.review_required"
)

// Payment is what an app wants collected.
type Payment struct {
	ID             string            `json:"id" bun:",pk" example:"pay_01jfk3m0v8q6z2w9x4c7b5n1hd"`
	AppID          string            `json:"app_id"`
	OrderID        string            `json:"order_id"`
	Orders         []string          `json:"orders,omitempty" doc:"Further orders that the payment covers."`
	CustomerID     string            `json:"customer_id,omitempty"`
	Status         Status            `json:"status" enum:"pending,partially_paid,paid,canceled,expired"`
	Amount         int64             `json:"amount" doc:"What is due in all, after the coupon."`
	AmountPaid     int64             `json:"amount_paid" doc:"Without excess."`
	AmountRefunded int64             `json:"amount_refunded" doc:"Without refunds of excess."`
	Currency       money.Currency    `json:"currency"`
	Product        string            `json:"product,omitempty"`
	SubscriptionID string            `json:"subscription_id,omitempty" bun:",nullzero"`
	Enrollment     *Enrollment       `json:"enrollment,omitempty" doc:"Set when paying also gives consent to later charges."`
	Coupon         string            `json:"coupon,omitempty"`
	Discount       int64             `json:"discount,omitempty"`
	TopUp          bool              `json:"top_up,omitempty"`
	Description    string            `json:"description"`
	Items          []provider.Item   `json:"items,omitempty"`
	Method         string            `json:"method,omitempty" doc:"The method that paid it."`
	Payer          provider.Payer    `json:"payer,omitzero"`
	ReturnURL      string            `json:"return_url,omitempty"`
	Metadata       map[string]string `json:"metadata,omitempty"`
	Version        int64             `json:"version" doc:"Grows with each change, so that a stale webhook can be ignored."`
	CreatedAt      time.Time         `json:"created_at"`
	ExpiresAt      time.Time         `json:"expires_at"`
	PaidAt         time.Time         `json:"paid_at,omitzero" bun:",nullzero"`
	GrantedAt      time.Time         `json:"granted_at,omitzero" bun:",nullzero" doc:"When its grants were made."`

	Attempts []*Attempt `json:"attempts" bun:"-" nullable:"false" doc:"Oldest first."`
	Tenders  []*Tender  `json:"tenders,omitempty" bun:"-"`

	CheckoutURL string                 `json:"checkout_url" bun:"-" doc:"The cashier page for the payer."`
	QRImageURL  string                 `json:"qr_image_url,omitempty" bun:"-" doc:"One QR code for every wallet, good for five minutes from when it is fetched."`
	NextAction  *provider.Action       `json:"next_action,omitempty" bun:"-" doc:"What the payer must do for the newest attempt."`
	Dispute     provider.DisputeStatus `json:"dispute_status,omitempty" bun:"-" enum:"open,won,lost"`

	Secret      string              `json:"-"` // Makes the checkout token unguessable.
	Grants      []catalog.GrantRule `json:"-"`
	Clawback    catalog.Clawback    `json:"-"`
	TenderCount int                 `json:"-"` // Saves the store a query for the many payments that have none.
}

// Total is the payment's whole amount.
func (p *Payment) Total() money.Money { return money.New(p.Amount, p.Currency) }

// Due is what a provider is still to be asked for: neither paid nor held from a wallet.
func (p *Payment) Due() money.Money {
	due := p.Amount - p.AmountPaid
	for _, t := range p.Tenders {
		if t.Status == TenderHeld {
			due -= t.Amount
		}
	}
	return money.New(due, p.Currency)
}

// AllOrders lists every order that the payment covers, sorted so that they are locked in one order.
func (p *Payment) AllOrders() []string {
	return slices.Compact(slices.Sorted(slices.Values(append([]string{p.OrderID}, p.Orders...))))
}

// Attempt finds an attempt by its reference, or returns nil.
func (p *Payment) Attempt(reference string) *Attempt {
	if i := slices.IndexFunc(p.Attempts, func(a *Attempt) bool { return a.Reference == reference }); i >= 0 {
		return p.Attempts[i]
	}
	return nil
}

// Tender finds a tender by its id, or returns nil.
func (p *Payment) Tender(tenderID string) *Tender {
	if i := slices.IndexFunc(p.Tenders, func(t *Tender) bool { return t.ID == tenderID }); i >= 0 {
		return p.Tenders[i]
	}
	return nil
}

// Latest is the newest attempt, or nil.
func (p *Payment) Latest() *Attempt {
	if len(p.Attempts) == 0 {
		return nil
	}
	return p.Attempts[len(p.Attempts)-1]
}

// DisputeStatus is the gravest state of a dispute over money that the payment kept.
func (p *Payment) DisputeStatus() provider.DisputeStatus {
	for _, status := range []provider.DisputeStatus{provider.DisputeLost, provider.DisputeOpen, provider.DisputeWon} {
		if slices.ContainsFunc(p.Attempts, func(a *Attempt) bool { return !a.Excess && a.Dispute == status }) {
			return status
		}
	}
	return ""
}

// About names the payment, or one of its parts, in the audit log and in events.
func (p *Payment) About(objectID string) audit.Subject {
	return audit.Subject{AppID: p.AppID, PaymentID: p.ID, ObjectID: objectID}
}
