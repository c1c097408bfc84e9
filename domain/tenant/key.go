package tenant

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/problem"
)

// Key is an API key. Only the hash of its secret is stored.
type Key struct {
	ID        string    `json:"id" bun:",pk"`
	Name      string    `json:"name"`
	Role      Role      `json:"role" enum:"app,admin,finance,support"`
	AppID     string    `json:"app_id,omitempty" bun:",nullzero" doc:"Absent on a key for the whole hub."`
	Secret    string    `json:"secret,omitempty" bun:"-" doc:"Shown once, when the key is made or rotated."`
	Hint      string    `json:"hint" doc:"The secret's last characters."`
	CreatedAt time.Time `json:"created_at"`
	RevokedAt time.Time `json:"revoked_at,omitzero" bun:",nullzero"`

	Hash              string    `json:"-"`
	PreviousHash      string    `json:"-" bun:",nullzero"`
	PreviousExpiresAt time.Time `json:"previous_expires_at,omitzero" bun:",nullzero" doc:"Until when the secret before the last rotation works."`
}

// NewKey describes a key to make.
type NewKey struct {
	Name  string `json:"name,omitempty" maxLength:"100"`
	Role  Role   `json:"role" enum:"app,admin,finance,support"`
	AppID string `json:"app_id,omitempty" maxLength:"64" doc:"Required for the role app. It confines any other role to that app."`
}

func (k *Key) newSecret() {
	k.Secret = "phk_" + id.Token() + id.Token()
	k.Hash, k.Hint = id.Hash(k.Secret), k.Secret[len(k.Secret)-4:]
}

// CreateKey makes a key, within the app that scope confines the caller to.
func (s *Service) CreateKey(ctx context.Context, scope string, in NewKey) (Key, error) {
	appID, err := Actor{AppID: scope}.Scope(in.AppID)
	switch {
	case err != nil:
		return Key{}, err
	case !slices.Contains([]Role{RoleApp, RoleAdmin, RoleFinance, RoleSupport}, in.Role):
		return Key{}, problem.Invalid("role", "invalid_value", "must be app, admin, finance or support")
	case appID == "" && in.Role == RoleApp:
		return Key{}, problem.Invalid("app_id", "required", "a key with the role app needs an app")
	case appID != "":
		if _, err := s.Store.App(ctx, appID); err != nil {
			return Key{}, problem.Unknown(err, "app_id", "app", appID)
		}
	}
	key := Key{ID: id.New("key"), Name: in.Name, Role: in.Role, AppID: appID, CreatedAt: s.Clock.Now()}
	key.newSecret()
	return key, s.Store.InTx(ctx, func(ctx context.Context) error { return s.saveKey(ctx, key, "key.created") })
}

// RotateKey gives a key a new secret. The old one works for grace longer, so callers can change over.
// The key keeps its id, so rotating does not make a second person of its holder.
func (s *Service) RotateKey(ctx context.Context, scope, keyID string, grace time.Duration) (Key, error) {
	return s.changeKey(ctx, scope, keyID, "key.rotated", func(key *Key) error {
		if !key.RevokedAt.IsZero() {
			return problem.Conflict("key_revoked", "a revoked key cannot be rotated")
		}
		key.PreviousHash, key.PreviousExpiresAt = key.Hash, s.Clock.Now().Add(grace)
		key.newSecret()
		return nil
	})
}

// RevokeKey ends a key for good.
func (s *Service) RevokeKey(ctx context.Context, scope, keyID string) (Key, error) {
	return s.changeKey(ctx, scope, keyID, "key.revoked", func(key *Key) error {
		if key.RevokedAt.IsZero() {
			key.RevokedAt = s.Clock.Now()
		}
		return nil
	})
}

func (s *Service) changeKey(ctx context.Context, scope, keyID, action string, change func(*Key) error) (key Key, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if key, err = s.Store.LockKey(ctx, scope, keyID); err != nil {
			return err
		}
		if err := change(&key); err != nil {
			return err
		}
		return s.saveKey(ctx, key, action)
	})
	return key, err
}

func (s *Service) saveKey(ctx context.Context, key Key, action string) error {
	if err := s.Store.SaveKey(ctx, key); err != nil {
		return err
	}
	return s.Store.Audit(ctx, audit.Subject{AppID: key.AppID, ObjectID: key.ID}.Did(ctx, s.Clock.Now(), action, string(key.Role)))
}

// Authenticate says whose secret this is.
func (s *Service) Authenticate(ctx context.Context, secret string, from netip.Addr) (Actor, error) {
	refused := problem.Unauthenticated("invalid_key", "the API key is not known, or was revoked or rotated")
	if !strings.HasPrefix(secret, "phk_") {
		return Actor{}, refused
	}
	hash := id.Hash(secret)
	key, err := s.Store.KeyByHash(ctx, hash)
	switch {
	case problem.IsNotFound(err):
		return Actor{}, refused
	case err != nil:
		return Actor{}, err
	case !key.RevokedAt.IsZero(), key.Hash != hash && !s.Clock.Now().Before(key.PreviousExpiresAt):
		return Actor{}, refused
	}
	actor := Actor{ID: key.ID, Name: key.Name, Role: key.Role, AppID: key.AppID}
	if key.AppID == "" {
		return actor, nil
	}
	app, err := s.Store.App(ctx, key.AppID)
	if err != nil {
		return Actor{}, err
	}
	return actor, app.admit(from)
}

func (a App) admit(from netip.Addr) error {
	if !a.Allows(from) {
		return problem.Forbidden("address_not_allowed", "%s is not among the app's allowed addresses", from)
	}
	return nil
}
