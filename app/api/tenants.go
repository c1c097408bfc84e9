package api

import (
	"context"

	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/domain/tenant"
)

type gatewaySecret struct {
	Secret string `json:"secret"`
}

// inScope hides the other apps from a key that is confined to one.
func (c *call) inScope(appID string) error {
	if c.AppID != "" && c.AppID != appID {
		return problem.NotFound("app")
	}
	return nil
}

func (s *server) tenants() {
	route(s, operation{
		ID: "createApp", Route: "POST /v1/apps", Summary: "Add an app", Roles: admins, WholeHub: true, Creates: true, Atomic: true,
		Doc: "An app sees nothing of any other. Give it a key and a webhook endpoint next.",
	}, func(ctx context.Context, c *call, _ *withBody[tenant.AppSettings]) (tenant.App, error) {
		return s.Tenants.CreateApp(ctx, edit[tenant.AppSettings](c))
	})
	route(s, operation{
		ID: "listApps", Route: "GET /v1/apps", Summary: "List apps", Roles: staff, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *page.Request) (page.List[tenant.App], error) {
		return s.DB.ListApps(ctx, c.AppID, *in)
	})
	route(s, operation{
		ID: "getApp", Route: "GET /v1/apps/{id}", Summary: "Read an app", Roles: staff, Doc: "With its refund and access settings.",
	}, func(ctx context.Context, c *call, in *byID) (app tenant.App, err error) {
		if err := c.inScope(in.ID); err != nil {
			return app, err
		}
		return s.DB.App(ctx, in.ID)
	})
	route(s, operation{
		ID: "updateApp", Route: "PATCH /v1/apps/{id}", Summary: "Change an app", Roles: admins, Doc: "Every node follows within a second.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[tenant.AppSettings]) (app tenant.App, err error) {
		if err := c.inScope(in.ID); err != nil {
			return app, err
		}
		return s.Tenants.UpdateApp(ctx, in.ID, edit[tenant.AppSettings](c))
	})
	route(s, operation{
		ID: "rotateGatewaySecret", Route: "POST /v1/apps/{id}/gateway-secret", Summary: "Make the app's secret for the gateway routes", Roles: admins, Atomic: true,
		Doc: "It is in this answer only, and replaces the one before at once.",
	}, func(ctx context.Context, c *call, in *byID) (out gatewaySecret, err error) {
		if err = c.inScope(in.ID); err == nil {
			out.Secret, err = s.Tenants.RotateGatewaySecret(ctx, in.ID)
		}
		return out, err
	})

	route(s, operation{
		ID: "createKey", Route: "POST /v1/keys", Summary: "Make an API key", Roles: admins, Creates: true, Atomic: true, Doc: "The secret is in this answer only: the hub keeps its hash.",
	}, func(ctx context.Context, c *call, in *withBody[tenant.NewKey]) (tenant.Key, error) {
		return s.Tenants.CreateKey(ctx, c.Scope, in.Body)
	})
	route(s, operation{
		ID: "listKeys", Route: "GET /v1/keys", Summary: "List API keys", Roles: admins, Doc: "Revoked ones too.",
	}, func(ctx context.Context, c *call, in *page.Request) (page.List[tenant.Key], error) {
		return s.DB.ListKeys(ctx, c.Scope, *in)
	})
	route(s, operation{
		ID: "rotateKey", Route: "POST /v1/keys/{id}/rotate", Summary: "Rotate a key", Roles: admins, Atomic: true, Doc: "The key keeps its id and gets a new secret.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[*rotation]) (tenant.Key, error) {
		return s.Tenants.RotateKey(ctx, c.Scope, in.ID, in.Body.grace())
	})
	route(s, operation{
		ID: "revokeKey", Route: "POST /v1/keys/{id}/revoke", Summary: "Revoke a key", Roles: admins, Doc: "Every node refuses it within a second.",
	}, func(ctx context.Context, c *call, in *byID) (tenant.Key, error) {
		return s.Tenants.RevokeKey(ctx, c.Scope, in.ID)
	})
}
