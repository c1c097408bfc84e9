// Package sandbox simulates WeChat Pay's API v3, its OAuth redirect, and its v3 and v2 notifications.
package sandbox

import (
	"crypto/rsa"
	"encoding/json"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	merchantID     = "1900000001"
	appID          = "wx0000000000000001"
	openID         = "oSandboxPayer000000000000001"
	merchantSerial = "3A00000000000000000000000000000000000001"
	publicKeyID    = "PUB_KEY_ID_0119000000012025000000000000000001"
)

// The simulator's own operations. Any kind of fault sets off the last two.
const (
	// OpCertificates is the download of the platform certificates.
	OpCertificates sim.Operation = "certificates"
	// OpSignTest puts the SIGNTEST probe in place of the next signature, on a reply or a notification.
	OpSignTest sim.Operation = "signtest"
	// OpBillDamage changes a byte of the next bill after its hash was given.
	OpBillDamage sim.Operation = "bill_damage"
)

var beijing = time.FixedZone("CST", 8*3600)

// Simulator is one merchant at WeChat Pay, half way through the switch: it signs with the public key
// for a caller that asks for it, and with a platform certificate otherwise.
type Simulator struct {
	w                       *sim.World
	merchant, publicKey     *rsa.PrivateKey
	v3Key, v2Key, appSecret string
	details                 *sim.Table[detail]
	refunds                 *sim.Table[refundDetail]
	codes                   *sim.Table[oauthCode]
	certificates            *sim.Table[certificate]
	signer                  signer // The newest platform certificate, once one was needed.
}

// New builds the simulator.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 60, FeeReturned: true, SettlementDays: 1, Zone: beijing}
	s := &Simulator{
		w: w, merchant: w.Key("merchant"), publicKey: w.Key("provider"),
		v3Key: w.Secret("v3", 32), v2Key: w.Secret("v2", 32), appSecret: w.Secret("app", 32),
		details: sim.NewTable[detail](w, "details"), refunds: sim.NewTable[refundDetail](w, "refunds"),
		codes: sim.NewTable[oauthCode](w, "codes"), certificates: sim.NewTable[certificate](w, "certificates"),
	}
	s.api("POST /v3/pay/transactions/{flow}", sim.OpPay, s.place)
	s.api("GET /v3/pay/transactions/out-trade-no/{number}", sim.OpQuery, s.query)
	s.api("GET /v3/pay/transactions/id/{id}", sim.OpQuery, s.query)
	s.api("POST /v3/pay/transactions/out-trade-no/{number}/close", sim.OpClose, s.close)
	s.api("POST /v3/refund/domestic/refunds", sim.OpRefund, s.refund)
	s.api("GET /v3/refund/domestic/refunds/{number}", sim.OpRefundQuery, s.queryRefund)
	s.api("GET /v3/certificates", OpCertificates, s.listCertificates)
	s.api("GET /v3/bill/{bill}", sim.OpStatement, s.linkBill)
	w.Route("GET /v3/billdownload/file", s.downloadBill)
	w.Route("GET /h5/checkmweb", s.openH5)
	w.Route("GET /connect/oauth2/authorize", s.authorize)
	w.Route("GET /sns/oauth2/access_token", s.exchangeCode)
	w.On(taskFinishRefund, s.finishRefund)
	return s
}

// Settings are for public key mode. Without the public key and its id, a channel is in certificate mode.
func (s *Simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{
		"mch_id": merchantID, "app_id": appID, "private_key": sim.PrivatePEM(s.merchant), "serial_no": merchantSerial,
		"api_v3_key": s.v3Key, "api_v2_key": s.v2Key, "app_secret": s.appSecret,
		"public_key_id": publicKeyID, "public_key": sim.PublicPEM(s.publicKey),
		"base_url": s.w.BaseURL, "oauth_url": s.w.BaseURL, "oauth_api_url": s.w.BaseURL,
	})
}

func stamp(t time.Time) string { return t.In(beijing).Format(time.RFC3339) }

func (s *Simulator) today() string { return s.w.Now().In(beijing).Format("20060102") }
