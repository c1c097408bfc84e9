package sandbox

import (
	"errors"

	"payhub/adapters/providers/sim"
)

const taskRefundArrives = "refund_arrives"

// refundNote is what the books do not hold of a refund.
type refundNote struct {
	Metadata map[string]string
	Reason   string
}

type refund struct {
	base
	Status        string `json:"status"`
	Amount        int64  `json:"amount"`
	Currency      string `json:"currency"`
	Charge        string `json:"charge"`
	PaymentIntent string `json:"payment_intent"`
	Reason        string `json:"reason,omitempty"`
	PendingReason string `json:"pending_reason,omitempty"`
	FailureReason string `json:"failure_reason,omitempty"`
}

func (s *simulator) routeRefunds() {
	s.route("POST /v1/refunds", sim.OpRefund, s.createRefund)
	s.route("GET /v1/refunds", sim.OpRefundQuery, func(c *call) sim.Reply {
		trade, found := s.w.Books.ByID(c.text("payment_intent"))
		if !found {
			return noSuch("payment_intent", c.text("payment_intent"))
		}
		var refunds []refund
		for _, r := range trade.Refunds {
			refunds = append(refunds, s.showRefund(trade, r))
		}
		return page(c, refunds, func(r refund) base { return r.base })
	})
	s.route("GET /v1/refunds/{id}", sim.OpRefundQuery, func(c *call) sim.Reply {
		trade, r, found := s.w.Books.RefundByID(c.PathValue("id"))
		if !found {
			return noSuch("refund", c.PathValue("id"))
		}
		return ok(s.showRefund(trade, r))
	})
	s.w.On(taskRefundArrives, func(id string) {
		if trade, r, _ := s.w.Books.RefundByID(id); r.State == sim.RefundPending {
			s.w.Books.FinishRefund(trade, r)
			emit(s, trade.Notify, "refund.updated", s.showRefund(trade, r))
		}
	})
}

func (s *simulator) createRefund(c *call) sim.Reply {
	trade, found := s.w.Books.ByID(c.text("payment_intent"))
	if !found {
		return noSuch("payment_intent", c.text("payment_intent"))
	}
	amount := trade.Charged - trade.Refunded()
	if wire, given := c.integer("amount"); given {
		asked, refusal := readAmount(wire, string(trade.Currency))
		if refusal != nil {
			return *refusal
		}
		amount = asked.Amount
	}
	if code, message := s.refundObstacle(trade, amount); message != "" {
		return invalid(code, "", message)
	}
	return ok(s.refund(trade, amount, &refundNote{Metadata: c.hash("metadata"), Reason: c.text("reason")}))
}

func (s *simulator) refundObstacle(trade *sim.Trade, amount int64) (code, message string) {
	d, disputed := s.disputes.Get(trade.ID)
	switch left := trade.Charged - trade.Refunded(); {
	case trade.State != sim.TradePaid:
		return "", "This PaymentIntent has no successful charge to refund."
	case disputed && d.Status != "won":
		return "charge_disputed", "The charge has been charged back and cannot be refunded."
	case left == 0:
		return "charge_already_refunded", "The charge has already been refunded."
	case amount < 1 || amount > left:
		return "amount_too_large", "The refund is greater than what is left of the charge."
	default:
		return "", ""
	}
}

// refund succeeds at once on a card, and stays pending on a bank debit.
func (s *simulator) refund(trade *sim.Trade, amount int64, note *refundNote) refund {
	r := s.w.Books.StartRefund(trade, note.Metadata["payhub_refund"], newID("re"), amount)
	s.refunds.Put(r.ID, note)
	if s.chargeOf(trade).Details.Type == typeDebit {
		s.w.At(s.w.Now().Add(DebitDelay), taskRefundArrives, r.ID)
	} else {
		s.w.Books.FinishRefund(trade, r)
	}
	shown := s.showRefund(trade, r)
	emit(s, trade.Notify, "refund.created", shown)
	return shown
}

func (s *simulator) showRefund(trade *sim.Trade, r *sim.Refund) refund {
	note, _ := s.refunds.Get(r.ID)
	shown := refund{
		base: base{ID: r.ID, Object: "refund", Created: r.CreatedAt.Unix(), Metadata: note.Metadata}, Status: string(r.State),
		Amount: wireAmount(r.Amount, trade.Currency), Currency: wireCurrency(trade.Currency),
		Charge: s.chargeOf(trade).ID, PaymentIntent: trade.ID, Reason: note.Reason,
	}
	switch r.State {
	case sim.RefundPending:
		shown.PendingReason = "processing"
	case sim.RefundFailed:
		shown.FailureReason = "expired_or_canceled_card"
	}
	return shown
}

func (s *simulator) RefundInDashboard(trade *sim.Trade, amount int64) error {
	if _, message := s.refundObstacle(trade, amount); message != "" {
		return errors.New(message)
	}
	s.refund(trade, amount, &refundNote{Metadata: map[string]string{}})
	return nil
}

func (s *simulator) FailRefund(trade *sim.Trade, r *sim.Refund) error {
	if r.State == sim.RefundFailed {
		return errors.New("the refund has already failed")
	}
	s.w.Books.FailRefund(trade, r)
	emit(s, trade.Notify, "refund.failed", s.showRefund(trade, r))
	return nil
}
