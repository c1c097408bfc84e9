// Package provider is the contract between the hub and a payment provider's adapter.
// An adapter implements Gateway, opts into abilities by implementing their interfaces,
// and declares its quirks in a Spec. Nothing outside its folder tests its name.
package provider

import (
	"slices"
	"time"

	"payhub/domain/money"
)

// Spec is what a provider can do, as data.
type Spec struct {
	Name       string
	Title      string
	Methods    []Method // The first is the default.
	Currencies []Currency
	Zone       *time.Location // Where the provider's day turns.

	// ResendPay says that Pay may be repeated under one reference without a second charge.
	ResendPay bool
	// LateWindow is how long after its expiry an attempt that could not be closed may still be reported paid.
	LateWindow time.Duration

	Refunds    RefundRules
	Statements StatementRules
	Mandates   MandateRules

	// CheckedAgainst names what, besides our simulator, the adapter's tests compare it with.
	CheckedAgainst string
}

// Method is something a payer picks, such as "card" or "pix".
type Method struct {
	Name  string
	Title string
	Flows []Flow // The first is the default.
}

// Flow is one way to carry out a method.
type Flow struct {
	Name string
	// Title is set when the payer chooses among the method's flows, as among chains of stores.
	Title  string
	Action ActionType
	Device Device
	// UserAgent marks the wallet's own browser, in which this flow is the one to use.
	UserAgent string
	// Bridge is how a page in that browser hands the action's fields to the wallet.
	Bridge *Bridge
	// NeedsPayerID asks for Payer.WalletID, which the hub gets through a PayerIdentifier.
	NeedsPayerID bool
	// Needs lists the payer's details without which the provider refuses.
	Needs []PayerField
}

// Bridge describes the JavaScript call Object.Function(Call, fields, callback), which works once ReadyEvent has fired.
type Bridge struct {
	Object     string
	Function   string
	Call       string
	ReadyEvent string
}

// Device says where the cashier may offer a flow.
type Device int

// The devices. A flow for an app's own code, such as a client secret, is never offered.
const (
	DeviceNone Device = iota
	DeviceAny
	DeviceDesktop
	DevicePhone
	DeviceWallet
)

// PayerField names a detail of Payer.
type PayerField string

// The details that a flow can require.
const (
	PayerName     PayerField = "name"
	PayerEmail    PayerField = "email"
	PayerDocument PayerField = "document"
)

// Currency is a currency that a provider takes. Amounts are ISO 4217 minor units.
type Currency struct {
	Code money.Currency
	Step int64 // Amounts must be a multiple of it: 100 for whole rupiah. Zero means 1.
}

// RefundRules are a provider's refund quirks. A provider that is no Refunder is refunded by hand.
type RefundRules struct {
	// Idempotent says that one reference refunds once, so an unknown outcome may be sent again.
	Idempotent bool
	// Synchronous says that the reply normally carries the final result.
	Synchronous bool
	// Itemised says that a partial refund of a payment with items must name the items.
	Itemised bool
	Window   time.Duration // How long after payment; zero for no limit.
	Spacing  time.Duration // The least time between two refunds of one attempt.
}

// Method finds a method by name; the empty name gives the default.
func (s Spec) Method(name string) (Method, bool) {
	i := slices.IndexFunc(s.Methods, func(m Method) bool { return name == "" || m.Name == name })
	if i < 0 {
		return Method{}, false
	}
	return s.Methods[i], true
}

// Flow finds a flow by name; the empty name gives the default.
func (m Method) Flow(name string) (Flow, bool) {
	i := slices.IndexFunc(m.Flows, func(f Flow) bool { return name == "" || f.Name == name })
	if i < 0 {
		return Flow{}, false
	}
	return m.Flows[i], true
}

// Currency finds the provider's rule for a currency.
func (s Spec) Currency(code money.Currency) (Currency, bool) {
	i := slices.IndexFunc(s.Currencies, func(c Currency) bool { return c.Code == code })
	if i < 0 {
		return Currency{}, false
	}
	return s.Currencies[i], true
}

// Fits reports whether the provider can express the amount.
func (c Currency) Fits(amount int64) bool { return c.Step <= 1 || amount%c.Step == 0 }
