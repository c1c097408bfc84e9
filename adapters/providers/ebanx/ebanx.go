// Package ebanx is the adapter for EBANX in Brazil: one-off Pix, and Pix Automático for subscriptions.
package ebanx

import (
	"context"
	"crypto/rsa"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

const (
	methodPix          = "pix"
	typePixAutomatico  = "pix-automatico"
	country            = "BR"
	refundWindowOfPix  = 90 * 24 * time.Hour
	maxRefundReasonLen = 1500
)

var brasilia = civil.MustZone("America/Sao_Paulo")

// Settings are a channel's.
type Settings struct {
	IntegrationKey string `json:"integration_key" required:"true" secret:"true" doc:"The secret integration key."`
	Certificates   string `json:"certificates" required:"true" doc:"The certificates that EBANX signs notifications with, in PEM. Give two while it changes over."`
	BaseURL        string `json:"base_url" default:"https://api.ebanxpay.com" doc:"The API's address. Sandbox and local-entity accounts have their own."`
}

// Driver describes EBANX to the hub.
func Driver() kit.Driver {
	flows := []provider.Flow{{
		Name: "qr", Action: provider.ActionQR, Device: provider.DeviceAny,
		Needs: []provider.PayerField{provider.PayerName, provider.PayerEmail, provider.PayerDocument},
	}}
	return kit.NewDriver(provider.Spec{
		Name: "ebanx", Title: "EBANX", Zone: brasilia,
		Methods:    []provider.Method{{Name: methodPix, Title: "Pix", Flows: flows}},
		Currencies: []provider.Currency{{Code: "BRL"}},
		ResendPay:  true,
		Refunds:    provider.RefundRules{Idempotent: true, Window: refundWindowOfPix},
		Mandates:   provider.MandateRules{Methods: []provider.Method{{Name: methodPix, Title: "Pix Automático", Flows: flows}}},

		CheckedAgainst: "openssl, for notification signatures",
	}, open).WithStatements(reports)
}

type gateway struct {
	settings Settings
	env      kit.Env
	signers  map[string]*rsa.PublicKey // By fingerprint.
}

func open(settings Settings, env kit.Env) (*gateway, error) {
	signers, err := readSigners(settings.Certificates)
	if err != nil {
		return nil, kit.BadSetting("certificates", err)
	}
	return &gateway{settings: settings, env: env, signers: signers}, nil
}

// Account is empty because EBANX's replies do not name the merchant.
func (g *gateway) Account() string { return "" }

func (g *gateway) Ping(ctx context.Context) error {
	_, err := g.find(ctx, provider.Attempt{Reference: "PAYHUBPING"})
	return err
}
