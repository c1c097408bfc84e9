// Package refund gives money back: it splits a request into parts, guards it with approval,
// sends each part to where its money came from, and follows it to the end.
package refund

import (
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/event"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Status is how a refund or one of its parts stands.
type Status string

// The statuses.
const (
	PendingApproval Status = "pending_approval"
	Scheduled       Status = "scheduled"
	Processing      Status = "processing"
	Manual          Status = "manual"
	Succeeded       Status = "succeeded"
	Failed          Status = "failed"
	Rejected        Status = "rejected"
)

// Event is what the app is told when a refund reaches the status, such as refund.succeeded.
func (s Status) Event() event.Type { return event.Type("refund." + string(s)) }

// Reserves reports whether a part in this status counts against what can be refunded.
func (s Status) Reserves() bool { return s != Failed && s != Rejected }

// Origin is who started a refund.
type Origin string

// The origins. Those of support and excess are system refunds, which run in batches.
const (
	OriginApp          Origin = "app"
	OriginStaff        Origin = "staff"
	OriginSupport      Origin = "support"
	OriginExcess       Origin = "excess"
	OriginSubscription Origin = "subscription" // For a period that was paid and not served.
	OriginProvider     Origin = "provider"     // Made in the provider's dashboard, or by the bank.
)

// Refund is a request to give money back.
type Refund struct {
	ID             string         `json:"id" bun:",pk"`
	AppID          string         `json:"app_id"`
	PaymentID      string         `json:"payment_id"`
	RefundNo       string         `json:"refund_no"`
	Status         Status         `json:"status" enum:"pending_approval,scheduled,processing,manual,succeeded,failed,rejected" doc:"It follows from the parts. A refund of which only some parts succeeded is failed, and partial."`
	Amount         int64          `json:"amount"`
	AmountRefunded int64          `json:"amount_refunded" doc:"The sum of the parts that succeeded."`
	Partial        bool           `json:"partial" doc:"Some parts succeeded and some failed."`
	Currency       money.Currency `json:"currency"`
	Reason         string         `json:"reason,omitempty"`
	Origin         Origin         `json:"origin" enum:"app,staff,support,excess,subscription,provider"`
	RequestedBy    string         `json:"requested_by"`
	Decision       *Decision      `json:"decision,omitempty" doc:"Finance's latest word on it."`
	HasPayee       bool           `json:"has_payee,omitempty" doc:"Bank details for a manual payout were given."`
	Parts          []*Part        `json:"parts" bun:"-" nullable:"false"`
	Version        int64          `json:"version"`
	CreatedAt      time.Time      `json:"created_at"`

	Fingerprint string `json:"-"` // Of the request, to tell a repeat from a reuse of its number.
}

// PartType is where a part's money goes back to.
type PartType string

// The types, in the order in which a refund is split by default.
const (
	ToGiftCard PartType = "gift_card"
	ToBalance  PartType = "balance"
	ToProvider PartType = "provider"
)

// Attention is why a part waits for a person.
type Attention string

// The reasons for attention.
const (
	AttentionStalled  Attention = "stalled"         // Its tries ran out; it is a dead letter.
	AttentionUnknown  Attention = "outcome_unknown" // It may have been paid, and must not be sent again.
	AttentionStuck    Attention = "stuck"           // The provider took it and cannot deliver it.
	AttentionMismatch Attention = "wrong_amount"
)

// Part is a refund's share on one attempt or tender.
type Part struct {
	Reference         string          `json:"reference" bun:",pk" doc:"What the provider knows the part by."`
	RefundID          string          `json:"-"`
	PaymentID         string          `json:"-"`
	Number            int             `json:"-"`
	Type              PartType        `json:"type" enum:"gift_card,balance,provider"`
	Source            string          `json:"source" doc:"The attempt's reference or the tender's id."`
	Channel           string          `json:"channel,omitempty"`
	Status            Status          `json:"status" enum:"pending_approval,scheduled,processing,manual,succeeded,failed,rejected"`
	Amount            int64           `json:"amount"`
	Currency          money.Currency  `json:"-"`
	Items             []provider.Item `json:"items,omitempty"`
	ProviderID        string          `json:"provider_id,omitempty"`
	OutsideReference  string          `json:"outside_reference,omitempty" doc:"The number of a refund that was made outside the hub."`
	TransferReference string          `json:"transfer_reference,omitempty" doc:"The bank transfer of a manual payout."`
	Attention         Attention       `json:"attention,omitempty" enum:"stalled,outcome_unknown,stuck,wrong_amount" doc:"Why it waits for finance."`
	Message           string          `json:"message,omitempty" doc:"Why it failed, waits or is manual."`
	RunAt             time.Time       `json:"run_at,omitzero" bun:",nullzero" doc:"When a scheduled part runs."`
	SentAt            time.Time       `json:"sent_at,omitzero" bun:",nullzero"`
	DoneAt            time.Time       `json:"done_at,omitzero" bun:",nullzero"`

	// Accepted says that the provider has confirmed receiving it. With SentAt set and this not, the outcome is unknown.
	Accepted bool `json:"-"`
	// Final says that the provider itself reported the failure, so a stale success cannot undo it.
	Final bool `json:"-"`
	// Round counts the times that it has failed, so that each booking has a key of its own.
	Round     int   `json:"-"`
	Reclaimed int64 `json:"-"` // What was taken from the customer's balance, when the payment was a top-up.
}

// Money is the part's amount.
func (p *Part) Money() money.Money { return money.New(p.Amount, p.Currency) }

func (p *Part) inFlight() bool { return p.Status == Processing && !p.SentAt.IsZero() }

// Part finds a part by its reference, or returns nil.
func (r *Refund) Part(reference string) *Part {
	if i := slices.IndexFunc(r.Parts, func(p *Part) bool { return p.Reference == reference }); i >= 0 {
		return r.Parts[i]
	}
	return nil
}

// summarise derives the refund's status and totals from its parts.
func (r *Refund) summarise() {
	has := map[Status]bool{}
	r.AmountRefunded = 0
	for _, p := range r.Parts {
		has[p.Status] = true
		if p.Status == Succeeded {
			r.AmountRefunded += p.Amount
		}
	}
	r.Partial = has[Succeeded] && has[Failed]
	for _, status := range []Status{PendingApproval, Rejected, Processing, Scheduled, Manual, Failed, Succeeded} {
		if has[status] {
			r.Status = status
			return
		}
	}
}

func (r *Refund) about() audit.Subject {
	return audit.Subject{AppID: r.AppID, PaymentID: r.PaymentID, ObjectID: r.ID}
}

func (r *Refund) job(p *Part, at time.Time) job.Job {
	return job.Job{Kind: job.RunRefundPart, Object: p.Reference, Related: r.ID, AppID: r.AppID, Lane: p.Channel, RunAt: at}
}
