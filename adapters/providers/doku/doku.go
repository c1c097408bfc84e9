// Package doku is the adapter for DOKU's non-SNAP API: convenience-store payment codes and the Checkout page.
package doku

import (
	"context"
	"errors"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const idr money.Currency = "IDR"

// The flows.
const (
	flowAlfa      = "alfa"
	flowIndomaret = "indomaret"
	flowCheckout  = "checkout"
)

// Driver describes DOKU to the hub. It can neither close a code nor refund a store payment, and has no statement API.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "doku", Title: "DOKU", Zone: jakarta,
		Methods: []provider.Method{
			{Name: "convenience_store", Title: "Convenience store", Flows: []provider.Flow{
				{Name: flowAlfa, Title: "Alfamart", Action: provider.ActionPaymentCode, Device: provider.DeviceAny},
				{Name: flowIndomaret, Title: "Indomaret", Action: provider.ActionPaymentCode, Device: provider.DeviceAny},
			}},
			{Name: "doku", Title: "DOKU", Flows: []provider.Flow{{Name: flowCheckout, Action: provider.ActionRedirect, Device: provider.DeviceAny}}},
		},
		Currencies: []provider.Currency{{Code: idr, Step: 100}},
		ResendPay:  true,
		// The last notification of a payment comes 12 hours after it.
		LateWindow:     13 * time.Hour,
		CheckedAgainst: "npm jokul-nodejs-library",
	}, open)
}

var jakarta = time.FixedZone("UTC+7", 7*60*60)

type settings struct {
	ClientID   string `json:"client_id" required:"true" doc:"The client id from the back office."`
	SecretKey  string `json:"secret_key" required:"true" secret:"true" doc:"The secret key from the back office."`
	BaseURL    string `json:"base_url" default:"https://api.doku.com" doc:"Where calls go."`
	AlfaPath   string `json:"alfa_path" default:"/alfa-online-to-offline/v2/payment-code" doc:"The call for Alfa codes, on which DOKU's documents differ."`
	NotifyPath string `json:"notify_path" doc:"The path of the notification address that DOKU was given, if a proxy rewrites it. DOKU signs that path."`
}

type gateway struct {
	settings
	env kit.Env
}

func open(s settings, env kit.Env) (*gateway, error) {
	for name, path := range map[string]string{"alfa_path": s.AlfaPath, "notify_path": s.NotifyPath} {
		if path != "" && !strings.HasPrefix(path, "/") {
			return nil, kit.BadSetting(name, errors.New("must be a path that starts with /"))
		}
	}
	return &gateway{settings: s, env: env}, nil
}

func (g *gateway) Account() string { return g.ClientID }

// Ping asks for an invoice that cannot exist, which a stranger is not told.
func (g *gateway) Ping(ctx context.Context) error {
	_, err := g.Query(ctx, provider.Attempt{Reference: "PAYHUBPING"})
	return err
}
