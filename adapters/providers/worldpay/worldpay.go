// Package worldpay is the adapter for Worldpay's Worldwide Payment Gateway (XML) with hosted payment pages.
// Nothing that Worldpay sends is signed, so every fact comes from an inquiry.
package worldpay

import (
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Settings set up a channel.
type Settings struct {
	MerchantCode   string `json:"merchant_code" required:"true" doc:"The merchant code."`
	Username       string `json:"username" required:"true" doc:"The XML user name."`
	Password       string `json:"password" required:"true" secret:"true" doc:"The XML password."`
	InstallationID string `json:"installation_id" doc:"The installation of the hosted payment pages."`
	MACSecret      string `json:"mac_secret" secret:"true" doc:"Checks the payer's return. Leave it empty if the account has the MAC switched off."`
	BaseURL        string `json:"base_url" default:"https://secure.worldpay.com" doc:"https://secure-test.worldpay.com for a test account."`
}

// Driver describes Worldpay.
func Driver() kit.Driver {
	spec := provider.Spec{
		Name: "worldpay", Title: "Worldpay", Zone: time.UTC, Currencies: currencies(),
		Methods: []provider.Method{{Name: "card", Title: "Card", Flows: []provider.Flow{
			{Name: "hosted", Action: provider.ActionRedirect, Device: provider.DeviceAny},
		}}},
		LateWindow:     pageLifetime,
		CheckedAgainst: "openssl, for the MAC",
	}
	return kit.NewDriver(spec, open).WithStatements(parseStatement)
}

type gateway struct {
	settings Settings
	env      kit.Env
}

func open(settings Settings, env kit.Env) (*gateway, error) { return &gateway{settings, env}, nil }

func (g *gateway) Account() string { return g.settings.MerchantCode }

const currencyCodes = "AED ARS AUD BHD BRL CAD CHF CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR JOD JPY KRW KWD MXN MYR NOK NZD OMR PHP PLN RON SAR SEK SGD THB TND TRY TWD USD VND ZAR"

func currencies() []provider.Currency {
	var all []provider.Currency
	for code := range strings.FieldsSeq(currencyCodes) {
		c := money.Currency(code)
		step, _ := money.FromExponent(1, exponent(c), c) // Worldpay never has more decimals than ISO 4217.
		all = append(all, provider.Currency{Code: c, Step: step.Amount})
	}
	return all
}

func exponent(c money.Currency) int {
	if c == "HUF" || c == "IDR" {
		return 0
	}
	return c.Exponent()
}
