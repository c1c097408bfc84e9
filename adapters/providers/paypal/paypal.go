// Package paypal is the adapter for PayPal's REST API: Orders v2, refunds, disputes and reports.
package paypal

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

type settings struct {
	ClientID        string   `json:"client_id" required:"true" doc:"The REST app's client id."`
	ClientSecret    string   `json:"client_secret" required:"true" secret:"true" doc:"The REST app's secret."`
	WebhookID       string   `json:"webhook_id" required:"true" doc:"The id that PayPal gave the webhook when you added it."`
	BrandName       string   `json:"brand_name" doc:"The name that PayPal's pages show in place of the account's."`
	BaseURL         string   `json:"base_url" default:"https://api-m.paypal.com" doc:"The API's address."`
	CertificateURLs []string `json:"certificate_urls" default:"https://api.paypal.com/v1/notifications/certs/,https://api-m.paypal.com/v1/notifications/certs/" doc:"The folders from which webhook certificates may be fetched."`
}

type gateway struct {
	settings settings
	env      kit.Env
	signers  *kit.Signers
	token    token
}

// Driver describes PayPal to the hub.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "paypal", Title: "PayPal",
		Methods: []provider.Method{{Name: "paypal", Title: "PayPal", Flows: []provider.Flow{
			{Name: "checkout", Action: provider.ActionRedirect, Device: provider.DeviceAny},
		}}},
		Currencies: currencies(), Zone: time.UTC, ResendPay: true,
		Refunds:        provider.RefundRules{Idempotent: true, Synchronous: true, Window: refundWindow},
		Statements:     provider.StatementRules{ReadyAfter: 3 * time.Hour},
		CheckedAgainst: "openssl",
	}, open).WithStatements(parseSettlement)
}

func open(s settings, env kit.Env) (*gateway, error) {
	for _, folder := range s.CertificateURLs {
		if u, err := url.Parse(folder); err != nil || u.Host == "" || !strings.HasSuffix(u.Path, "/") {
			return nil, kit.BadSetting("certificate_urls", errors.New("must be addresses that end in a slash"))
		}
	}
	return &gateway{settings: s, env: env, signers: kit.NewSigners(env, s.allowsCertificate), token: token{turn: make(chan struct{}, 1)}}, nil
}

// Account is empty: every fact comes from a call under the channel's own credentials.
func (g *gateway) Account() string { return "" }

func (g *gateway) Ping(ctx context.Context) error {
	_, _, err := g.newToken(ctx)
	return err
}

func currencies() []provider.Currency {
	var all []provider.Currency
	for code := range strings.FieldsSeq("USD AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF ILS JPY MXN MYR NOK NZD PHP PLN SEK SGD THB TWD") {
		c := provider.Currency{Code: money.Currency(code), Step: 1}
		if wholeUnits(c.Code) && c.Code.Exponent() == 2 {
			c.Step = 100
		}
		all = append(all, c)
	}
	return all
}

func wholeUnits(c money.Currency) bool { return c == "HUF" || c == "JPY" || c == "TWD" }

// amount is money on the wire, in major units.
type amount struct {
	Currency string `json:"currency_code"`
	Value    string `json:"value"`
}

// toWire leaves the decimals on an amount that may have none, for PayPal to refuse. It never rounds.
func toWire(m money.Money) amount {
	value := m.Decimal()
	if wholeUnits(m.Currency) {
		value = strings.TrimSuffix(value, ".00")
	}
	return amount{Currency: string(m.Currency), Value: value}
}

func (a amount) money() (money.Money, error) { return kit.ParseMoney(a.Value, a.Currency) }
