package sandbox

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

var journalEvents = map[sim.LineKind]string{
	sim.LinePayment: "CAPTURED", sim.LineRefund: "SENT_FOR_REFUND", sim.LineRefundReversal: "REFUND_FAILED",
	sim.LineDispute: "CHARGED_BACK", sim.LineDisputeReversal: "CHARGEBACK_REVERSED", sim.LineAdjustment: "CORRECTION",
}

// StatementFile writes a day's journal. The layout is this simulator's own: Worldpay publishes none.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	rows := [][]string{{"Merchant Code", "Order Code", "Event", "Event Date", "Currency", "Amount", "Commission", "Reference"}}
	add := func(order, event string, at time.Time, c money.Currency, amount, fee int64, reference string) {
		rows = append(rows, []string{
			merchantCode, order, event, at.UTC().Format(time.DateTime), string(c), money.New(amount, c).Decimal(), money.New(-fee, c).Decimal(), reference,
		})
	}
	for _, p := range s.Books.PayoutsOn(day) {
		event := "TRANSFER"
		if p.Failed {
			event = "TRANSFER_FAILED"
		}
		add("", event, p.At, p.Currency, -p.Amount, 0, "TR"+p.Key)
	}
	for _, l := range s.Books.Day(day) {
		add(l.Reference, journalEvents[l.Kind], l.At, l.Currency, l.Amount, l.Fee, cmp.Or(l.ObjectReference, l.ObjectID, l.TradeID))
	}
	var file bytes.Buffer
	err := csv.NewWriter(&file).WriteAll(rows)
	fmt.Fprintf(&file, "# Rows: %d\n", len(rows)-1)
	return fmt.Sprintf("%s-journal-%s.csv", merchantCode, day), file.Bytes(), err
}
