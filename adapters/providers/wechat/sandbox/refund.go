package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	taskFinishRefund = "finish_refund"
	refundTakes      = 200 * time.Millisecond
	maxRefunds       = 50
	// refundSpacing is a minute, less some room for calls that were sent a minute apart and travelled unevenly.
	refundSpacing = 55 * time.Second
)

var refundNumber = regexp.MustCompile(`^[\w|*@-]{1,64}$`)

type refundDetail struct {
	NotifyURL string
	Abnormal  bool
}

type refundAmount struct {
	Total    int64  `json:"total"`
	Refund   int64  `json:"refund"`
	Currency string `json:"currency,omitempty"`
}

type refundObject struct {
	MchID         string       `json:"mchid,omitempty"`
	RefundID      string       `json:"refund_id"`
	OutRefundNo   string       `json:"out_refund_no"`
	TransactionID string       `json:"transaction_id"`
	OutTradeNo    string       `json:"out_trade_no"`
	Status        string       `json:"status,omitempty"`
	RefundStatus  string       `json:"refund_status,omitempty"`
	Account       string       `json:"user_received_account"`
	CreateTime    string       `json:"create_time,omitempty"`
	SuccessTime   string       `json:"success_time,omitempty"`
	Amount        refundAmount `json:"amount"`
}

func (s *Simulator) describeRefund(t *sim.Trade, r *sim.Refund) refundObject {
	out := refundObject{
		RefundID: r.ID, OutRefundNo: r.Reference, TransactionID: t.ID, OutTradeNo: t.Reference, Status: "PROCESSING",
		Account: "支付用户零钱", CreateTime: stamp(r.CreatedAt), Amount: refundAmount{t.Amount, r.Amount, "CNY"},
	}
	switch {
	case r.State == sim.RefundSucceeded:
		out.Status, out.SuccessTime = "SUCCESS", stamp(r.DoneAt)
	case r.State == sim.RefundFailed:
		out.Status = "CLOSED"
	case s.refundDetail(r).Abnormal:
		out.Status = "ABNORMAL"
	}
	return out
}

func (s *Simulator) refundDetail(r *sim.Refund) *refundDetail {
	if d, ok := s.refunds.Get(r.ID); ok {
		return d
	}
	return &refundDetail{NotifyURL: s.w.NotifyURL}
}

func (s *Simulator) refund(r *sim.Request) sim.Reply {
	var req struct {
		TransactionID string       `json:"transaction_id"`
		OutTradeNo    string       `json:"out_trade_no"`
		OutRefundNo   string       `json:"out_refund_no"`
		Reason        string       `json:"reason"`
		NotifyURL     string       `json:"notify_url"`
		Amount        refundAmount `json:"amount"`
	}
	if json.Unmarshal(r.Raw, &req) != nil || !refundNumber.MatchString(req.OutRefundNo) || len(req.Reason) > 80 ||
		req.Amount.Currency != "CNY" || (req.NotifyURL != "" && !goodNotifyURL(req.NotifyURL)) {
		return badParameter("body")
	}
	t, ok := s.find(req.OutTradeNo, req.TransactionID)
	if !ok || t.State != sim.TradePaid {
		return noResource()
	}
	refund, repeat := t.Refund(req.OutRefundNo)
	_, taken := s.w.Books.ByID(req.OutRefundNo)
	switch {
	case req.Amount.Total != t.Amount || taken != repeat || (repeat && refund.Amount != req.Amount.Refund):
		return invalidRequest("订单金额或退款金额与之前请求不一致")
	case repeat:
		return sim.JSON(http.StatusOK, s.describeRefund(t, refund))
	case s.w.Now().After(t.PaidAt.AddDate(1, 0, 0)):
		return refuse(http.StatusBadRequest, "TRADE_OVERDUE", "订单已经超过退款期限")
	case len(t.Refunds) > 0 && s.w.Now().Before(t.Refunds[len(t.Refunds)-1].CreatedAt.Add(refundSpacing)):
		return tooFrequent()
	}
	refund, err := s.startRefund(t, req.OutRefundNo, req.Amount.Refund, cmp.Or(req.NotifyURL, s.w.NotifyURL))
	if err != nil {
		return invalidRequest(err.Error())
	}
	return sim.JSON(http.StatusOK, s.describeRefund(t, refund))
}

func noResource() sim.Reply {
	return refuse(http.StatusNotFound, "RESOURCE_NOT_EXISTS", "记录不存在")
}

func (s *Simulator) startRefund(t *sim.Trade, number string, amount int64, notifyURL string) (*sim.Refund, error) {
	switch {
	case t.State != sim.TradePaid || amount < 1 || amount > t.Amount-t.Refunded():
		return nil, errors.New("申请退款金额超过订单可退金额")
	case len(t.Refunds) >= maxRefunds:
		return nil, errors.New("退款次数超过限制")
	}
	r := s.w.Books.StartRefund(t, number, fmt.Sprintf("5000000000%s%011d", s.today(), s.w.Next("refund")), amount)
	s.refunds.Put(r.ID, &refundDetail{NotifyURL: notifyURL})
	s.w.At(s.w.Now().Add(refundTakes), taskFinishRefund, r.ID)
	return r, nil
}

func (s *Simulator) finishRefund(id string) {
	t, r, ok := s.w.Books.RefundByID(id)
	switch {
	case !ok || r.State != sim.RefundPending:
		return
	case s.detail(t).Outcome == OutcomeVoidCard:
		s.refunds.Put(id, &refundDetail{NotifyURL: s.refundDetail(r).NotifyURL, Abnormal: true})
	default:
		s.w.Books.FinishRefund(t, r)
	}
	s.notifyRefund(t, r)
}

func (s *Simulator) queryRefund(r *sim.Request) sim.Reply {
	t, refund, ok := s.w.Books.RefundByID(r.PathValue("number"))
	if !ok || refund.Reference != r.PathValue("number") {
		return noResource()
	}
	return sim.JSON(http.StatusOK, s.describeRefund(t, refund))
}

// RefundInDashboard refunds under a number of WeChat's own, and notifies the address that is set in the console.
func (s *Simulator) RefundInDashboard(t *sim.Trade, amount int64) error {
	_, err := s.startRefund(t, fmt.Sprintf("%s%s%06d", merchantID, s.today(), s.w.Next("dashboard")), amount, s.w.NotifyURL)
	return err
}

// FailRefund closes a refund.
func (s *Simulator) FailRefund(t *sim.Trade, r *sim.Refund) error {
	if r.State == sim.RefundFailed {
		return errors.New("the refund is already closed")
	}
	s.w.Books.FailRefund(t, r)
	s.notifyRefund(t, r)
	return nil
}
