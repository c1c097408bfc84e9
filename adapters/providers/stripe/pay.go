package stripe

import (
	"context"
	"strings"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const maxProductName = 250

// handle names an attempt's objects. Under Checkout the PaymentIntent exists only once the payer has tried to pay.
type handle struct {
	Session string `json:"session,omitempty"`
	Intent  string `json:"intent,omitempty"`

	Subscription string `json:"subscription,omitempty"`
	Invoice      string `json:"invoice,omitempty"`
}

func handleOf(a provider.Attempt) handle {
	h := kit.Unpack[handle](a.Handle)
	switch {
	case strings.HasPrefix(a.ProviderID, "cs_"):
		h.Session = a.ProviderID
	case strings.HasPrefix(a.ProviderID, "pi_"):
		h.Intent = a.ProviderID
	}
	return h
}

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	switch {
	case req.Enrolls():
		return g.subscribe(ctx, req)
	case req.Renews():
		return g.adopt(ctx, req)
	}
	amount, err := toWire(req.Amount)
	if err != nil {
		return provider.Started{}, err
	}
	if req.Flow == flowIntent {
		return g.startIntent(ctx, req, amount)
	}
	return g.startCheckout(ctx, req, amount)
}

func (g *gateway) startCheckout(ctx context.Context, req provider.PayRequest, amount int64) (provider.Started, error) {
	name := kit.Cut(req.Description, maxProductName)
	params := &sdk.CheckoutSessionCreateParams{
		Mode:              new("payment"),
		PaymentIntentData: &sdk.CheckoutSessionCreatePaymentIntentDataParams{Description: &name, Metadata: metadata(req.Attempt)},
		LineItems: []*sdk.CheckoutSessionCreateLineItemParams{{
			Quantity: new(int64(1)),
			PriceData: &sdk.CheckoutSessionCreateLineItemPriceDataParams{
				Currency: wireCurrency(req.Amount.Currency), UnitAmount: &amount,
				ProductData: &sdk.CheckoutSessionCreateLineItemPriceDataProductDataParams{Name: &name},
			},
		}},
	}
	if req.Payer.Email != "" {
		params.CustomerEmail = &req.Payer.Email
	}
	return g.createSession(ctx, req, params)
}

// createSession sends no expires_at. Stripe wants it 30 minutes to 24 hours ahead of the request, so a fixed
// value would go stale for a repeat, and a fresh one would break the idempotency key. The hub expires the session.
func (g *gateway) createSession(ctx context.Context, req provider.PayRequest, params *sdk.CheckoutSessionCreateParams) (provider.Started, error) {
	params.ClientReferenceID, params.SuccessURL, params.CancelURL = &req.Reference, &req.ReturnURL, &req.ReturnURL
	params.PaymentMethodTypes, params.Metadata = g.methodTypes(req.Method), metadata(req.Attempt)
	// The payer must be charged in the currency that the hub asked for.
	params.AdaptivePricing = &sdk.CheckoutSessionCreateAdaptivePricingParams{Enabled: new(false)}
	session, err := creation[sdk.CheckoutSession]{
		key: "pay-" + req.Reference, firstSent: req.CreatedAt,
		send: func(key string) (*sdk.CheckoutSession, error) {
			params.IdempotencyKey = &key
			return g.api.V1CheckoutSessions.Create(ctx, params)
		},
		find: func() (*sdk.CheckoutSession, error) { return g.findSession(ctx, req.Attempt) },
	}.run(g.env.Clock.Now())
	if err != nil {
		return provider.Started{}, err
	}
	return provider.Started{ProviderID: session.ID, Handle: kit.Pack(handle{Session: session.ID}), Action: sessionAction(session, req.Attempt)}, nil
}

func (g *gateway) startIntent(ctx context.Context, req provider.PayRequest, amount int64) (provider.Started, error) {
	params := &sdk.PaymentIntentCreateParams{
		Amount: &amount, Currency: wireCurrency(req.Amount.Currency), Description: new(kit.Cut(req.Description, maxProductName)),
		PaymentMethodTypes: g.methodTypes(req.Method), Metadata: metadata(req.Attempt),
	}
	intent, err := creation[sdk.PaymentIntent]{
		key: "pay-" + req.Reference, firstSent: req.CreatedAt,
		send: func(key string) (*sdk.PaymentIntent, error) {
			params.IdempotencyKey = &key
			return g.api.V1PaymentIntents.Create(ctx, params)
		},
		find: func() (*sdk.PaymentIntent, error) { return g.findIntent(ctx, req.Attempt) },
	}.run(g.env.Clock.Now())
	if err != nil {
		return provider.Started{}, err
	}
	return provider.Started{ProviderID: intent.ID, Handle: kit.Pack(handle{Intent: intent.ID}), Action: intentAction(intent)}, nil
}

// methodTypes gives Google Pay the type card, of which it is a wallet.
func (g *gateway) methodTypes(method string) []*string {
	if method == methodGooglePay {
		return []*string{new("card")}
	}
	return sdk.StringSlice(g.settings.PaymentMethodTypes)
}

func metadata(a provider.Attempt) map[string]string {
	values := map[string]string{metaReference: a.Reference}
	if a.Method == methodGooglePay {
		values[metaMethod] = a.Method
	}
	return values
}

func sessionAction(s *sdk.CheckoutSession, a provider.Attempt) *provider.Action {
	if s.URL == "" {
		return nil
	}
	action := &provider.Action{Type: provider.ActionRedirect, URL: s.URL, Value: s.ID}
	if lapses := unix(s.ExpiresAt); lapses.Before(a.ExpiresAt) {
		action.ExpiresAt = lapses
	}
	return action
}

func intentAction(i *sdk.PaymentIntent) *provider.Action {
	return &provider.Action{Type: provider.ActionClientSecret, Value: i.ClientSecret}
}

// Close expires the session, or cancels an intent that has none. Stripe refuses either for one that is over.
func (g *gateway) Close(ctx context.Context, a provider.Attempt) error {
	if a.Recurring != nil {
		return g.closeRecurring(ctx, a)
	}
	h, err := g.locate(ctx, a)
	switch {
	case err != nil:
		return classify(err)
	case h.Session != "":
		_, err = g.api.V1CheckoutSessions.Expire(ctx, h.Session, &sdk.CheckoutSessionExpireParams{})
	case h.Intent != "":
		_, err = g.api.V1PaymentIntents.Cancel(ctx, h.Intent, &sdk.PaymentIntentCancelParams{CancellationReason: new("abandoned")})
	}
	return unlessRefused(err)
}

func unlessRefused(err error) error {
	if err = classify(err); err != nil && provider.Classify(err).Kind != provider.Refused {
		return err
	}
	return nil
}
