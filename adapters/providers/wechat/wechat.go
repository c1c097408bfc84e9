// Package wechat is the adapter for WeChat Pay's mainland API v3. It also reads v2 XML notifications.
package wechat

import (
	"context"
	"crypto/cipher"
	"crypto/rsa"
	"errors"
	"fmt"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const cny money.Currency = "CNY"

// The flows, named as their API paths are.
const (
	flowNative = "native"
	flowJSAPI  = "jsapi"
	flowH5     = "h5"
	flowApp    = "app"
)

// Driver describes WeChat Pay to the hub.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "wechat", Title: "WeChat Pay", Zone: beijing,
		Methods: []provider.Method{{Name: "wechat", Title: "WeChat Pay", Flows: []provider.Flow{
			{Name: flowNative, Action: provider.ActionQR, Device: provider.DeviceDesktop},
			{Name: flowJSAPI, Action: provider.ActionAppSDK, Device: provider.DeviceWallet, UserAgent: walletUserAgent, Bridge: &bridge, NeedsPayerID: true},
			{Name: flowH5, Action: provider.ActionRedirect, Device: provider.DevicePhone},
			{Name: flowApp, Action: provider.ActionAppSDK},
		}}},
		Currencies:     []provider.Currency{{Code: cny}},
		ResendPay:      true,
		LateWindow:     10 * time.Minute,
		Refunds:        provider.RefundRules{Idempotent: true, Window: 365 * 24 * time.Hour, Spacing: time.Minute},
		Statements:     provider.StatementRules{ReadyAfter: 10 * time.Hour},
		CheckedAgainst: "npm wechatpay-axios-plugin",
	}, open).WithStatements(parseBill)
}

type settings struct {
	MerchantID  string `json:"mch_id" required:"true" doc:"The merchant's number."`
	AppID       string `json:"app_id" required:"true" doc:"An app that is bound to the merchant."`
	PrivateKey  string `json:"private_key" required:"true" secret:"true" doc:"The merchant's API private key: PEM or bare Base64."`
	SerialNo    string `json:"serial_no" required:"true" doc:"The serial number of the merchant's API certificate, in hex."`
	V3Key       string `json:"api_v3_key" required:"true" secret:"true" doc:"The APIv3 key, 32 characters."`
	PublicKeyID string `json:"public_key_id" doc:"Public key mode: the key's id, with its PUB_KEY_ID_ prefix."`
	PublicKey   string `json:"public_key" doc:"Public key mode: WeChat Pay's public key. Without it, platform certificates are downloaded."`
	V2Key       string `json:"api_v2_key" secret:"true" doc:"The APIv2 key. Without it, XML notifications are refused."`
	AppSecret   string `json:"app_secret" secret:"true" doc:"The app's secret, for getting the payer's openid in the jsapi flow."`
	H5Type      string `json:"h5_type" default:"Wap" doc:"The scene type of H5 payments."`
	BaseURL     string `json:"base_url" default:"https://api.mch.weixin.qq.com" doc:"Where calls go."`
	OAuthURL    string `json:"oauth_url" default:"https://open.weixin.qq.com" doc:"Where the payer's browser goes for the openid."`
	ExchangeURL string `json:"oauth_api_url" default:"https://api.weixin.qq.com" doc:"Where the OAuth code is exchanged."`
}

type gateway struct {
	settings
	env     kit.Env
	private *rsa.PrivateKey
	aead    cipher.AEAD
	keys    *keyring
}

func open(s settings, env kit.Env) (*gateway, error) {
	g := &gateway{settings: s, env: env}
	var err error
	if g.private, err = kit.PrivateKey(s.PrivateKey); err != nil {
		return nil, kit.BadSetting("private_key", err)
	}
	if g.aead, err = newAEAD(s.V3Key); err != nil {
		return nil, kit.BadSetting("api_v3_key", err)
	}
	if g.keys, err = newKeyring(s); err != nil {
		return nil, err
	}
	return g, nil
}

func (g *gateway) Account() string { return g.MerchantID }

// Ping asks for an order that cannot exist: WeChat says so, over its signature, only to a caller it knows.
func (g *gateway) Ping(ctx context.Context) error {
	resp, err := g.send(ctx, g.queryRequest("PAYHUBPING"))
	if err != nil {
		return err
	}
	if err := failure(resp); !hasCode(err, "ORDERNOTEXIST") {
		return err
	}
	if resp.Header.Get(headerSignature) == "" {
		return nil
	}
	if err = g.verify(ctx, resp.Header, resp.Body); errors.Is(err, provider.ErrForged) {
		return provider.Errorf(provider.Misconfigured, "", "%v: check WeChat Pay's public key", err)
	} else if err != nil {
		return fmt.Errorf("check the reply: %w", err)
	}
	return nil
}

// bridge opens the payment sheet from a page in the wallet's own browser.
var bridge = provider.Bridge{Object: "WeixinJSBridge", Function: "invoke", Call: "getBrandWCPayRequest", ReadyEvent: "WeixinJSBridgeReady"}
