// Package sandbox simulates Amazon Pay's API, its checkout script and its IPNs.
package sandbox

import (
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

const (
	storeID    = "amzn1.application-oa2-client.sandbox"
	timeLayout = "20060102T150405Z"
)

type simulator struct {
	w                       *sim.World
	merchantID, publicKeyID string
	merchantKey, snsKey     func() *rsa.PrivateKey

	replies     *sim.Table[storedReply]
	sessions    *sim.Table[session]
	latest      map[string]*session // By trade reference: the one that the payer's page acts on.
	charges     *sim.Table[charge]
	permissions *sim.Table[permission]
}

// New builds an Amazon Pay merchant account.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 290, FeeReturned: true, SettlementDays: 1, Zone: time.UTC}
	s := &simulator{
		w: w, merchantID: "A" + w.Secret("merchant_id", 13), publicKeyID: "SANDBOX-" + w.Secret("public_key_id", 24),
		merchantKey: sync.OnceValue(func() *rsa.PrivateKey { return w.Key("merchant") }),
		snsKey:      sync.OnceValue(func() *rsa.PrivateKey { return w.Key("provider") }),
		replies:     sim.NewTable[storedReply](w, "replies"), sessions: sim.NewTable[session](w, "sessions"), latest: map[string]*session{},
		charges: sim.NewTable[charge](w, "charges"), permissions: sim.NewTable[permission](w, "permissions"),
	}
	for cs := range s.sessions.All() {
		s.latest[cs.Trade] = cs
	}
	w.ServeSigner(certificatePath, "sns.amazonaws.com")
	s.routeCheckout()
	s.routeCharges()
	s.routeRefunds()
	s.routeReports()
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{
		"merchant_id": s.merchantID, "store_id": storeID, "public_key_id": s.publicKeyID, "private_key": sim.PrivatePEM(s.merchantKey()),
		"base_url": s.w.BaseURL, "script_url": s.w.BaseURL + "/checkout.js",
		"certificate_pattern": regexp.QuoteMeta(s.w.BaseURL) + `/sns/[A-Za-z0-9-]+\.pem`,
	})
}

// childID names a charge (C) or a refund (R) under its permission.
func (s *simulator) childID(permissionID string, letter rune) string {
	return fmt.Sprintf("%s-%c%06d", permissionID, letter, s.w.Next("child"))
}

type price struct {
	Amount   string `json:"amount"`
	Currency string `json:"currencyCode"`
}

func showPrice(amount int64, c money.Currency) price {
	return price{money.New(amount, c).Decimal(), string(c)}
}

// read gives the amount, or Amazon's reason code for refusing it.
func (p price) read() (amount money.Money, code string) {
	amount, err := money.ParseDecimal(p.Amount, money.Currency(p.Currency))
	ceiling := int64(150_000_00)
	if p.Currency == "JPY" {
		ceiling = 10_000_000
	}
	switch {
	case err != nil, amount.Amount < 1, !slices.Contains([]string{"USD", "EUR", "GBP", "JPY"}, p.Currency):
		return amount, "InvalidParameterValue"
	case amount.Amount > ceiling:
		return amount, "TransactionAmountExceeded"
	}
	return amount, ""
}

type status struct {
	State   string `json:"state"`
	Reason  string `json:"reasonCode,omitempty"`
	Updated string `json:"lastUpdatedTimestamp,omitempty"`
}

type metadata struct {
	Reference string `json:"merchantReferenceId"`
	Custom    string `json:"customInformation,omitempty"`
}
