package provider

import (
	"context"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
)

// MandateRules are a provider's quirks for subscriptions.
type MandateRules struct {
	// Methods are the ways to enroll; the first is the default. With none, the provider has no mandates.
	Methods []Method
	// SigningOptional says that the payer may choose to pay the first period and sign nothing.
	SigningOptional bool
	// LastMonthDay is the last day of the month on which monthly charges may fall due; zero for any.
	LastMonthDay int
	// LateMovesCycle says that the provider counts on from the due date of a late charge.
	LateMovesCycle bool
}

// Align moves a cycle whose day the provider does not allow to the 1st of the next month.
// The first due date only ever moves later, so the payer loses no day.
func (r MandateRules) Align(t Terms) Terms {
	if r.LastMonthDay > 0 && t.Every.Months() > 0 && t.Anchor.Day() > r.LastMonthDay {
		t.FirstDue = t.FirstDue.AddDays(1 - t.FirstDue.Day()).AddMonths(1)
		t.Anchor = t.FirstDue
	}
	return t
}

// ForMandates is the spec as a subscription sees it: its methods are those that enroll.
func (s Spec) ForMandates() Spec {
	s.Methods = s.Mandates.Methods
	return s
}

// Terms are what a payer consents to.
type Terms struct {
	Plan  string      `json:"plan"` // The plan's code.
	Name  string      `json:"name"`
	Price money.Money `json:"price"` // Of each period.
	civil.Cycle
	FirstDue  civil.Date `json:"first_due"` // The first recurring charge, in Spec.Zone. It is a date of the cycle.
	TrialDays int        `json:"trial_days,omitempty"`
}

// Mandate names a payer's standing consent to its provider.
type Mandate struct {
	Reference  string `json:"reference"` // That of the attempt that asked for it.
	ProviderID string `json:"provider_id,omitempty"`
	Handle     Handle `json:"handle,omitempty"` // That attempt's too.
}

// Recurring ties an attempt to a mandate. Pay, Query and Close all see it.
//
// An attempt whose reference is the mandate's enrolls: it takes the first payment and asks for
// consent in one step. Its amount may differ from the price. When that is zero, as in a trial,
// Query reports it paid once the payer has consented. Any other attempt collects a later period.
type Recurring struct {
	Mandate Mandate `json:"mandate"`
	Terms   Terms   `json:"terms"`
	// Due is the date that a Charger chose.
	Due civil.Date `json:"due,omitempty"`
	// Expected is MandateFact.NextDue, when the provider was asked just before.
	Expected civil.Date `json:"-"`
	// BillID is a Biller's bill. Pay charges nothing then, and only marks the bill with the reference.
	BillID string `json:"bill_id,omitempty"`
}

// FlowRenewal is the flow of an attempt that collects under a mandate, without the payer.
const FlowRenewal = "renewal"

// Enrolls reports whether the attempt asks for a mandate.
func (a Attempt) Enrolls() bool {
	return a.Recurring != nil && a.Recurring.Mandate.Reference == a.Reference
}

// Renews reports whether the attempt collects under a mandate that stands.
func (a Attempt) Renews() bool { return a.Recurring != nil && !a.Enrolls() }

// Mandater keeps mandates. It is also either a Charger or a Biller.
type Mandater interface {
	// CheckTerms refuses, with a problem that gives the reason, a price or interval that the channel cannot bill.
	CheckTerms(price money.Money, every civil.Interval) error
	QueryMandate(ctx context.Context, mandate Mandate) (MandateFact, error)
	// EndMandate ends one for good. One that has ended or never began is no error.
	EndMandate(ctx context.Context, mandate Mandate, payer Payer) error
}

// MandateStatus is a provider's word on a mandate.
type MandateStatus string

// The mandate statuses.
const (
	MandateNotFound MandateStatus = "not_found" // Some providers hear of a mandate only when the payer signs.
	MandatePending  MandateStatus = "pending"
	MandateActive   MandateStatus = "active"
	MandateEnded    MandateStatus = "ended"
)

// MandateFact is what a provider says of a mandate.
type MandateFact struct {
	Status     MandateStatus
	ProviderID string
	Reason     string // Why it ended, in the provider's words.
	// NextDue is the due date that a Charger expects next, if it says. It never moves back.
	NextDue civil.Date

	// Stopping and NextPlan are a Biller's: it will not renew, and the plan that it would bill next.
	Stopping bool
	NextPlan string
}

// Charger is a provider at which the hub starts each charge, through Pay.
type Charger interface {
	// NextTry applies the provider's calendar, and makes no call. It reports false when the rules allow no more tries.
	NextTry(r Renewal, now time.Time) (Try, bool)
}

// Retrier is a Charger that tries a declined attempt again under the same reference.
type Retrier interface {
	// Retry asks for that. Asking twice for one try is no error.
	Retry(ctx context.Context, attempt Attempt) error
}

// Renewal is how the collection of one period stands.
type Renewal struct {
	Terms Terms
	Due   civil.Date // The period's first day.
	Tries []Try      // Oldest first.
	// Open says that the latest attempt was declined and may still be paid.
	Open bool
}

// Try is one request for a period's money.
type Try struct {
	At    time.Time  `json:"at"`              // When the hub asks.
	Due   civil.Date `json:"due"`             // The due date at the provider.
	Debit time.Time  `json:"debit"`           // When the money would move.
	Until time.Time  `json:"until"`           // When the attempt is given up.
	Retry bool       `json:"retry,omitempty"` // Through Retrier, not by a new attempt.
}

// Biller is a provider that renews, retries and prorates by itself. The hub follows its bills.
type Biller interface {
	// ListBills lists the bills issued since a time, oldest first.
	ListBills(ctx context.Context, mandate Mandate, since time.Time) ([]Bill, error)
	// PreviewUpgrade is what Upgrade would charge.
	PreviewUpgrade(ctx context.Context, change PlanChange) (money.Money, error)
	// Upgrade bills a whole period of the new plan, less the unused time, and switches only once that is paid.
	Upgrade(ctx context.Context, change PlanChange) error
	// SetRenewal says what follows the current period: other terms, or with nil the same again.
	SetRenewal(ctx context.Context, mandate Mandate, next *Terms) error
	// SetStopping has the mandate end with the current period, or undoes that.
	SetStopping(ctx context.Context, mandate Mandate, stop bool) error
}

// PlanChange is a move to other terms.
type PlanChange struct {
	Mandate   Mandate
	Reference string // The same on each repeat of one change.
	Terms     Terms
	At        time.Time // Unused time counts from here.
}

// Bill is what a Biller asks for one period. What became of it is a fact of its attempt.
type Bill struct {
	ID         string
	First      bool // The enrolling attempt collects it.
	Void       bool
	Prorated   bool   // It buys only the rest of a period that is running.
	Plan       string // Empty when the price is not one of the hub's plans.
	Amount     money.Money
	Start, End time.Time
}
