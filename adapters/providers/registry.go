// Package providers lists every provider, and opens the gateways of channels.
package providers

import (
	"payhub/adapters/providers/alipay"
	alipaysandbox "payhub/adapters/providers/alipay/sandbox"
	"payhub/adapters/providers/amazonpay"
	amazonpaysandbox "payhub/adapters/providers/amazonpay/sandbox"
	"payhub/adapters/providers/assist"
	assistsandbox "payhub/adapters/providers/assist/sandbox"
	"payhub/adapters/providers/cmb"
	cmbsandbox "payhub/adapters/providers/cmb/sandbox"
	"payhub/adapters/providers/doku"
	dokusandbox "payhub/adapters/providers/doku/sandbox"
	"payhub/adapters/providers/ebanx"
	ebanxsandbox "payhub/adapters/providers/ebanx/sandbox"
	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/paypal"
	paypalsandbox "payhub/adapters/providers/paypal/sandbox"
	"payhub/adapters/providers/paytm"
	paytmsandbox "payhub/adapters/providers/paytm/sandbox"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/stripe"
	stripesandbox "payhub/adapters/providers/stripe/sandbox"
	"payhub/adapters/providers/wechat"
	wechatsandbox "payhub/adapters/providers/wechat/sandbox"
	"payhub/adapters/providers/worldpay"
	worldpaysandbox "payhub/adapters/providers/worldpay/sandbox"
)

// Provider is an adapter and its simulator.
type Provider struct {
	Driver    kit.Driver
	Simulator sim.Factory
}

// All is the registry, by name. Adding a provider is its folder and one line here.
func All() []Provider {
	return []Provider{
		{stripe.Driver(), stripesandbox.New},
		{ebanx.Driver(), ebanxsandbox.New},
		{alipay.Driver(), alipaysandbox.New},
		{wechat.Driver(), wechatsandbox.New},
		{cmb.Driver(), cmbsandbox.New},
		{worldpay.Driver(), worldpaysandbox.New},
		{assist.Driver(), assistsandbox.New},
		{doku.Driver(), dokusandbox.New},
		{amazonpay.Driver(), amazonpaysandbox.New},
		{paypal.Driver(), paypalsandbox.New},
		{paytm.Driver(), paytmsandbox.New},
	}
}

// Find looks a provider up by name.
func Find(name string) (Provider, bool) {
	for _, p := range All() {
		if p.Driver.Spec.Name == name {
			return p, true
		}
	}
	return Provider{}, false
}
