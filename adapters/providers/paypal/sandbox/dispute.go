package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	chargebackFee = 2000 // In the minor units of any currency.
	timeToRespond = 10 * 24 * time.Hour
	disputePrefix = "PP-D-"
	outcomeWon    = "RESOLVED_SELLER_FAVOUR"
	outcomeLost   = "RESOLVED_BUYER_FAVOUR"
)

type dispute struct {
	Amount   int64
	OpenedAt time.Time
	Outcome  string
}

type wireDispute struct {
	ID           string                `json:"dispute_id"`
	Reason       string                `json:"reason"`
	Status       string                `json:"status"`
	Stage        string                `json:"dispute_life_cycle_stage"`
	Amount       wireMoney             `json:"dispute_amount"`
	RespondBy    string                `json:"seller_response_due_date,omitempty"`
	Transactions []disputedTransaction `json:"disputed_transactions,omitempty"`
	Outcome      disputeOutcome        `json:"dispute_outcome,omitzero"`
}

type disputedTransaction struct {
	ID string `json:"seller_transaction_id"`
}

type disputeOutcome struct {
	Code string `json:"outcome_code"`
}

func (s *simulator) routeDisputes() {
	s.route("GET /v1/customer/disputes", sim.OpQuery, func(r *sim.Request) sim.Reply {
		list := struct {
			Items []wireDispute `json:"items"`
		}{Items: []wireDispute{}}
		if shown, found := s.showDispute(r.FormValue("disputed_transaction_id")); found {
			shown.Transactions, shown.Outcome = nil, disputeOutcome{}
			list.Items = append(list.Items, shown)
		}
		return sim.JSON(http.StatusOK, list)
	})
	s.route("GET /v1/customer/disputes/{id}", sim.OpQuery, func(r *sim.Request) sim.Reply {
		shown, found := s.showDispute(strings.TrimPrefix(r.PathValue("id"), disputePrefix))
		if !found {
			return notFound()
		}
		return sim.JSON(http.StatusOK, shown)
	})
}

func (s *simulator) showDispute(captureID string) (wireDispute, bool) {
	d, found := s.disputes.Get(captureID)
	if !found {
		return wireDispute{}, false
	}
	trade, _ := s.w.Books.ByID(captureID)
	shown := wireDispute{
		ID: disputePrefix + captureID, Reason: "UNAUTHORISED", Status: "RESOLVED", Stage: "CHARGEBACK", Amount: showMoney(d.Amount, trade.Currency),
		Transactions: []disputedTransaction{{captureID}}, Outcome: disputeOutcome{d.Outcome},
	}
	if d.Outcome == "" {
		shown.Status, shown.RespondBy = "WAITING_FOR_SELLER_RESPONSE", showTime(d.OpenedAt.Add(timeToRespond))
	}
	return shown, true
}

func (s *simulator) Dispute(trade *sim.Trade, step sim.DisputeStep, amount int64) error {
	d, exists := s.disputes.Get(trade.ID)
	eventType, id := "CUSTOMER.DISPUTE.RESOLVED", disputePrefix+trade.ID
	switch {
	case step == sim.DisputeOpen && (exists || trade.State != sim.TradePaid):
		return errors.New("only a paid trade can be disputed, and only once")
	case step == sim.DisputeOpen:
		d, eventType = &dispute{Amount: cmp.Or(amount, trade.Amount), OpenedAt: s.w.Now()}, "CUSTOMER.DISPUTE.CREATED"
		s.w.Books.Post(trade, sim.Line{Kind: sim.LineDispute, ObjectID: id, Amount: -d.Amount, Fee: chargebackFee})
	case step != sim.DisputeWin && step != sim.DisputeLose:
		return fmt.Errorf("a PayPal dispute has no step %q", step)
	case !exists || d.Outcome != "":
		return errors.New("the trade has no open dispute")
	case step == sim.DisputeWin:
		d.Outcome = outcomeWon
		s.w.Books.Post(trade, sim.Line{Kind: sim.LineDisputeReversal, ObjectID: id, Amount: d.Amount})
	default:
		d.Outcome = outcomeLost
	}
	s.disputes.Put(trade.ID, d)
	shown, _ := s.showDispute(trade.ID)
	emit(s, trade, eventType, "dispute", shown)
	return nil
}
