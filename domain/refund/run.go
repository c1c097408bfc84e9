package refund

import (
	"cmp"
	"context"
	"errors"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/job"
	"payhub/domain/provider"
	"payhub/domain/text"
)

const (
	// callTime is longer than any call to a provider. Until it has passed, a part that is marked as sent may be in mid-call.
	callTime = time.Minute
	// firstPoll is the least wait before asking about a refund that the provider accepted.
	firstPoll = 15 * time.Second
	// turnWait is how long a part waits behind another of the same attempt.
	turnWait = 10 * time.Second
)

// errUnknown is the failure of a try that could not tell whether the provider paid.
var errUnknown = errors.New("the provider cannot tell whether the refund was made, and sending it again could pay it twice")

// Run takes a part one step on, and postpones itself until the part has ended or waits for a person.
// Its errors use up tries; when they run out, Stall is called.
func (s *Service) Run(ctx context.Context, refundID, reference string) error {
	unlock, locked := s.Locker.Lock(ctx, "refund:"+reference)
	defer unlock()
	if !locked {
		return job.Later(s.Clock.Now().Add(turnWait))
	}
	var next func(context.Context) error
	_, err := s.changeRefund(ctx, "", refundID, func(ctx context.Context, f *file, r *Refund) (err error) {
		next, err = s.prepare(ctx, f, r, r.Part(reference))
		return err
	})
	if err != nil || next == nil {
		return err
	}
	return next(ctx)
}

func later(at time.Time) func(context.Context) error {
	return func(context.Context) error { return job.Later(at) }
}

// prepare decides, under the payment's lock, what a part does next, and commits that intent.
// It returns what to do once the transaction has ended, or nil.
func (s *Service) prepare(ctx context.Context, f *file, r *Refund, p *Part) (func(context.Context) error, error) {
	now := s.Clock.Now()
	switch {
	case p.Status != Scheduled && p.Status != Processing:
		return nil, nil
	case now.Before(p.RunAt):
		return later(p.RunAt), nil
	case p.Type != ToProvider && f.DisputeStatus() == provider.DisputeOpen:
		return s.postpone(ctx, f, r, p, now.Add(time.Hour), "waiting for the dispute to end")
	case p.Type != ToProvider:
		return nil, cmp.Or(s.succeed(ctx, f, p, now), s.save(ctx, f, r, p))
	}
	link, err := s.Channels.Open(ctx, p.Channel)
	if err != nil {
		return nil, err
	}
	refunder, online := link.Gateway.(provider.Refunder)
	a, rules := f.Attempt(p.Source), link.Spec.Refunds
	call := &call{Service: s, link: link, refunder: refunder, refund: r, part: *p}
	if p.inFlight() && online {
		call.req = s.request(f, r, p)
		return call.inquire, nil
	}

	switch turn := f.turnOf(p, rules, now); {
	case a.Dispute == provider.DisputeOpen:
		return s.postpone(ctx, f, r, p, now.Add(time.Hour), "waiting for the dispute to end")
	case a.AmountLost > 0 && p.Amount > a.AmountCollected-a.AmountLost-a.AmountRefunded:
		return nil, cmp.Or(s.abandon(ctx, f, p, Failed, "a dispute has already returned this money"), s.save(ctx, f, r, p))
	case !online:
		return nil, s.makeManual(ctx, f, r, p, link.Spec.Title+" has no online refund")
	case rules.Window > 0 && now.Sub(a.PaidAt) > rules.Window:
		return nil, s.makeManual(ctx, f, r, p, "it is too late to refund through "+link.Spec.Title)
	case link.NextRefundTime(now).After(now):
		return s.postpone(ctx, f, r, p, link.NextRefundTime(now), "the channel takes no refunds at this hour")
	case turn.After(now):
		return later(turn), nil
	}
	p.Status, p.SentAt, p.Attention, p.Message = Processing, now, "", ""
	call.req, call.first = s.request(f, r, p), true
	return call.send, s.save(ctx, f, r, p)
}

// turnOf is when a part may be sent, given the other parts of its attempt.
func (f *file) turnOf(p *Part, rules provider.RefundRules, now time.Time) (turn time.Time) {
	for _, other := range f.parts() {
		if other == p || other.Source != p.Source || other.SentAt.IsZero() {
			continue
		}
		at := other.SentAt.Add(rules.Spacing)
		if other.inFlight() && !rules.Idempotent {
			at = job.Sparse(now, other.SentAt, turnWait)
		}
		if at.After(turn) {
			turn = at
		}
	}
	return turn
}

func (s *Service) postpone(ctx context.Context, f *file, r *Refund, p *Part, until time.Time, why string) (func(context.Context) error, error) {
	p.Status, p.RunAt, p.Message = Scheduled, until, why
	return later(until), s.save(ctx, f, r, p)
}

func (s *Service) request(f *file, r *Refund, p *Part) provider.RefundRequest {
	a := f.Attempt(p.Source)
	req := provider.RefundRequest{
		Attempt: f.ForProvider(a), Reference: p.Reference, ProviderID: p.ProviderID, Amount: p.Money(),
		Reason: cmp.Or(r.Reason, "Refund"), Items: p.Items, NotifyURL: s.Channels.NotifyURL(a.Channel, a.Reference), SentAt: p.SentAt,
	}
	if r.Origin == OriginProvider {
		req.Reference = p.OutsideReference
	}
	for _, other := range f.parts() {
		if other != p && other.Source == p.Source && other.Status == Succeeded && other.TransferReference == "" {
			req.Earlier += other.Amount
		}
	}
	return req
}

