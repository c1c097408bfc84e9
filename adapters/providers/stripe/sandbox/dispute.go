package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	// disputeFee is in the minor units of any currency. Stripe keeps it also when the dispute is won.
	disputeFee    = 1500
	timeToRespond = 14 * 24 * time.Hour
)

type dispute struct {
	base
	Status          string `json:"status"`
	Amount          int64  `json:"amount"`
	Currency        string `json:"currency"`
	Charge          string `json:"charge"`
	PaymentIntent   string `json:"payment_intent"`
	Reason          string `json:"reason"`
	EvidenceDetails struct {
		DueBy int64 `json:"due_by"`
	} `json:"evidence_details"`
	BalanceTransactions []disputeMovement `json:"balance_transactions"`
}

type disputeMovement struct {
	ID       string `json:"id"`
	Object   string `json:"object"`
	Amount   int64  `json:"amount"`
	Fee      int64  `json:"fee"`
	Currency string `json:"currency"`
}

func (s *simulator) routeDisputes() {
	s.route("GET /v1/disputes", sim.OpQuery, func(c *call) sim.Reply {
		var disputes []*dispute
		if d, found := s.disputes.Get(c.text("payment_intent")); found {
			disputes = append(disputes, d)
		}
		return page(c, disputes, func(d *dispute) base { return d.base })
	})
}

func (s *simulator) Dispute(trade *sim.Trade, step sim.DisputeStep, amount int64) error {
	d, exists := s.disputes.Get(trade.ID)
	eventType := "charge.dispute.closed"
	switch {
	case step == sim.DisputeOpen && (exists || trade.State != sim.TradePaid):
		return errors.New("only a paid trade can be disputed, and only once")
	case step == sim.DisputeOpen:
		d, eventType = s.openDispute(trade, cmp.Or(amount, trade.Amount)), "charge.dispute.created"
	case step != sim.DisputeWin && step != sim.DisputeLose:
		return fmt.Errorf("a Stripe dispute has no step %q", step)
	case !exists || d.Status != "needs_response":
		return errors.New("the trade has no open dispute")
	case step == sim.DisputeWin:
		withdrawn, _ := readAmount(d.Amount, d.Currency)
		d.Status = "won"
		s.moveDisputed(trade, d, sim.Line{Kind: sim.LineDisputeReversal, Amount: withdrawn.Amount})
	default:
		d.Status = "lost"
	}
	s.disputes.Put(trade.ID, d)
	emit(s, trade.Notify, eventType, d)
	return nil
}

func (s *simulator) openDispute(trade *sim.Trade, amount int64) *dispute {
	d := &dispute{
		base: s.newBase(newID("du"), "dispute", map[string]string{}), Status: "needs_response", Reason: "fraudulent",
		Amount: wireAmount(amount, trade.Currency), Currency: wireCurrency(trade.Currency), Charge: s.chargeOf(trade).ID, PaymentIntent: trade.ID,
	}
	d.EvidenceDetails.DueBy = s.w.Now().Add(timeToRespond).Unix()
	s.moveDisputed(trade, d, sim.Line{Kind: sim.LineDispute, Amount: -amount, Fee: disputeFee})
	return d
}

func (s *simulator) moveDisputed(trade *sim.Trade, d *dispute, line sim.Line) {
	line.ObjectID = d.ID
	s.w.Books.Post(trade, line)
	d.BalanceTransactions = append(d.BalanceTransactions, disputeMovement{
		ID: newID("txn"), Object: "balance_transaction", Currency: d.Currency,
		Amount: wireAmount(line.Amount, trade.Currency), Fee: wireAmount(line.Fee, trade.Currency),
	})
}
