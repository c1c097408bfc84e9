// Package reconcile matches the hub's trades with providers' statements, and explains each payout.
// What it can heal goes through the same doors as any other word from a provider. The rest becomes
// a finding, which clears itself when its cause is gone or waits for finance.
package reconcile

import (
	"cmp"
	"context"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/clock"
	"payhub/domain/dispute"
	"payhub/domain/entitlement"
	"payhub/domain/job"
	"payhub/domain/ledger"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/refund"
)

// Store keeps statements, runs, findings and settlements, and looks up the hub's trades.
type Store interface {
	job.Queue
	audit.Log
	ledger.Book
	StatementStore
	TradeStore
	FindingStore
	SettlementStore
	RunStore
	InwardStore
	Reports
	Channels(ctx context.Context) ([]channel.Channel, error)
	// LockBooks serialises changes to a channel's statements and settlements until the transaction ends.
	LockBooks(ctx context.Context, channel string) error
}

// Service holds the use cases of reconciliation.
type Service struct {
	Store        Store
	Channels     *channel.Service
	Payments     *payment.Service
	Refunds      *refund.Service
	Disputes     *dispute.Service
	Entitlements *entitlement.Service
	Clock        clock.Clock
}

// Days is a span of a provider's days, with both ends in it. The zero value holds none.
type Days struct {
	From civil.Date `json:"from,omitempty" bun:"first_day,nullzero" format:"date"`
	To   civil.Date `json:"to,omitempty" bun:"last_day,nullzero" format:"date"`
}

// Day is the span of one day.
func Day(d civil.Date) Days { return Days{d, d} }

// Between is the span that a person means by two days, of which either alone is that one day.
func Between(from, to civil.Date) Days { return Days{cmp.Or(from, to), cmp.Or(to, from)} }

// Empty reports whether the span holds no day.
func (d Days) Empty() bool { return d.From == "" || d.To < d.From }

// With is the least span that holds both.
func (d Days) With(other Days) Days {
	switch {
	case d.Empty():
		return other
	case other.Empty():
		return d
	}
	return Days{min(d.From, other.From), max(d.To, other.To)}
}

// Times are the span's first instant, and the first after it.
func (d Days) Times(zone *time.Location) (from, until time.Time) {
	return d.From.Start(zone), d.To.AddDays(1).Start(zone)
}

func (d Days) String() string {
	if d.From == d.To {
		return string(d.From)
	}
	return string(d.From + " to " + d.To)
}

// maxDays bounds the span that one request may name.
const maxDays = 366

// Check refuses a span that a person gave, unless it is wholly absent.
func (d Days) Check() error {
	if d == (Days{}) {
		return nil
	}
	for i, day := range []civil.Date{d.From, d.To} {
		field := []string{"from", "to"}[i]
		if _, err := civil.ParseDate(string(day)); err != nil || day < "1990" || day > "2200" {
			return problem.Invalid(field, "invalid_days", "%q is not a day in the form YYYY-MM-DD", day)
		}
	}
	if d.Empty() || d.To.DaysSince(d.From) >= maxDays {
		return problem.Invalid("to", "invalid_days", "must not be before from, nor %d days or more after it", maxDays)
	}
	return nil
}

func (s *Service) today(link channel.Link) civil.Date {
	return civil.DateOf(s.Clock.Now(), link.Spec.Zone)
}

// open finds the channel that a request names.
func (s *Service) open(ctx context.Context, name string) (channel.Link, error) {
	link, err := s.Channels.Open(ctx, name)
	return link, problem.Unknown(err, "channel", "channel", name)
}

// inBooks runs fn in a transaction that has a channel's statements and settlements to itself.
func (s *Service) inBooks(ctx context.Context, channelName string, fn func(context.Context) error) error {
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.LockBooks(ctx, channelName); err != nil {
			return err
		}
		return fn(ctx)
	})
}

func (s *Service) audit(ctx context.Context, objectID, action, note string) error {
	return s.Store.Audit(ctx, audit.Subject{ObjectID: objectID}.Noted(ctx, s.Clock.Now(), action, note))
}
