package sandbox

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	refundDelay       = 500 * time.Millisecond
	maxRefunds        = 10
	taskRefundArrives = "refund_arrives"
)

type refund struct {
	ID       string `json:"refundId"`
	ChargeID string `json:"chargeId"`
	Amount   price  `json:"refundAmount"`
	Status   status `json:"statusDetails"`
}

func (s *simulator) routeRefunds() {
	s.route(http.MethodPost, "refunds", sim.OpRefund, s.createRefund)
	s.route(http.MethodGet, "refunds/{id}", sim.OpRefundQuery, func(r *sim.Request) sim.Reply {
		trade, rf, found := s.w.Books.RefundByID(r.PathValue("id"))
		if !found || rf.ID != r.PathValue("id") {
			return notFound()
		}
		return sim.JSON(http.StatusOK, showRefund(trade, rf))
	})
	s.w.On(taskRefundArrives, func(id string) {
		if trade, rf, _ := s.w.Books.RefundByID(id); rf.State == sim.RefundPending {
			s.w.Books.FinishRefund(trade, rf)
			s.notify(trade, "REFUND", rf.ID)
		}
	})
}

func (s *simulator) createRefund(r *sim.Request) sim.Reply {
	var body refund
	if json.Unmarshal(r.Raw, &body) != nil {
		return failure(http.StatusBadRequest, "InvalidRequestFormat")
	}
	trade, found := s.w.Books.ByID(body.ChargeID)
	amount, code := body.Amount.read()
	switch {
	case !found:
		return notFound()
	case code != "":
		return failure(http.StatusBadRequest, code)
	case amount.Currency != trade.Currency:
		return failure(http.StatusBadRequest, "CurrencyMismatch")
	case amount.Amount > refundable(trade):
		return failure(http.StatusBadRequest, "TransactionAmountExceeded")
	case len(trade.Refunds) >= maxRefunds:
		return failure(http.StatusUnprocessableEntity, "TransactionCountExceeded")
	}
	// The books know a refund by its idempotency key, which no answer or report ever shows.
	return sim.JSON(http.StatusCreated, showRefund(trade, s.refund(trade, r.Header.Get(keyHeader), amount.Amount)))
}

// refundable includes what Amazon allows above the capture.
func refundable(trade *sim.Trade) int64 {
	most := int64(75_00)
	if trade.Currency == "JPY" {
		most = 8400
	}
	return trade.Charged + min(trade.Charged*15/100, most) - trade.Refunded()
}

func (s *simulator) refund(trade *sim.Trade, key string, amount int64) *sim.Refund {
	rf := s.w.Books.StartRefund(trade, key, s.childID(s.permissionOf(trade), 'R'), amount)
	s.w.At(s.w.Now().Add(refundDelay), taskRefundArrives, rf.ID)
	return rf
}

func showRefund(trade *sim.Trade, rf *sim.Refund) refund {
	shown := refund{ID: rf.ID, ChargeID: trade.ID, Amount: showPrice(rf.Amount, trade.Currency), Status: status{State: "Refunded", Updated: rf.DoneAt.Format(timeLayout)}}
	switch rf.State {
	case sim.RefundPending:
		shown.Status = status{State: "RefundInitiated", Updated: rf.CreatedAt.Format(timeLayout)}
	case sim.RefundFailed:
		shown.Status.State, shown.Status.Reason = "Declined", "AmazonRejected"
	}
	return shown
}

func (s *simulator) RefundInDashboard(trade *sim.Trade, amount int64) error {
	if amount < 1 || amount > refundable(trade) {
		return errors.New("TransactionAmountExceeded")
	}
	s.refund(trade, "", amount)
	return nil
}

func (s *simulator) FailRefund(trade *sim.Trade, rf *sim.Refund) error {
	if rf.State == sim.RefundFailed {
		return errors.New("the refund has already failed")
	}
	s.w.Books.FailRefund(trade, rf)
	s.notify(trade, "REFUND", rf.ID)
	return nil
}
