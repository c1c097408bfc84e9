package sandbox

import (
	"bytes"
	"crypto/aes"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

// The kinds of message, by how a delivery is signed.
const (
	byPublicKey   = "public_key"
	byCertificate = "certificate"
	asXML         = "xml" // Complete as it is stored.
)

func (d *detail) v2() bool { return d.Outcome == OutcomeV2 || d.Outcome == OutcomeV2HMAC }

func (s *Simulator) notifyPayment(t *sim.Trade) {
	d := s.detail(t)
	if !d.v2() {
		s.notify(t, t.NotifyURL, "TRANSACTION.SUCCESS", sim.Marshal(s.describe(t)))
		return
	}
	fen := strconv.FormatInt(t.Amount, 10)
	e := elements{
		"return_code": "SUCCESS", "result_code": "SUCCESS", "appid": appID, "mch_id": merchantID, "nonce_str": rand.Text(), "attach": "",
		"openid": openID, "is_subscribe": "N", "trade_type": d.TradeType, "bank_type": "OTHERS", "total_fee": fen, "cash_fee": fen, "fee_type": "CNY",
		"transaction_id": t.ID, "out_trade_no": t.Reference, "time_end": t.PaidAt.In(beijing).Format("20060102150405"),
	}
	e["sign"] = e.signature(s.v2Key, d.Outcome == OutcomeV2HMAC)
	s.w.Notify(t.Notify, sim.Message{URL: t.NotifyURL, Kind: asXML, Payload: sim.Marshal(e.xml("xml"))})
}

func (s *Simulator) notifyRefund(t *sim.Trade, r *sim.Refund) {
	object, address := s.describeRefund(t, r), s.refundDetail(r).NotifyURL
	if !s.detail(t).v2() {
		object.MchID, object.RefundStatus, object.Status, object.CreateTime, object.Amount.Currency = merchantID, object.Status, "", "", ""
		s.notify(t, address, "REFUND."+object.RefundStatus, sim.Marshal(object))
		return
	}
	inner := elements{
		"transaction_id": t.ID, "out_trade_no": t.Reference, "refund_id": r.ID, "out_refund_no": r.Reference,
		"total_fee": strconv.FormatInt(t.Amount, 10), "refund_fee": strconv.FormatInt(r.Amount, 10), "refund_recv_accout": object.Account,
		"refund_status": map[string]string{"SUCCESS": "SUCCESS", "CLOSED": "REFUNDCLOSE", "ABNORMAL": "CHANGE"}[object.Status],
		"success_time":  r.DoneAt.In(beijing).Format(time.DateTime),
	}
	outer := elements{"return_code": "SUCCESS", "appid": appID, "mch_id": merchantID, "nonce_str": rand.Text(), "req_info": s.encryptECB(inner.xml("root"))}
	s.w.Notify(t.Notify, sim.Message{URL: address, Kind: asXML, Payload: sim.Marshal(outer.xml("xml"))})
}

func (s *Simulator) notify(t *sim.Trade, address, eventType string, plain []byte) {
	type event struct {
		ID           string    `json:"id"`
		CreateTime   string    `json:"create_time"`
		ResourceType string    `json:"resource_type"`
		EventType    string    `json:"event_type"`
		Resource     encrypted `json:"resource"`
	}
	subject, _, _ := strings.Cut(strings.ToLower(eventType), ".")
	resource, kind := s.encrypt(subject, plain), byCertificate
	resource.OriginalType = subject
	if s.detail(t).PublicKey {
		kind = byPublicKey
	}
	id := fmt.Sprintf("%s-0000-5000-8000-%012d", s.today(), s.w.Next("event"))
	s.w.Notify(t.Notify, sim.Message{URL: address, Kind: kind, Payload: sim.Marshal(event{id, stamp(s.w.Now()), "encrypt-resource", eventType, resource})})
}

func (s *Simulator) Deliver(m sim.Message) (*http.Request, error) {
	body, header := string(m.Payload), http.Header{"Content-Type": {"application/json"}}
	if m.Kind != asXML {
		s.sign(header, m.Payload, m.Kind == byPublicKey)
	} else if err := json.Unmarshal(m.Payload, &body); err != nil {
		return nil, err
	} else {
		header.Set("Content-Type", "text/xml")
	}
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(body))
	if err == nil {
		req.Header = header
	}
	return req, err
}

// Accepted goes by the status, and in v2 also by the return_code.
func (s *Simulator) Accepted(status int, body []byte) bool {
	refusedInXML := bytes.HasPrefix(body, []byte("<xml>")) && !bytes.Contains(body, []byte("SUCCESS"))
	return (status == http.StatusOK || status == http.StatusNoContent) && !refusedInXML
}

func (s *Simulator) RetryGaps() []time.Duration {
	const sec, minute, hour = time.Second, time.Minute, time.Hour
	return []time.Duration{
		15 * sec, 15 * sec, 30 * sec, 3 * minute, 10 * minute, 20 * minute, 30 * minute, 30 * minute, 30 * minute, hour, 3 * hour, 3 * hour, 3 * hour, 6 * hour, 6 * hour,
	}
}

// elements are the children of a v2 message.
type elements map[string]string

func (e elements) xml(root string) string {
	var out strings.Builder
	for _, name := range slices.Sorted(maps.Keys(e)) {
		fmt.Fprintf(&out, "<%[1]s><![CDATA[%[2]s]]></%[1]s>\n", name, e[name])
	}
	return "<" + root + ">" + out.String() + "</" + root + ">"
}

func (e elements) signature(key string, withHMAC bool) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(e)) {
		if e[name] != "" {
			pairs = append(pairs, name+"="+e[name])
		}
	}
	text := []byte(strings.Join(pairs, "&") + "&key=" + key)
	if !withHMAC {
		return fmt.Sprintf("%X", md5.Sum(text))
	}
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(text)
	return fmt.Sprintf("%X", mac.Sum(nil))
}

func (s *Simulator) encryptECB(plain string) string {
	block, _ := aes.NewCipher(fmt.Appendf(nil, "%x", md5.Sum([]byte(s.v2Key)))) // The hex has 32 bytes.
	pad := aes.BlockSize - len(plain)%aes.BlockSize
	data := append([]byte(plain), bytes.Repeat([]byte{byte(pad)}, pad)...)
	for at := 0; at < len(data); at += aes.BlockSize {
		block.Encrypt(data[at:], data[at:])
	}
	return base64.StdEncoding.EncodeToString(data)
}
