package stripe

import (
	"cmp"
	"context"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// subscribe starts the attempt that takes a subscription's first invoice, or saves a card for a trial.
func (g *gateway) subscribe(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	customer, err := g.customer(ctx, req)
	if err != nil {
		return provider.Started{}, err
	}
	price, err := g.price(ctx, req.Recurring.Terms)
	if err != nil {
		return provider.Started{}, err
	}
	var trialDays *int64
	if days := req.Recurring.Terms.TrialDays; days > 0 {
		trialDays = new(int64(days))
	}
	if req.Flow == flowIntent {
		return g.subscribeDirectly(ctx, req, customer, price, trialDays)
	}
	return g.createSession(ctx, req, &sdk.CheckoutSessionCreateParams{
		Mode: new("subscription"), Customer: &customer,
		LineItems:        []*sdk.CheckoutSessionCreateLineItemParams{{Price: &price, Quantity: new(int64(1))}},
		SubscriptionData: &sdk.CheckoutSessionCreateSubscriptionDataParams{Metadata: metadata(req.Attempt), TrialPeriodDays: trialDays},
	})
}

func (g *gateway) subscribeDirectly(ctx context.Context, req provider.PayRequest, customer, price string, trialDays *int64) (provider.Started, error) {
	params := &sdk.SubscriptionCreateParams{
		Customer: &customer, Items: []*sdk.SubscriptionCreateItemParams{{Price: &price}}, Metadata: metadata(req.Attempt),
		PaymentBehavior: new("default_incomplete"), TrialPeriodDays: trialDays,
		PaymentSettings: &sdk.SubscriptionCreatePaymentSettingsParams{SaveDefaultPaymentMethod: new("on_subscription"), PaymentMethodTypes: g.methodTypes(req.Method)},
		TrialSettings: &sdk.SubscriptionCreateTrialSettingsParams{
			EndBehavior: &sdk.SubscriptionCreateTrialSettingsEndBehaviorParams{MissingPaymentMethod: new("cancel")},
		},
	}
	made, err := creation[sdk.Subscription]{
		key: "pay-" + req.Reference, firstSent: req.CreatedAt,
		send: func(key string) (*sdk.Subscription, error) {
			params.IdempotencyKey = &key
			return g.api.V1Subscriptions.Create(ctx, params)
		},
		find: func() (*sdk.Subscription, error) { return g.findSubscription(ctx, req.Attempt) },
	}.run(g.env.Clock.Now())
	if err != nil {
		return provider.Started{}, err
	}
	fact, err := g.enrollmentFact(ctx, req.Attempt, handle{Subscription: made.ID})
	if err != nil {
		return provider.Started{}, provider.Errorf(provider.Unknown, "", "the subscription was made, but not read back: %v", err)
	}
	return provider.Started{ProviderID: made.ID, Handle: fact.Handle, Action: fact.Action, Fact: &fact}, nil
}

func (g *gateway) findSubscription(ctx context.Context, a provider.Attempt) (*sdk.Subscription, error) {
	list := g.api.V1Subscriptions.List(ctx, &sdk.SubscriptionListParams{ListParams: fullPages(), CreatedRange: lifetime(a), Status: new("all")})
	return first(list.All(ctx), maxSearched, func(s *sdk.Subscription) bool { return s.Metadata[metaReference] == a.Reference })
}

// locateEnrollment searches when Pay's reply was lost. The handle is empty when Stripe has nothing.
func (g *gateway) locateEnrollment(ctx context.Context, a provider.Attempt) (handle, error) {
	if a.Flow != flowIntent || a.Handle != "" {
		return g.locate(ctx, a)
	}
	subscription, err := g.findSubscription(ctx, a)
	if subscription == nil {
		return handle{}, err
	}
	return handle{Subscription: subscription.ID}, nil
}

func (g *gateway) queryRecurring(ctx context.Context, a provider.Attempt) (provider.PaymentFact, error) {
	if a.Renews() {
		return g.invoiceFact(ctx, handle{Invoice: a.Recurring.BillID})
	}
	h, err := g.locateEnrollment(ctx, a)
	if err != nil || h == (handle{}) {
		return provider.PaymentFact{Status: provider.StatusNotFound}, classify(err)
	}
	if h.Subscription == "" {
		session, err := g.api.V1CheckoutSessions.Retrieve(ctx, h.Session, nil)
		if err != nil {
			return provider.PaymentFact{}, classify(err)
		}
		if session.Subscription == nil { // It is made only when the payer has finished.
			return sessionFact(session, a)
		}
		h.Subscription, h.Invoice = session.Subscription.ID, invoiceID(session.Invoice)
	}
	return g.enrollmentFact(ctx, a, h)
}

func invoiceID(invoice *sdk.Invoice) string {
	if invoice == nil {
		return ""
	}
	return invoice.ID
}

// enrollmentFact follows the first invoice. A trial's is paid from the start, so there the saved card decides.
func (g *gateway) enrollmentFact(ctx context.Context, a provider.Attempt, h handle) (provider.PaymentFact, error) {
	subscription, err := g.subscription(ctx, h.Subscription)
	if err != nil {
		return provider.PaymentFact{}, err
	}
	if a.Amount.Amount == 0 {
		return trialFact(subscription, h)
	}
	h.Invoice = cmp.Or(h.Invoice, invoiceID(subscription.LatestInvoice))
	if h.Invoice == "" {
		return provider.PaymentFact{Status: provider.StatusPending, Handle: kit.Pack(h)}, nil
	}
	fact, err := g.invoiceFact(ctx, h)
	if h.Session != "" {
		fact.Action = nil
	}
	return fact, err
}

func trialFact(s *sdk.Subscription, h handle) (provider.PaymentFact, error) {
	fact := provider.PaymentFact{Status: provider.StatusPaid, Handle: kit.Pack(h)}
	switch mandateStatus(s) {
	case provider.MandateEnded:
		fact.Status = provider.StatusClosed
	case provider.MandatePending:
		fact.Status = provider.StatusPending
		if setup := s.PendingSetupIntent; setup != nil {
			fact.Action = &provider.Action{Type: provider.ActionClientSecret, Value: setup.ClientSecret}
			if e := setup.LastSetupError; e != nil {
				fact.Status, fact.Code, fact.Message = provider.StatusDeclined, string(e.Code), e.Msg
			}
		}
	default:
		currency, err := money.ParseCurrency(string(s.Currency))
		fact.Amount = money.New(0, currency)
		return fact, err
	}
	return fact, nil
}

// closeRecurring expires the session, or voids the invoice. Stripe refuses either once it is paid.
func (g *gateway) closeRecurring(ctx context.Context, a provider.Attempt) error {
	fact, err := g.queryRecurring(ctx, a)
	if err != nil || fact.Status == provider.StatusPaid {
		return err
	}
	switch h := kit.Unpack[handle](fact.Handle); {
	case h.Invoice != "":
		_, err = g.api.V1Invoices.VoidInvoice(ctx, h.Invoice, nil)
	case h.Session != "":
		_, err = g.api.V1CheckoutSessions.Expire(ctx, h.Session, nil)
	case h.Subscription != "":
		return g.EndMandate(ctx, provider.Mandate{ProviderID: h.Subscription}, provider.Payer{})
	}
	return unlessRefused(err)
}
