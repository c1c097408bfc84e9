// Package sandbox simulates China Merchants Bank's all-in-one net pay. The bank publishes no error codes
// and no list columns, so those here are made up; the codes start with SIM to show it.
package sandbox

import (
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	branchNo   = "0755"
	merchantNo = "000001"

	payPath     = "/netpayment/BaseHttp.dll"
	servicePath = "/merchserv/BaseHttp.dll"
	b2bPath     = "/CmbBank_B2B/UI/NetPay/DoBusiness.ashx"
)

// The simulator's own operations.
const (
	OpBankKey   sim.Operation = "bank_key"
	OpAgreement sim.Operation = "agreement"
)

var beijing = time.FixedZone("CST", 8*3600)

// Simulator is one merchant at the bank.
type Simulator struct {
	w           *sim.World
	merchantKey string
	bankKey     *rsa.PrivateKey
	keyRole     *sim.Table[string]
	orders      *sim.Table[order]
	agreements  *sim.Table[agreement]
}

// New builds the simulator.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 50, FeeReturned: true, SettlementDays: 1, Zone: beijing}
	s := &Simulator{
		w: w, merchantKey: w.Secret("merchant", 16), keyRole: sim.NewTable[string](w, "key_role"),
		orders: sim.NewTable[order](w, "orders"), agreements: sim.NewTable[agreement](w, "agreements"),
	}
	role, ok := s.keyRole.Get("bank")
	if !ok {
		role = new("provider")
	}
	s.bankKey = w.Key(*role)
	w.Route("POST "+payPath, s.showPayPage)
	s.serve(servicePath, map[string]operation{
		"QuerySingleOrder":     {sim.OpQuery, s.queryOrder},
		"DoRefundV2":           {sim.OpRefund, s.refund},
		"QuerySettledRefundV2": {sim.OpRefundQuery, s.queryRefunds},
		"QueryAccountListV2":   {sim.OpStatement, s.listEntries},
	})
	s.serve(b2bPath, map[string]operation{
		"FBPK": {OpBankKey, s.publicKey},
		"CMCX": {OpAgreement, s.queryAgreement},
	})
	return s
}

func (s *Simulator) Settings() json.RawMessage {
	return sim.Marshal(fields{
		"branch_no": branchNo, "merchant_no": merchantNo, "merchant_key": s.merchantKey,
		"pay_url": s.w.BaseURL + payPath, "service_url": s.w.BaseURL + servicePath, "b2b_url": s.w.BaseURL + b2bPath,
	})
}

// RotateKey has the bank sign with another key from now on.
func (s *Simulator) RotateKey() {
	role := "rotated"
	if current, ok := s.keyRole.Get("bank"); ok && *current == role {
		role = "provider"
	}
	s.keyRole.Put("bank", &role)
	s.bankKey = s.w.Key(role)
}

func (s *Simulator) nextSerial() string {
	return fmt.Sprintf("%s%013d1", date(s.w.Now())[2:], s.w.Next("serial"))
}

func date(t time.Time) string { return t.In(beijing).Format("20060102") }

func timeOfDay(t time.Time) string { return t.In(beijing).Format("150405") }
