package worldpay

import (
	"regexp"

	"payhub/adapters/statement"
	"payhub/domain/provider"
)

var events = statement.Kinds{
	"CAPTURED": provider.RowPayment, "SENT_FOR_REFUND": provider.RowRefund, "REFUND_FAILED": provider.RowRefundReversal,
	"CHARGED_BACK": provider.RowDispute, chargebackReversed: provider.RowDisputeReversal, "CORRECTION": provider.RowAdjustment,
	"TRANSFER": provider.RowPayout, "TRANSFER_FAILED": provider.RowPayout,
	// These repeat a movement, or move nothing.
	"AUTHORISED": "", "REFUSED": "", "CANCELLED": "", "EXPIRED": "", "SETTLED": "", "REFUNDED": "",
}

// parseStatement reads a journal of order events. Amounts are signed towards the merchant's balance.
var parseStatement = statement.Layouts(statement.Layout{
	Columns: []string{"Order Code", "Event", "Event Date", "Currency", "Amount", "Commission", "Reference"},
	Totals:  []statement.Total{{Pattern: regexp.MustCompile(`(?i)^# ?rows: ?(\d+)`)}},
	Read: func(r *statement.Record) {
		row := provider.Row{Kind: r.Kind("Event", events), Currency: r.Currency("Currency"), Time: r.Time("Event Date")}
		row.Amount, row.Fee = r.Amount("Amount", row.Currency), -r.OptionalAmount("Commission", row.Currency)
		order, reference := r.ID("Order Code"), r.ID("Reference")
		switch row.Kind {
		case provider.RowPayment:
			row.Reference, row.ProviderID = order, reference
		case provider.RowRefund, provider.RowRefundReversal:
			row.Reference, row.PaymentReference = reference, order
		case provider.RowDispute, provider.RowDisputeReversal:
			row.ProviderID, row.PaymentReference = chargebackID(order), order
		case provider.RowPayout:
			row.ProviderID, row.Amount = reference, -row.Amount
		default:
			row.ProviderID = reference
		}
		if r.Is("Event", "TRANSFER_FAILED") {
			row.Unfinished = string(provider.PayoutFailed)
		}
		r.Emit(row)
	},
})
