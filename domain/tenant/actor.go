package tenant

import (
	"context"

	"payhub/domain/problem"
)

// Role says what a caller may do.
type Role string

// The roles.
const (
	RoleApp     Role = "app"     // A product's own server.
	RoleAdmin   Role = "admin"   // Everything, set-up included.
	RoleFinance Role = "finance" // Approvals, payouts, disputes and reconciliation.
	RoleSupport Role = "support" // Looking things up, syncing, resending and asking for refunds.
)

// Actor is an authenticated caller: an API key or an operator.
type Actor struct {
	ID    string
	Name  string
	Role  Role
	AppID string // The one app that the actor may see. Empty for staff of the whole hub.
}

// Scope is the app that a request is limited to, given the one it asks for. Empty means every app.
func (a Actor) Scope(asked string) (string, error) {
	if a.AppID == "" {
		return asked, nil
	}
	if asked != "" && asked != a.AppID {
		return "", problem.Forbidden("wrong_app", "this key belongs to another app")
	}
	return a.AppID, nil
}

// Home is the app in which a request with that scope creates things: for staff who name none, the hub's first app.
func (s *Service) Home(ctx context.Context, scope string) (App, error) {
	if scope == "" {
		return s.Store.FirstApp(ctx)
	}
	return s.Store.App(ctx, scope)
}
