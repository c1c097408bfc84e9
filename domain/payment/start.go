package payment

import (
	"cmp"
	"context"
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/id"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

const (
	maxAttempts = 20
	// callTime is longer than any call to a provider. An attempt with no answer after it was cut off by a crash.
	callTime = time.Minute
	// unknownRetry is how soon the hub asks about an attempt whose answer was lost.
	unknownRetry = 5 * time.Second
)

// Try asks for another attempt.
type Try struct {
	routing.Choice
	Payer provider.Payer `json:"payer,omitzero" doc:"Details to add to the payment's payer."`
	// Reuse hands back a pending attempt of the same kind, so that a reloaded page starts nothing.
	Reuse bool `json:"-"`
	// Scanned says that the payer came by the payment's QR code.
	Scanned bool `json:"-"`
}

// Start makes another attempt. With no choice it repeats the newest attempt's method.
func (s *Service) Start(ctx context.Context, appID, paymentID string, try Try) (*Payment, error) {
	var routes []routing.Route
	p, err := s.change(ctx, appID, paymentID, func(ctx context.Context, p *Payment) (err error) {
		if err := s.checkPayable(ctx, p); err != nil {
			return err
		}
		latest := p.Latest()
		if !try.Made() {
			if latest == nil {
				return problem.Invalid("method", "required", "give a method or a channel")
			}
			try.Method = latest.Method
		}
		if try.Reuse && latest != nil && latest.serves(try, p, s.Clock.Now()) {
			return nil
		}
		p.Payer = mergePayer(p.Payer, try.Payer)
		if routes, err = s.intend(ctx, p, try); err != nil {
			return err
		}
		if err := s.Store.Audit(ctx, p.About(p.Latest().Reference).Did(ctx, s.Clock.Now(), "attempt.requested", "")); err != nil {
			return err
		}
		return s.publish(ctx, p)
	})
	if err != nil || len(routes) == 0 {
		return p, err
	}
	return s.presented(s.send(ctx, p, routes))
}

// serves reports whether the attempt can stand in for the one that try asks for.
func (a *Attempt) serves(try Try, p *Payment, now time.Time) bool {
	return a.awaitsPayer(p, now) && a.Scanned == try.Scanned &&
		cmp.Or(try.Method, a.Method) == a.Method && cmp.Or(try.Channel, a.Channel) == a.Channel && cmp.Or(try.Flow, a.Flow) == a.Flow &&
		cmp.Or(try.Payer.WalletID, p.Payer.WalletID) == p.Payer.WalletID
}

// awaitsPayer reports whether acting on the attempt now would pay what is due.
func (a *Attempt) awaitsPayer(p *Payment, now time.Time) bool {
	return a.Status == AttemptPending && a.Action != nil && a.Amount == p.Due().Amount && (a.Action.ExpiresAt.IsZero() || now.Before(a.Action.ExpiresAt))
}

func mergePayer(old, with provider.Payer) provider.Payer {
	return provider.Payer{
		Name: cmp.Or(with.Name, old.Name), Email: cmp.Or(with.Email, old.Email), Phone: cmp.Or(with.Phone, old.Phone),
		Document: cmp.Or(with.Document, old.Document), WalletID: cmp.Or(with.WalletID, old.WalletID),
		IP: cmp.Or(with.IP, old.IP), Locale: cmp.Or(with.Locale, old.Locale),
	}
}

func (s *Service) checkPayable(ctx context.Context, p *Payment) error {
	switch {
	case p.Status == Paid:
		return problem.Conflict("payment_paid", "the payment is already paid")
	case !p.Status.Open():
		return problem.Conflict("payment_closed", "the payment is %s", p.Status)
	case p.Renews():
		return errRenews()
	case !s.Clock.Now().Before(p.ExpiresAt):
		return problem.Conflict("payment_closed", "the payment is expired")
	}
	return s.checkOrdersUnpaid(ctx, p)
}

// intend routes what is due and commits to the best route. It returns that one and those to fail over to.
func (s *Service) intend(ctx context.Context, p *Payment, try Try) ([]routing.Route, error) {
	if len(p.Attempts) >= maxAttempts {
		return nil, problem.Conflict("too_many_attempts", "a payment can have %d attempts", maxAttempts)
	}
	routes, err := s.Routes(ctx, p, try.Choice)
	if err != nil {
		return nil, err
	}
	return routes, s.addAttempt(ctx, p, routes[0], try.Scanned)
}

// Routes lists the ways in which a choice can take what is due from the payment's payer, best first.
func (s *Service) Routes(ctx context.Context, p *Payment, choice routing.Choice) ([]routing.Route, error) {
	return s.Router.Routes(ctx, s.Routing(ctx, p, choice, func(r routing.Route) error { return s.CheckPayer(ctx, r, p.Payer) }))
}

// CheckPayer refuses a payer whose details the route's provider would refuse.
func (s *Service) CheckPayer(ctx context.Context, r routing.Route, payer provider.Payer) error {
	if missing := MissingDetails(r.Flow, payer); len(missing) > 0 {
		return problem.Invalid("payer."+string(missing[0]), "required", "is required to pay with %s", r.Method.Title)
	}
	if r.Flow.NeedsPayerID && payer.WalletID == "" {
		return problem.Invalid("payer.wallet_id", "required", "is required for the flow %s; the checkout_url gets it by itself", r.Flow.Name)
	}
	link, err := s.Channels.Open(ctx, r.Channel.Name)
	if checker, ok := link.Gateway.(provider.PayerChecker); ok {
		return checker.CheckPayer(payer)
	}
	return err
}

// MissingDetails lists what a flow needs to know of the payer and does not.
func MissingDetails(flow provider.Flow, payer provider.Payer) []provider.PayerField {
	known := map[provider.PayerField]string{provider.PayerName: payer.Name, provider.PayerEmail: payer.Email, provider.PayerDocument: payer.Document}
	return slices.DeleteFunc(slices.Clone(flow.Needs), func(f provider.PayerField) bool { return known[f] != "" })
}

// addAttempt commits the intent, with the check that finishes the work should this process die during the call.
func (s *Service) addAttempt(ctx context.Context, p *Payment, r routing.Route, scanned bool) error {
	a := s.newAttempt(p, r)
	a.Scanned = scanned
	if p.Enrollment != nil {
		a.Recurring = &provider.Recurring{Mandate: provider.Mandate{Reference: a.Reference}, Terms: p.Enrollment.Terms(r.Spec, a.CreatedAt)}
	}
	return s.insertAttempt(ctx, p, a, r)
}

func (s *Service) newAttempt(p *Payment, r routing.Route) *Attempt {
	now, due := s.Clock.Now(), p.Due()
	return &Attempt{
		Reference: id.Reference('A'), PaymentID: p.ID, AppID: p.AppID, Number: len(p.Attempts) + 1,
		Channel: r.Channel.Name, Method: r.Method.Name, Flow: r.Flow.Name, Routing: r.Reason, Status: AttemptUnknown,
		Amount: due.Amount, Currency: due.Currency, CreatedAt: now, ChangedAt: now, ExpiresAt: p.ExpiresAt,
	}
}

func (s *Service) insertAttempt(ctx context.Context, p *Payment, a *Attempt, r routing.Route) error {
	p.Attempts = append(p.Attempts, a)
	if err := s.Store.InsertAttempt(ctx, a); err != nil {
		return err
	}
	return s.Store.Enqueue(ctx, a.checkJob(r.Channel.Poll.Next(a.CreatedAt, a.CreatedAt)))
}

// send calls the provider for the newest attempt. Only a definite refusal moves on to the next route.
func (s *Service) send(ctx context.Context, p *Payment, routes []routing.Route) (*Payment, error) {
	ctx = context.WithoutCancel(ctx)
	for {
		route, reference := routes[0], p.Latest().Reference
		link, err := s.Channels.Open(ctx, route.Channel.Name)
		if err != nil {
			return nil, err
		}
		reply := s.pay(ctx, link, p, p.Latest())
		s.Router.Started(ctx, route, reply.Failure == nil)

		if taken, err := s.takePlainReply(ctx, link, p, reply); taken || err != nil {
			return p, err
		}
		routes = routes[1:]
		failedOver := false
		p, err = s.change(ctx, "", p.ID, func(ctx context.Context, p *Payment) error {
			a := p.Attempt(reference)
			failedOver = reply.Refused() && a.Status == AttemptUnknown && len(routes) > 0 && a == p.Latest() && len(p.Attempts) < maxAttempts
			if err := s.TakeReply(ctx, link, p, a, reply); err != nil || !failedOver {
				return err
			}
			routes[0].Reason = "failover from " + a.Channel + " (" + a.FailureCode + "); " + routes[0].Reason
			return s.addAttempt(ctx, p, routes[0], a.Scanned)
		})
		if err != nil || !failedOver {
			return p, err
		}
	}
}

// takePlainReply is the short way for the usual case: a new payment, accepted and untouched during the call.
// It reads nothing, so it shares its commit with others. When it reports false, it has saved nothing.
func (s *Service) takePlainReply(ctx context.Context, link channel.Link, p *Payment, reply Reply) (bool, error) {
	if p.Version != 1 || reply.Failure != nil || (reply.Fact != nil && reply.Fact.Status != provider.StatusPending) {
		return false, nil //nolint:nilerr // The long way records a failure.
	}
	err := s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.LockUnchanged(ctx, p); err != nil {
			return err
		}
		return s.TakeReply(ctx, link, p, p.Latest(), reply)
	})
	if problem.HasCode(err, "payment_changed") {
		return false, nil
	}
	return true, err
}

