package stripe

import (
	"cmp"
	"context"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	// maxSearched bounds the search for an object whose reply was lost. Missing it costs no money:
	// nobody was given its address or client secret.
	maxSearched = 10 * pageSize
	clockSkew   = time.Minute
)

func (g *gateway) Query(ctx context.Context, a provider.Attempt) (provider.PaymentFact, error) {
	if a.Recurring != nil {
		return g.queryRecurring(ctx, a)
	}
	h, err := g.locate(ctx, a)
	fact := provider.PaymentFact{Status: provider.StatusNotFound}
	switch {
	case err != nil:
	case h.Session != "":
		var session *sdk.CheckoutSession
		params := &sdk.CheckoutSessionRetrieveParams{Expand: []*string{new("payment_intent.latest_charge")}}
		if session, err = g.api.V1CheckoutSessions.Retrieve(ctx, h.Session, params); err == nil {
			return sessionFact(session, a)
		}
	case h.Intent != "":
		var intent *sdk.PaymentIntent
		params := &sdk.PaymentIntentRetrieveParams{Expand: []*string{new("latest_charge")}}
		if intent, err = g.api.V1PaymentIntents.Retrieve(ctx, h.Intent, params); err == nil {
			return intentFact(intent)
		}
	}
	if err != nil && !missing(err) {
		return provider.PaymentFact{}, classify(err)
	}
	return fact, nil
}

// locate names an attempt's objects, searching for them when Pay's reply was lost. It is empty when there are none.
func (g *gateway) locate(ctx context.Context, a provider.Attempt) (handle, error) {
	if h := handleOf(a); h != (handle{}) {
		return h, nil
	}
	if a.Flow == flowIntent {
		intent, err := g.findIntent(ctx, a)
		if intent == nil {
			return handle{}, err
		}
		return handle{Intent: intent.ID}, nil
	}
	session, err := g.findSession(ctx, a)
	if session == nil {
		return handle{}, err
	}
	return handle{Session: session.ID}, nil
}

// findSession and findIntent read lists, because the search endpoints lag and cannot prove absence.
func (g *gateway) findSession(ctx context.Context, a provider.Attempt) (*sdk.CheckoutSession, error) {
	list := g.api.V1CheckoutSessions.List(ctx, &sdk.CheckoutSessionListParams{ListParams: fullPages(), CreatedRange: lifetime(a)})
	return first(list.All(ctx), maxSearched, func(s *sdk.CheckoutSession) bool { return s.Metadata[metaReference] == a.Reference })
}

func (g *gateway) findIntent(ctx context.Context, a provider.Attempt) (*sdk.PaymentIntent, error) {
	list := g.api.V1PaymentIntents.List(ctx, &sdk.PaymentIntentListParams{ListParams: fullPages(), CreatedRange: lifetime(a)})
	return first(list.All(ctx), maxSearched, func(i *sdk.PaymentIntent) bool { return i.Metadata[metaReference] == a.Reference })
}

func lifetime(a provider.Attempt) *sdk.RangeQueryParams {
	return &sdk.RangeQueryParams{GreaterThanOrEqual: a.CreatedAt.Add(-clockSkew).Unix(), LesserThanOrEqual: a.ExpiresAt.Add(clockSkew).Unix()}
}

func sessionFact(s *sdk.CheckoutSession, a provider.Attempt) (provider.PaymentFact, error) {
	fact, h := provider.PaymentFact{Status: provider.StatusPending, ProviderID: s.ID}, handle{Session: s.ID}
	if s.PaymentIntent != nil {
		var err error
		if fact, err = intentFact(s.PaymentIntent); err != nil {
			return fact, err
		}
		h.Intent = s.PaymentIntent.ID
	}
	fact.Handle, fact.Action = kit.Pack(h), sessionAction(s, a)
	switch {
	case fact.Status == provider.StatusPaid, fact.Status == provider.StatusProcessing:
	case s.Status == sdk.CheckoutSessionStatusExpired:
		fact.Status = provider.StatusClosed
	case s.Status == sdk.CheckoutSessionStatusComplete && fact.Status == provider.StatusDeclined:
		fact.Status = provider.StatusFailed // A delayed method failed, and the page is gone.
	case s.Status == sdk.CheckoutSessionStatusComplete && fact.Status == provider.StatusPending:
		fact.Status = provider.StatusProcessing
	}
	return fact, nil
}

// intentFact reads a PaymentIntent whose latest_charge is expanded.
func intentFact(i *sdk.PaymentIntent) (provider.PaymentFact, error) {
	fact := provider.PaymentFact{ProviderID: i.ID, Handle: kit.Pack(handle{Intent: i.ID})}
	switch i.Status {
	case sdk.PaymentIntentStatusSucceeded:
		amount, err := fromWire(i.AmountReceived, i.Currency)
		if err != nil {
			return provider.PaymentFact{}, err
		}
		fact.Status, fact.Amount = provider.StatusPaid, amount
		if c := i.LatestCharge; c != nil {
			fact.PaidAt, fact.Wallet = unix(c.Created), walletOf(c)
		}
	case sdk.PaymentIntentStatusProcessing, sdk.PaymentIntentStatusRequiresCapture:
		fact.Status = provider.StatusProcessing
	case sdk.PaymentIntentStatusCanceled:
		fact.Status = provider.StatusClosed
	default:
		// There is no failed status: after a decline the intent waits for another card.
		fact.Status, fact.Action = provider.StatusPending, intentAction(i)
		if e := i.LastPaymentError; e != nil && i.Status == sdk.PaymentIntentStatusRequiresPaymentMethod {
			fact.Status, fact.Code, fact.Message = provider.StatusDeclined, cmp.Or(string(e.DeclineCode), string(e.Code)), e.Msg
		}
	}
	return fact, nil
}

func walletOf(c *sdk.Charge) string {
	if d := c.PaymentMethodDetails; d != nil && d.Card != nil && d.Card.Wallet != nil {
		return string(d.Card.Wallet.Type)
	}
	return ""
}
