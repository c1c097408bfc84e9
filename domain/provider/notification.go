package provider

import (
	"context"
	"errors"
	"net/http"
)

// ErrForged marks a message whose signature is missing, wrong or stale.
var ErrForged = errors.New("the signature does not verify")

// Inbound is a request from a provider or a payer's browser, as it arrived.
type Inbound struct {
	Path     string // The path of the public URL that was called.
	RawQuery string
	Header   http.Header
	Body     []byte
}

// Notification is a verified message.
type Notification struct {
	// EventID is the same on every delivery of one event. Leave it empty where the provider has
	// none or the message is unsigned: such messages are never dropped as repeats.
	EventID string
	Type    string
	Signals []Signal // Empty for a message about nothing that the hub follows.
	Ack     Reply    // What to answer once the message is stored.
}

// Reply is the body of an acknowledgement, which is sent with HTTP 200.
type Reply struct {
	ContentType string
	Body        string
}

// Subject is what a signal is about.
type Subject string

// The subjects.
const (
	SubjectPayment Subject = "payment"
	SubjectRefund  Subject = "refund"
	SubjectDispute Subject = "dispute"
	SubjectMandate Subject = "mandate"
	SubjectOther   Subject = "other" // Only the adapter's Resolver knows what to do.
)

// Signal says that something changed at the provider. It names the object by whatever the message
// holds. Without a fact it is a prompt, and the hub asks the provider.
type Signal struct {
	Subject Subject `json:"subject"`
	// Reference and ProviderID name the attempt, or the mandate under SubjectMandate.
	Reference  string `json:"reference,omitempty"`
	ProviderID string `json:"provider_id,omitempty"`
	// RefundReference and RefundID name a refund, ours or not. With neither, the hub lists the attempt's refunds.
	RefundReference string `json:"refund_reference,omitempty"`
	RefundID        string `json:"refund_id,omitempty"`
	// Handle is for the adapter's Resolver.
	Handle Handle `json:"handle,omitempty"`

	// A fact is set only where the message is signed, complete and cannot be stale.
	Payment *PaymentFact `json:"payment,omitempty"`
	Refund  *RefundFact  `json:"refund,omitempty"`
}

// Resolver is asked, after the acknowledgement, about each signal that has a Handle.
// It may call the provider, and returns the signals to act on instead. Give SubjectOther only to a signal
// that leads to no payment: a notification with no other subject is deleted after a day.
type Resolver interface {
	Resolve(ctx context.Context, signal Signal) ([]Signal, error)
}
