package api

import (
	"context"

	"payhub/domain/entitlement"
	"payhub/domain/page"
	"payhub/domain/wallet"
)

func (c *call) customer(customerID string) entitlement.Customer {
	return entitlement.Customer{AppID: c.Scope, ID: customerID}
}

type balanceMovements struct {
	ID       string `path:"id" maxLength:"128"`
	Currency string `query:"currency" required:"true" maxLength:"3"`
	page.Request
}

func (s *server) customers() {
	routeInApp(s, operation{
		ID: "getEntitlements", Route: "GET /v1/customers/{id}/entitlements", Summary: "Read what a customer has", Roles: anyone,
		Doc: "Always current: it is one indexed query. A customer is any id that the app uses, so an unknown one simply has nothing.",
	}, func(ctx context.Context, c *call, in *byID) (entitlement.Holdings, error) {
		return s.Entitlements.Holdings(ctx, c.customer(in.ID))
	})
	routeInApp(s, operation{
		ID: "listGrants", Route: "GET /v1/customers/{id}/grants", Summary: "List a customer's grants", Roles: anyone, Doc: "Also those that are spent, ended or revoked.",
	}, func(ctx context.Context, c *call, in *pageOf) (page.List[*entitlement.Grant], error) {
		return s.DB.ListGrants(ctx, c.customer(in.ID), in.Request)
	})
	routeInApp(s, operation{
		ID: "createUsage", Route: "POST /v1/customers/{id}/usage", Summary: "Spend credits", Roles: apps,
		Doc: "Takes from the credits that expire soonest. It answers 402 and spends nothing when too few are left.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[entitlement.Spend]) (entitlement.Usage, error) {
		return s.Entitlements.Use(ctx, c.customer(in.ID), in.Body)
	})
	routeInApp(s, operation{
		ID: "listUsage", Route: "GET /v1/customers/{id}/usage", Summary: "List a customer's usage", Roles: anyone, Doc: "With the grants that each drew on.",
	}, func(ctx context.Context, c *call, in *pageOf) (page.List[entitlement.Usage], error) {
		return s.DB.ListUsage(ctx, c.customer(in.ID), in.Request)
	})
	routeInApp(s, operation{
		ID: "listBalances", Route: "GET /v1/customers/{id}/balance", Summary: "Read a customer's balances", Roles: anyone, Doc: "One per currency.",
	}, func(ctx context.Context, c *call, in *byID) (page.List[*wallet.Wallet], error) {
		balances, err := s.Wallets.Balances(ctx, c.Scope, in.ID)
		return page.Whole(balances), err
	})
	routeInApp(s, operation{
		ID: "topUpBalance", Route: "POST /v1/customers/{id}/balance", Summary: "Add to a balance", Roles: appFinance, Atomic: true,
		Doc: "Gives the customer money without a payment; send an Idempotency-Key. For a paid top-up, create a payment with top_up.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[wallet.TopUp]) (*wallet.Wallet, error) {
		return s.Wallets.TopUp(ctx, c.Scope, in.ID, in.Body)
	})
	routeInApp(s, operation{
		ID: "listBalanceMovements", Route: "GET /v1/customers/{id}/balance/movements", Summary: "List a balance's movements", Roles: anyone, Doc: "Its statement, from the ledger.",
	}, func(ctx context.Context, c *call, in *balanceMovements) (page.List[wallet.Movement], error) {
		return s.Wallets.BalanceMovements(ctx, c.Scope, in.ID, in.Currency, in.Request)
	})
}

type lookUpGiftCard struct {
	Code       string `json:"code" minLength:"1" maxLength:"64"`
	CustomerID string `json:"customer_id,omitempty" maxLength:"128" doc:"Who typed it. Wrong codes are limited per customer, and otherwise for the app as a whole."`
}

func (s *server) giftCards() {
	routeInApp(s, operation{
		ID: "createGiftCard", Route: "POST /v1/gift-cards", Summary: "Issue a gift card", Roles: appFinance, Creates: true, Atomic: true,
		Doc: "The code is in this answer only: the hub keeps its hash.",
	}, func(ctx context.Context, c *call, in *withBody[wallet.NewGiftCard]) (*wallet.Wallet, error) {
		return s.Wallets.Issue(ctx, c.Scope, in.Body)
	})
	route(s, operation{
		ID: "listGiftCards", Route: "GET /v1/gift-cards", Summary: "List gift cards", Roles: anyone, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *page.Request) (page.List[*wallet.Wallet], error) {
		return s.Wallets.GiftCards(ctx, c.Scope, *in)
	})
	routeInApp(s, operation{
		ID: "lookUpGiftCard", Route: "POST /v1/gift-cards/lookup", Summary: "Find a gift card by its code", Roles: anyone,
		Doc: "After ten wrong codes in ten minutes it answers 429.",
	}, func(ctx context.Context, c *call, in *withBody[lookUpGiftCard]) (*wallet.Wallet, error) {
		return s.Wallets.LookUp(ctx, c.Scope, in.Body.CustomerID, in.Body.Code)
	})
	route(s, operation{
		ID: "getGiftCard", Route: "GET /v1/gift-cards/{id}", Summary: "Read a gift card", Roles: anyone, Doc: "Its balance leaves out what open payments hold.",
	}, func(ctx context.Context, c *call, in *byID) (*wallet.Wallet, error) {
		return s.Wallets.GiftCard(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "listGiftCardMovements", Route: "GET /v1/gift-cards/{id}/movements", Summary: "List a gift card's movements", Roles: anyone, Doc: "Its statement, from the ledger.",
	}, func(ctx context.Context, c *call, in *pageOf) (page.List[wallet.Movement], error) {
		return s.Wallets.GiftCardMovements(ctx, c.Scope, in.ID, in.Request)
	})
	route(s, operation{
		ID: "freezeGiftCard", Route: "POST /v1/gift-cards/{id}/freeze", Summary: "Freeze a gift card", Roles: anyone, Doc: "It cannot be spent, and holds on it cannot be captured.",
	}, func(ctx context.Context, c *call, in *byID) (*wallet.Wallet, error) {
		return s.Wallets.Freeze(ctx, c.Scope, in.ID, true)
	})
	route(s, operation{
		ID: "unfreezeGiftCard", Route: "POST /v1/gift-cards/{id}/unfreeze", Summary: "Unfreeze a gift card", Roles: appFinance, Doc: "It can be spent again.",
	}, func(ctx context.Context, c *call, in *byID) (*wallet.Wallet, error) {
		return s.Wallets.Freeze(ctx, c.Scope, in.ID, false)
	})
	route(s, operation{
		ID: "expireGiftCard", Route: "POST /v1/gift-cards/{id}/expire", Summary: "Expire a gift card now", Roles: appFinance, Doc: "A later refund to the card makes it good for 30 days again.",
	}, func(ctx context.Context, c *call, in *byID) (*wallet.Wallet, error) {
		return s.Wallets.Expire(ctx, c.Scope, in.ID)
	})
}
