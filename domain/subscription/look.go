package subscription

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// sighting is what a provider said of one mandate.
type sighting struct {
	asked   Mandate // As it stood before the call.
	version int64   // The subscription's, likewise.
	sawPaid bool
	fact    provider.MandateFact
	bills   []provider.Bill
	failure string
	trail   []audit.Record
}

// Prompt takes a provider's notification about a mandate. Its content is never believed: the job asks.
func (s *Service) Prompt(ctx context.Context, link channel.Link, signal provider.Signal, received func(audit.Subject) audit.Record) error {
	subscriptionID, reference, err := s.Store.FindMandate(ctx, link.Name, signal.Reference, signal.ProviderID)
	if problem.IsNotFound(err) {
		return nil
	} else if err != nil {
		return err
	}
	_, err = s.change(ctx, subscriptionID, func(ctx context.Context, f *file) error {
		m := f.mandate(reference)
		m.Prompts++
		f.trail = append(f.trail, received(f.aboutPayment(m.PaymentID)))
		return s.Store.Enqueue(ctx, f.job(f.now))
	})
	return err
}

// Sync asks the provider about a subscription now.
func (s *Service) Sync(ctx context.Context, appID, subscriptionID string) (*Subscription, error) {
	return s.request(ctx, appID, subscriptionID, func(ctx context.Context, f *file) error {
		for _, m := range f.mandates {
			if m.Status != MandateEnded || m.Reference == f.Mandate {
				m.CheckAt = f.now
			}
		}
		f.trail = append(f.trail, f.about().Did(ctx, f.now, "subscription.synced", ""))
		return nil
	})
}

// look asks about each mandate that is due for it, with no transaction open.
func (s *Service) look(ctx context.Context, subscriptionID string) ([]sighting, error) {
	d, err := s.Store.Dossier(ctx, "", subscriptionID)
	if err != nil {
		return nil, err
	}
	f := s.newFile(d)
	if f.quiet() {
		return nil, nil
	}
	if err := f.complete(ctx, s.Store.Payment); err != nil {
		return nil, err
	}
	var seen []sighting
	for _, m := range f.mandates {
		if !f.needsQuery(m) {
			continue
		}
		one, err := f.query(ctx, m)
		if err != nil {
			return nil, err
		}
		seen = append(seen, one)
	}
	return seen, nil
}

// quiet reports, without the payments, that no mandate is due for a query and no attempt can bring a new one.
func (f *file) quiet() bool {
	return !slices.ContainsFunc(f.mandates, func(m *Mandate) bool { return !m.SawPaid || f.needsQuery(m) }) &&
		!slices.ContainsFunc(f.periods, func(p *Period) bool { return p.Status == PeriodOpen && p.Kind != KindRenewal })
}

// query reads the charges first, so that what it then learns of the mandate is at least as new.
func (f *file) query(ctx context.Context, m *Mandate) (sighting, error) {
	seen := sighting{asked: *m, version: f.Version}
	link, err := f.s.Channels.Open(ctx, m.Channel)
	if err != nil {
		return seen, err
	}
	err = f.refreshCharges(ctx, m)
	if silence, ok := errors.AsType[*payment.Unanswered](err); ok {
		seen.failure = silence.Reason
	} else if err != nil {
		return seen, err
	}
	f.noteMandates()
	a := f.attemptOf(m)
	seen.sawPaid = a != nil && a.Status == payment.AttemptSucceeded

	seen.trail = f.aboutPayment(m.PaymentID).Call(ctx, f.now, "query_mandate", func(ctx context.Context) {
		named := m.forProvider()
		seen.fact, err = link.Gateway.(provider.Mandater).QueryMandate(ctx, named)
		named.ProviderID = seen.fact.ProviderID
		if biller, ok := link.Gateway.(provider.Biller); ok && err == nil && named.ProviderID != "" {
			seen.bills, err = biller.ListBills(ctx, named, f.horizon())
		}
	})
	if err != nil {
		seen.failure = link.Explain(err)
	}
	return seen, nil
}

// refreshCharges asks about the attempts under a mandate that may still be paid, through the payments' own door.
func (f *file) refreshCharges(ctx context.Context, m *Mandate) error {
	for paymentID, p := range f.payments {
		for _, a := range p.Attempts {
			// A notification may tell of money for an enrollment that the hub has closed.
			surprise := a.Reference == m.Reference && m.Prompts > 0 && a.Status != payment.AttemptSucceeded
			if (a.Settled && !surprise) || a.Recurring.Mandate.Reference != m.Reference {
				continue
			}
			fresh, err := f.s.Payments.Refresh(ctx, a.Reference)
			if err != nil {
				return err
			}
			f.payments[paymentID] = fresh
		}
	}
	return nil
}

// takeIn records what was seen, on the locked file.
func (f *file) takeIn(ctx context.Context, seen []sighting) error {
	for _, one := range seen {
		m := f.mandate(one.asked.Reference)
		before := *m
		m.Prompts = max(m.Prompts-one.asked.Prompts, 0)
		if one.failure != "" {
			f.trail = append(f.trail, one.trail...)
			f.unanswered(ctx, m, "query_mandate", one.failure)
			continue
		}
		f.takeFact(m, one.fact)
		m.SawPaid, m.CheckedAt, m.CheckAt = m.SawPaid || one.sawPaid, f.now, f.nextCheck(m)
		if !f.owesCall(m) {
			m.SilentSince = time.Time{}
		}
		if err := f.takeBills(ctx, m, one); err != nil {
			return err
		}
		if m.Status != before.Status { // A poll that finds nothing new is not worth a record.
			note := string(m.Status) + " " + text.Clip(one.fact.Reason)
			f.trail = append(append(f.trail, one.trail...), f.aboutPayment(m.PaymentID).Noted(ctx, f.now, "mandate.changed", note))
		}
	}
	return nil
}

// owesCall reports whether a call that failed is still to be made, so that its waits keep growing.
func (f *file) owesCall(m *Mandate) bool {
	return (m.Status != MandateEnded && !f.wanted(m)) || (m.Reference == f.Mandate && f.Status.Live() && (f.Billing.Unsent || f.Billing.Upgrade != nil))
}

func (f *file) takeFact(m *Mandate, fact provider.MandateFact) {
	m.ProviderID, m.expected = cmp.Or(m.ProviderID, text.Clip(fact.ProviderID)), fact.NextDue
	switch {
	case fact.Status == provider.MandateEnded:
		f.setStatus(m, MandateEnded)
		if m.Reference == f.Mandate && f.Status.Live() && !f.CancelAtPeriodEnd {
			f.stop(ReasonAtProvider, f.now)
		}
	case fact.Status != provider.MandateActive:
	case m.Status == MandatePending || !f.wanted(m): // A payer can sign one that the hub has given up, and it is then ended again.
		f.setStatus(m, MandateActive)
	}
}

func (f *file) nextCheck(m *Mandate) time.Time {
	switch {
	case m.Status == MandateEnded:
		return time.Time{}
	case m.Status == MandatePending && f.Status == Pending:
		return f.now.Add(pendingPoll)
	case m.Status == MandatePending && f.now.Sub(m.CreatedAt) < day:
		return job.Sparse(f.now, m.CreatedAt, pendingPoll)
	default:
		return f.now.Add(activePoll)
	}
}
