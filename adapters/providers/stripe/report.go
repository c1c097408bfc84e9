package stripe

import (
	"cmp"
	"strings"

	"payhub/adapters/statement"
	"payhub/domain/money"
)

const (
	columnCreated  = "created_utc|created|effective_at_utc|effective_at"
	columnCategory = "reporting_category"
	columnSource   = "source_id|source|payout_id"
)

// parseReport reads the itemised balance, payout and reconciliation reports, and the older export of the balance history.
var parseReport = statement.Layouts(
	statement.Layout{
		Columns: []string{columnCreated, "currency", "gross", "fee", columnCategory},
		Read:    func(r *statement.Record) { readMovement(r, "gross", r.Text(columnCategory)) },
	},
	statement.Layout{
		Columns: []string{"id", "type", "source", "amount", "fee", "currency", columnCreated},
		Read:    func(r *statement.Record) { readMovement(r, "amount", categoryOfType(r)) },
	},
)

func readMovement(r *statement.Record, amountColumn, category string) {
	currency := r.Currency("currency")
	m := movement{
		category: strings.ToLower(category), at: r.Time(columnCreated), rate: r.Rate("exchange_rate"),
		gross: money.New(r.Amount(amountColumn, currency), currency), fee: r.OptionalAmount("fee", currency),
		sourceID: cmp.Or(r.ID(columnSource), r.ID("balance_transaction_id|id")), intentID: r.ID("payment_intent_id"),
		reference:       r.ID(columnReference),
		refundReference: r.ID(columnRefundReference),
	}
	switch {
	case category == "":
		r.Fail(columnCategory+"|type", "is not a kind of row")
	case m.category == "charge" && m.gross.Amount < 0:
		r.Fail(amountColumn, "is negative, but the row is a charge")
	case r.Text("customer_facing_currency") != "":
		paid := r.Currency("customer_facing_currency")
		m.charged = money.New(r.Amount("customer_facing_amount", paid), paid)
	}
	row := m.row()
	row.PayoutID = r.ID("automatic_payout_id|transfer")
	r.Emit(row)
}

// categoryOfType does for the older export what Stripe does for a report. A dispute is an adjustment there.
func categoryOfType(r *statement.Record) string {
	source := r.ID("source")
	disputed := r.Is("type", "adjustment") && (strings.HasPrefix(source, "du_") || strings.HasPrefix(source, "dp_"))
	switch {
	case r.Is("type", "payment"):
		return "charge"
	case r.Is("type", "payment_refund"):
		return "refund"
	case r.Is("type", "stripe_fee", "stripe_fx_fee"):
		return "fee"
	case r.Is("type", "payout_failure", "payout_cancel"):
		return "payout_reversal"
	case disputed && r.Amount("amount", r.Currency("currency")) < 0:
		return "dispute"
	case disputed:
		return "dispute_reversal"
	default:
		return r.Text("type")
	}
}