// Reply is what came of a call that starts an attempt.
type Reply struct {
	provider.Started
	Failure *provider.Error
	Resent  bool // An earlier call may have got through, so a refusal of this one proves nothing.
	Trail   []audit.Record
}

// Refused reports whether the provider definitely did not take the attempt.
func (r Reply) Refused() bool {
	return r.Failure != nil && r.Failure.Kind != provider.Unknown && !r.Resent
}

// PayRequest is what a provider is told to start one of the payment's attempts.
func (s *Service) PayRequest(p *Payment, a *Attempt) provider.PayRequest {
	return provider.PayRequest{
		Attempt: p.ForProvider(a), Description: p.Description, Payer: p.Payer, Items: p.ItemsOf(a),
		NotifyURL: s.Channels.NotifyURL(a.Channel, a.Reference), ReturnURL: s.Channels.ReturnURL(a.Channel, a.Reference),
		LaunchURL: s.Channels.LaunchURL(a.Channel),
	}
}

func (s *Service) pay(ctx context.Context, link channel.Link, p *Payment, a *Attempt) (reply Reply) {
	reply.Trail = p.About(a.Reference).Call(ctx, s.Clock.Now(), "pay", func(ctx context.Context) {
		var err error
		if reply.Started, err = link.Gateway.Pay(ctx, s.PayRequest(p, a)); err != nil {
			reply.Failure = provider.Classify(err)
		}
	})
	return reply
}

