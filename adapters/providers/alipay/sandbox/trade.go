package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"time"
	"unicode/utf8"

	"payhub/adapters/providers/sim"
)

const (
	taskExpire   = "expire"
	taskFinish   = "finish"
	refundWindow = 90 * 24 * time.Hour
	maxTradeLife = 15 * 24 * time.Hour
	qrCodeLife   = 2 * time.Hour
)

// The payer's further outcomes.
const (
	// OutcomeScanned opens the QR code without paying, which is when its trade comes to exist.
	OutcomeScanned sim.Outcome = "scanned"
	// OutcomePaidGBK pays, and has every later message about the trade written in GBK.
	OutcomePaidGBK sim.Outcome = "paid_gbk"
)

var numberPattern = regexp.MustCompile(`^\w{1,64}$`)

// detail is what Alipay keeps on a trade beside the money.
type detail struct {
	Method string
	Unseen bool // No buyer has opened it, so Alipay denies that it exists.
	GBK    bool
}

// notifiesEnd reports whether the trade's product also notifies TRADE_CLOSED and TRADE_FINISHED.
func (d *detail) notifiesEnd() bool {
	return d.Method == "alipay.trade.app.pay" || d.Method == "alipay.trade.wap.pay"
}

type order struct {
	OutTradeNo  string      `json:"out_trade_no"`
	TotalAmount json.Number `json:"total_amount"`
	Subject     string      `json:"subject"`
	ProductCode string      `json:"product_code"`
	TimeExpire  string      `json:"time_expire"`
	BuyerID     string      `json:"buyer_id"`
	BuyerOpenID string      `json:"buyer_open_id"`
}

// place opens the trade of a call, or finds the one that it repeats. life is the longest it stays payable.
func (s *Simulator) place(c *call, life time.Duration) (*sim.Trade, answer) {
	o, now := biz[order](c), s.w.Now()
	deadline, err := time.ParseInLocation(time.DateTime, o.TimeExpire, beijing)
	switch {
	case !numberPattern.MatchString(o.OutTradeNo):
		return nil, badParameter("out_trade_no")
	case fen(o.TotalAmount) == 0:
		return nil, badParameter("total_amount")
	case o.Subject == "" || utf8.RuneCountInString(o.Subject) > 256:
		return nil, badParameter("subject")
	}
	if t, ok := s.w.Books.Trade(o.OutTradeNo); ok {
		return t, s.checkRepeat(t, o)
	}
	if o.TimeExpire != "" && (err != nil || !deadline.After(now) || deadline.After(now.Add(maxTradeLife))) {
		return nil, badParameter("time_expire")
	}
	if o.TimeExpire == "" || deadline.After(now.Add(life)) {
		deadline = now.Add(life)
	}
	t := s.w.Books.Open(sim.Trade{
		Reference: o.OutTradeNo, ID: fmt.Sprintf("%s220014%014d", now.In(beijing).Format("20060102"), s.w.Next("trade")),
		Amount: fen(o.TotalAmount), Currency: "CNY", WireAmount: o.TotalAmount.String(), Description: o.Subject,
		NotifyURL: c.params["notify_url"], ReturnURL: c.params["return_url"], ExpiresAt: deadline,
	})
	d := &detail{Method: c.params["method"], Unseen: c.params["method"] == "alipay.trade.precreate", GBK: c.gbk}
	s.details.Put(t.Reference, d)
	if d.notifiesEnd() {
		s.w.At(deadline, taskExpire, t.Reference)
	}
	return t, nil
}

func (s *Simulator) checkRepeat(t *sim.Trade, o order) answer {
	switch {
	case t.State == sim.TradePaid:
		return failed("ACQ.TRADE_HAS_SUCCESS", "交易已被支付")
	case !s.w.Books.Payable(t):
		return failed("ACQ.TRADE_HAS_CLOSE", "交易已经关闭")
	case t.Amount != fen(o.TotalAmount) || t.Description != o.Subject:
		return failed("ACQ.CONTEXT_INCONSISTENT", "交易信息被篡改")
	default:
		return nil
	}
}

func (s *Simulator) detail(t *sim.Trade) *detail {
	if d, ok := s.details.Get(t.Reference); ok {
		return d
	}
	return &detail{}
}

func (s *Simulator) precreate(c *call) answer {
	t, refusal := s.place(c, qrCodeLife)
	if refusal != nil {
		return refusal
	}
	return success(fields{"out_trade_no": t.Reference, "qr_code": s.w.PageURL(t.Reference)})
}

func (s *Simulator) create(c *call) answer {
	if o := biz[order](c); o.BuyerID+o.BuyerOpenID == "" {
		return badParameter("buyer_id")
	}
	t, refusal := s.place(c, maxTradeLife)
	if refusal != nil {
		return refusal
	}
	return success(numbers(t))
}

