package provider

import (
	"context"
	"time"

	"payhub/domain/money"
)

// Refunder refunds online.
type Refunder interface {
	// Refund sends a refund. An error of kind WindowClosed makes it a manual payout.
	Refund(ctx context.Context, req RefundRequest) (RefundFact, error)
	// QueryRefund asks what became of one. For a refund made outside the hub, only Attempt, Earlier and
	// the names that the signal gave are set, and Amount when a statement gave it.
	QueryRefund(ctx context.Context, req RefundRequest) (RefundFact, error)
}

// RefundLister lists every refund of an attempt, those made in the provider's dashboard too.
type RefundLister interface {
	ListRefunds(ctx context.Context, attempt Attempt) ([]RefundFact, error)
}

// RefundRequest is one refund of one attempt.
type RefundRequest struct {
	Attempt    Attempt
	Reference  string // 20 upper-case letters and digits.
	ProviderID string // Empty until the provider has named it.
	Amount     money.Money
	Reason     string // Never empty.
	Items      []Item
	NotifyURL  string
	SentAt     time.Time // When it was first sent.
	// Earlier is what the attempt's other refunds have taken. Where refunds are not idempotent the hub
	// keeps one in flight per attempt, so a running total tells whether this one happened.
	Earlier int64
}

// RefundStatus is a provider's word on a refund.
type RefundStatus string

// The refund statuses. RefundFailed may follow RefundSucceeded.
const (
	RefundUnknown   RefundStatus = "unknown"   // The provider's answer does not tell.
	RefundNotFound  RefundStatus = "not_found" // The provider says that it has no such refund.
	RefundPending   RefundStatus = "pending"
	RefundSucceeded RefundStatus = "succeeded"
	RefundFailed    RefundStatus = "failed"
	RefundStuck     RefundStatus = "stuck" // Accepted, but a person must act at the provider.
)

// RefundFact is what a provider says of a refund.
type RefundFact struct {
	Status     RefundStatus `json:"status"`
	Reference  string       `json:"reference,omitempty"`
	ProviderID string       `json:"provider_id,omitempty"`
	Amount     money.Money  `json:"amount,omitzero"` // As the provider states it; zero when it does not.
	At         time.Time    `json:"at,omitzero"`
	Code       string       `json:"code,omitempty"`
	Message    string       `json:"message,omitempty"`
}

// DisputeLister reads the disputes, chargebacks and fraud returns of an attempt.
type DisputeLister interface {
	ListDisputes(ctx context.Context, attempt Attempt) ([]DisputeFact, error)
}

// DisputeStatus is how a dispute stands for the merchant.
type DisputeStatus string

// The dispute statuses.
const (
	DisputeOpen DisputeStatus = "open"
	DisputeWon  DisputeStatus = "won"
	DisputeLost DisputeStatus = "lost"
)

// DisputeFact is what a provider says of a dispute.
type DisputeFact struct {
	ProviderID string
	Status     DisputeStatus
	Amount     money.Money
	Fee        money.Money // What the provider keeps, net of any part given back.
	Reason     string
	RespondBy  time.Time
}
