package sandbox

import (
	"errors"
	"slices"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	refundDelay       = 500 * time.Millisecond
	taskRefundArrives = "refund_arrives"
)

var refundResults = map[sim.RefundState]result{
	sim.RefundPending:   {"PENDING", "601", "Refund request was raised for this transaction, and is pending."},
	sim.RefundSucceeded: {"TXN_SUCCESS", "10", "Refund Successful"},
	sim.RefundFailed:    {"TXN_FAILURE", "607", "Refund could not be made."},
}

func (s *simulator) routeRefunds() {
	s.route("/refund/apply", sim.OpRefund, s.apply)
	s.route("/v2/refund/status", sim.OpRefundQuery, func(_ *sim.Request, req request) body {
		trade, refund, found := s.w.Books.RefundByID(req.RefID)
		if !found || trade.Reference != req.OrderID {
			return failed("631", "Record not found")
		}
		return s.showRefund(trade, refund)
	})
	s.w.On(taskRefundArrives, func(id string) {
		if trade, refund, _ := s.w.Books.RefundByID(id); refund.State == sim.RefundPending {
			s.w.Books.FinishRefund(trade, refund)
			s.notifyRefund(trade, refund)
		}
	})
}

// apply rejects a repeated refId, which is the harder of the two behaviours that Paytm's documents describe.
func (s *simulator) apply(_ *sim.Request, req request) body {
	trade, found := s.w.Books.Trade(req.OrderID)
	_, first, repeated := s.w.Books.RefundByID(req.RefID)
	switch {
	case req.TxnType != "REFUND", req.RefID == "", len(req.RefID) > 50:
		return failed("600", "Invalid refund request")
	case !found, trade.ID != req.TxnID:
		return failed("627", "Order details mismatch")
	case repeated && s.w.Now().Sub(first.CreatedAt) < 10*time.Minute:
		return failed("617", "Refund request is already raised")
	case repeated:
		return failed("600", "Invalid refund request")
	}
	return s.refund(trade, req.RefID, paise(req.RefundAmount))
}

func (s *simulator) refund(trade *sim.Trade, refID string, amount int64) body {
	switch {
	case trade.State != sim.TradePaid:
		return failed("607", "Refund cannot be initiated for a cancelled transaction")
	case amount < 1, amount > trade.Charged-trade.Refunded():
		return failed("619", "Invalid refund amount")
	case amount < 100 && amount != trade.Amount:
		return failed("635", "Partial refund under Rupee 1 is not allowed")
	case slices.ContainsFunc(trade.Refunds, func(r *sim.Refund) bool { return r.State == sim.RefundPending }):
		return failed("626", "Another refund on the same order is already in progress")
	}
	refund := s.w.Books.StartRefund(trade, refID, s.newID(), amount)
	s.w.At(s.w.Now().Add(refundDelay), taskRefundArrives, refund.ID)
	s.notifyRefund(trade, refund)
	return s.showRefund(trade, refund)
}

func (s *simulator) showRefund(trade *sim.Trade, refund *sim.Refund) body {
	b := body{
		Result: refundResults[refund.State], MID: s.mid, OrderID: trade.Reference, TxnID: trade.ID, Amount: rupees(trade.Amount),
		RefID: refund.Reference, RefundID: refund.ID, RefundAmount: rupees(refund.Amount), Refunded: rupees(trade.Refunded()), AcceptedAt: s.when(refund.CreatedAt),
	}
	if refund.State == sim.RefundSucceeded {
		b.CreditedAt = s.when(refund.DoneAt)
	}
	return b
}

// notifyRefund leaves the status out, as Paytm does.
func (s *simulator) notifyRefund(trade *sim.Trade, refund *sim.Refund) {
	b := s.showRefund(trade, refund)
	b.Result = result{}
	s.w.Notify(trade.Notify, sim.Message{URL: s.w.NotifyURL, Kind: jsonType, Payload: sim.Marshal(s.seal(b))})
}

// RefundInDashboard makes up the refId, as the dashboard does.
func (s *simulator) RefundInDashboard(trade *sim.Trade, amount int64) error {
	if b := s.refund(trade, "PANEL"+s.newID(), amount); b.RefundID == "" {
		return errors.New(b.Result.Message)
	}
	return nil
}

// FailRefund sends nothing: Paytm has no webhook for a failure, so only a query or a report shows it.
func (s *simulator) FailRefund(trade *sim.Trade, refund *sim.Refund) error {
	if refund.State == sim.RefundFailed {
		return errors.New("the refund has already failed")
	}
	s.w.Books.FailRefund(trade, refund)
	return nil
}
