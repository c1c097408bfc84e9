package payment

import (
	"cmp"
	"context"
	"time"

	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

// Enrollment is what the payer consents to by making a payment that also asks for a mandate.
type Enrollment struct {
	Plan      string         `json:"plan"`
	Name      string         `json:"name"`
	Price     money.Money    `json:"price" doc:"Of each later period."`
	Interval  civil.Interval `json:"interval"`
	TrialDays int            `json:"trial_days,omitempty"`
	PaidUntil time.Time      `json:"paid_until,omitzero" doc:"Set when the mandate takes over from another, which has paid until then."`
	Channel   string         `json:"channel,omitempty" doc:"Set when only one channel will do."`
}

// Terms put the enrollment on a provider's calendar, for a payer who is asked now.
func (e Enrollment) Terms(spec provider.Spec, now time.Time) provider.Terms {
	t := provider.Terms{Plan: e.Plan, Name: e.Name, Price: e.Price, TrialDays: e.TrialDays}
	t.Cycle = civil.Cycle{Anchor: civil.DateOf(now, spec.Zone).AddDays(e.TrialDays), Every: e.Interval}
	if !e.PaidUntil.IsZero() {
		t.Anchor = civil.DateOf(e.PaidUntil, spec.Zone)
	}
	if t.FirstDue = t.Anchor; e.TrialDays == 0 && e.PaidUntil.IsZero() {
		t.FirstDue = t.Nth(1)
	}
	return spec.Mandates.Align(t)
}

// Dispatch calls the provider for an attempt whose intent was made in a transaction. Run it after the commit.
type Dispatch func(context.Context) error

// OpenPeriod stores the payment for one of a subscription's periods, in the caller's transaction.
// The caller gives what it is for and who pays. Even one for nothing waits for its provider.
func (s *Service) OpenPeriod(ctx context.Context, p *Payment) error {
	p.ID, p.Status, p.Version, p.Secret, p.CreatedAt = id.New("pay"), Pending, 1, id.Token(), s.Clock.Now()
	s.present(p)
	return s.insert(ctx, p)
}

// Enroll makes an attempt at a locked payment that has an Enrollment.
func (s *Service) Enroll(ctx context.Context, p *Payment, try Try) (Dispatch, error) {
	p.Payer = mergePayer(p.Payer, try.Payer)
	routes, err := s.intend(ctx, p, try)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) error {
		_, err := s.send(ctx, p, routes)
		return err
	}, s.publish(ctx, p)
}

// Renew makes an attempt at a locked payment under a mandate. It is not routed, and a refusal
// says nothing of the channel's health.
func (s *Service) Renew(ctx context.Context, p *Payment, channel, method string, under provider.Recurring, until time.Time) (Dispatch, error) {
	link, err := s.Channels.Open(ctx, channel)
	if err != nil {
		return nil, err
	}
	route := routing.Route{Channel: link.Channel, Method: provider.Method{Name: method}, Flow: provider.Flow{Name: provider.FlowRenewal}, Reason: "the mandate's channel"}
	a := s.newAttempt(p, route)
	a.Recurring, a.ExpiresAt = &under, until
	return func(ctx context.Context) error {
		ctx = context.WithoutCancel(ctx)
		reply := s.pay(ctx, link, p, a)
		_, err := s.change(ctx, "", p.ID, func(ctx context.Context, p *Payment) error {
			return s.TakeReply(ctx, link, p, p.Attempt(a.Reference), reply)
		})
		return err
	}, s.insertAttempt(ctx, p, a, route)
}

// Routing is how what is due would be routed. For an enrollment it admits only the channels that can bill its terms.
func (s *Service) Routing(ctx context.Context, p *Payment, choice routing.Choice, accept func(routing.Route) error) routing.Request {
	req := routing.Request{Choice: choice, AppID: p.AppID, Amount: p.Due(), Accept: accept}
	if e := p.Enrollment; e != nil {
		req.Amount, req.Enrolls, req.Channel = e.Price, true, cmp.Or(e.Channel, req.Channel)
		req.Accept = func(r routing.Route) error {
			link, err := s.Channels.Open(ctx, r.Channel.Name)
			if err != nil {
				return err
			}
			if err := link.Gateway.(provider.Mandater).CheckTerms(e.Price, e.Interval); err != nil || accept == nil {
				return err
			}
			return accept(r)
		}
	}
	return req
}

// Renews reports whether the payment is collected under a mandate, so that only its subscription may try or cancel it.
func (p *Payment) Renews() bool { return p.SubscriptionID != "" && p.Enrollment == nil }

func errRenews() error {
	return problem.Conflict("payment_renews", "the payment is collected under a subscription's mandate; change or cancel the subscription instead")
}

// tellSubscription has a payment's subscription, if it has one, look at what changed.
func (s *Service) tellSubscription(ctx context.Context, p *Payment) error {
	if p.SubscriptionID == "" {
		return nil
	}
	lane := job.AnyChannel
	if a := p.Latest(); a != nil {
		lane = a.Channel
	}
	return s.Store.Enqueue(ctx, job.Job{Kind: job.AdvanceSubscription, Object: p.SubscriptionID, AppID: p.AppID, Lane: lane})
}
