package provider

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
)

// ErrNotReady says that the provider has not produced a day's statement yet.
var ErrNotReady = errors.New("the statement is not ready yet")

// ErrUnreadable matches an error that says where and why a statement file is ambiguous or damaged.
var ErrUnreadable = errors.New("the statement cannot be read")

// StatementRules describe a provider's statements.
type StatementRules struct {
	// ReadyAfter is how long after its day ends a statement can usually be fetched.
	ReadyAfter time.Duration
	// NoFees says that rows carry no fees, so they are worked out from what a payout leaves.
	NoFees bool
}

// StatementFetcher reads statements through the provider's API.
type StatementFetcher interface {
	// FetchStatement emits the rows of one day in Spec.Zone, and none for an empty day.
	// When it returns an error the caller discards what was emitted.
	FetchStatement(ctx context.Context, day civil.Date, emit func(Row) error) error
}

// RowKind is what a statement row records.
type RowKind string

// The row kinds. The kind gives the direction; only adjustments and payouts have a sign.
const (
	RowPayment         RowKind = "payment"
	RowRefund          RowKind = "refund"
	RowRefundReversal  RowKind = "refund_reversal"
	RowDispute         RowKind = "dispute"
	RowDisputeReversal RowKind = "dispute_reversal"
	RowFee             RowKind = "fee"        // A fee on a row of its own: Amount is zero.
	RowAdjustment      RowKind = "adjustment" // Positive towards the merchant.
	// RowPayout is money sent to the bank, or taken from it when negative. ProviderID is the payout's id,
	// and Unfinished is empty, PayoutPending or PayoutFailed. It settles the rows that carry its id
	// as PayoutID; if none does, the rows that the channel's T+n cycle gives it.
	RowPayout RowKind = "payout"
)

// RowKinds lists every kind.
var RowKinds = []RowKind{RowPayment, RowRefund, RowRefundReversal, RowDispute, RowDisputeReversal, RowFee, RowAdjustment, RowPayout}

// Signed reports whether the amount's sign gives the direction.
func (k RowKind) Signed() bool { return k == RowAdjustment || k == RowPayout }

// Row is one line of a statement, in ISO 4217 minor units.
type Row struct {
	Kind RowKind `json:"kind"`
	// Reference and ProviderID name the row's own object: on a refund row, the refund.
	Reference  string         `json:"reference"`
	ProviderID string         `json:"provider_id"`
	Amount     int64          `json:"amount"`
	Fee        int64          `json:"fee"` // Positive when charged, negative when given back.
	Currency   money.Currency `json:"currency"`
	Time       time.Time      `json:"time"`

	// PaymentReference and PaymentProviderID name the attempt that a refund, dispute or fee belongs to.
	PaymentReference  string `json:"payment_reference,omitempty"`
	PaymentProviderID string `json:"payment_provider_id,omitempty"`
	// Unfinished is the provider's status for a trade that it lists although no money has moved.
	Unfinished string `json:"unfinished,omitempty"`
	PayoutID   string `json:"payout_id,omitempty"`
	// Converted is set when the row settles in another currency. Fee is then in that currency.
	Converted *Conversion `json:"converted,omitempty"`
	// Echo marks a movement in an account statement that the trade statement lists too, with its fee.
	// It is shown but not imported, so that nothing counts twice.
	Echo bool `json:"echo,omitempty"`
}

// Check refuses a row that could not be reconciled.
func (r Row) Check() error {
	named := r.Reference != "" || r.ProviderID != "" || r.PaymentReference != "" || r.PaymentProviderID != ""
	switch {
	case !slices.Contains(RowKinds, r.Kind):
		return fmt.Errorf("%q is not a kind of row", r.Kind)
	case r.Currency == "" || r.Time.IsZero():
		return fmt.Errorf("the %s has no currency or no time", r.Kind)
	case r.Amount < 0 && !r.Kind.Signed():
		return fmt.Errorf("the %s has a negative amount", r.Kind)
	case !named && !r.Kind.Signed() && r.Kind != RowFee:
		return fmt.Errorf("the %s has neither a reference nor a provider's id", r.Kind)
	}
	return nil
}

// Conversion is a row's amount in the currency it settles in.
type Conversion struct {
	money.Money
	Rate string `json:"rate"` // A decimal, as the provider gave it.
}

// PayoutLister reads payouts through the provider's API.
type PayoutLister interface {
	ListPayouts(ctx context.Context, since time.Time) ([]Payout, error)
	// PayoutRows emits the rows that a payout settles, or returns ErrNotReady.
	PayoutRows(ctx context.Context, payoutID string, emit func(Row) error) error
}

// PayoutStatus is how a payout stands. PayoutFailed may follow PayoutPaid.
type PayoutStatus string

// The payout statuses.
const (
	PayoutPending PayoutStatus = "pending"
	PayoutPaid    PayoutStatus = "paid"
	PayoutFailed  PayoutStatus = "failed"
)

// Payout is a transfer from the provider to the merchant's bank.
type Payout struct {
	ID        string
	Status    PayoutStatus
	Amount    money.Money
	CreatedAt time.Time
	ArrivesOn civil.Date
}
