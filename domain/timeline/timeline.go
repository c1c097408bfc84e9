// Package timeline tells the story of one payment: everything that happened to it in order, and a verdict on how it stands.
package timeline

import (
	"cmp"
	"context"
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/refund"
)

// MaxRecords is how many of a payment's newest audit records a timeline holds.
const MaxRecords = 500

// Store reads what is known of a payment. Lists come newest first.
type Store interface {
	Payment(ctx context.Context, appID, id string) (*payment.Payment, error)
	GrantsOfPayment(ctx context.Context, paymentID string) ([]*entitlement.Grant, error)
	RefundsOfPayment(ctx context.Context, paymentID string) ([]*refund.Refund, error)
	LedgerEntries(ctx context.Context, f ledger.Filter, r page.Request) (page.List[ledger.Entry], error)
	ListEvents(ctx context.Context, f event.Filter, r page.Request) (page.List[event.Event], error)
	// RecordsAbout lists the payment's records, with those about the objects that name no payment.
	RecordsAbout(ctx context.Context, paymentID string, objectIDs []string, limit int) ([]audit.Record, error)
	DeadJobsAbout(ctx context.Context, objectIDs []string) ([]DeadJob, error)
}

// DeadJob is work for the payment whose tries ran out.
type DeadJob struct {
	ID        int64
	Kind      string
	ObjectID  string
	LastError string
	DiedAt    time.Time
}

// Timeline is all that is known of a payment.
type Timeline struct {
	Payment *payment.Payment
	Grants  []*entitlement.Grant
	Refunds []*refund.Refund
	Entries []ledger.Entry
	Events  []event.Event
	Records []audit.Record
	Dead    []DeadJob
}

// Load reads a payment's timeline.
func Load(ctx context.Context, store Store, paymentID string) (t Timeline, err error) {
	if t.Payment, err = store.Payment(ctx, "", paymentID); err != nil {
		return t, err
	}
	most := page.Request{Limit: MaxRecords}
	grants, errGrants := store.GrantsOfPayment(ctx, paymentID)
	refunds, errRefunds := store.RefundsOfPayment(ctx, paymentID)
	entries, errEntries := store.LedgerEntries(ctx, ledger.Filter{PaymentID: paymentID}, most)
	events, errEvents := store.ListEvents(ctx, event.Filter{PaymentID: paymentID}, most)
	if err := cmp.Or(errGrants, errRefunds, errEntries, errEvents); err != nil {
		return t, err
	}
	t.Grants, t.Refunds, t.Entries, t.Events = grants, refunds, entries.Data, events.Data
	if t.Records, err = store.RecordsAbout(ctx, paymentID, t.objectIDs(), MaxRecords); err != nil {
		return t, err
	}
	waitedOn := t.objectIDs()
	if p := t.Payment; p.SubscriptionID != "" && p.Status == payment.Paid && p.GrantedAt.IsZero() {
		waitedOn = append(waitedOn, p.SubscriptionID) // Its job grants the period.
	}
	t.Dead, err = store.DeadJobsAbout(ctx, waitedOn)
	return t, err
}

// objectIDs lists what a job for the payment can be about.
func (t Timeline) objectIDs() []string {
	ids := []string{t.Payment.ID}
	for _, a := range t.Payment.Attempts {
		ids = append(ids, a.Reference)
	}
	for _, e := range t.Events {
		ids = append(ids, e.ID)
	}
	for _, r := range t.Refunds {
		for _, part := range r.Parts {
			ids = append(ids, part.Reference)
		}
	}
	return ids
}

// Step is one thing that happened. One of its pointers is set; a Delivery comes with its Event, and a Part with its Refund.
type Step struct {
	At       time.Time
	Record   *audit.Record
	Attempt  *payment.Attempt
	Entry    *ledger.Entry
	Grant    *entitlement.Grant
	Refund   *refund.Refund
	Part     *refund.Part
	Event    *event.Event
	Delivery *event.Delivery
	Dead     *DeadJob
}

// Steps merges everything, oldest first. Within one instant a cause comes before its effect.
func (t Timeline) Steps() (steps []Step) {
	for _, record := range slices.Backward(t.Records) {
		steps = append(steps, Step{At: record.At, Record: &record})
	}
	for _, a := range t.Payment.Attempts {
		steps = append(steps, Step{At: a.CreatedAt, Attempt: a})
	}
	for _, r := range t.Refunds {
		for _, part := range r.Parts {
			if !part.DoneAt.IsZero() {
				steps = append(steps, Step{At: part.DoneAt, Refund: r, Part: part})
			}
		}
	}
	for _, entry := range slices.Backward(t.Entries) {
		steps = append(steps, Step{At: entry.At, Entry: &entry})
	}
	for _, g := range t.Grants {
		steps = append(steps, Step{At: g.CreatedAt, Grant: g})
	}
	for _, e := range slices.Backward(t.Events) {
		steps = append(steps, Step{At: e.CreatedAt, Event: &e})
		for _, d := range e.Deliveries {
			steps = append(steps, Step{At: d.At, Event: &e, Delivery: &d})
		}
	}
	for _, j := range t.Dead {
		steps = append(steps, Step{At: j.DiedAt, Dead: &j})
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return a.At.Compare(b.At) })
	return steps
}
