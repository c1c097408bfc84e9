package payment

import (
	"context"
	"errors"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/job"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

const (
	// pollOffRecheck is how soon an attempt notices that its channel's polling was switched back on.
	pollOffRecheck = 5 * time.Minute
	// renewalPoll is the wait between polls of a charge under a mandate, for which no payer waits and which may take days.
	renewalPoll = 6 * time.Hour
	// processingPatience is how long past its expiry a payment waits for a result that the provider has promised.
	processingPatience = 14 * 24 * time.Hour
	// outagePatience is how long an attempt is asked about in vain, after its time, before a person is told.
	outagePatience = 24 * time.Hour
)

// Unanswered is a provider's failure to say what became of an attempt.
type Unanswered struct {
	Channel string
	Reason  string
}

func (u *Unanswered) Error() string { return u.Channel + " did not answer: " + u.Reason }

func unanswered(err error) bool {
	_, ok := errors.AsType[*Unanswered](err)
	return ok
}

// Refresh asks the provider about an attempt now, and takes the answer through Observe. On the way it closes
// an attempt that is no longer wanted, captures one that is approved, and recovers one whose start got no answer.
func (s *Service) Refresh(ctx context.Context, reference string, trail ...audit.Record) (*Payment, error) {
	p, err := s.Store.PaymentByReference(ctx, reference)
	if err != nil {
		return nil, err
	}
	p, _, err = s.refresh(ctx, p, p.Attempt(reference), trail)
	return p, err
}

// Inquire is Refresh for a caller who wants the provider's own word.
func (s *Service) Inquire(ctx context.Context, reference string) (provider.Status, error) {
	p, err := s.Store.PaymentByReference(ctx, reference)
	if err != nil {
		return "", err
	}
	_, said, err := s.refresh(ctx, p, p.Attempt(reference), nil)
	return said, err
}

// refresh also returns what the provider said. With an Unanswered error, the payment is the one given.
func (s *Service) refresh(ctx context.Context, p *Payment, a *Attempt, trail []audit.Record) (*Payment, provider.Status, error) {
	link, err := s.Channels.Open(ctx, a.Channel)
	if err != nil {
		return p, "", err
	}
	about, attempt := p.About(a.Reference), p.ForProvider(a)
	if closer, ok := link.Gateway.(provider.Closer); ok && a.Status == AttemptClosed && !a.Settled {
		// The query below tells whether it worked, and the trail keeps why not.
		trail = append(trail, about.Call(ctx, s.Clock.Now(), "close", func(ctx context.Context) { _ = closer.Close(ctx, attempt) })...)
	}
	var fact provider.PaymentFact
	var failure error
	trail = append(trail, about.Call(ctx, s.Clock.Now(), "query", func(ctx context.Context) { fact, failure = link.Gateway.Query(ctx, attempt) })...)
	if failure != nil {
		return p, "", s.noAnswer(ctx, link, failure, trail)
	}
	fresh, err := s.Observe(ctx, link, a.Reference, fact, trail...)
	if err != nil {
		return p, "", err
	}
	switch a = fresh.Attempt(a.Reference); {
	case fact.Status == provider.StatusApproved:
		fresh, err = s.capture(ctx, link, fresh, a)
	case a.Status == AttemptUnknown && !a.calling(s.Clock.Now()):
		fresh, err = s.restart(ctx, link, fresh, a)
	}
	if err != nil {
		return p, "", err
	}
	return fresh, fact.Status, nil
}

func (s *Service) noAnswer(ctx context.Context, link channel.Link, failure error, trail []audit.Record) error {
	if err := s.Store.Audit(ctx, trail...); err != nil {
		return err
	}
	return &Unanswered{Channel: link.Name, Reason: link.Explain(failure)}
}

// calling reports whether the call that starts the attempt may still be under way.
func (a *Attempt) calling(now time.Time) bool {
	return a.Status == AttemptUnknown && a.FailureCode == "" && now.Sub(a.CreatedAt) < callTime
}

// capture takes approved money, unless the payment no longer needs it: then the payer is not charged at all.
func (s *Service) capture(ctx context.Context, link channel.Link, p *Payment, a *Attempt) (*Payment, error) {
	capturer, ok := link.Gateway.(provider.Capturer)
	if !ok || a.Settled || a.Status == AttemptClosed {
		return p, nil
	}
	unlock, locked := s.Locker.Lock(ctx, "capture:"+p.ID)
	defer unlock()
	if !locked {
		return p, nil
	}
	// The lock's last holder may have captured this attempt, or another that paid the payment.
	p, err := s.Get(ctx, "", p.ID)
	if err != nil {
		return nil, err
	}
	if a = p.Attempt(a.Reference); a.Settled || a.Status == AttemptClosed {
		return p, nil
	}
	var fact provider.PaymentFact
	var failure error
	trail := p.About(a.Reference).Call(ctx, s.Clock.Now(), "capture", func(ctx context.Context) { fact, failure = capturer.Capture(ctx, p.ForProvider(a)) })
	if failure != nil {
		if err := s.Store.Enqueue(ctx, a.checkJob(job.Sparse(s.Clock.Now(), a.CreatedAt, unknownRetry))); err != nil {
			return nil, err
		}
		return nil, s.noAnswer(ctx, link, failure, trail)
	}
	return s.Observe(ctx, link, a.Reference, fact, trail...)
}

// restart deals with an attempt of which the provider knows nothing that a payer could act on. It is sent again
// only where the provider deduplicates. Otherwise it has failed, and is still watched in case that is wrong.
func (s *Service) restart(ctx context.Context, link channel.Link, p *Payment, a *Attempt) (*Payment, error) {
	if link.Spec.ResendPay {
		reply := s.pay(ctx, link, p, a)
		reply.Resent = true
		if reply.Failure == nil || reply.Failure.Kind != provider.Refused {
			return s.change(ctx, "", p.ID, func(ctx context.Context, p *Payment) error {
				return s.TakeReply(ctx, link, p, p.Attempt(a.Reference), reply)
			})
		}
		fact := provider.PaymentFact{Status: provider.StatusDeclined, Code: reply.Failure.Code, Message: link.Explain(reply.Failure)}
		return s.Observe(ctx, link, a.Reference, fact, reply.Trail...)
	}
	return s.Observe(ctx, link, a.Reference, provider.PaymentFact{
		Status: provider.StatusDeclined, Code: "reply_lost", Message: "the provider's answer was lost, so the payer could not be sent on",
	})
}

// Check is an attempt's poll. It postpones itself on the channel's schedule until the attempt is settled.
func (s *Service) Check(ctx context.Context, reference string) error {
	p, err := s.Store.PaymentByReference(ctx, reference)
	if err != nil {
		return err
	}
	a, now := p.Attempt(reference), s.Clock.Now()
	link, err := s.Channels.Open(ctx, a.Channel)
	switch {
	case err != nil || a.Settled:
		return err
	case a.calling(now):
		return job.Later(now.Add(unknownRetry))
	case !link.Poll.Enabled && a.Status != AttemptUnknown && a.Status != AttemptClosed:
		return job.Later(now.Add(pollOffRecheck))
	}

	p, said, err := s.refresh(ctx, p, a, nil)
	a, now = p.Attempt(reference), s.Clock.Now()
	horizon := a.ExpiresAt.Add(link.Spec.LateWindow)
	if said == provider.StatusProcessing {
		horizon = horizon.Add(processingPatience)
	}
	switch {
	case unanswered(err) && now.After(horizon.Add(outagePatience)):
		return err
	case err != nil && !unanswered(err):
		return err
	case a.Settled:
		return nil
	case err == nil && a.Status == AttemptClosed && now.After(horizon):
		_, err := s.Observe(ctx, link, reference, provider.PaymentFact{Status: provider.StatusClosed})
		return err
	case a.Status == AttemptUnknown:
		return job.Later(job.Sparse(now, a.CreatedAt, unknownRetry))
	case a.Status == AttemptClosed:
		return job.Later(job.Sparse(now, a.ChangedAt, 2*time.Minute))
	case p.Renews():
		return job.Later(now.Add(renewalPoll))
	default:
		return job.Later(link.Poll.Next(a.CreatedAt, now))
	}
}

// Sync asks the providers about every attempt that has not succeeded, now.
func (s *Service) Sync(ctx context.Context, appID, paymentID string) (*Payment, error) {
	p, err := s.Get(ctx, appID, paymentID)
	if err != nil {
		return nil, err
	}
	if err := s.Store.Audit(ctx, p.About(p.ID).Did(ctx, s.Clock.Now(), "payment.synced", "")); err != nil {
		return nil, err
	}
	p, err = s.refreshWhere(ctx, p, func(a *Attempt) bool { return a.Status != AttemptSucceeded })
	if unanswered(err) && p.Status.Open() {
		return nil, problem.Unavailable("provider_unavailable", "%v", err)
	} else if err != nil && !unanswered(err) {
		return nil, err
	}
	return p, nil
}

// refreshWhere goes on past a provider that does not answer, and reports it at the end.
func (s *Service) refreshWhere(ctx context.Context, p *Payment, wanted func(*Attempt) bool) (*Payment, error) {
	var silence error
	for i := range p.Attempts {
		if !wanted(p.Attempts[i]) {
			continue
		}
		var err error
		if p, _, err = s.refresh(ctx, p, p.Attempts[i], nil); unanswered(err) {
			silence = err
		} else if err != nil {
			return p, err
		}
	}
	return p, silence
}