// call is one try at a provider for one part, with no transaction open.
type call struct {
	*Service
	link     channel.Link
	refunder provider.Refunder
	refund   *Refund
	part     Part // As it was before this try.
	req      provider.RefundRequest
	first    bool // No earlier send can have reached the provider.
	doubtful bool // The provider could not tell whether an earlier send was carried out.
	trail    []audit.Record
}

func (c *call) ask(ctx context.Context, operation string, fn func(context.Context, provider.RefundRequest) (provider.RefundFact, error)) (fact provider.RefundFact, err error) {
	c.trail = append(c.trail, c.refund.about().Call(ctx, c.Clock.Now(), operation, func(ctx context.Context) { fact, err = fn(ctx, c.req) })...)
	return fact, err
}

// record commits a try's result on the part, if the part is still waiting for one.
func (c *call) record(ctx context.Context, fn func(context.Context, *file, *Refund, *Part) error) error {
	_, err := c.changeRefund(context.WithoutCancel(ctx), "", c.refund.ID, func(ctx context.Context, f *file, r *Refund) error {
		if err := c.Store.Audit(ctx, c.trail...); err != nil {
			return err
		}
		if p := r.Part(c.part.Reference); p.Status == Processing {
			return fn(ctx, f, r, p)
		}
		return nil
	})
	return err
}

func (c *call) send(ctx context.Context) error {
	fact, err := c.ask(ctx, "refund", c.refunder.Refund)
	if err == nil {
		return c.take(ctx, fact)
	}
	switch kind := provider.Classify(err).Kind; {
	case c.doubtful: // It may refuse because the money has already gone back.
		return c.fail(ctx, errors.New(c.link.Explain(err)), false)
	case kind == provider.Refused:
		return c.record(ctx, func(ctx context.Context, f *file, r *Refund, p *Part) error {
			return cmp.Or(c.abandon(ctx, f, p, Failed, c.link.Explain(err)), c.save(ctx, f, r, p))
		})
	case kind == provider.WindowClosed:
		return c.record(ctx, func(ctx context.Context, f *file, r *Refund, p *Part) error {
			return c.makeManual(ctx, f, r, p, c.link.Explain(err))
		})
	default:
		return c.fail(ctx, errors.New(c.link.Explain(err)), c.first && kind != provider.Unknown)
	}
}

// inquire asks about a part that was sent. It is sent again only when the provider deduplicates.
func (c *call) inquire(ctx context.Context) error {
	now := c.Clock.Now()
	if !c.part.Accepted && c.part.Message == "" && now.Sub(c.part.SentAt) < callTime {
		return job.Later(c.part.SentAt.Add(callTime))
	}
	fact, err := c.ask(ctx, "refund_query", c.refunder.QueryRefund)
	unseen := fact.Status == provider.RefundNotFound || fact.Status == provider.RefundUnknown
	switch {
	case err == nil && !unseen:
		return c.take(ctx, fact)
	case c.part.Accepted && now.Sub(c.part.SentAt) < 24*time.Hour:
		return cmp.Or(c.Store.Audit(ctx, c.trail...), job.Later(job.Sparse(now, c.part.SentAt, firstPoll)))
	case err != nil:
		return c.fail(ctx, errors.New(c.link.Explain(err)), false)
	case c.link.Spec.Refunds.Idempotent && !c.part.Accepted:
		if at := c.link.NextRefundTime(now); at.After(now) {
			return cmp.Or(c.Store.Audit(ctx, c.trail...), job.Later(at))
		}
		c.doubtful = fact.Status == provider.RefundUnknown
		return c.send(ctx)
	default:
		return c.fail(ctx, errUnknown, false)
	}
}

// take records what the provider said, and polls on while that is not final.
func (c *call) take(ctx context.Context, fact provider.RefundFact) error {
	if fact.Status == provider.RefundUnknown || fact.Status == provider.RefundNotFound {
		return c.fail(ctx, errors.New("the provider's answer does not tell whether the refund was made"), false)
	}
	waiting := false
	err := c.record(ctx, func(ctx context.Context, f *file, r *Refund, p *Part) error {
		err := c.apply(ctx, f, r, p, fact)
		waiting = p.Status == Processing
		return err
	})
	if err == nil && waiting {
		return job.Later(job.Sparse(c.Clock.Now(), c.req.SentAt, firstPoll))
	}
	return err
}

// fail notes a failed try and returns its error. unsent says that the provider definitely has nothing.
func (c *call) fail(ctx context.Context, cause error, unsent bool) error {
	ended := true
	err := c.record(ctx, func(ctx context.Context, f *file, r *Refund, p *Part) error {
		ended, p.Message = false, cause.Error()
		if unsent && !p.Accepted {
			p.SentAt = time.Time{}
		}
		return c.save(ctx, f, r, p)
	})
	if err != nil || ended {
		return err
	}
	return cause
}

// Stall shows finance a part whose tries have run out. Its amount stays reserved, and a replay goes on under the same reference.
func (s *Service) Stall(ctx context.Context, refundID, reference, cause string) error {
	_, err := s.changeRefund(ctx, "", refundID, func(ctx context.Context, f *file, r *Refund) error {
		p := r.Part(reference)
		if p.Status != Processing && p.Status != Scheduled {
			return nil
		}
		p.Attention, p.Message = AttentionStalled, text.Clip(cause)
		if p.inFlight() && !p.Accepted {
			p.Attention = AttentionUnknown
		}
		return cmp.Or(s.Store.Audit(ctx, r.about().Noted(ctx, s.Clock.Now(), "refund.stalled", p.Message)), s.save(ctx, f, r, p))
	})
	return err
}
