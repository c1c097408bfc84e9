// Package stripe is the adapter for Stripe: hosted Checkout, PaymentIntents and Billing, through stripe-go.
package stripe

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	methodCard      = "card"
	methodGooglePay = "google_pay"
	flowCheckout    = "checkout"
	flowIntent      = "intent"

	// sessionLifetime is how long Stripe keeps a Checkout Session open that nobody expires.
	sessionLifetime = 24 * time.Hour
)

// The metadata that marks an object as the hub's. Only the holder of the secret key can set it,
// unlike client_reference_id, which a payer can put in the address of a Payment Link.
const (
	metaReference = "payhub_reference"
	metaMethod    = "payhub_method"
	metaRefund    = "payhub_refund"
)

type settings struct {
	SecretKey          string   `json:"secret_key" required:"true" secret:"true" doc:"A secret or restricted API key."`
	WebhookSecrets     []string `json:"webhook_secrets" required:"true" secret:"true" doc:"The endpoint's signing secret. List the old and the new one while rolling it."`
	PaymentMethodTypes []string `json:"payment_method_types" default:"card" doc:"What Stripe offers the payer under the method card, such as card and sepa_debit."`
	BaseURL            string   `json:"base_url" default:"https://api.stripe.com" doc:"The API's address."`
}

type gateway struct {
	settings settings
	env      kit.Env
	api      *sdk.Client
}

// Driver describes Stripe to the hub.
func Driver() kit.Driver {
	flows := []provider.Flow{
		{Name: flowCheckout, Action: provider.ActionRedirect, Device: provider.DeviceAny},
		{Name: flowIntent, Action: provider.ActionClientSecret},
	}
	methods := []provider.Method{
		{Name: methodCard, Title: "Card", Flows: flows},
		{Name: methodGooglePay, Title: "Google Pay", Flows: flows},
	}
	return kit.NewDriver(provider.Spec{
		Name: "stripe", Title: "Stripe", Methods: methods, Mandates: provider.MandateRules{Methods: methods},
		Currencies: currencies(), Zone: time.UTC, ResendPay: true, LateWindow: sessionLifetime,
		Refunds:        provider.RefundRules{Idempotent: true, Synchronous: true},
		Statements:     provider.StatementRules{ReadyAfter: time.Hour},
		CheckedAgainst: "stripe-go, stripe-mock",
	}, open).WithStatements(parseReport)
}

func open(s settings, env kit.Env) (*gateway, error) {
	if strings.HasPrefix(s.SecretKey, "pk_") {
		return nil, kit.BadSetting("secret_key", errors.New("is the publishable key, but the secret key (sk_ or rk_) is needed"))
	}
	for i, secret := range s.WebhookSecrets {
		s.WebhookSecrets[i] = strings.TrimSpace(secret)
	}
	if slices.Contains(s.WebhookSecrets, "") {
		return nil, kit.BadSetting("webhook_secrets", errors.New("holds an empty secret, with which anyone could sign"))
	}
	api, err := newClient(s, env)
	return &gateway{settings: s, env: env, api: api}, err
}

// Account is empty: the key and the signing secret each belong to one account already.
func (g *gateway) Account() string { return "" }

func (g *gateway) Ping(ctx context.Context) error {
	params := &sdk.PaymentIntentListParams{ListParams: sdk.ListParams{Limit: new(int64(1))}}
	return classify(g.api.V1PaymentIntents.List(ctx, params).Err())
}
