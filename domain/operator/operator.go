// Package operator holds the people who use the console, and says who is signed in.
package operator

import (
	"context"
	"net/mail"
	"slices"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/guard"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/patch"
	"payhub/domain/problem"
	"payhub/domain/tenant"
)

// Roles are those that an operator can have.
var Roles = []tenant.Role{tenant.RoleSupport, tenant.RoleFinance, tenant.RoleAdmin}

// Operator is a named member of staff. One is never deleted, because the audit log names them.
type Operator struct {
	ID string `json:"id" bun:",pk"`
	Profile
	PasswordHash string    `json:"-"` // Empty until they have used a sign-in link.
	CreatedAt    time.Time `json:"created_at"`
	SignedInAt   time.Time `json:"signed_in_at,omitzero" bun:",nullzero"`
}

// Profile is what an admin can change.
type Profile struct {
	Name     string      `json:"name" maxLength:"100"`
	Email    string      `json:"email" maxLength:"200"`
	Role     tenant.Role `json:"role"`
	Disabled bool        `json:"disabled"`
}

func normalEmail(email string) string { return strings.ToLower(strings.TrimSpace(email)) }

func (p *Profile) check() error {
	p.Name, p.Email = strings.TrimSpace(p.Name), normalEmail(p.Email)
	switch address, err := mail.ParseAddress(p.Email); {
	case p.Name == "":
		return problem.Invalid("name", "required", "is required")
	case err != nil || address.Address != p.Email:
		return problem.Invalid("email", "invalid_email", "must be an address such as ada@example.com")
	case !slices.Contains(Roles, p.Role):
		return problem.Invalid("role", "invalid_value", "must be admin, finance or support")
	}
	return nil
}

// Store keeps operators and their passes. Whoever changes either holds the operator's lock.
type Store interface {
	job.Queue
	audit.Log
	Operator(ctx context.Context, id string) (Operator, error)
	OperatorByEmail(ctx context.Context, email string) (Operator, error)
	LockOperator(ctx context.Context, id string) (Operator, error)
	// SaveOperator fails with the code operator_exists when another has the address.
	SaveOperator(ctx context.Context, o Operator) error
	Pass(ctx context.Context, hash string) (Pass, error)
	// InsertPass also drops the operator's passes that have expired by now.
	InsertPass(ctx context.Context, p Pass, now time.Time) error
	DropPass(ctx context.Context, hash string) error
	DropPasses(ctx context.Context, operatorID string, kinds ...PassKind) error
}

// Service manages operators and signs them in.
type Service struct {
	Store    Store
	Throttle guard.Throttle
	Clock    clock.Clock
	// Wall times sessions and links, so that moving the sandbox's clock signs nobody out.
	Wall clock.Clock
}

// Invite adds an operator, and returns the token of their sign-in link.
func (s *Service) Invite(ctx context.Context, p Profile) (o Operator, token string, err error) {
	if err := p.check(); err != nil {
		return o, "", err
	}
	o = Operator{ID: id.New("op"), Profile: p, CreatedAt: s.Clock.Now()}
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.save(ctx, o, "operator.invited", o.Name+" as "+string(o.Role)); err != nil {
			return err
		}
		token, err = s.issue(ctx, o, OneTimeLink)
		return err
	})
	return o, token, err
}

// Update changes an operator. A new role applies from their next request, and disabling them ends every session and link.
func (s *Service) Update(ctx context.Context, operatorID string, edit patch.Edit[Profile]) error {
	return s.change(ctx, operatorID, func(ctx context.Context, o Operator) error {
		role := o.Role
		if err := edit(&o.Profile); err != nil {
			return err
		}
		if err := o.check(); err != nil {
			return err
		}
		if audit.OriginOf(ctx).Actor == o.ID && (o.Disabled || o.Role != role) {
			return problem.Forbidden("own_access", "another admin must change your role or disable you")
		}
		note := o.Name + " as " + string(o.Role)
		if o.Disabled {
			note += ", disabled"
			if err := s.Store.DropPasses(ctx, o.ID, Session, OneTimeLink, StandingLink); err != nil {
				return err
			}
		}
		return s.save(ctx, o, "operator.updated", note)
	})
}

func (s *Service) change(ctx context.Context, operatorID string, fn func(context.Context, Operator) error) error {
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		o, err := s.Store.LockOperator(ctx, operatorID)
		if err != nil {
			return err
		}
		return fn(ctx, o)
	})
}

func (s *Service) save(ctx context.Context, o Operator, action, note string) error {
	if err := s.Store.SaveOperator(ctx, o); err != nil {
		return err
	}
	// The request may hold a password, so the record leaves it out.
	return s.Store.Audit(ctx, audit.Subject{ObjectID: o.ID}.Noted(ctx, s.Clock.Now(), action, note))
}
