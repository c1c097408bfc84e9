// Package privacy keeps personal data no longer than it is needed: it expires old records, and erases a payer's details.
package privacy

import (
	"cmp"
	"context"
	"fmt"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/problem"
)

const actionErased = "personal_data.erased"

// Person is one of an app's customers, or the payer of one payment that names none.
type Person struct {
	AppID      string
	CustomerID string
	PaymentID  string
}

// Records are the ids of what the hub holds about a person.
type Records struct {
	Payments      []string
	Subscriptions []string
	Refunds       []string
	// AtProviders is the name under which channels remember the customer.
	AtProviders string

	// Each of these names one object that still needs the person's details, if there is any.
	LiveSubscription string
	OpenPayment      string
	OpenRefund       string
	UndeliveredEvent string
}

// Store finds and removes personal data.
type Store interface {
	job.Queue
	audit.Log
	Payment(ctx context.Context, appID, id string) (*payment.Payment, error)
	// LockRecords keeps a person's subscriptions and payments, and so their refunds, from changing.
	LockRecords(ctx context.Context, who Person) (Records, error)
	// Scrub removes the personal data from the records and from every copy of them.
	Scrub(ctx context.Context, r Records) error
	DeleteBefore(ctx context.Context, c Cutoffs) error
}

// Service erases and expires.
type Service struct {
	Store     Store
	Retention Retention
	Clock     clock.Clock
}

// Erasure counts the records that no longer hold personal data.
type Erasure struct {
	Payments      int `json:"payments"`
	Subscriptions int `json:"subscriptions"`
	Refunds       int `json:"refunds"`
}

// EraseCustomer removes a customer's details. Amounts, ids, grants and balances stay, so the books are whole.
func (s *Service) EraseCustomer(ctx context.Context, appID, customerID string) (Erasure, error) {
	if customerID == "" {
		return Erasure{}, problem.NotFound("customer")
	}
	return s.erase(ctx, Person{AppID: appID, CustomerID: customerID})
}

// ErasePayer is EraseCustomer for a payment that names no customer.
func (s *Service) ErasePayer(ctx context.Context, appID, paymentID string) (Erasure, error) {
	p, err := s.Store.Payment(ctx, appID, paymentID)
	if err != nil {
		return Erasure{}, err
	}
	if p.CustomerID != "" {
		return Erasure{}, problem.Conflict("has_customer", "the payment belongs to a customer; erase the customer")
	}
	return s.erase(ctx, Person{AppID: p.AppID, PaymentID: p.ID})
}

func (s *Service) erase(ctx context.Context, who Person) (done Erasure, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		r, err := s.Store.LockRecords(ctx, who)
		if err = cmp.Or(err, r.stillNeeded()); err != nil {
			return err
		}
		r.AtProviders = payment.ProviderCustomerID(who.AppID, who.CustomerID)
		if err := s.Store.Scrub(ctx, r); err != nil {
			return err
		}
		done = Erasure{Payments: len(r.Payments), Subscriptions: len(r.Subscriptions), Refunds: len(r.Refunds)}
		about := audit.Subject{AppID: who.AppID, PaymentID: who.PaymentID, ObjectID: cmp.Or(who.CustomerID, who.PaymentID)}
		return s.Store.Audit(ctx, about.Did(ctx, s.Clock.Now(), actionErased, fmt.Sprintf("%d payments", done.Payments)))
	})
	return done, err
}

func (r Records) stillNeeded() error {
	switch {
	case r.LiveSubscription != "":
		return problem.Conflict("subscription_live", "the subscription %s or its mandate has not ended; cancel it first", r.LiveSubscription)
	case r.OpenPayment != "":
		return problem.Conflict("payment_open", "the payment %s is open; cancel it first", r.OpenPayment)
	case r.OpenRefund != "":
		return problem.Conflict("refund_open", "the refund %s has not ended", r.OpenRefund)
	case r.UndeliveredEvent != "":
		return problem.Conflict("event_undelivered", "the app has not accepted the event %s; wait, or replay or discard its dead letter", r.UndeliveredEvent)
	default:
		return nil
	}
}