// TakeReply records the answer to a call that started an attempt, on the locked payment.
// A notification may have overtaken the answer, and then stands.
func (s *Service) TakeReply(ctx context.Context, link channel.Link, p *Payment, a *Attempt, reply Reply) error {
	if err := s.Store.Audit(ctx, reply.Trail...); err != nil {
		return err
	}
	now := s.Clock.Now()
	switch {
	case reply.Refused():
		fact := provider.PaymentFact{Status: provider.StatusFailed, Code: cmp.Or(reply.Failure.Code, "refused"), Message: link.Explain(reply.Failure)}
		return s.apply(ctx, link, p, a, fact)
	case reply.Failure != nil && a.Status == AttemptUnknown && !reply.Resent:
		s.count(ctx, a)
		a.FailureCode, a.FailureMessage = "outcome_unknown", link.Explain(reply.Failure)
		if err := s.Store.UpdateAttempt(ctx, a); err != nil {
			return err
		}
		return s.Store.Enqueue(ctx, a.checkJob(now.Add(unknownRetry)))
	case reply.Failure != nil:
		return nil //nolint:nilerr // The attempt stays as it is, for its next check.
	}
	fact := provider.PaymentFact{Status: provider.StatusPending}
	if reply.Fact != nil {
		fact = *reply.Fact
	} else if reply.Action == nil {
		fact.Status = provider.StatusProcessing
	}
	fact.ProviderID, fact.Handle = cmp.Or(fact.ProviderID, reply.ProviderID), cmp.Or(fact.Handle, reply.Handle)
	fact.Action = cmp.Or(fact.Action, reply.Action)
	if err := s.apply(ctx, link, p, a, fact); err != nil {
		return err
	}
	if a.Status == AttemptClosed && !a.Settled {
		// It was closed during the call, when the provider could not yet be told which one.
		return s.Store.Enqueue(ctx, a.checkJob(now))
	}
	return nil
}
