// Package paytm is the adapter for the Paytm Payment Gateway.
package paytm

import (
	"context"
	"crypto/aes"
	"errors"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const rupee money.Currency = "INR"

var india = civil.MustZone("Asia/Kolkata")

type settings struct {
	MID         string `json:"mid" required:"true" doc:"The merchant id."`
	MerchantKey string `json:"merchant_key" required:"true" secret:"true" doc:"The merchant key, of 16 characters."`
	Website     string `json:"website" default:"DEFAULT" doc:"The website name on the dashboard. On staging it is WEBSTAGING."`
	BaseURL     string `json:"base_url" default:"https://secure.paytmpayments.com" doc:"The gateway's address."`
}

type gateway struct {
	settings settings
	env      kit.Env
	checksum checksum
}

// Driver describes Paytm to the hub.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "paytm", Title: "Paytm",
		Methods: []provider.Method{{Name: "paytm", Title: "Paytm", Flows: []provider.Flow{
			{Name: "checkout", Action: provider.ActionForm, Device: provider.DeviceAny},
		}}},
		Currencies: []provider.Currency{{Code: rupee}}, Zone: india, ResendPay: true, LateWindow: longestPending,
		Refunds:        provider.RefundRules{Idempotent: true},
		CheckedAgainst: "paytmchecksum",
	}, open).WithStatements(parseReport)
}

func open(s settings, env kit.Env) (*gateway, error) {
	block, err := aes.NewCipher([]byte(s.MerchantKey))
	if err != nil || len(s.MerchantKey) != aes.BlockSize {
		return nil, kit.BadSetting("merchant_key", errors.New("must have 16 characters"))
	}
	return &gateway{settings: s, env: env, checksum: checksum{block}}, nil
}

func (g *gateway) Account() string { return g.settings.MID }

// Ping asks for an order that does not exist, which Paytm says only to a caller with the right key.
func (g *gateway) Ping(ctx context.Context) error {
	_, err := g.Query(ctx, provider.Attempt{Reference: "PING"})
	return err
}

// indiaTime is zero for a time that cannot be read, so that a date cannot hide a payment.
func indiaTime(text string) time.Time {
	at, _ := time.ParseInLocation(time.DateTime, text, india)
	return at.UTC()
}
