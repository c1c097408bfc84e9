// Package subscription bills a customer period by period under a mandate. Each period's charge is an
// ordinary payment. Requests, notifications and timers all end in one job, Service.Advance, which
// reads what the provider says, decides in one transaction, and then makes the calls that it decided on.
package subscription

import (
	"cmp"
	"time"

	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/civil"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

const day = 24 * time.Hour

// Status is how a subscription stands.
type Status string

// The statuses. Canceled was somebody's choice; Expired ran out unpaid.
const (
	Pending  Status = "pending"
	Trialing Status = "trialing"
	Active   Status = "active"
	PastDue  Status = "past_due"
	Canceled Status = "canceled"
	Expired  Status = "expired"
)

// Live reports whether the customer is being served.
func (s Status) Live() bool { return s == Trialing || s == Active || s == PastDue }

// Over reports whether the subscription has ended for good.
func (s Status) Over() bool { return s == Canceled || s == Expired }

// Reason is why a subscription ended, or will with its period.
type Reason string

// The reasons.
const (
	ReasonRequested   Reason = "requested"
	ReasonAtProvider  Reason = "at_provider"
	ReasonHeldForLife Reason = "held_for_life"
	ReasonReplaced    Reason = "replaced"
	ReasonNeverPaid   Reason = "never_paid"
	ReasonNoMandate   Reason = "no_mandate"
	ReasonUnpaid      Reason = "unpaid"
)

// The events about a subscription. Their data is the subscription.
const (
	EventCreated       event.Type = "subscription.created"
	EventActivated     event.Type = "subscription.activated"
	EventRenewed       event.Type = "subscription.renewed"
	EventPlanChanged   event.Type = "subscription.plan_changed"
	EventPaymentFailed event.Type = "subscription.payment_failed"
	EventPastDue       event.Type = "subscription.past_due"
	EventCanceled      event.Type = "subscription.canceled"
	EventExpired       event.Type = "subscription.expired"
	EventUpdated       event.Type = "subscription.updated" // Any other change.
)

// Subscription is a customer's standing order for a plan.
type Subscription struct {
	ID         string `json:"id" bun:",pk" example:"sub_01jfk3m0v8q6z2w9x4c7b5n1hd"`
	AppID      string `json:"app_id"`
	CustomerID string `json:"customer_id"`
	Product    string `json:"product"`
	Standing
	Metadata  map[string]string `json:"metadata,omitempty"`
	Version   int64             `json:"version" doc:"Grows with each change, so that a stale webhook can be ignored."`
	CreatedAt time.Time         `json:"created_at"`

	CheckoutURL string           `json:"checkout_url,omitempty" bun:"-" doc:"The cashier page, while the payer has something to accept."`
	NextAction  *provider.Action `json:"next_action,omitempty" bun:"-" doc:"What the payer must do for the latest payment."`

	Billing Billing `json:"-" bun:"type:jsonb"`
}

// Standing is the part of a subscription that changes, and of which the app is told.
type Standing struct {
	Status   Status         `json:"status" enum:"pending,trialing,active,past_due,canceled,expired"`
	Plan     string         `json:"plan"`
	Amount   int64          `json:"amount" doc:"The price of a period."`
	Currency money.Currency `json:"currency"`
	Interval civil.Interval `json:"interval" bun:"every"`

	Channel       string        `json:"channel,omitempty"`
	Method        string        `json:"method,omitempty"`
	Mandate       string        `json:"mandate,omitempty" doc:"The reference of the attempt at which the payer consented."`
	MandateStatus MandateStatus `json:"mandate_status,omitempty" enum:"pending,active,ended" doc:"Nothing renews without an active one."`

	CurrentPeriodStart time.Time `json:"current_period_start,omitzero" bun:",nullzero"`
	CurrentPeriodEnd   time.Time `json:"current_period_end,omitzero" bun:",nullzero"`
	PaidThrough        time.Time `json:"paid_through,omitzero" bun:",nullzero" doc:"Later than the current period's end when the next one is paid ahead."`
	AccessUntil        time.Time `json:"access_until,omitzero" bun:",nullzero" doc:"When the grants end unless a renewal is paid. It includes the grace."`
	LatestPaymentID    string    `json:"latest_payment_id"`

	PendingPlan       string    `json:"pending_plan,omitempty" doc:"A change that waits for the payer."`
	NextPlan          string    `json:"next_plan,omitempty" doc:"A change that waits for the period's end."`
	CancelAtPeriodEnd bool      `json:"cancel_at_period_end"`
	CanceledAt        time.Time `json:"canceled_at,omitzero" bun:",nullzero" doc:"When its end was decided."`
	EndReason         Reason    `json:"end_reason,omitempty" enum:"requested,at_provider,held_for_life,replaced,never_paid,no_mandate,unpaid"`
	EndedAt           time.Time `json:"ended_at,omitzero" bun:",nullzero"`
}

// Billing is the hub's own working state.
type Billing struct {
	Offer   Offer  `json:"offer"`             // Of the current period.
	Renewal Offer  `json:"renewal"`           // Of the next one to be charged.
	Current string `json:"current,omitempty"` // The current period's payment.
	Periods int    `json:"periods"`           // How many were opened, which numbers their orders.

	RenewsAt     time.Time `json:"renews_at,omitzero"` // Where the next period starts.
	PastDueSince time.Time `json:"past_due_since,omitzero"`

	// Where the hub starts each charge: the terms, the next due date, and the time of day at which periods turn.
	Terms   provider.Terms `json:"terms,omitzero"`
	NextDue civil.Date     `json:"next_due,omitempty"`
	TurnsAt time.Time      `json:"turns_at,omitzero"`

	// Where the provider bills: what it has yet to be told.
	Unsent  bool     `json:"unsent,omitempty"`
	Upgrade *Upgrade `json:"upgrade,omitempty"`
}

// Upgrade is the intent to have a provider bill a dearer plan.
type Upgrade struct {
	Reference string    `json:"reference"`
	Offer     Offer     `json:"offer"`
	At        time.Time `json:"at"`
	SentAt    time.Time `json:"sent_at,omitzero"`
}

// Offer is a plan in one currency, as it was when the customer took it.
type Offer struct {
	Plan      string              `json:"plan"`
	Name      string              `json:"name"`
	Price     money.Money         `json:"price"`
	Interval  civil.Interval      `json:"interval"`
	GraceDays int                 `json:"grace_days"`
	Rollover  bool                `json:"rollover,omitempty"`
	Grants    []catalog.GrantRule `json:"grants,omitempty"`
	Clawback  catalog.Clawback    `json:"clawback"`
}

func offerOf(plan catalog.Plan, price money.Money) Offer {
	return Offer{
		Plan: plan.Code, Name: plan.Name, Price: price, Interval: plan.Interval, GraceDays: plan.GraceDays,
		Rollover: plan.Rollover, Grants: plan.Grants, Clawback: plan.Clawback,
	}
}

func (o Offer) enrollment() *payment.Enrollment {
	return &payment.Enrollment{Plan: o.Plan, Name: o.Name, Price: o.Price, Interval: o.Interval}
}

// terms have no dates, which a provider that bills by itself keeps.
func (o Offer) terms() provider.Terms {
	return provider.Terms{Plan: o.Plan, Name: o.Name, Price: o.Price, Cycle: civil.Cycle{Every: o.Interval}}
}

func (s *Subscription) take(o Offer) {
	s.Billing.Offer = o
	s.Plan, s.Amount, s.Currency, s.Interval = o.Plan, o.Price.Amount, o.Price.Currency, o.Interval
}

// renews reports whether another period is to be charged.
func (s *Subscription) renews() bool {
	return s.Status.Live() && !s.CancelAtPeriodEnd && s.MandateStatus == MandateActive
}

func (s *Subscription) stop(reason Reason, at time.Time) {
	s.CancelAtPeriodEnd, s.EndReason, s.CanceledAt = true, reason, at
}

func (s *Subscription) resume() {
	s.CancelAtPeriodEnd, s.EndReason, s.CanceledAt = false, "", time.Time{}
}

func (s *Subscription) customer() entitlement.Customer {
	return entitlement.Customer{AppID: s.AppID, ID: s.CustomerID}
}

func (s *Subscription) about() audit.Subject {
	return audit.Subject{AppID: s.AppID, PaymentID: s.LatestPaymentID, ObjectID: s.ID}
}

func (s *Subscription) job(at time.Time) job.Job {
	return job.Job{Kind: job.AdvanceSubscription, Object: s.ID, AppID: s.AppID, Lane: cmp.Or(s.Channel, job.AnyChannel), RunAt: at}
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// sooner takes the zero time for never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
