package sandbox

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

// notify sends a notification of any notify_type. The fields may set their own charset.
func (s *Simulator) notify(mode sim.NotifyMode, address, notifyType string, f fields) {
	if address == "" {
		return
	}
	message := fields{"notify_type": notifyType, "notify_id": fmt.Sprintf("%s00222%021d", s.w.Now().In(beijing).Format("20060102"), s.w.Next("notify"))}
	maps.Copy(message, f)
	s.w.Notify(mode, sim.Message{URL: address, Kind: notifyType, Payload: sim.Marshal(message)})
}

func (s *Simulator) notifyTrade(t *sim.Trade, extra fields) {
	f := s.aboutTrade(t)
	f["trade_status"], f["subject"], f["gmt_create"] = s.status(t), t.Description, stamp(t.CreatedAt)
	f["buyer_id"], f["buyer_logon_id"] = buyerID, "130****0000"
	if t.State == sim.TradePaid {
		f["gmt_payment"], f["receipt_amount"], f["buyer_pay_amount"] = stamp(t.PaidAt), yuan(t.Amount), yuan(t.Amount)
		f["fund_bill_list"] = fmt.Sprintf(`[{"amount":%q,"fundChannel":"ALIPAYACCOUNT"}]`, yuan(t.Amount))
	}
	if f["trade_status"] != "TRADE_SUCCESS" {
		f["gmt_close"] = stamp(s.w.Now())
	}
	maps.Copy(f, extra)
	s.notify(t.Notify, t.NotifyURL, "trade_status_sync", f)
}

func (s *Simulator) aboutTrade(t *sim.Trade) fields {
	f := numbers(t)
	f["total_amount"], f["seller_id"] = yuan(t.Amount), sellerID
	if s.detail(t).GBK {
		f["charset"] = "GBK"
	}
	return f
}

func (s *Simulator) wayBack(t *sim.Trade, d *detail) sim.Return {
	if t.ReturnURL == "" {
		return sim.Return{}
	}
	f := s.aboutTrade(t)
	f["method"], f["timestamp"] = d.Method+".return", stamp(s.w.Now())
	return sim.Return{URL: t.ReturnURL + "?" + s.signedForm(f).Encode()}
}

// signedForm adds the envelope, and signs the bytes of the message's charset.
func (s *Simulator) signedForm(f fields) url.Values {
	wire := fields{"app_id": appID, "auth_app_id": appID, "version": "1.0", "charset": "utf-8"}
	for name, value := range f {
		if f["charset"] == "GBK" {
			value = toGBK(value)
		}
		wire[name] = value
	}
	form := url.Values{"sign_type": {"RSA2"}, "sign": {sim.SignSHA256(s.signer, wire.joined())}}
	for name, value := range wire {
		form.Set(name, value)
	}
	return form
}

func (s *Simulator) Deliver(m sim.Message) (*http.Request, error) {
	var f fields
	if err := json.Unmarshal(m.Payload, &f); err != nil {
		return nil, err
	}
	f["notify_time"] = stamp(s.w.Now())
	form := s.signedForm(f)
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(form.Encode()))
	if err == nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded; charset="+form.Get("charset"))
	}
	return req, err
}

func (s *Simulator) Accepted(status int, body []byte) bool {
	return status == http.StatusOK && string(body) == "success"
}

func (s *Simulator) RetryGaps() []time.Duration {
	return []time.Duration{4 * time.Minute, 10 * time.Minute, 10 * time.Minute, time.Hour, 2 * time.Hour, 6 * time.Hour, 15 * time.Hour}
}
