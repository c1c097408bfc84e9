package sandbox

import (
	"bytes"
	"cmp"
	"encoding/csv"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

var reportTypes = map[sim.LineKind]string{
	sim.LinePayment: "PAYMENT", sim.LineRefund: "REFUND", sim.LineRefundReversal: "REFUND_CANCELLED",
	sim.LineDispute: "CHARGEBACK", sim.LineDisputeReversal: "CHARGEBACK_CREDIT", sim.LineAdjustment: "ADJUSTMENT",
}

// StatementFile is a settlement report: one day's movements, and the transfers made on that day.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	rows := [][]string{{
		"settlement_code", "settlement_currency", "merchant_id", "merchant_name", "generate_date", "settlement_date", "transaction_type",
		"transaction_date", "payment_hash", "merchant_payment_code", "transaction_id", "merchant_refund_code", "currency", "amount", "fee", "status",
	}}
	add := func(settles civil.Date, cells ...string) {
		paysOn := settles.AddDays(s.w.Books.Terms.SettlementDays)
		head := []string{"ST" + settles.Format("20060102"), string(brl), "10001", "Simulated Merchant", *stamp(day.AddDays(1).Start(saoPaulo)), string(paysOn)}
		rows = append(rows, append(head, cells...))
	}
	for _, l := range s.w.Books.Day(day) {
		add(day, reportTypes[l.Kind], *stamp(l.At), l.TradeID, l.Reference, l.ObjectID, l.ObjectReference, string(cmp.Or(l.Currency, brl)), decimal(l.Amount), decimal(l.Fee), "")
	}
	for _, p := range s.w.Books.PayoutsOn(day) {
		status := "paid"
		if p.Failed {
			status = "failed"
		}
		add(p.Day, "TRANSFER", *stamp(p.At), "", "", "", "", string(p.Currency), decimal(p.Amount), "0.00", status)
	}
	var out bytes.Buffer
	err := csv.NewWriter(&out).WriteAll(rows)
	return "settlement_report_" + string(day) + ".csv", out.Bytes(), err
}
