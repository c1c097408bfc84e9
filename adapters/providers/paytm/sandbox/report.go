package sandbox

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

var transactionTypes = map[sim.LineKind]string{
	sim.LinePayment: "ACQUIRING", sim.LineRefund: "REFUND", sim.LineRefundReversal: "REFUND_REVERSAL",
	sim.LineDispute: "CHARGEBACK", sim.LineDisputeReversal: "CHARGEBACK_REVERSAL", sim.LineAdjustment: "ADJUSTMENT",
}

// StatementFile is the dashboard's report, in which every text stands between single quotes.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	out := []byte("Transaction_ID,Order_ID,Transaction_Date,Transaction_Type,Status,MID,Reference_Transaction_ID,Merchant_Ref_ID,Amount,Commission,GST\n")
	row := func(id, order string, at time.Time, kind, status, parent, refID string, amount, fee int64) {
		commission := money.RoundedShare(fee, 100, 118) // The fee includes 18% of tax.
		texts := []string{id, order, at.In(s.w.Books.Terms.Zone).Format(time.DateTime), kind, status, s.mid, parent, refID}
		out = fmt.Appendf(out, "'%s',%s,%s,%s\n", strings.Join(texts, "','"), rupees(amount), rupees(commission), rupees(fee-commission))
	}
	for _, p := range s.w.Books.PayoutsOn(day) {
		status := "SUCCESS"
		if p.Failed {
			status = "FAILURE"
		}
		row("ALL"+p.Key, "", p.At, "PAYOUT", status, "", "", p.Amount, 0)
	}
	for _, l := range s.w.Books.Day(day) {
		parent, amount := "", l.Amount
		if l.ObjectID != "" {
			parent = l.TradeID
		}
		if l.Kind != sim.LineAdjustment {
			amount = max(amount, -amount)
		}
		row(cmp.Or(l.ObjectID, l.TradeID), l.Reference, l.At, transactionTypes[l.Kind], "SUCCESS", parent, l.ObjectReference, amount, l.Fee)
	}
	return "Transactions_" + day.Format("20060102") + ".csv", out, nil
}
