package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	taskRefund  = "refund"
	refundTakes = 300 * time.Millisecond
)

// dispute is a chargeback or a fraud return.
type dispute struct {
	ID     string
	Amount int64
	Step   sim.DisputeStep
}

func (s *simulator) refund(in input) sim.Reply {
	if in.Operation == "cancel" {
		return s.cancelRefund(cmp.Or(string(in.RefundID), in.RefundCode))
	}
	trade, p, found := s.lookup(in)
	amount, _ := in.Amount.centavos()
	if in.Operation != "request" || !found || amount <= 0 {
		return failure("BP-REF-1", "operation, a known hash and an amount are required")
	}
	return s.requestRefund(in, trade, p, amount)
}

func (s *simulator) refundOrCancel(in input) sim.Reply {
	trade, p, found := s.lookup(in)
	switch {
	case !found:
		return failure("BP-REF-CAN-2", "no such payment")
	case trade.State == sim.TradeClosed:
		return failure("BP-REF-CAN-1", "the payment is cancelled")
	case trade.State == sim.TradeOpen:
		return s.cancel(in)
	}
	return s.requestRefund(in, trade, p, trade.Amount)
}

func (s *simulator) requestRefund(in input, trade *sim.Trade, p *payment, amount int64) sim.Reply {
	_, taken := s.w.Books.ByID(in.RefundCode)
	if reply, broken := firstBroken(
		rule{in.Description == "" || len([]rune(in.Description)) > 1500, "BP-REF-4", "description is missing or too long"},
		rule{len(in.RefundCode) > 20, "BP-REF-16", "merchant_refund_code is too long"},
		rule{trade.State != sim.TradePaid, "BP-REF-7", "the payment is not confirmed"},
		rule{p.Chargeback != nil && p.Chargeback.Step != sim.DisputeWin, "BP-REF-8", "the payment has a chargeback"},
		rule{amount > trade.Amount, "BP-REF-6", "the amount is above the payment's"},
		rule{left(trade, p) == 0, "BP-REF-41", "the payment is refunded in full"},
		rule{amount > left(trade, p), "BP-REF-9", "the amount is above what is left"},
		rule{taken, "BP-REF-17", "merchant_refund_code is in use"},
	); broken {
		return reply
	}
	r := s.startRefund(trade, in.RefundCode, amount)
	return success(object{"payment": s.view(trade), "refund": viewRefund(r), "operation": "refund"})
}

// left is what has not gone back to the payer.
func left(trade *sim.Trade, p *payment) int64 {
	rest := trade.Amount - trade.Refunded()
	for _, c := range p.Claims {
		rest -= c.Amount
	}
	return rest
}

func (s *simulator) serial() string { return strconv.FormatInt(70_000+s.w.Next("object"), 10) }

func (s *simulator) startRefund(trade *sim.Trade, code string, amount int64) *sim.Refund {
	r := s.w.Books.StartRefund(trade, code, s.serial(), amount)
	s.w.At(s.w.Now().Add(refundTakes), taskRefund, r.ID)
	return r
}

func (s *simulator) finishRefund(id string) {
	trade, _ := s.w.Books.ByID(id)
	if r, _ := trade.Refund(id); r.State == sim.RefundPending {
		s.w.Books.FinishRefund(trade, r)
		s.notifyPayment(trade, "refund")
	}
}

func (s *simulator) cancelRefund(name string) sim.Reply {
	if trade, ok := s.w.Books.ByID(name); ok {
		if r, ok := trade.Refund(name); ok && r.State == sim.RefundPending {
			s.w.Books.FailRefund(trade, r)
			return success(object{"payment": s.view(trade), "refund": viewRefund(r), "operation": "cancel"})
		}
	}
	return failure("BP-REF-12", "no such refund is requested or pending")
}

func (s *simulator) RefundInDashboard(trade *sim.Trade, amount int64) error {
	p, ok := s.payments.Get(trade.Reference)
	if !ok || trade.State != sim.TradePaid || amount <= 0 || amount > left(trade, p) {
		return errors.New("the payment does not have that much left to refund")
	}
	s.startRefund(trade, "", amount)
	return nil
}

func (s *simulator) FailRefund(trade *sim.Trade, refund *sim.Refund) error {
	if refund.State == sim.RefundFailed {
		return errors.New("the refund has failed already")
	}
	s.w.Books.FailRefund(trade, refund)
	s.notifyPayment(trade, "refund")
	return nil
}

func (s *simulator) Dispute(trade *sim.Trade, step sim.DisputeStep, amount int64) error {
	p, ok := s.payments.Get(trade.Reference)
	if !ok || trade.State != sim.TradePaid {
		return errors.New("only a confirmed payment can be disputed")
	}
	kind := "chargeback"
	switch {
	case step == sim.DisputeFraudReturn || (step == sim.DisputeOpen && p.Chargeback == nil):
		d := dispute{ID: s.serial(), Amount: cmp.Or(amount, left(trade, p)), Step: step}
		if d.Amount <= 0 || d.Amount > trade.Amount {
			return errors.New("the amount is not within the payment's")
		}
		s.w.Books.Post(trade, sim.Line{Kind: sim.LineDispute, ObjectID: d.ID, Amount: -d.Amount})
		if step == sim.DisputeOpen {
			p.Chargeback = &d
		} else {
			p.Claims = append(p.Claims, d)
		}
	case p.Chargeback == nil || p.Chargeback.Step != sim.DisputeOpen || (step != sim.DisputeWin && step != sim.DisputeLose):
		return fmt.Errorf("the payment has no open chargeback to move to %q", step)
	case step == sim.DisputeWin:
		p.Chargeback.Step, kind = step, "chargeback_credit"
		s.w.Books.Post(trade, sim.Line{Kind: sim.LineDisputeReversal, ObjectID: p.Chargeback.ID, Amount: p.Chargeback.Amount})
	default:
		p.Chargeback.Step = step
	}
	s.payments.Put(trade.Reference, p)
	s.notifyPayment(trade, kind)
	return nil
}

func viewRefund(r *sim.Refund) object {
	v := object{
		"id": r.ID, "merchant_refund_code": r.Reference, "status": "RE", "amount_ext": decimal(r.Amount),
		"request_date": stamp(r.CreatedAt), "pending_date": nil, "confirm_date": nil, "cancel_date": nil,
	}
	switch r.State {
	case sim.RefundSucceeded:
		v["status"], v["confirm_date"] = "CO", stamp(r.DoneAt)
	case sim.RefundFailed:
		v["status"], v["cancel_date"] = "CA", stamp(r.DoneAt)
	}
	return v
}

// viewAfterPayment nests refunds and disputes, each only when there is one.
func viewAfterPayment(v object, trade *sim.Trade, p *payment) {
	var refunds, claims []object
	for _, r := range trade.Refunds {
		refunds = append(refunds, viewRefund(r))
		v["refunds"] = refunds
	}
	for _, c := range p.Claims {
		claims = append(claims, object{"id": c.ID, "status": "Returned", "amount_ext": decimal(c.Amount)})
		v["claims"] = claims
	}
	if c := p.Chargeback; c != nil {
		v["chargeback"] = object{"id": c.ID, "amount_ext": decimal(c.Amount), "status": c.Step, "chargeback_credit": c.Step == sim.DisputeWin}
	}
}
