// Package sandbox simulates Stripe's API, hosted Checkout and webhooks.
package sandbox

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"time"

	"payhub/adapters/providers/sim"
)

const apiVersion = "2026-03-25.dahlia"

type simulator struct {
	w             *sim.World
	secretKey     string
	webhookSecret string

	replies  *sim.Table[storedReply]
	sessions *collection[session]
	intents  *collection[intent]
	// intentData is the metadata that a session will give its intent, by the id that the intent will have.
	intentData *sim.Table[map[string]string]
	charges    *sim.Table[charge]
	refunds    *sim.Table[refundNote]
	disputes   *sim.Table[dispute] // By PaymentIntent.
	billing
}

// New builds a Stripe account.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 290, SettlementDays: 2, Zone: time.UTC}
	s := &simulator{
		w: w, secretKey: "sk_test_" + w.Secret("secret_key", 24), webhookSecret: "whsec_" + w.Secret("webhook_secret", 32),
		replies:    sim.NewTable[storedReply](w, "replies"),
		sessions:   newCollection(w, "sessions", func(s *session) base { return s.base }),
		intents:    newCollection(w, "intents", func(i *intent) base { return i.base }),
		intentData: sim.NewTable[map[string]string](w, "intent_data"),
		charges:    sim.NewTable[charge](w, "charges"),
		refunds:    sim.NewTable[refundNote](w, "refunds"),
		disputes:   sim.NewTable[dispute](w, "disputes"),
	}
	s.routeCheckout()
	s.routeIntents()
	s.routeBilling()
	s.routeRefunds()
	s.routeDisputes()
	s.routeBalance()
	w.Route("/v1/", func(r *sim.Request) sim.Reply {
		return failure(http.StatusNotFound, apiError{Type: "invalid_request_error", Message: "Unrecognized request URL: " + r.URL.Path})
	})
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(struct {
		SecretKey      string   `json:"secret_key"`
		WebhookSecrets []string `json:"webhook_secrets"`
		BaseURL        string   `json:"base_url"`
	}{s.secretKey, []string{s.webhookSecret}, s.w.BaseURL})
}

// base starts every object. Objects are stored in the shape in which they are sent.
type base struct {
	ID       string            `json:"id"`
	Object   string            `json:"object"`
	Created  int64             `json:"created"`
	Livemode bool              `json:"livemode"`
	Metadata map[string]string `json:"metadata"`
}

func (s *simulator) newBase(id, object string, metadata map[string]string) base {
	return base{ID: id, Object: object, Created: s.w.Now().Unix(), Metadata: metadata}
}

func newID(prefix string) string { return prefix + "_" + rand.Text()[:24] }

// link is a field that holds null, an id, or the whole object when the caller expands it.
type link[T any] struct {
	ID       string
	Expanded *T
}

func (l link[T]) MarshalJSON() ([]byte, error) {
	switch {
	case l.Expanded != nil:
		return json.Marshal(l.Expanded)
	case l.ID == "":
		return []byte("null"), nil
	default:
		return json.Marshal(l.ID)
	}
}

func (l *link[T]) UnmarshalJSON(raw []byte) error { return json.Unmarshal(raw, &l.ID) }
