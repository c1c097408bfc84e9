package operator

import (
	"context"
	"time"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/problem"
)

// PassKind is what a token is good for.
type PassKind string

// The kinds of pass.
const (
	Session      PassKind = "session"
	OneTimeLink  PassKind = "one_time_link" // Its holder chooses a password.
	StandingLink PassKind = "standing_link" // It signs in again and again. Only the sandbox makes one.
)

// How long a pass lasts.
const (
	SessionLife = 12 * time.Hour
	LinkLife    = 24 * time.Hour
)

// Pass is a session or a sign-in link. Only the hash of its token is stored.
type Pass struct {
	Hash       string `bun:",pk"`
	Kind       PassKind
	OperatorID string
	ExpiresAt  time.Time `bun:",nullzero"`
}

var errDisabled = problem.Conflict("operator_disabled", "the operator is disabled")

func (s *Service) issue(ctx context.Context, o Operator, kind PassKind) (string, error) {
	token, now := id.Token()+id.Token(), s.Wall.Now()
	pass := Pass{Hash: id.Hash(token), Kind: kind, OperatorID: o.ID}
	switch kind {
	case Session:
		pass.ExpiresAt = now.Add(SessionLife)
	case OneTimeLink:
		pass.ExpiresAt = now.Add(LinkLife)
	}
	return token, s.Store.InsertPass(ctx, pass, now)
}

// Holder says whose token this is. It must be of the given kind.
func (s *Service) Holder(ctx context.Context, kind PassKind, token string) (Operator, error) {
	refused := problem.Unauthenticated("invalid_link", "this link was used, has expired or was replaced; ask an admin for a new one")
	if kind == Session {
		refused = problem.Unauthenticated("no_session", "sign in first")
	}
	pass, err := s.Store.Pass(ctx, id.Hash(token))
	switch {
	case problem.IsNotFound(err):
		return Operator{}, refused
	case err != nil:
		return Operator{}, err
	case pass.Kind != kind, !pass.ExpiresAt.IsZero() && !s.Wall.Now().Before(pass.ExpiresAt):
		return Operator{}, refused
	}
	return s.Store.Operator(ctx, pass.OperatorID)
}

// withPass runs fn on a token's locked holder. The token is checked again under the lock, so one that is being dropped does not count.
func (s *Service) withPass(ctx context.Context, kind PassKind, token string, fn func(context.Context, Operator) error) error {
	holder, err := s.Holder(ctx, kind, token)
	if err != nil {
		return err
	}
	return s.change(actingAs(ctx, holder), holder.ID, func(ctx context.Context, o Operator) error {
		if _, err := s.Holder(ctx, kind, token); err != nil {
			return err
		}
		return fn(ctx, o)
	})
}

func actingAs(ctx context.Context, o Operator) context.Context {
	return audit.WithOrigin(ctx, audit.Origin{Actor: o.ID})
}

// NewLink returns the token of a sign-in link, which replaces the operator's earlier one of that kind.
func (s *Service) NewLink(ctx context.Context, operatorID string, kind PassKind) (token string, err error) {
	err = s.change(ctx, operatorID, func(ctx context.Context, o Operator) error {
		if o.Disabled {
			return errDisabled
		}
		if err := s.Store.DropPasses(ctx, o.ID, kind); err != nil {
			return err
		}
		if token, err = s.issue(ctx, o, kind); err != nil {
			return err
		}
		return s.save(ctx, o, "operator.link_made", o.Name)
	})
	return token, err
}

// LinkFor is NewLink for whoever has the profile's address. It invites them first if nobody has.
func (s *Service) LinkFor(ctx context.Context, p Profile, kind PassKind) (string, error) {
	o, err := s.Store.OperatorByEmail(ctx, normalEmail(p.Email))
	if problem.IsNotFound(err) {
		o, _, err = s.Invite(ctx, p)
	}
	if err != nil {
		return "", err
	}
	return s.NewLink(ctx, o.ID, kind)
}

// Enter opens a session with a standing link.
func (s *Service) Enter(ctx context.Context, link string) (session string, err error) {
	err = s.withPass(ctx, StandingLink, link, func(ctx context.Context, o Operator) error {
		session, err = s.open(ctx, o, "operator.signed_in")
		return err
	})
	return session, err
}

func (s *Service) open(ctx context.Context, o Operator, action string) (string, error) {
	o.SignedInAt = s.Clock.Now()
	if err := s.save(ctx, o, action, ""); err != nil {
		return "", err
	}
	return s.issue(ctx, o, Session)
}

// SignOut ends one session.
func (s *Service) SignOut(ctx context.Context, session string) error {
	return s.Store.DropPass(ctx, id.Hash(session))
}

// EndSessions signs an operator out everywhere.
func (s *Service) EndSessions(ctx context.Context, operatorID string) error {
	return s.change(ctx, operatorID, func(ctx context.Context, o Operator) error {
		if err := s.Store.DropPasses(ctx, o.ID, Session); err != nil {
			return err
		}
		return s.save(ctx, o, "operator.sessions_ended", o.Name)
	})
}
