package paytm

import (
	"strings"

	"payhub/adapters/statement"
	"payhub/domain/provider"
)

var rowKinds = statement.Kinds{
	"ACQUIRING": provider.RowPayment, "SALE": provider.RowPayment, "REFUND": provider.RowRefund, "REFUND_REVERSAL": provider.RowRefundReversal,
	"CHARGEBACK": provider.RowDispute, "CHARGEBACK_REVERSAL": provider.RowDisputeReversal, "PAYOUT": provider.RowPayout, "ADJUSTMENT": provider.RowAdjustment,
}

// parseReport reads the transaction, refund and settlement reports of Paytm's dashboard.
var parseReport = statement.Layouts(statement.Layout{
	Columns: []string{columnID, columnOrder, columnDate, columnType, columnAmount},
	Zone:    india, Currency: rupee,
	Read: func(r *statement.Record) {
		row := provider.Row{
			Kind: r.Kind(columnType, rowKinds), ProviderID: r.ID(columnID), Currency: rupee, Time: r.Time(columnDate), PayoutID: r.ID(columnPayout),
			Amount: r.Amount(columnAmount, rupee), Fee: r.OptionalAmount(columnCommission, rupee) + r.OptionalAmount(columnTax, rupee),
		}
		if row.Kind == provider.RowPayment {
			row.Reference = r.ID(columnOrder)
		} else {
			row.Reference, row.PaymentReference, row.PaymentProviderID = r.ID(columnRefundRef), r.ID(columnOrder), r.ID(columnPaymentID)
		}
		switch {
		case r.Text(columnStatus) == "", r.Is(columnStatus, "SUCCESS", statusSuccess, "SETTLED"):
		case r.Is(columnStatus, "FAILURE", "FAILED", statusFailure):
			row.Unfinished = string(provider.PayoutFailed)
		default:
			row.Unfinished = strings.ToLower(r.Text(columnStatus))
		}
		r.Emit(row)
	},
})
