package refund

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// Observe is the one door for what a provider says of a refund on an attempt. A refund that the hub
// did not make is taken in. It is safe in any order and any number of times.
func (s *Service) Observe(ctx context.Context, link channel.Link, reference string, fact provider.RefundFact, trail ...audit.Record) error {
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		p, err := s.Store.LockPaymentByReference(ctx, reference)
		f, err := s.open(ctx, p, err)
		if err != nil {
			return err
		}
		a := f.Attempt(reference)
		if a.Channel != link.Name {
			return problem.NotFound("attempt on that channel")
		}
		if err := s.Store.Audit(ctx, trail...); err != nil {
			return err
		}
		if r, part := f.named(reference, fact.Reference, fact.ProviderID); part != nil {
			return s.apply(ctx, f, r, part, fact)
		}
		return s.adopt(ctx, f, a, fact)
	})
}

// named finds the part of an attempt that a provider means by a reference or an id.
func (f *file) named(source, reference, providerID string) (*Refund, *Part) {
	for r, p := range f.parts() {
		byReference := reference != "" && (p.Reference == reference || p.OutsideReference == reference)
		if p.Source == source && (byReference || (providerID != "" && p.ProviderID == providerID)) {
			return r, p
		}
	}
	return nil, nil
}

// apply takes a fact about a known part, and saves what changed.
func (s *Service) apply(ctx context.Context, f *file, r *Refund, p *Part, fact provider.RefundFact) (err error) {
	status, attention, accepted, providerID := p.Status, p.Attention, p.Accepted, p.ProviderID
	if p.Final || p.TransferReference != "" || fact.Status == provider.RefundUnknown || fact.Status == provider.RefundNotFound {
		return nil
	}
	p.ProviderID, p.Accepted = cmp.Or(p.ProviderID, text.Clip(fact.ProviderID)), true
	switch {
	case fact.Status == provider.RefundFailed:
		if p.Final = true; p.Status.Reserves() {
			err = s.abandon(ctx, f, p, Failed, text.Clip(cmp.Or(fact.Message, fact.Code, "the provider could not make the refund")))
		}
	case p.Status == Succeeded:
	case fact.Amount.Amount != 0 && fact.Amount != p.Money():
		p.Attention, p.Message = AttentionMismatch, "the provider says "+fact.Amount.String()
	case fact.Status == provider.RefundSucceeded:
		if !p.Status.Reserves() {
			// It was given up as not made, and was made after all.
			p.Reclaimed, err = s.reclaimWhatIsLeft(ctx, f, p)
		}
		err = cmp.Or(err, s.succeed(ctx, f, p, fact.At))
	case fact.Status == provider.RefundStuck:
		p.Attention, p.Message = AttentionStuck, text.Clip(cmp.Or(fact.Message, fact.Code))
	case p.Status == Processing:
		p.Attention, p.Message = "", ""
	}
	if err != nil || (p.Status == status && p.Attention == attention && accepted && p.ProviderID == providerID) {
		return err
	}
	if p.Attention != "" && p.Attention != attention {
		slog.ErrorContext(ctx, "a refund needs attention", "refund_id", r.ID, "reference", p.Reference, "reason", p.Attention)
	}
	if p.Status != status {
		if err := s.Store.Dequeue(ctx, r.job(p, p.DoneAt)); err != nil {
			return err
		}
	}
	return s.save(ctx, f, r, p)
}

func (s *Service) reclaimWhatIsLeft(ctx context.Context, f *file, p *Part) (int64, error) {
	if f.Attempt(p.Source).Excess {
		return 0, nil
	}
	return s.Payments.Reclaim(ctx, f.Payment, p.key(), p.Amount, false)
}

// adopt books a refund that was made in the provider's dashboard or by the bank.
func (s *Service) adopt(ctx context.Context, f *file, a *payment.Attempt, fact provider.RefundFact) error {
	if fact.Status != provider.RefundPending && fact.Status != provider.RefundSucceeded {
		return nil
	}
	now := s.Clock.Now()
	for _, p := range f.parts() {
		if fact.Reference == "" && p.Source == a.Reference && p.inFlight() && p.ProviderID == "" && p.Money() == fact.Amount {
			// It may be this part, whose id the provider's reply has not brought yet.
			return job.Later(job.Sparse(now, p.SentAt, turnWait))
		}
	}
	switch {
	case a.Status != payment.AttemptSucceeded:
		return errors.New("the provider reports a refund of an attempt that it does not report as paid")
	case fact.Amount.Amount <= 0 || fact.Amount.Currency != a.CollectedCurrency || (fact.Reference == "" && fact.ProviderID == ""):
		return fmt.Errorf("the provider reports a refund of %s that cannot be booked", fact.Amount)
	}
	if err := s.makeRoom(ctx, f, a, fact.Amount); err != nil {
		return err
	}
	p := f.attemptSource(a).part(fact.Amount.Amount)
	r := s.draft(ctx, f, OriginProvider, "", []*Part{p})
	p.Status, p.SentAt, p.Accepted = Processing, now, true
	p.ProviderID, p.OutsideReference = text.Clip(fact.ProviderID), text.Clip(fact.Reference)
	var err error
	if p.Reclaimed, err = s.reclaimWhatIsLeft(ctx, f, p); err != nil {
		return err
	}
	if err := s.insert(ctx, f, r); err != nil {
		return err
	}
	if fact.Status == provider.RefundSucceeded {
		return s.apply(ctx, f, r, p, fact)
	}
	return cmp.Or(s.Store.Enqueue(ctx, r.job(p, now.Add(firstPoll))), s.announce(ctx, f, r))
}