// checkout is a method that the payer brings, for one product.
func (s *Simulator) checkout(productCode string) func(*call) answer {
	return func(c *call) answer {
		if biz[order](c).ProductCode != productCode {
			return badParameter("product_code")
		}
		t, refusal := s.place(c, maxTradeLife)
		if refusal != nil {
			return refusal
		}
		return success(numbers(t))
	}
}

// PresentSDK takes an order string as the Alipay app does.
func (s *Simulator) PresentSDK(value string, _ map[string]string) error {
	c, result := s.admit(value)
	if c.params["method"] != "alipay.trade.app.pay" {
		return errors.New("the order string is not for alipay.trade.app.pay")
	}
	if result == nil {
		result = s.methods["alipay.trade.app.pay"].run(c)
	}
	if result["sub_code"] != "" {
		return errors.New(result["sub_code"] + ": " + result["sub_msg"])
	}
	return nil
}

func numbers(t *sim.Trade) fields { return fields{"out_trade_no": t.Reference, "trade_no": t.ID} }

// find looks up the trade that a call names; trade_no wins.
func (s *Simulator) find(c *call) (*sim.Trade, answer) {
	key := biz[struct {
		OutTradeNo string `json:"out_trade_no"`
		TradeNo    string `json:"trade_no"`
	}](c)
	t, ok := s.w.Books.Trade(key.OutTradeNo)
	if key.TradeNo != "" {
		t, ok = s.w.Books.ByID(key.TradeNo)
	}
	switch {
	case key.OutTradeNo+key.TradeNo == "":
		return nil, badParameter("out_trade_no")
	case !ok || s.detail(t).Unseen:
		return nil, failed("ACQ.TRADE_NOT_EXIST", "交易不存在")
	}
	c.gbk = c.gbk || s.detail(t).GBK
	return t, nil
}

func (s *Simulator) status(t *sim.Trade) string {
	switch {
	case s.w.Books.Payable(t):
		return "WAIT_BUYER_PAY"
	case t.State != sim.TradePaid || t.Refunded() == t.Amount:
		return "TRADE_CLOSED"
	case s.w.Now().Before(t.PaidAt.Add(refundWindow)):
		return "TRADE_SUCCESS"
	default:
		return "TRADE_FINISHED"
	}
}

func (s *Simulator) query(c *call) answer {
	t, refusal := s.find(c)
	if refusal != nil {
		return refusal
	}
	a := numbers(t)
	a["trade_status"], a["total_amount"], a["subject"] = s.status(t), yuan(t.Amount), t.Description
	a["buyer_user_id"], a["buyer_logon_id"] = buyerID, "130****0000"
	if t.State == sim.TradePaid {
		a["send_pay_date"], a["receipt_amount"], a["buyer_pay_amount"] = stamp(t.PaidAt), yuan(t.Amount), yuan(t.Amount)
	}
	return success(a)
}

func (s *Simulator) close(c *call) answer {
	t, refusal := s.find(c)
	if refusal != nil {
		return refusal
	}
	if !s.w.Books.Payable(t) {
		return failed("ACQ.TRADE_STATUS_ERROR", "交易状态不合法")
	}
	s.expire(t.Reference)
	return success(numbers(t))
}

func (s *Simulator) expire(reference string) {
	t, ok := s.w.Books.Trade(reference)
	if !ok || t.State != sim.TradeOpen {
		return
	}
	s.w.Books.Close(t)
	if s.detail(t).notifiesEnd() {
		s.notifyTrade(t, nil)
	}
}

func (s *Simulator) finish(reference string) {
	if t, ok := s.w.Books.Trade(reference); ok && s.status(t) == "TRADE_FINISHED" {
		s.notifyTrade(t, nil)
	}
}

// Pay acts as the buyer. Alipay has no state for a decline, so a buyer who declines closes the trade.
func (s *Simulator) Pay(t *sim.Trade, payer sim.Payer) (sim.Return, error) {
	payer.Outcome = s.answerAgreement(t, payer)
	if t.Amount == 0 {
		return s.leaveSigning(t), nil
	}
	d := s.detail(t)
	var back sim.Return
	switch payer.Outcome {
	case sim.OutcomePaid, OutcomePaidGBK:
		d.GBK = d.GBK || payer.Outcome == OutcomePaidGBK
		s.w.Books.Charge(t)
		s.notifyTrade(t, nil)
		if d.notifiesEnd() {
			s.w.At(t.PaidAt.Add(refundWindow), taskFinish, t.Reference)
		}
		back = s.wayBack(t, d)
	case sim.OutcomeDeclined:
		s.expire(t.Reference)
		back.URL = t.ReturnURL
	case OutcomeScanned:
	default:
		return back, fmt.Errorf("the Alipay simulator knows no outcome %q", payer.Outcome)
	}
	d.Unseen = false
	s.details.Put(t.Reference, d)
	return back, nil
}
