package subscription

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/event"
	"payhub/domain/payment"
)

// BillMargin is how long before its period starts a provider may issue a bill.
const BillMargin = 4 * day

// file is a subscription with all that a decision about it needs, and what the decision leaves to do.
type file struct {
	*Subscription
	s        *Service
	now      time.Time
	link     channel.Link // The mandate's channel, once there is a mandate.
	periods  []*Period
	mandates []*Mandate
	payments map[string]*payment.Payment

	events  []event.Type
	trail   []audit.Record
	calls   []func(context.Context) error // Made after the commit.
	charges int                           // How many of the calls are charges.
	wake    time.Time                     // When to look again; zero for never.

	stored struct {
		subscription Subscription
		periods      []Period
		mandates     []Mandate
	}
}

type paymentReader func(ctx context.Context, appID, id string) (*payment.Payment, error)

// newFile has no payments yet.
func (s *Service) newFile(d Dossier) *file {
	f := &file{Subscription: d.Subscription, s: s, now: s.Clock.Now(), periods: d.Periods, mandates: d.Mandates, payments: map[string]*payment.Payment{}}
	f.stored.subscription = *d.Subscription
	return f
}

// complete adds the payments that still matter. In a transaction, read locks each before any grant is touched.
func (f *file) complete(ctx context.Context, read paymentReader) (err error) {
	for _, period := range f.periods {
		f.stored.periods = append(f.stored.periods, *period)
		if period.Status == PeriodOpen || (period.Status == PeriodServed && period.EndsAt.After(f.CurrentPeriodStart)) {
			f.payments[period.PaymentID] = nil
		}
	}
	for _, m := range f.mandates {
		f.stored.mandates = append(f.stored.mandates, *m)
		if !m.SawPaid {
			f.payments[m.PaymentID] = nil
		}
	}
	for _, paymentID := range slices.Sorted(maps.Keys(f.payments)) {
		if f.payments[paymentID], err = read(ctx, "", paymentID); err != nil {
			return err
		}
	}
	f.noteMandates()
	if f.Mandate != "" {
		f.link, err = f.s.Channels.Open(ctx, f.Channel)
	}
	return err
}

// horizon is how far back periods and bills still matter.
func (f *file) horizon() time.Time { return later(f.CurrentPeriodStart, f.CreatedAt).Add(-BillMargin) }

// change runs fn on the locked file, in one transaction, and saves what it changed.
func (s *Service) change(ctx context.Context, subscriptionID string, fn func(context.Context, *file) error) (f *file, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		d, err := s.Store.LockDossier(ctx, "", subscriptionID)
		if err != nil {
			return err
		}
		f = s.newFile(d)
		if err := f.complete(ctx, s.Store.LockPayment); err != nil {
			return err
		}
		if err := fn(ctx, f); err != nil {
			return err
		}
		return f.save(ctx)
	})
	return f, err
}

func (f *file) save(ctx context.Context) error {
	for i, period := range f.periods {
		if i >= len(f.stored.periods) || !reflect.DeepEqual(*period, f.stored.periods[i]) {
			if err := f.s.Store.SavePeriod(ctx, period); err != nil {
				return err
			}
		}
	}
	for i, m := range f.mandates {
		if i >= len(f.stored.mandates) || *m != f.stored.mandates[i] {
			if err := f.s.Store.SaveMandate(ctx, m); err != nil {
				return err
			}
		}
	}
	if len(f.events) == 0 && f.Standing != f.stored.subscription.Standing {
		f.events = []event.Type{EventUpdated}
	}
	if len(f.events) > 0 {
		f.Version++
	}
	if !reflect.DeepEqual(*f.Subscription, f.stored.subscription) {
		if err := f.s.Store.UpdateSubscription(ctx, f.Subscription); err != nil {
			return err
		}
	}
	return f.announce(ctx)
}

func (f *file) tell(eventType event.Type) {
	if !slices.Contains(f.events, eventType) {
		f.events = append(f.events, eventType)
	}
}

func (f *file) after(call func(context.Context) error) { f.calls = append(f.calls, call) }

// reached reports whether a time has come, and otherwise has the job wake for it.
func (f *file) reached(t time.Time) bool {
	if t.After(f.now) {
		f.wake = sooner(f.wake, t)
		return false
	}
	return true
}
