package event

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/patch"
	"payhub/domain/problem"
)

const maxEndpoints = 16

// Endpoint is an address at which an app takes webhooks.
type Endpoint struct {
	ID    string `json:"id" bun:",pk"`
	AppID string `json:"app_id"`
	EndpointSettings
	Secret            string    `json:"secret,omitempty" bun:"-" doc:"Shown once, when the endpoint is made or its secret is rotated."`
	PreviousExpiresAt time.Time `json:"previous_expires_at,omitzero" bun:",nullzero" doc:"Until then webhooks are also signed with the secret before."`
	CreatedAt         time.Time `json:"created_at"`
}

// EndpointSettings is the part of an endpoint that can change.
type EndpointSettings struct {
	URL     string   `json:"url" required:"false" maxLength:"2000" example:"https://shop.example/webhooks"`
	Enabled bool     `json:"enabled" required:"false" doc:"True by default. A disabled endpoint is owed no new events."`
	Types   []string `json:"types,omitempty" maxItems:"100" doc:"Event types, or families such as refund.*. Empty takes all."`
}

// Wants reports whether events of a type go to the endpoint.
func (e Endpoint) Wants(t Type) bool {
	family, _, _ := strings.Cut(string(t), ".")
	return e.Enabled && (len(e.Types) == 0 || slices.Contains(e.Types, string(t)) || slices.Contains(e.Types, family+".*"))
}

func secretName(endpointID string) string { return "endpoint:" + endpointID }

// Endpoint finds one of an app's endpoints.
func (s *Service) Endpoint(ctx context.Context, appID, endpointID string) (Endpoint, error) {
	endpoints, err := s.Store.Endpoints(ctx, appID)
	if err != nil {
		return Endpoint{}, err
	}
	i := slices.IndexFunc(endpoints, func(e Endpoint) bool { return e.ID == endpointID })
	if i < 0 {
		return Endpoint{}, problem.NotFound("webhook endpoint")
	}
	return endpoints[i], nil
}

// secrets lists what to sign with: the current secret, and the one before while it is still good.
func (s *Service) secrets(ctx context.Context, e Endpoint) ([]string, error) {
	stored, err := s.Store.Secret(ctx, secretName(e.ID))
	current, previous, rotated := strings.Cut(stored, " ")
	if rotated && s.Clock.Now().Before(e.PreviousExpiresAt) {
		return []string{current, previous}, err
	}
	return []string{current}, err
}

func newSecret() string {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // It never fails.
	return "whsec_" + base64.StdEncoding.EncodeToString(key)
}

// CreateEndpoint adds an endpoint with a new secret.
func (s *Service) CreateEndpoint(ctx context.Context, appID string, edit patch.Edit[EndpointSettings]) (Endpoint, error) {
	e := Endpoint{ID: id.New("whe"), AppID: appID, EndpointSettings: EndpointSettings{Enabled: true}, Secret: newSecret(), CreatedAt: s.Clock.Now()}
	existing, err := s.Store.Endpoints(ctx, appID)
	if err != nil {
		return e, err
	}
	if len(existing) >= maxEndpoints {
		return e, problem.Conflict("too_many_endpoints", "an app can have %d endpoints; change one that is no longer used", maxEndpoints)
	}
	if err := s.edit(&e, edit); err != nil {
		return e, err
	}
	return e, s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.PutSecret(ctx, secretName(e.ID), e.Secret); err != nil {
			return err
		}
		return s.saveEndpoint(ctx, e, "endpoint.created")
	})
}

// UpdateEndpoint changes an endpoint. Deliveries that are waiting go to its new address.
func (s *Service) UpdateEndpoint(ctx context.Context, appID, endpointID string, edit patch.Edit[EndpointSettings]) (e Endpoint, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if e, err = s.Store.LockEndpoint(ctx, appID, endpointID); err != nil {
			return err
		}
		if err := s.edit(&e, edit); err != nil {
			return err
		}
		return s.saveEndpoint(ctx, e, "endpoint.updated")
	})
	return e, err
}

// RotateSecret gives an endpoint a new secret. For grace, webhooks carry both signatures.
func (s *Service) RotateSecret(ctx context.Context, appID, endpointID string, grace time.Duration) (e Endpoint, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if e, err = s.Store.LockEndpoint(ctx, appID, endpointID); err != nil {
			return err
		}
		secrets, err := s.secrets(ctx, e)
		if err != nil {
			return err
		}
		e.Secret, e.PreviousExpiresAt = newSecret(), s.Clock.Now().Add(grace)
		if err := s.Store.PutSecret(ctx, secretName(e.ID), e.Secret+" "+secrets[0]); err != nil {
			return err
		}
		return s.saveEndpoint(ctx, e, "endpoint.secret_rotated")
	})
	return e, err
}

func (s *Service) edit(e *Endpoint, edit patch.Edit[EndpointSettings]) error {
	if err := edit(&e.EndpointSettings); err != nil {
		return err
	}
	if err := s.Sender.CheckURL(e.URL); err != nil {
		return problem.Invalid("url", "invalid_url", "%v", err)
	}
	return nil
}

func (s *Service) saveEndpoint(ctx context.Context, e Endpoint, action string) error {
	if err := s.Store.SaveEndpoint(ctx, e); err != nil {
		return err
	}
	// The address may hold a token, so the record leaves the request out.
	return s.Store.Audit(ctx, audit.Subject{AppID: e.AppID, ObjectID: e.ID}.Noted(ctx, s.Clock.Now(), action, ""))
}
