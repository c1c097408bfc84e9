package subscription

import (
	"cmp"
	"context"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

// Request is an app's order to subscribe a customer.
type Request struct {
	CustomerID string `json:"customer_id" minLength:"1" maxLength:"128" example:"customer-7"`
	Plan       string `json:"plan" minLength:"1" maxLength:"64" example:"pro-monthly"`
	Currency   string `json:"currency,omitempty" maxLength:"3" doc:"By default, the plan's first that the method or channel takes."`
	routing.Choice
	Payer     provider.Payer    `json:"payer,omitzero"`
	ReturnURL string            `json:"return_url,omitempty" maxLength:"2000" doc:"Where the payer goes afterwards."`
	ExpiresIn int64             `json:"expires_in,omitempty" minimum:"60" maximum:"259200" doc:"Seconds in which the payer can accept. One day by default."`
	Metadata  map[string]string `json:"metadata,omitempty" maxProperties:"50" doc:"The app's own notes, up to 500 bytes each."`
}

// Subscribe makes a subscription with its first payment, and starts that when the request says how to pay.
// While the same one is pending it returns that one, and reports false.
func (s *Service) Subscribe(ctx context.Context, appID string, req Request) (sub *Subscription, created bool, err error) {
	if err := req.check(); err != nil {
		return nil, false, err
	}
	plan, err := s.Catalog.PlanOnSale(ctx, appID, req.Plan)
	if err != nil {
		return nil, false, err
	}
	offer, err := s.price(ctx, plan, req)
	if err != nil {
		return nil, false, err
	}
	customer := entitlement.Customer{AppID: appID, ID: req.CustomerID}
	if err := s.checkNeeded(ctx, customer, offer); err != nil {
		return nil, false, err
	}
	unlock, _ := s.lockCustomer(ctx, customer)
	defer unlock()

	// The second pass is for a request that lost the race for the insert.
	for range 2 {
		if sub, err = s.rejoin(ctx, customer, plan.Product, offer, req); sub != nil || err != nil {
			return sub, false, err
		}
		if sub, err = s.start(ctx, customer, plan, offer, req); !problem.HasCode(err, "subscription_exists") {
			break
		}
	}
	return sub, true, err
}

func (req Request) check() error {
	if req.Flow != "" && !req.Made() {
		return problem.Invalid("flow", "invalid_flow", "needs a method or a channel")
	}
	return cmp.Or(payment.CheckReturnURL(req.ReturnURL), payment.CheckMetadata(req.Metadata))
}

// price picks the currency that was asked for, or else the first that the payer's choice takes.
func (s *Service) price(ctx context.Context, plan catalog.Plan, req Request) (Offer, error) {
	if req.Currency != "" {
		currency, err := money.ParseCurrency(req.Currency)
		if err != nil {
			return Offer{}, err
		}
		price, err := plan.Prices.In(currency)
		return offerOf(plan, price), err
	}
	for _, price := range plan.Prices {
		_, err := s.Payments.Router.Routes(ctx, routing.Request{Choice: req.Choice, AppID: plan.AppID, Amount: price, Enrolls: true})
		if !req.Made() || !problem.HasCode(err, "unsupported_currency") {
			return offerOf(plan, price), nil
		}
	}
	return offerOf(plan, plan.Prices[0]), nil
}

func (s *Service) checkNeeded(ctx context.Context, customer entitlement.Customer, offer Offer) error {
	since, err := s.Entitlements.HeldForLifeSince(ctx, customer, offer.Grants)
	if !since.IsZero() {
		return problem.Conflict("already_entitled", "the customer holds for life all that the plan %s gives", offer.Plan).On("plan")
	}
	return err
}

// rejoin returns the pending subscription that a request repeats. One on other terms makes way, and gives nil.
func (s *Service) rejoin(ctx context.Context, customer entitlement.Customer, product string, offer Offer, req Request) (*Subscription, error) {
	sub, err := s.Store.StandingSubscription(ctx, customer, product)
	if problem.IsNotFound(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	same := sub.Plan == offer.Plan && (sub.Currency == offer.Price.Currency || (req.Currency == "" && !req.Made()))
	if !same && sub.Status == Pending && req.Made() { // A request that is refused must not cost the pending one.
		if _, err := s.Payments.Routes(ctx, &payment.Payment{AppID: sub.AppID, Payer: req.Payer, Enrollment: offer.enrollment()}, req.Choice); err != nil {
			return nil, err
		}
	}
	if err := s.run(ctx, sub.ID, func(ctx context.Context, f *file) error {
		first := f.open(KindFirst, KindTrial)
		switch {
		case f.Status.Over():
			return nil
		case f.Status.Live() || (!same && !f.payments[first.PaymentID].Status.Open()):
			return problem.Conflict("subscription_exists", "the customer already has %s, a subscription to %s; change that one instead", f.ID, product).On("plan")
		case !same:
			return f.end(ctx, Canceled, ReasonReplaced)
		case f.payments[first.PaymentID].Status.Open() && !f.now.Before(f.payments[first.PaymentID].ExpiresAt):
			return f.end(ctx, Expired, ReasonNeverPaid)
		default:
			return f.enroll(ctx, first, payment.Try{Choice: req.Choice, Payer: req.Payer})
		}
	}); err != nil {
		return nil, err
	}
	if sub, err = s.Get(ctx, "", sub.ID); err != nil || sub.Status.Over() {
		return nil, err
	}
	return sub, nil
}

// enroll makes an attempt at a period's payment, unless its newest one serves the payer as well.
func (f *file) enroll(ctx context.Context, period *Period, try payment.Try) error {
	p := f.payments[period.PaymentID]
	a := p.Latest()
	serves := a != nil && (a.Live() || (!a.Settled && a.Action != nil)) &&
		cmp.Or(try.Method, a.Method) == a.Method && cmp.Or(try.Channel, a.Channel) == a.Channel && cmp.Or(try.Flow, a.Flow) == a.Flow
	if serves || !try.Made() || !p.Status.Open() {
		return nil
	}
	dispatch, err := f.s.Payments.Enroll(ctx, p, try)
	if err != nil {
		return err
	}
	f.after(dispatch)
	if f.Status == Pending {
		f.Channel, f.Method = p.Latest().Channel, p.Latest().Method
	}
	return nil
}

func (s *Service) start(ctx context.Context, customer entitlement.Customer, plan catalog.Plan, offer Offer, req Request) (*Subscription, error) {
	sub := &Subscription{ID: id.New("sub"), AppID: customer.AppID, CustomerID: customer.ID, Product: plan.Product, Metadata: req.Metadata, CreatedAt: s.Clock.Now()}
	sub.take(offer)
	sub.Status, sub.Billing.Renewal = Pending, offer
	first := &Period{Kind: KindFirst, Offer: offer, Amount: offer.Price.Amount}
	p := &payment.Payment{
		Enrollment: offer.enrollment(), Payer: req.Payer, ReturnURL: req.ReturnURL,
		ExpiresAt: sub.CreatedAt.Add(cmp.Or(time.Duration(req.ExpiresIn)*time.Second, day)),
	}
	if plan.TrialDays > 0 {
		had, err := s.Store.HadTrial(ctx, customer, plan.Product)
		if err != nil {
			return nil, err
		} else if !had {
			first.Kind, first.Amount, p.Enrollment.TrialDays = KindTrial, 0, plan.TrialDays
		}
	}

	f := s.newFile(Dossier{Subscription: sub})
	err := s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.InsertSubscription(ctx, sub); err != nil {
			return err
		}
		if err := f.openPeriod(ctx, first, p); err != nil {
			return err
		}
		if err := f.enroll(ctx, first, payment.Try{Choice: req.Choice}); err != nil {
			return err
		}
		f.tell(EventCreated)
		if err := s.Store.Enqueue(ctx, f.job(f.now)); err != nil {
			return err
		}
		return f.save(ctx)
	})
	if err == nil {
		err = f.act(ctx)
	}
	if err != nil {
		return nil, err
	}
	return s.Get(ctx, "", sub.ID)
}
