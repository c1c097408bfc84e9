// Package assist is the adapter for IPS Assist. The payer's browser posts the order, so Assist first
// hears of an attempt from the payer, and refunds have no id that the hub could choose.
package assist

import (
	"crypto/md5"
	"crypto/subtle"
	"fmt"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// Settings set up a channel.
type Settings struct {
	BaseURL    string `json:"base_url" required:"true" doc:"The host that Assist assigned, such as https://payments.paysecure.ru."`
	MerchantID string `json:"merchant_id" required:"true" doc:"The merchant's number."`
	Login      string `json:"login" required:"true" doc:"The web service login."`
	Password   string `json:"password" required:"true" secret:"true" doc:"The web service password."`
	SecretWord string `json:"secret_word" required:"true" secret:"true" doc:"Signs forms and results. The account must use MD5, not PGP."`
	TestMode   bool   `json:"test_mode" doc:"Make test payments and count them as paid. No money moves."`
	Tax        string `json:"tax" doc:"The tax rate code of each line item, such as vat20, if the account needs one."`
	FPMode     int    `json:"fpmode" doc:"The settlement method of each line item, if the account needs one."`
}

// Driver describes Assist.
func Driver() kit.Driver {
	spec := provider.Spec{
		Name: "assist", Title: "Assist", Zone: time.UTC,
		Currencies: []provider.Currency{{Code: "RUB"}, {Code: "BYN"}, {Code: "KZT"}, {Code: "USD"}, {Code: "EUR"}},
		Methods: []provider.Method{{Name: "card", Title: "Card", Flows: []provider.Flow{
			{Name: "form", Action: provider.ActionForm, Device: provider.DeviceAny},
		}}},
		ResendPay: true, LateWindow: formLifetime,
		Refunds:        provider.RefundRules{Synchronous: true, Itemised: true},
		Statements:     provider.StatementRules{ReadyAfter: time.Hour, NoFees: true},
		CheckedAgainst: "md5sum, for checkvalues",
	}
	return kit.NewDriver(spec, open).WithStatements(parseStatement)
}

type gateway struct {
	settings Settings
	env      kit.Env
}

func open(settings Settings, env kit.Env) (*gateway, error) {
	if strings.Trim(settings.MerchantID, "0123456789") != "" {
		return nil, kit.BadSetting("merchant_id", fmt.Errorf("%q is not a number", settings.MerchantID))
	}
	return &gateway{settings, env}, nil
}

func (g *gateway) Account() string { return g.settings.MerchantID }

func (g *gateway) checkvalue(text string) string {
	inner := fmt.Sprintf("%X%X", md5.Sum([]byte(g.settings.SecretWord)), md5.Sum([]byte(text)))
	return fmt.Sprintf("%X", md5.Sum([]byte(inner)))
}

// signs reports whether given is the checkvalue of a result, whose values are joined with nothing between them.
func (g *gateway) signs(given, orderNumber, amount, currency, state string) bool {
	want := g.checkvalue(g.settings.MerchantID + orderNumber + amount + currency + state)
	return subtle.ConstantTimeCompare([]byte(strings.ToUpper(given)), []byte(want)) == 1
}
