package payment

import (
	"cmp"
	"strings"
	"time"

	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// AttemptStatus is how an attempt stands. Money can still arrive in any of them, and is then recorded.
type AttemptStatus string

// The statuses of an attempt.
const (
	AttemptUnknown    AttemptStatus = "unknown" // The provider's answer has not come, or was lost.
	AttemptPending    AttemptStatus = "pending"
	AttemptProcessing AttemptStatus = "processing"
	AttemptSucceeded  AttemptStatus = "succeeded"
	AttemptFailed     AttemptStatus = "failed"
	AttemptClosed     AttemptStatus = "closed"
)

// ExcessKind is why a payment did not need an attempt's money.
type ExcessKind string

// The kinds of excess. All but ExcessMismatch are refunded by themselves.
const (
	ExcessSameChannel  ExcessKind = "duplicate_same_channel"
	ExcessOtherChannel ExcessKind = "duplicate_other_channel"
	ExcessOrderPaid    ExcessKind = "order_already_paid"
	ExcessAfterCancel  ExcessKind = "after_cancel"
	ExcessAfterExpiry  ExcessKind = "after_expiry"
	ExcessIncomplete   ExcessKind = "incomplete" // Part of a payment that was never completed.
	ExcessMismatch     ExcessKind = "mismatch"
)

// Review is why an attempt waits for a person.
type Review string

// The reasons for review.
const (
	ReviewAmount       Review = "wrong_amount"
	ReviewCurrency     Review = "wrong_currency"
	ReviewAccount      Review = "wrong_account"
	ReviewRefundFailed Review = "refund_failed"
)

// Attempt is one try at a payment on one channel.
type Attempt struct {
	Reference  string         `json:"reference" bun:",pk" doc:"What the provider knows the attempt by."`
	PaymentID  string         `json:"-"`
	AppID      string         `json:"-"`
	Number     int            `json:"-"`
	Channel    string         `json:"channel"`
	Method     string         `json:"method"`
	Flow       string         `json:"flow"`
	Routing    string         `json:"routing" doc:"Why this channel was chosen."`
	Status     AttemptStatus  `json:"status" enum:"unknown,pending,processing,succeeded,failed,closed"`
	Amount     int64          `json:"amount"`
	Currency   money.Currency `json:"currency"`
	ProviderID string         `json:"provider_id,omitempty"`
	Wallet     string         `json:"wallet,omitempty" example:"google_pay"`

	FailureCode    string `json:"failure_code,omitempty"`
	FailureMessage string `json:"failure_message,omitempty"`

	AmountCollected   int64                  `json:"amount_collected" doc:"What the provider says it took."`
	CollectedCurrency money.Currency         `json:"collected_currency,omitempty"`
	AmountRefunded    int64                  `json:"amount_refunded"`
	AmountLost        int64                  `json:"amount_lost,omitempty" doc:"Taken by lost disputes."`
	Dispute           provider.DisputeStatus `json:"dispute_status,omitempty" enum:"open,won,lost"`
	Excess            bool                   `json:"excess" doc:"It succeeded, and the payment did not need it."`
	ExcessKind        ExcessKind             `json:"excess_kind,omitempty" enum:"duplicate_same_channel,duplicate_other_channel,order_already_paid,after_cancel,after_expiry,incomplete,mismatch"`
	Review            Review                 `json:"review,omitempty" enum:"wrong_amount,wrong_currency,wrong_account,refund_failed" doc:"Why it waits for finance."`

	CreatedAt time.Time `json:"created_at"`
	ChangedAt time.Time `json:"-"` // When the status last changed.
	ExpiresAt time.Time `json:"-"`
	PaidAt    time.Time `json:"paid_at,omitzero" bun:",nullzero"`

	Handle    provider.Handle     `json:"-"`
	Action    *provider.Action    `json:"-"`
	Recurring *provider.Recurring `json:"-"`
	// Scanned says that it was started through the payment's QR code, so its reference must not lead to the checkout URL.
	Scanned bool `json:"-"`
	// Settled says that the provider will take no more money under this reference, so the hub has stopped asking.
	Settled bool `json:"-"`
}

// Asked is what the provider was asked to collect.
func (a *Attempt) Asked() money.Money { return money.New(a.Amount, a.Currency) }

// Collected is what the provider did collect.
func (a *Attempt) Collected() money.Money { return money.New(a.AmountCollected, a.CollectedCurrency) }

// Live reports whether the hub still hopes for the attempt.
func (a *Attempt) Live() bool {
	return a.Status == AttemptUnknown || a.Status == AttemptPending || a.Status == AttemptProcessing
}

func (a *Attempt) moveTo(status AttemptStatus, now time.Time) {
	if a.Status != status {
		a.Status, a.ChangedAt = status, now
	}
}

func (a *Attempt) learn(providerID string, handle provider.Handle) {
	a.ProviderID, a.Handle = cmp.Or(text.Clip(providerID), a.ProviderID), cmp.Or(handle, a.Handle)
}

func (a *Attempt) fail(code, message string, now time.Time) {
	a.moveTo(AttemptFailed, now)
	a.FailureCode, a.FailureMessage = cmp.Or(text.Clip(code), "declined"), text.Clip(message)
}

// applyUnpaid takes a fact that brings no money. No such fact undoes a success, reopens what the hub
// closed, or makes a failed attempt look new, so stale facts are harmless in any order.
func (a *Attempt) applyUnpaid(fact provider.PaymentFact, now time.Time) {
	if a.Status == AttemptSucceeded {
		return
	}
	a.learn(fact.ProviderID, fact.Handle)
	if a.Action == nil {
		a.Action = fact.Action
	}
	switch fact.Status {
	case provider.StatusPending:
		if a.Status == AttemptUnknown && a.Action != nil {
			a.moveTo(AttemptPending, now)
			a.FailureCode, a.FailureMessage = "", ""
		}
	case provider.StatusProcessing:
		if !a.Settled && a.Status != AttemptClosed {
			a.moveTo(AttemptProcessing, now)
		}
	case provider.StatusDeclined, provider.StatusFailed:
		if a.Live() {
			a.fail(fact.Code, fact.Message, now)
		}
		a.Settled = a.Settled || fact.Status == provider.StatusFailed
	case provider.StatusClosed:
		if a.Live() {
			a.moveTo(AttemptClosed, now)
		}
		a.Settled = true
	}
}

func (a *Attempt) checkJob(at time.Time) job.Job {
	return job.Job{Kind: job.CheckAttempt, Object: a.Reference, AppID: a.AppID, Lane: a.Channel, RunAt: at}
}

// ProviderCustomerID is the name under which providers know a customer. It tells them nothing of the app's own id.
func ProviderCustomerID(appID, customerID string) string {
	if customerID == "" {
		return ""
	}
	return "C" + strings.ToUpper(id.Hash(appID + " " + customerID)[:19])
}

// ForProvider names one of the payment's attempts to its provider.
func (p *Payment) ForProvider(a *Attempt) provider.Attempt {
	amount := a.Asked()
	if a.Status == AttemptSucceeded {
		amount = a.Collected()
	}
	return provider.Attempt{
		Reference: a.Reference, ProviderID: a.ProviderID, Handle: a.Handle, Method: a.Method, Flow: a.Flow, Amount: amount,
		CustomerID: ProviderCustomerID(p.AppID, p.CustomerID), CreatedAt: a.CreatedAt, ExpiresAt: a.ExpiresAt, Recurring: a.Recurring,
	}
}

// ItemsOf lists the items that an attempt pays for. An attempt at part of the amount has none.
func (p *Payment) ItemsOf(a *Attempt) []provider.Item {
	if a.Amount != p.Amount || p.Discount > 0 {
		return nil
	}
	return p.Items
}
