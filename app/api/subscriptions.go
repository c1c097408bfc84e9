package api

import (
	"context"

	"payhub/domain/catalog"
	"payhub/domain/page"
	"payhub/domain/refund"
	"payhub/domain/subscription"
)

type listSubscriptions struct {
	page.Request
	CustomerID string              `query:"customer_id" maxLength:"128"`
	Plan       string              `query:"plan" maxLength:"64"`
	Status     subscription.Status `query:"status" enum:"pending,trialing,active,past_due,canceled,expired"`
}

type previewChange struct {
	ID   string `path:"id" maxLength:"128"`
	Plan string `query:"plan" required:"true" maxLength:"64"`
}

type newPlan struct {
	Code string `json:"code" maxLength:"64" example:"pro-monthly"`
	catalog.PlanOffer
}

func (s *server) subscriptions() {
	routeInApp(s, operation{
		ID: "createSubscription", Route: "POST /v1/subscriptions", Summary: "Subscribe a customer", Roles: apps, Creates: true, NewPayment: true,
		Doc: "With a method or a channel it starts the first payment's attempt; otherwise send the payer to checkout_url. While one is pending, a repeat answers 200 with the same action. While one to the same product is live, it answers 409.",
	}, func(ctx context.Context, c *call, in *withBody[subscription.Request]) (*subscription.Subscription, error) {
		sub, created, err := s.Subscriptions.Subscribe(ctx, c.Scope, in.Body)
		c.found(!created)
		return sub, err
	})
	route(s, operation{
		ID: "listSubscriptions", Route: "GET /v1/subscriptions", Summary: "List subscriptions", Roles: anyone, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *listSubscriptions) (page.List[*subscription.Subscription], error) {
		return s.Subscriptions.List(ctx, subscription.Filter{AppID: c.Scope, CustomerID: in.CustomerID, Plan: in.Plan, Status: in.Status}, in.Request)
	})
	route(s, operation{
		ID: "getSubscription", Route: "GET /v1/subscriptions/{id}", Summary: "Read a subscription", Roles: anyone, Doc: "As the hub knows it; no provider is asked.",
	}, func(ctx context.Context, c *call, in *byID) (*subscription.Subscription, error) {
		return s.Subscriptions.Get(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "listPeriods", Route: "GET /v1/subscriptions/{id}/periods", Summary: "List a subscription's periods", Roles: anyone, Doc: "Newest first, each with its payment.",
	}, func(ctx context.Context, c *call, in *pageOf) (page.List[*subscription.Period], error) {
		return s.Subscriptions.Periods(ctx, c.Scope, in.ID, in.Request)
	})
	route(s, operation{
		ID: "previewChange", Route: "GET /v1/subscriptions/{id}/preview", Summary: "Preview a change of plan", Roles: anyone,
		Doc: "What it would cost now, and when it would take effect.",
	}, func(ctx context.Context, c *call, in *previewChange) (subscription.Preview, error) {
		return s.Subscriptions.Preview(ctx, c.Scope, in.ID, in.Plan)
	})
	route(s, operation{
		ID: "changeSubscription", Route: "POST /v1/subscriptions/{id}/change", Summary: "Change the plan", Roles: apps,
		Doc: "An upgrade takes effect once it is paid, and a downgrade when the paid time ends. Where the mandate fixes the amount, the payer must follow next_action. Naming the current plan undoes a change that waits.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[subscription.Change]) (*subscription.Subscription, error) {
		return s.Subscriptions.Change(ctx, c.Scope, in.ID, in.Body)
	})
	route(s, operation{
		ID: "cancelSubscription", Route: "POST /v1/subscriptions/{id}/cancel", Summary: "Cancel a subscription", Roles: anyone,
		Doc: "Now, unless at_period_end is set. Scheduled charges are called off, and a period that was paid ahead and will not be served is refunded.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[*subscription.Cancellation]) (*subscription.Subscription, error) {
		return s.Subscriptions.Cancel(ctx, c.Scope, in.ID, refund.OriginOf(c.Role), orZero(in.Body))
	})
	route(s, operation{
		ID: "resumeSubscription", Route: "POST /v1/subscriptions/{id}/resume", Summary: "Undo a cancellation", Roles: anyone,
		Doc: "For one that is to end with its period, while its mandate stands.",
	}, func(ctx context.Context, c *call, in *byID) (*subscription.Subscription, error) {
		return s.Subscriptions.Resume(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "syncSubscription", Route: "POST /v1/subscriptions/{id}/sync", Summary: "Ask the provider now", Roles: anyone,
		Doc: "Queries the mandate and its open charges. A provider that does not answer is asked again later.",
	}, func(ctx context.Context, c *call, in *byID) (*subscription.Subscription, error) {
		return s.Subscriptions.Sync(ctx, c.Scope, in.ID)
	})
}

func (s *server) plans() {
	routeInApp(s, operation{
		ID: "createPlan", Route: "POST /v1/plans", Summary: "Add a plan", Roles: admins, Creates: true, Doc: "It needs a name and at least one price.",
	}, func(ctx context.Context, c *call, in *withBody[newPlan]) (catalog.Plan, error) {
		return s.Catalog.CreatePlan(ctx, c.Scope, in.Body.Code, edit[catalog.PlanOffer](c))
	})
	routeInApp(s, operation{
		ID: "listPlans", Route: "GET /v1/plans", Summary: "List plans", Roles: anyone, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *page.Request) (page.List[catalog.Plan], error) {
		return s.DB.ListPlans(ctx, c.Scope, *in)
	})
	routeInApp(s, operation{
		ID: "getPlan", Route: "GET /v1/plans/{code}", Summary: "Read a plan", Roles: anyone, Doc: "With its prices and grants.",
	}, func(ctx context.Context, c *call, in *byCode) (catalog.Plan, error) {
		return s.DB.Plan(ctx, c.Scope, in.Code)
	})
	routeInApp(s, operation{
		ID: "updatePlan", Route: "PATCH /v1/plans/{code}", Summary: "Change a plan", Roles: admins, Doc: "Subscriptions that exist keep the price and grants that they were made with.",
	}, func(ctx context.Context, c *call, in *byCodeWithBody[catalog.PlanOffer]) (catalog.Plan, error) {
		return s.Catalog.UpdatePlan(ctx, c.Scope, in.Code, edit[catalog.PlanOffer](c))
	})
}