// makeRoom fails the hub's own unsent parts that an outside refund has overtaken, so that the payer is not refunded twice.
func (s *Service) makeRoom(ctx context.Context, f *file, a *payment.Attempt, amount money.Money) error {
	left := func() int64 { return a.AmountCollected - f.reserved(a.Reference) }
	for r, p := range f.parts() {
		if left() < amount.Amount && p.Source == a.Reference && p.Status.Reserves() && p.Status != Succeeded && p.SentAt.IsZero() {
			if err := cmp.Or(s.abandon(ctx, f, p, Failed, "the money was refunded at the provider instead"), s.save(ctx, f, r, p)); err != nil {
				return err
			}
		}
	}
	if left() < amount.Amount {
		return fmt.Errorf("the provider reports a refund of %s, but only %d is left on the attempt", amount, left())
	}
	return nil
}

// Sync asks the provider about an attempt's refunds: the one that the signal names, or else all.
func (s *Service) Sync(ctx context.Context, link channel.Link, reference string, signal provider.Signal) error {
	p, err := s.Store.PaymentByReference(ctx, reference)
	f, err := s.open(ctx, p, err)
	if err != nil {
		return err
	}
	var facts []provider.RefundFact
	var failure error
	trail := f.About(reference).Call(ctx, s.Clock.Now(), "refund_query", func(ctx context.Context) {
		facts, failure = s.fetch(ctx, link, f, f.Attempt(reference), signal)
	})
	if err := s.Store.Audit(ctx, trail...); err != nil {
		return err
	}
	if failure != nil {
		return &payment.Unanswered{Channel: link.Name, Reason: link.Explain(failure)}
	}
	var last error
	for _, fact := range facts {
		last = cmp.Or(s.Observe(ctx, link, reference, fact), last)
	}
	return last
}

func (s *Service) fetch(ctx context.Context, link channel.Link, f *file, a *payment.Attempt, signal provider.Signal) ([]provider.RefundFact, error) {
	named := signal.RefundReference != "" || signal.RefundID != ""
	if lister, ok := link.Gateway.(provider.RefundLister); ok && !named {
		return lister.ListRefunds(ctx, f.ForProvider(a))
	}
	refunder, ok := link.Gateway.(provider.Refunder)
	if !ok {
		return nil, nil
	}
	var requests []provider.RefundRequest
	if r, p := f.named(a.Reference, signal.RefundReference, signal.RefundID); p != nil {
		req := s.request(f, r, p)
		req.ProviderID = cmp.Or(req.ProviderID, signal.RefundID)
		requests = append(requests, req)
	} else if named {
		requests = append(requests, f.outsideRequest(a, signal))
	}
	for r, p := range f.parts() {
		if !named && p.Source == a.Reference && p.inFlight() {
			requests = append(requests, s.request(f, r, p))
		}
	}
	facts := make([]provider.RefundFact, len(requests))
	for i, req := range requests {
		fact, err := refunder.QueryRefund(ctx, req)
		if err != nil {
			return nil, err
		}
		fact.Reference, fact.ProviderID = cmp.Or(fact.Reference, req.Reference), cmp.Or(fact.ProviderID, req.ProviderID)
		facts[i] = fact
	}
	return facts, nil
}

// outsideRequest asks about a refund that the hub did not make. Earlier counts all that the hub has sent, so that
// a provider which knows only a running total cannot pass one of those off under a made-up name.
func (f *file) outsideRequest(a *payment.Attempt, signal provider.Signal) provider.RefundRequest {
	req := provider.RefundRequest{Attempt: f.ForProvider(a), Reference: signal.RefundReference, ProviderID: signal.RefundID}
	if signal.Refund != nil {
		req.Amount = signal.Refund.Amount
	}
	for _, p := range f.parts() {
		if p.Source == a.Reference && p.TransferReference == "" && (p.Status == Succeeded || p.inFlight()) {
			req.Earlier += p.Amount
		}
	}
	return req
}
