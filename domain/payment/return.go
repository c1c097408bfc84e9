package payment

import (
	"cmp"
	"context"
	"errors"
	"net/url"

	"payhub/domain/audit"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// Return takes the payer's browser back from the provider. What it carries proves nothing, so the provider is asked.
func (s *Service) Return(ctx context.Context, channelName, reference string, in provider.Inbound) (*Payment, error) {
	p, err := s.Store.PaymentByReference(ctx, reference)
	if problem.IsNotFound(err) || (err == nil && p.Attempt(reference).Channel != channelName) {
		return nil, problem.NotFound("payment")
	} else if err != nil {
		return nil, err
	}
	link, err := s.Channels.Open(ctx, channelName)
	if err != nil {
		return nil, err
	}
	a, about, now := p.Attempt(reference), p.About(reference), s.Clock.Now()
	detail := audit.Detail{URL: in.Path, Request: link.Mask([]byte(cmp.Or(string(in.Body), in.RawQuery)))}
	var handle provider.Handle
	var failure error
	var trail []audit.Record
	if reader, ok := link.Gateway.(provider.ReturnReader); ok {
		trail = about.Call(ctx, now, "return", func(ctx context.Context) { handle, failure = reader.ReadReturn(ctx, p.ForProvider(a), in) })
	}
	if failure != nil {
		detail.Error = link.Explain(failure)
	}
	trail = append([]audit.Record{about.Record("payer", now, "payer.returned", detail)}, trail...)
	if errors.Is(failure, provider.ErrForged) {
		return nil, cmp.Or[error](s.Store.Audit(ctx, trail...), problem.Invalid("", "invalid_signature", "the provider's signature on this address does not verify"))
	}

	if p, err = s.Observe(ctx, link, reference, provider.PaymentFact{Handle: handle}, trail...); err != nil {
		return nil, err
	}
	if a = p.Attempt(reference); a.Status == AttemptSucceeded {
		return p, nil
	}
	p, _, err = s.refresh(ctx, p, a, nil)
	if unanswered(err) {
		err = nil // The page goes on waiting, and the poll goes on asking.
	}
	return p, err
}

// BackURL is where the payer goes when the payment has ended, or "" when the app gave no address.
func (p *Payment) BackURL() string {
	u, err := url.Parse(p.ReturnURL)
	if p.ReturnURL == "" || err != nil {
		return ""
	}
	query := u.Query()
	query.Set("payment_id", p.ID)
	query.Set("status", string(p.Status))
	u.RawQuery = query.Encode()
	return u.String()
}
