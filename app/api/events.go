package api

import (
	"context"
	"time"

	"payhub/domain/event"
	"payhub/domain/page"
)

type listEvents struct {
	page.Request
	Type      event.Type `query:"type" maxLength:"64"`
	ObjectID  string     `query:"object_id" maxLength:"128"`
	PaymentID string     `query:"payment_id" maxLength:"128"`
}

type rotation struct {
	GraceSeconds *int64 `json:"grace_seconds,omitempty" minimum:"0" maximum:"2592000" doc:"How long the old secret goes on working. One day by default."`
}

func (r *rotation) grace() time.Duration {
	if r == nil || r.GraceSeconds == nil {
		return 24 * time.Hour
	}
	return time.Duration(*r.GraceSeconds) * time.Second
}

func (s *server) events() {
	route(s, operation{
		ID: "listEvents", Route: "GET /v1/events", Summary: "List events", Roles: anyone, Doc: "What was sent to the app, with each delivery.",
	}, func(ctx context.Context, c *call, in *listEvents) (page.List[event.Event], error) {
		return s.DB.ListEvents(ctx, event.Filter{AppID: c.Scope, Type: in.Type, ObjectID: in.ObjectID, PaymentID: in.PaymentID}, in.Request)
	})
	route(s, operation{
		ID: "getEvent", Route: "GET /v1/events/{id}", Summary: "Read an event", Roles: anyone, Doc: "The EVENTS stream carries ids only; this has the data.",
	}, func(ctx context.Context, c *call, in *byID) (event.Event, error) {
		return s.Events.Get(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "resendEvent", Route: "POST /v1/events/{id}/resend", Summary: "Send an event again", Roles: anyone,
		Doc: "It goes, with the same webhook-id, to every endpoint that now wants it.",
	}, func(ctx context.Context, c *call, in *byID) (event.Event, error) {
		return s.Events.Resend(ctx, c.Scope, in.ID)
	})

	routeInApp(s, operation{
		ID: "createWebhookEndpoint", Route: "POST /v1/webhook-endpoints", Summary: "Add a webhook endpoint", Roles: admins, Creates: true, Atomic: true,
		Doc: "The signing secret is in this answer only. A private address needs PAYHUB_WEBHOOK_PRIVATE_RANGES.",
	}, func(ctx context.Context, c *call, _ *withBody[event.EndpointSettings]) (event.Endpoint, error) {
		return s.Events.CreateEndpoint(ctx, c.Scope, edit[event.EndpointSettings](c))
	})
	routeInApp(s, operation{
		ID: "listWebhookEndpoints", Route: "GET /v1/webhook-endpoints", Summary: "List webhook endpoints", Roles: anyone, Doc: "An app has at most 16.",
	}, func(ctx context.Context, c *call, _ *struct{}) (page.List[event.Endpoint], error) {
		endpoints, err := s.DB.Endpoints(ctx, c.Scope)
		return page.Whole(endpoints), err
	})
	route(s, operation{
		ID: "updateWebhookEndpoint", Route: "PATCH /v1/webhook-endpoints/{id}", Summary: "Change or disable a webhook endpoint", Roles: admins,
		Doc: "Deliveries that are still to be retried go to the new address.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[event.EndpointSettings]) (event.Endpoint, error) {
		return s.Events.UpdateEndpoint(ctx, c.Scope, in.ID, edit[event.EndpointSettings](c))
	})
	route(s, operation{
		ID: "rotateWebhookSecret", Route: "POST /v1/webhook-endpoints/{id}/rotate", Summary: "Rotate an endpoint's secret", Roles: admins, Atomic: true,
		Doc: "During the grace period each webhook carries a signature for both secrets.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[*rotation]) (event.Endpoint, error) {
		return s.Events.RotateSecret(ctx, c.Scope, in.ID, in.Body.grace())
	})
}
