// Package alipay is the adapter for Alipay's mainland open platform, the gateway.do protocol.
package alipay

import (
	"context"
	"crypto/rsa"
	"errors"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const cny money.Currency = "CNY"

// The flows.
const (
	flowPrecreate = "precreate"
	flowPage      = "page"
	flowWap       = "wap"
	flowApp       = "app"
	flowInWallet  = "in_wallet"
)

// Driver describes Alipay to the hub.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "alipay", Title: "Alipay", Zone: beijing,
		Methods: []provider.Method{{Name: "alipay", Title: "Alipay", Flows: []provider.Flow{
			{Name: flowPrecreate, Action: provider.ActionQR, Device: provider.DeviceDesktop},
			{Name: flowPage, Action: provider.ActionRedirect, Device: provider.DeviceDesktop},
			{Name: flowWap, Action: provider.ActionRedirect, Device: provider.DevicePhone},
			{Name: flowApp, Action: provider.ActionAppSDK},
			{Name: flowInWallet, Action: provider.ActionAppSDK, Device: provider.DeviceWallet, UserAgent: walletUserAgent, Bridge: &bridge, NeedsPayerID: true},
		}}},
		Currencies: []provider.Currency{{Code: cny}},
		ResendPay:  true,
		LateWindow: 10 * time.Minute,
		// The refund window is set by contract, so Alipay's answer tells when it has closed.
		Refunds:        provider.RefundRules{Idempotent: true, Synchronous: true, Spacing: 3 * time.Second},
		Statements:     provider.StatementRules{ReadyAfter: 9 * time.Hour},
		Mandates:       mandateRules,
		CheckedAgainst: "npm alipay-sdk (official)",
	}, open).WithStatements(parseBill)
}

type settings struct {
	AppID           string `json:"app_id" required:"true" doc:"The application's id."`
	SellerID        string `json:"seller_id" doc:"The merchant's 2088 number. When set, a notification for another seller is refused."`
	PrivateKey      string `json:"private_key" required:"true" secret:"true" doc:"The application's private key: PEM or bare Base64, PKCS#1 or PKCS#8."`
	AlipayPublicKey string `json:"alipay_public_key" doc:"Key mode: Alipay's public key, not the application's."`
	AppCert         string `json:"app_cert" doc:"Certificate mode: the application's certificate."`
	AlipayCert      string `json:"alipay_cert" doc:"Certificate mode: Alipay's public key certificate."`
	AlipayRootCert  string `json:"alipay_root_cert" doc:"Certificate mode: Alipay's bundle of root certificates."`
	GatewayURL      string `json:"gateway_url" default:"https://openapi.alipay.com/gateway.do" doc:"Where calls go."`
	OAuthURL        string `json:"oauth_url" default:"https://openauth.alipay.com/oauth2/publicAppAuthorize.htm" doc:"Where the payer's browser goes for the payer's id."`
	QRProduct       string `json:"precreate_product_code" default:"FACE_TO_FACE_PAYMENT" doc:"The contract's product code for QR payments."`
	WalletProduct   string `json:"in_wallet_product_code" default:"JSAPI_PAY" doc:"The contract's product code for payments inside the wallet."`
	CycleProduct    string `json:"cycle_product_code" default:"CYCLE_PAY_AUTH" doc:"The contract's product code for cycle deduction. Newer contracts have GENERAL_WITHHOLDING."`
	SignScene       string `json:"sign_scene" default:"INDUSTRY|DIGITAL_MEDIA" doc:"The contract's scene for agreements."`
	MaxDeduction    int64  `json:"max_deduction" default:"10000" doc:"The most that one deduction may take, in fen. Dearer plans are refused."`
	DeductionHours  string `json:"deduction_hours" default:"8-20" doc:"The hours of Beijing time in which deductions are sent."`
}

type gateway struct {
	settings
	env     kit.Env
	private *rsa.PrivateKey
	keys    *keyring
	hours   civil.Hours
}

func open(s settings, env kit.Env) (*gateway, error) {
	private, err := kit.PrivateKey(s.PrivateKey)
	if err != nil {
		return nil, kit.BadSetting("private_key", err)
	}
	keys, err := newKeyring(s, private)
	if err != nil {
		return nil, err
	}
	hours, err := parseHours(s.DeductionHours)
	if err != nil {
		return nil, kit.BadSetting("deduction_hours", err)
	}
	return &gateway{settings: s, env: env, private: private, keys: keys, hours: hours}, nil
}

func (g *gateway) Account() string { return g.AppID }

// Ping asks for a trade that cannot exist: Alipay says so only to a caller it knows.
func (g *gateway) Ping(ctx context.Context) error {
	_, err := g.Query(ctx, provider.Attempt{Reference: "PAYHUB_PING"})
	if errors.Is(err, errUnverifiedReply) {
		return provider.Errorf(provider.Misconfigured, "", "%v: check Alipay's public key or certificate", err)
	}
	return err
}

// bridge opens the payment sheet from a page in the wallet's own browser.
var bridge = provider.Bridge{Object: "AlipayJSBridge", Function: "call", Call: "tradePay", ReadyEvent: "AlipayJSBridgeReady"}
