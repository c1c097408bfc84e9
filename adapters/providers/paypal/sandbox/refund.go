package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	refundKeyKept     = 45 * 24 * time.Hour
	refundWindow      = 180 * 24 * time.Hour
	taskRefundArrives = "refund_arrives"
)

func (s *simulator) routeRefunds() {
	s.route("POST /v2/payments/captures/{id}/refund", sim.OpRefund, s.withCapture(s.createRefund))
	s.route("GET /v2/payments/refunds/{id}", sim.OpRefundQuery, func(r *sim.Request) sim.Reply {
		trade, refund, found := s.w.Books.RefundByID(r.PathValue("id"))
		if !found {
			return notFound()
		}
		return sim.JSON(http.StatusOK, s.showRefund(trade, refund))
	})
	s.w.On(taskRefundArrives, func(id string) {
		if trade, refund, _ := s.w.Books.RefundByID(id); refund.State == sim.RefundPending {
			s.finishRefund(trade, refund)
		}
	})
}

func (s *simulator) createRefund(r *sim.Request, trade *sim.Trade, _ *order) sim.Reply {
	answer := func(status int, refund *sim.Refund) sim.Reply {
		shown := s.showRefund(trade, refund)
		if !wantsAll(r) {
			shown = wireTransfer{ID: shown.ID, Status: shown.Status, Links: shown.Links}
		}
		return sim.JSON(status, shown)
	}
	if id, ok := s.repeated(r, refundKeyKept); ok {
		refund, _ := trade.Refund(id)
		return answer(http.StatusOK, refund)
	}
	body := struct {
		Amount    wireMoney `json:"amount"`
		InvoiceID string    `json:"invoice_id"`
	}{Amount: showMoney(trade.Amount-trade.Refunded(), trade.Currency)}
	if json.Unmarshal(r.Raw, &body) != nil {
		return malformed("MALFORMED_REQUEST_JSON")
	}
	amount, issue := body.Amount.read()
	if _, taken := trade.Refund(body.InvoiceID); taken {
		issue = "DUPLICATE_INVOICE_ID"
	} else if amount.Currency != trade.Currency {
		issue = "REFUND_CAPTURE_CURRENCY_MISMATCH"
	}
	if issue = cmp.Or(issue, s.refundIssue(trade, amount.Amount)); issue != "" {
		return unprocessable(issue)
	}
	refund := s.refund(trade, body.InvoiceID, amount.Amount)
	s.remember(r, refund.ID)
	return answer(http.StatusCreated, refund)
}

func (s *simulator) refundIssue(trade *sim.Trade, amount int64) string {
	d, disputed := s.disputes.Get(trade.ID)
	switch left := trade.Charged - trade.Refunded(); {
	case trade.State != sim.TradePaid:
		return "PENDING_CAPTURE"
	case disputed && d.Outcome != outcomeWon:
		return "REFUND_NOT_PERMITTED_DUE_TO_CHARGEBACK"
	case s.w.Now().Sub(trade.PaidAt) > refundWindow:
		return "REFUND_TIME_LIMIT_EXCEEDED"
	case left == 0:
		return "CAPTURE_FULLY_REFUNDED"
	case amount < 1 || amount > left:
		return "REFUND_AMOUNT_EXCEEDED"
	default:
		return ""
	}
}

func (s *simulator) refund(trade *sim.Trade, invoiceID string, amount int64) *sim.Refund {
	refund := s.w.Books.StartRefund(trade, invoiceID, newID(), amount)
	if s.orderOf(trade).Funding == OutcomeEcheck {
		s.w.At(s.w.Now().Add(EcheckDelay), taskRefundArrives, refund.ID)
	} else {
		s.finishRefund(trade, refund)
	}
	return refund
}

func (s *simulator) finishRefund(trade *sim.Trade, refund *sim.Refund) {
	s.w.Books.FinishRefund(trade, refund)
	emit(s, trade, "PAYMENT.CAPTURE.REFUNDED", "refund", s.showRefund(trade, refund))
}

func (s *simulator) showRefund(trade *sim.Trade, refund *sim.Refund) wireTransfer {
	o := s.orderOf(trade)
	statuses := map[sim.RefundState]string{sim.RefundPending: "PENDING", sim.RefundSucceeded: "COMPLETED", sim.RefundFailed: "FAILED"}
	return wireTransfer{
		ID: refund.ID, Status: statuses[refund.State], Amount: showMoney(refund.Amount, trade.Currency), Created: showTime(refund.CreatedAt),
		InvoiceID: cmp.Or(refund.Reference, o.InvoiceID), CustomID: o.CustomID,
		Links: []link{{"self", s.w.BaseURL + "/v2/payments/refunds/" + refund.ID}, {"up", s.w.BaseURL + "/v2/payments/captures/" + trade.ID}},
	}
}

func (s *simulator) RefundInDashboard(trade *sim.Trade, amount int64) error {
	if issue := s.refundIssue(trade, amount); issue != "" {
		return errors.New(issue)
	}
	s.refund(trade, "", amount)
	return nil
}

func (s *simulator) FailRefund(trade *sim.Trade, refund *sim.Refund) error {
	if refund.State == sim.RefundFailed {
		return errors.New("the refund has already failed")
	}
	s.w.Books.FailRefund(trade, refund)
	emit(s, trade, "PAYMENT.REFUND.FAILED", "refund", s.showRefund(trade, refund))
	return nil
}
