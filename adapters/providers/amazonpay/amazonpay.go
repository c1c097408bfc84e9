// Package amazonpay is the adapter for Amazon Pay Checkout v2.
package amazonpay

import (
	"cmp"
	"context"
	"crypto/rsa"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const (
	flowCheckout = "checkout"
	flowSave     = "checkout_and_save" // Also asks for a permission that later payments may use.
	flowStored   = "stored"            // Charges that permission, with the payer absent.
)

type settings struct {
	MerchantID         string `json:"merchant_id" required:"true" doc:"The merchant id from Seller Central."`
	StoreID            string `json:"store_id" required:"true" doc:"The store id, which starts with amzn1."`
	PublicKeyID        string `json:"public_key_id" required:"true" doc:"The id that Amazon gave the key."`
	PrivateKey         string `json:"private_key" required:"true" secret:"true" doc:"The RSA private key, in PEM or Base64."`
	Region             string `json:"region" default:"na" doc:"na, eu or jp."`
	LedgerCurrency     string `json:"ledger_currency" doc:"The account's currency. By default USD, EUR or JPY, by region."`
	Sandbox            bool   `json:"sandbox" doc:"Use Amazon's sandbox. A key id that starts with LIVE or SANDBOX decides this itself."`
	BaseURL            string `json:"base_url" doc:"The API's address. By default the region's."`
	ScriptURL          string `json:"script_url" doc:"The address of checkout.js. By default the region's."`
	CertificatePattern string `json:"certificate_pattern" default:"https://sns[.][a-z]{2}(-[a-z]+)+-[0-9]+[.]amazonaws[.]com([.]cn)?/[A-Za-z0-9-]+[.]pem" doc:"A regular expression that the whole address of an IPN's certificate must match."`
}

var regions = map[string]struct{ api, script, currency string }{
	"na": {"https://pay-api.amazon.com", "https://static-na.payments-amazon.com/checkout.js", "USD"},
	"eu": {"https://pay-api.amazon.eu", "https://static-eu.payments-amazon.com/checkout.js", "EUR"},
	"jp": {"https://pay-api.amazon.jp", "https://static-fe.payments-amazon.com/checkout.js", "JPY"},
}

type gateway struct {
	settings settings
	env      kit.Env
	key      *rsa.PrivateKey
	api      string // The base address with its environment and version.
	signers  *kit.Signers
}

// Driver describes Amazon Pay to the hub.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "amazonpay", Title: "Amazon Pay",
		Methods: []provider.Method{{Name: "amazon_pay", Title: "Amazon Pay", Flows: []provider.Flow{
			{Name: flowCheckout, Action: provider.ActionRedirect, Device: provider.DeviceAny},
			{Name: flowSave, Action: provider.ActionRedirect},
			{Name: flowStored},
		}}},
		Currencies: []provider.Currency{{Code: "USD"}, {Code: "EUR"}, {Code: "GBP"}, {Code: "JPY"}},
		Zone:       time.UTC, ResendPay: true,
		Refunds:        provider.RefundRules{Idempotent: true},
		Statements:     provider.StatementRules{ReadyAfter: time.Hour},
		CheckedAgainst: "Amazon's Node SDK, sns-validator",
	}, open).WithStatements(parseSettlement)
}

func open(s settings, env kit.Env) (*gateway, error) {
	region, known := regions[s.Region]
	if !known {
		return nil, kit.BadSetting("region", errors.New("must be na, eu or jp"))
	}
	s.BaseURL, s.ScriptURL = cmp.Or(s.BaseURL, region.api), cmp.Or(s.ScriptURL, region.script)
	ledger, err := money.ParseCurrency(cmp.Or(s.LedgerCurrency, region.currency))
	if err != nil {
		return nil, kit.BadSetting("ledger_currency", errors.New("is not an ISO 4217 currency code"))
	}
	s.LedgerCurrency = string(ledger)
	key, err := kit.PrivateKey(s.PrivateKey)
	if err != nil {
		return nil, kit.BadSetting("private_key", err)
	}
	allowed, err := regexp.Compile(`^(?:` + s.CertificatePattern + `)$`)
	if err != nil {
		return nil, kit.BadSetting("certificate_pattern", err)
	}
	environment := "/live"
	switch id := strings.ToUpper(s.PublicKeyID); {
	case strings.HasPrefix(id, "LIVE"), strings.HasPrefix(id, "SANDBOX"):
		environment, s.Sandbox = "", strings.HasPrefix(id, "SANDBOX")
	case s.Sandbox:
		environment = "/sandbox"
	}
	return &gateway{settings: s, env: env, key: key, api: s.BaseURL + environment + "/v2/", signers: kit.NewSigners(env, allowed.MatchString)}, nil
}

// Account is empty: every fact comes from a call under the channel's own key.
func (g *gateway) Account() string { return "" }

func (g *gateway) Ping(ctx context.Context) error {
	_, err := call[reportList](ctx, g, request{method: http.MethodGet, path: "reports", query: url.Values{"pageSize": {"1"}}})
	return err
}

// price is money on the wire, in major units.
type price struct {
	Amount   string `json:"amount"`
	Currency string `json:"currencyCode"`
}

func priceOf(m money.Money) price { return price{Amount: m.Decimal(), Currency: string(m.Currency)} }

func (p price) money() (money.Money, error) { return kit.ParseMoney(p.Amount, p.Currency) }

const compactTime = "20060102T150405Z"

// timestamp reads both of Amazon's spellings. It is zero for any other, so that a date cannot hide a payment.
type timestamp string

func (t timestamp) time() time.Time {
	at, err := time.Parse(compactTime, string(t))
	if err != nil {
		at, _ = time.Parse(time.RFC3339, string(t))
	}
	return at.UTC()
}
