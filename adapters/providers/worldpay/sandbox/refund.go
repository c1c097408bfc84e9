package sandbox

import (
	"errors"
	"fmt"
	"time"

	"payhub/adapters/providers/sim"
)

type modification struct {
	target
	Cancel *struct{} `xml:"cancel"`
	Refund *struct {
		Reference string     `xml:"reference,attr"`
		Amount    wireAmount `xml:"amount"`
	} `xml:"refund"`
}

// left is what can still be refunded.
func (s *simulator) left(t *sim.Trade) int64 {
	left := t.Charged - t.Refunded()
	if o, _ := s.orders.Get(t.Reference); !o.Reversed {
		left -= o.ChargedBack
	}
	return left
}

// refund does not look at the reference: a repeated request refunds again.
func (s *simulator) refund(m modification) sim.Reply {
	t, ok := s.Books.Trade(m.OrderCode)
	sum := m.Refund.Amount.read()
	switch {
	case !ok || t.State != sim.TradePaid:
		return failure(5, noPayment)
	case sum.Currency != t.Currency:
		return failure(3, "Invalid amount")
	case sum.Amount > s.left(t):
		return failure(5, "Refund amount too high")
	}
	s.startRefund(t, m.Refund.Reference, sum.Amount)
	return reply("<ok><refundReceived orderCode=%s>%s</refundReceived></ok>", attribute(t.Reference), amountElement(sum.Amount, t.Currency, "credit"))
}

func (s *simulator) startRefund(t *sim.Trade, reference string, amount int64) {
	r := s.Books.StartRefund(t, reference, fmt.Sprintf("refund-%d", s.Next("refund")), amount)
	s.recordRefund(t, r, "SENT_FOR_REFUND", "debit")
	s.At(s.Now().Add(300*time.Millisecond), "refunded", r.ID)
}

func (s *simulator) finishRefund(id string) {
	t, _ := s.Books.ByID(id)
	if r, _ := t.Refund(id); r.State == sim.RefundPending {
		s.Books.FinishRefund(t, r)
		s.recordRefund(t, r, "REFUNDED", "debit")
	}
}

func (s *simulator) recordRefund(t *sim.Trade, r *sim.Refund, event, direction string) {
	s.record(t, event, accountTx("IN_PROCESS_CAPTURED", t, r.Amount, direction)+`<journalReference type="refund" reference=`+attribute(r.Reference)+"/>")
}

func (s *simulator) refundable(code string) sim.Reply {
	content := errorElement(5, noPayment)
	if t, ok := s.Books.Trade(code); ok && t.State == sim.TradePaid {
		content = amountElement(s.left(t), t.Currency, "credit")
	}
	return reply("<refundableAmount orderCode=%s>%s</refundableAmount>", attribute(code), content)
}

func (s *simulator) RefundInDashboard(t *sim.Trade, amount int64) error {
	if amount <= 0 || amount > s.left(t) {
		return errors.New("the amount is more than can be refunded")
	}
	s.startRefund(t, fmt.Sprintf("MAI-%d", s.Next("dashboard")), amount)
	return nil
}

func (s *simulator) FailRefund(t *sim.Trade, r *sim.Refund) error {
	if r.State == sim.RefundFailed {
		return errors.New("the refund has already failed")
	}
	s.Books.FailRefund(t, r)
	s.recordRefund(t, r, "REFUND_FAILED", "credit")
	return nil
}

// Dispute takes the money at once, as a chargeback does. Losing it changes nothing more.
func (s *simulator) Dispute(t *sim.Trade, step sim.DisputeStep, amount int64) error {
	o, _ := s.orders.Get(t.Reference)
	switch begins := step == sim.DisputeOpen || step == sim.DisputeFraudReturn; {
	case begins && (o.ChargedBack > 0 || amount <= 0 || amount > s.left(t)):
		return errors.New("the order cannot be charged back for that amount")
	case begins:
		o.ChargedBack = amount
		s.Books.Post(t, sim.Line{Kind: sim.LineDispute, Amount: -amount})
		s.record(t, "CHARGED_BACK", accountTx("IN_PROCESS_CAPTURED", t, amount, "debit"))
	case o.ChargedBack == 0 || o.Reversed:
		return errors.New("the order is not charged back")
	case step == sim.DisputeWin:
		o.Reversed = true
		s.Books.Post(t, sim.Line{Kind: sim.LineDisputeReversal, Amount: o.ChargedBack})
		s.record(t, "CHARGEBACK_REVERSED", accountTx("IN_PROCESS_CAPTURED", t, o.ChargedBack, "credit"))
	}
	return nil
}
