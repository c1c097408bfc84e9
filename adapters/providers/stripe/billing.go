package stripe

import (
	"context"
	"fmt"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

const (
	metaCustomer = "payhub_customer"
	// metaPlan on a price names the hub's plan, also on one that staff made for the customer portal.
	metaPlan = "payhub_plan"

	maxIntervalMonths = 36
	maxIntervalDays   = 3 * 365
)

func (g *gateway) CheckTerms(price money.Money, every civil.Interval) error {
	if every.Months() > maxIntervalMonths || every.Days() > maxIntervalDays {
		return problem.Invalid("plan", "interval_not_supported", "Stripe's longest period is 3 years, and the plan renews every %s", every)
	}
	if _, err := toWire(price); err != nil {
		return problem.Invalid("plan", "amount_not_supported", "Stripe cannot charge %s", price)
	}
	return nil
}

// remembered returns a kept id, or makes the object. A spare one, left by a race or a lost reply, is never used.
func (g *gateway) remembered(ctx context.Context, customerID, name string, create func(key string) (string, error)) (string, error) {
	kept, err := g.env.Memory.Recall(ctx, customerID, name)
	if kept != "" || err != nil {
		return kept, err
	}
	made, err := creation[string]{
		key: "make-" + id.Hash(customerID+name),
		send: func(key string) (*string, error) {
			made, err := create(key)
			return &made, err
		},
		find: func() (*string, error) { return nil, nil },
	}.run(g.env.Clock.Now())
	if err != nil {
		return "", err
	}
	return g.env.Memory.Keep(ctx, customerID, name, *made)
}

// customer is the one Stripe customer of the hub's customer.
func (g *gateway) customer(ctx context.Context, req provider.PayRequest) (string, error) {
	return g.remembered(ctx, req.CustomerID, "customer", func(key string) (string, error) {
		params := &sdk.CustomerCreateParams{Params: sdk.Params{IdempotencyKey: &key}, Metadata: map[string]string{metaCustomer: req.CustomerID}}
		if req.Payer.Email != "" {
			params.Email = &req.Payer.Email
		}
		customer, err := g.api.V1Customers.Create(ctx, params)
		return customer.ID, err
	})
}

// price is Stripe's price for some terms. Prices cannot change, so new terms make a new one.
func (g *gateway) price(ctx context.Context, terms provider.Terms) (string, error) {
	amount, err := toWire(terms.Price)
	if err != nil {
		return "", err
	}
	name := fmt.Sprintf("price:%s:%s:%s:%.8s", terms.Plan, terms.Price, terms.Every, id.Hash(terms.Name))
	return g.remembered(ctx, "", name, func(key string) (string, error) {
		price, err := g.api.V1Prices.Create(ctx, &sdk.PriceCreateParams{
			Params: sdk.Params{IdempotencyKey: &key}, Metadata: map[string]string{metaPlan: terms.Plan},
			Currency: wireCurrency(terms.Price.Currency), UnitAmount: &amount,
			ProductData: &sdk.PriceCreateProductDataParams{Name: new(kit.Cut(terms.Name, maxProductName))},
			Recurring:   &sdk.PriceCreateRecurringParams{Interval: new(string(terms.Every.Unit)), IntervalCount: new(int64(terms.Every.Count))},
		})
		return price.ID, err
	})
}

// planOf is the plan that a price stands for, or empty.
func (g *gateway) planOf(ctx context.Context, priceID string) (string, error) {
	plan, err := g.env.Memory.Recall(ctx, "", "plan:"+priceID)
	if plan != "" || err != nil {
		return plan, err
	}
	price, err := g.api.V1Prices.Retrieve(ctx, priceID, nil)
	if err != nil || price.Metadata[metaPlan] == "" {
		return "", classify(err)
	}
	return g.env.Memory.Keep(ctx, "", "plan:"+priceID, price.Metadata[metaPlan])
}

// billingSignals are prompts. They read only ids and metadata, from where each API version keeps them.
func (o eventObject) billingSignals() []provider.Signal {
	mandate := provider.Signal{Subject: provider.SubjectMandate}
	switch o.Object {
	case "checkout.session":
		mandate.Reference = o.Metadata[metaReference]
	case "subscription":
		mandate.Reference, mandate.ProviderID = o.Metadata[metaReference], o.ID
	case "invoice":
		details := o.Parent.Details
		if details.Subscription == "" {
			details = subscriptionDetails{Subscription: o.Subscription, Metadata: o.OldDetails.Metadata}
		}
		mandate.Reference, mandate.ProviderID = details.Metadata[metaReference], details.Subscription
	}
	if mandate.Reference+mandate.ProviderID == "" {
		return nil
	}
	return []provider.Signal{mandate}
}

// invoiceLinks are the fields by which an invoice names its subscription, since basil and before it.
type invoiceLinks struct {
	Parent struct {
		Details subscriptionDetails `json:"subscription_details"`
	} `json:"parent"`
	Subscription string              `json:"subscription"`
	OldDetails   subscriptionDetails `json:"subscription_details"`
}

type subscriptionDetails struct {
	Subscription string            `json:"subscription"`
	Metadata     map[string]string `json:"metadata"`
}
