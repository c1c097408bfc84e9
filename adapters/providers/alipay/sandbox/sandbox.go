// Package sandbox simulates Alipay's gateway.do, its OAuth redirect and its notifications.
package sandbox

import (
	"crypto/rsa"
	"encoding/json"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	appID    = "2021000000000001"
	sellerID = "2088000000000001"
	buyerID  = "2088000000000002"
)

var beijing = time.FixedZone("CST", 8*3600)

// Simulator is one application at Alipay. It takes calls in key mode and in certificate mode.
type Simulator struct {
	w        *sim.World
	merchant *rsa.PrivateKey
	signer   *rsa.PrivateKey
	methods  map[string]method
	details  *sim.Table[detail]
	codes    *sim.Table[time.Time] // Unused OAuth codes, with their expiry.
	rotated  *sim.Table[bool]

	agreements      *sim.Table[agreement] // By the merchant's number.
	externalNumbers *sim.Table[string]    // The merchant's numbers, by Alipay's.
}

// New builds the simulator.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 60, FeeReturned: true, SettlementDays: 1, Zone: beijing}
	s := &Simulator{
		w: w, merchant: w.Key("merchant"),
		details: sim.NewTable[detail](w, "details"), codes: sim.NewTable[time.Time](w, "codes"), rotated: sim.NewTable[bool](w, "rotated"),
	}
	s.signer = w.Key(s.signerRole())
	s.methods = map[string]method{
		"alipay.trade.precreate":                         {op: sim.OpPay, run: s.precreate},
		"alipay.trade.create":                            {op: sim.OpPay, run: s.create},
		"alipay.trade.page.pay":                          {browser: true, run: s.checkout("FAST_INSTANT_TRADE_PAY")},
		"alipay.trade.wap.pay":                           {browser: true, run: s.checkout("QUICK_WAP_WAY")},
		"alipay.trade.app.pay":                           {browser: true, run: s.checkout("QUICK_MSECURITY_PAY")},
		"alipay.trade.query":                             {op: sim.OpQuery, run: s.query},
		"alipay.trade.close":                             {op: sim.OpClose, run: s.close},
		"alipay.trade.refund":                            {op: sim.OpRefund, run: s.refund},
		"alipay.trade.fastpay.refund.query":              {op: sim.OpRefundQuery, run: s.queryRefund},
		"alipay.system.oauth.token":                      {op: "oauth", run: s.exchangeCode},
		"alipay.open.app.alipaycert.download":            {op: "certificate", run: s.downloadCertificate},
		"alipay.data.dataservice.bill.downloadurl.query": {op: sim.OpStatement, run: s.linkBill},
	}
	s.routeAgreements()
	w.Route("/gateway.do", s.serve)
	w.Route("GET /downloadBillFile.resource", s.downloadBill)
	w.Route("GET /oauth2/publicAppAuthorize.htm", s.authorize)
	w.On(taskExpire, s.expire)
	w.On(taskFinish, s.finish)
	return s
}

type channelSettings struct {
	AppID           string `json:"app_id"`
	SellerID        string `json:"seller_id"`
	PrivateKey      string `json:"private_key"`
	AlipayPublicKey string `json:"alipay_public_key"`
	GatewayURL      string `json:"gateway_url"`
	OAuthURL        string `json:"oauth_url"`
}

// Settings are for key mode. Certificates gives what certificate mode adds.
func (s *Simulator) Settings() json.RawMessage {
	return sim.Marshal(channelSettings{
		AppID: appID, SellerID: sellerID, PrivateKey: sim.PrivatePEM(s.merchant), AlipayPublicKey: sim.PublicPEM(s.signer),
		GatewayURL: s.w.BaseURL + "/gateway.do", OAuthURL: s.w.BaseURL + "/oauth2/publicAppAuthorize.htm",
	})
}

func stamp(t time.Time) string { return t.In(beijing).Format(time.DateTime) }
