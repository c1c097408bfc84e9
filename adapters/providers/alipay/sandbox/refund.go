package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"payhub/adapters/providers/sim"
)

type refundRequest struct {
	RequestNo string      `json:"out_request_no"`
	Amount    json.Number `json:"refund_amount"`
	Options   []string    `json:"query_options"`
}

func (s *Simulator) refund(c *call) answer {
	t, refusal := s.find(c)
	if refusal != nil {
		return refusal
	}
	req := biz[refundRequest](c)
	number, amount, changed := cmp.Or(req.RequestNo, t.Reference), fen(req.Amount), "N"
	r, repeat := t.Refund(number)
	switch {
	case repeat && r.Amount != amount:
		return failed("ACQ.DISCORDANT_REPEAT_REQUEST", "请求信息不一致")
	case req.RequestNo == "" && amount != t.Amount:
		return failed("ACQ.REFUND_AMT_NOT_EQUAL_TOTAL", "退款金额与交易金额不一致")
	case !repeat:
		if r, refusal = s.giveBack(t, number, amount); refusal != nil {
			return refusal
		}
		changed = "Y"
	}
	a := numbers(t)
	a["fund_change"], a["refund_fee"], a["gmt_refund_pay"] = changed, yuan(t.Refunded()), stamp(r.DoneAt)
	return success(a)
}

// giveBack refunds at once, and notifies the payment's address as Alipay does.
func (s *Simulator) giveBack(t *sim.Trade, number string, amount int64) (*sim.Refund, answer) {
	switch status := s.status(t); {
	case status == "WAIT_BUYER_PAY":
		return nil, failed("ACQ.TRADE_STATUS_ERROR", "交易状态不合法")
	case status == "TRADE_CLOSED":
		return nil, failed("ACQ.TRADE_HAS_CLOSE", "交易已关闭")
	case status == "TRADE_FINISHED":
		return nil, failed("ACQ.TRADE_HAS_FINISHED", "交易已完结")
	case amount <= 0 || amount > t.Amount-t.Refunded():
		return nil, failed("ACQ.REASON_TRADE_REFUND_FEE_ERR", "退款金额无效")
	}
	r := s.w.Books.StartRefund(t, number, "", amount)
	s.w.Books.FinishRefund(t, r)
	s.notifyTrade(t, fields{"out_biz_no": number, "refund_fee": yuan(t.Refunded()), "gmt_refund": stamp(r.DoneAt) + ".120"})
	return r, nil
}

func (s *Simulator) queryRefund(c *call) answer {
	t, refusal := s.find(c)
	if refusal != nil {
		return refusal
	}
	req := biz[refundRequest](c)
	r, ok := t.Refund(req.RequestNo)
	if !ok {
		return success(fields{})
	}
	a := numbers(t)
	a["out_request_no"], a["refund_status"] = r.Reference, "REFUND_SUCCESS"
	a["refund_amount"], a["total_amount"] = yuan(r.Amount), yuan(t.Amount)
	if slices.Contains(req.Options, "gmt_refund_pay") {
		a["gmt_refund_pay"] = stamp(r.DoneAt)
	}
	return success(a)
}

// RefundInDashboard refunds under a request number of Alipay's own.
func (s *Simulator) RefundInDashboard(t *sim.Trade, amount int64) error {
	number := fmt.Sprintf("%s%08d", s.w.Now().In(beijing).Format("20060102"), s.w.Next("dashboard"))
	if _, refusal := s.giveBack(t, number, amount); refusal != nil {
		return errors.New(refusal["sub_code"])
	}
	return nil
}
