package subscription

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

const (
	pendingPoll = 5 * time.Minute
	// activePoll is how late at most a revocation is noticed when its notification is lost.
	activePoll = day
	// freshFor is how recent the provider's word must be for the hub to charge, or to give up, on it.
	freshFor = 5 * time.Minute
	// silenceRetry is the least wait before a provider that did not answer is called again.
	silenceRetry = 30 * time.Second
)

// MandateStatus is how a mandate stands.
type MandateStatus string

// The statuses of a mandate.
const (
	MandatePending MandateStatus = "pending"
	MandateActive  MandateStatus = "active"
	MandateEnded   MandateStatus = "ended"
)

// Mandate is the consent that one attempt asked for. A subscription uses one at a time, and ends all others.
type Mandate struct {
	Reference      string `bun:",pk"` // The attempt's.
	SubscriptionID string
	PaymentID      string
	Channel        string
	ProviderID     string
	Handle         provider.Handle
	Status         MandateStatus
	CreatedAt      time.Time

	SawPaid     bool      // The provider was asked after the attempt succeeded.
	Prompts     int       // Notifications that no query has followed yet.
	CheckAt     time.Time `bun:",nullzero"` // Zero for never.
	CheckedAt   time.Time `bun:",nullzero"`
	SilentSince time.Time `bun:",nullzero"` // Set while calls fail. They are then made only at CheckAt.

	expected civil.Date // What the query before this decision said is due next.
}

func (m *Mandate) forProvider() provider.Mandate {
	return provider.Mandate{Reference: m.Reference, ProviderID: m.ProviderID, Handle: m.Handle}
}

func (f *file) mandate(reference string) *Mandate {
	for _, m := range f.mandates {
		if m.Reference == reference {
			return m
		}
	}
	return nil
}

// noteMandates adds a mandate for each attempt that asked for one, wherever that attempt was started.
func (f *file) noteMandates() {
	for _, period := range f.periods {
		p := f.payments[period.PaymentID]
		if p == nil || p.Enrollment == nil {
			continue
		}
		for _, a := range p.Attempts {
			if f.mandate(a.Reference) == nil {
				f.mandates = append(f.mandates, &Mandate{
					Reference: a.Reference, SubscriptionID: f.ID, PaymentID: p.ID, Channel: a.Channel, Status: MandatePending,
					CreatedAt: a.CreatedAt, CheckAt: a.CreatedAt.Add(pendingPoll),
				})
			}
		}
	}
	for _, m := range f.mandates {
		if a := f.attemptOf(m); a != nil {
			m.Handle = cmp.Or(a.Handle, m.Handle)
		}
	}
}

// attemptOf is nil once the attempt has nothing more to tell.
func (f *file) attemptOf(m *Mandate) *payment.Attempt {
	if p := f.payments[m.PaymentID]; p != nil {
		return p.Attempt(m.Reference)
	}
	return nil
}

// wanted reports whether the subscription uses a mandate, or may yet.
func (f *file) wanted(m *Mandate) bool {
	if m.Reference == f.Mandate {
		return f.Status.Live()
	}
	period, a := f.period(m.PaymentID), f.attemptOf(m)
	return period != nil && period.Status == PeriodOpen && (!a.Settled || a == winner(f.payments[m.PaymentID]))
}

// needsQuery reports whether the provider should be asked about a mandate now.
func (f *file) needsQuery(m *Mandate) bool {
	a := f.attemptOf(m)
	news := m.Prompts > 0 || (!m.SawPaid && a != nil && a.Status == payment.AttemptSucceeded)
	return (news && m.SilentSince.IsZero()) || (!m.CheckAt.IsZero() && !m.CheckAt.After(f.now))
}

// confirmed reports whether a time has come and the provider has just been asked. Otherwise it arranges both.
func (f *file) confirmed(m *Mandate, at time.Time) bool {
	if !at.After(f.now) && f.now.Sub(m.CheckedAt) < freshFor && m.SilentSince.IsZero() {
		return true
	}
	if m.SilentSince.IsZero() {
		m.CheckAt = sooner(m.CheckAt, later(at, f.now))
	}
	return false
}

// watch has the job wake for a mandate's next query, and ends one that is not wanted.
func (f *file) watch(m *Mandate) {
	if f.needsQuery(m) {
		f.wake = f.now
	}
	f.wake = sooner(f.wake, m.CheckAt)
	if m.Status == MandateEnded || f.wanted(m) {
		return
	}
	f.call(m, m.PaymentID, "end_mandate", func(ctx context.Context, link channel.Link) error {
		p, err := f.s.Store.Payment(ctx, "", m.PaymentID)
		if err != nil {
			return err
		}
		return link.Gateway.(provider.Mandater).EndMandate(ctx, m.forProvider(), p.Payer)
	}, func(f *file, m *Mandate) {
		// One more query confirms it, and finds a bill that was issued meanwhile.
		m.CheckAt = f.now
		f.setStatus(m, MandateEnded)
	})
}

func (f *file) setStatus(m *Mandate, status MandateStatus) {
	if m.Status = status; m.Reference == f.Mandate {
		f.MandateStatus = status
	}
}

// call plans a call that may safely be repeated, and what to record once it has worked.
// A provider that fails is called again after its next query, so an outage uses up nothing.
func (f *file) call(m *Mandate, paymentID, operation string, send func(context.Context, channel.Link) error, done func(*file, *Mandate)) {
	if !m.SilentSince.IsZero() && !m.CheckedAt.Equal(f.now) {
		return
	}
	s := f.s
	f.after(func(ctx context.Context) error {
		link, err := s.Channels.Open(ctx, m.Channel)
		if err != nil {
			return err
		}
		var failure error
		trail := f.aboutPayment(paymentID).Call(ctx, s.Clock.Now(), operation, func(ctx context.Context) { failure = send(ctx, link) })
		_, err = s.change(ctx, f.ID, func(ctx context.Context, f *file) error {
			if f.trail = trail; failure != nil {
				f.unanswered(ctx, f.mandate(m.Reference), operation, link.Explain(failure))
			} else {
				done(f, f.mandate(m.Reference))
			}
			return nil
		})
		return err
	})
}

func (f *file) unanswered(ctx context.Context, m *Mandate, operation, reason string) {
	slog.WarnContext(ctx, "a call about a mandate failed", "subscription_id", f.ID, "channel", m.Channel, "operation", operation, "error", reason)
	m.SilentSince = cmp.Or(m.SilentSince, f.now)
	m.CheckAt = job.Sparse(f.now, m.SilentSince, silenceRetry)
}

func (f *file) aboutPayment(paymentID string) audit.Subject {
	return audit.Subject{AppID: f.AppID, PaymentID: paymentID, ObjectID: f.ID}
}
