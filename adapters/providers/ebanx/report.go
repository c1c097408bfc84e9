package ebanx

import (
	"payhub/adapters/statement"
	"payhub/domain/provider"
)

// reports reads the files that finance downloads from the dashboard. EBANX has no API for them.
var reports = statement.Layouts(
	statement.Layout{Columns: []string{"settlement_code", columnType, columnAmount, columnTime}, Read: readSettlement, Currency: "BRL", DayFirst: true},
	statement.Layout{Columns: []string{"PAYMENT HASH", "STATUS", "OPEN DATE", "AMOUNT EXT"}, Read: readTransaction, Currency: "BRL", DayFirst: true},
	statement.Layout{Columns: []string{"REQUESTED_DATE", "API_STATUS", "PAYMENT_CODE", columnAmount}, Read: readPayment, Currency: "BRL", DayFirst: true, Zone: brasilia},
	statement.Layout{Columns: []string{"settlement_code", "settlement_currency", "settlement_net_amount", "transfer_date"}, Read: readTransfer, DayFirst: true, Zone: brasilia},
)

func readSettlement(r *statement.Record) {
	row := provider.Row{Kind: r.Kind(columnType, settlementKinds), Currency: r.Currency(columnCurrency), Time: r.Time(columnTime), PayoutID: r.ID("settlement_code")}
	row.Amount, row.Fee = r.Amount(columnAmount, row.Currency), r.OptionalAmount(columnFee, row.Currency)
	switch row.Kind {
	case provider.RowPayment:
		row.Reference, row.ProviderID = r.ID("merchant_payment_code"), r.ID(columnHash)
	case provider.RowPayout:
		row.ProviderID, row.PayoutID = row.PayoutID, ""
		if r.Is("status", "failed") {
			row.Unfinished = "failed"
		}
	default:
		row.Reference, row.ProviderID = r.ID("merchant_refund_code"), r.ID(columnObject)
		row.PaymentReference, row.PaymentProviderID = r.ID("merchant_payment_code"), r.ID(columnHash)
	}
	r.Emit(row)
}

func readTransaction(r *statement.Record) {
	row := provider.Row{Reference: r.ID("MERCHANT PAYMENT CODE"), ProviderID: r.ID("PAYMENT HASH")}
	when := "CONFIRM DATE"
	if r.Text(when) == "" {
		when = "OPEN DATE"
	}
	emitPayment(r, row, "STATUS", "AMOUNT EXT", when)
}

// readPayment reads API_STATUS, because in this report's STATUS "RE" is an open payment and not a refund.
func readPayment(r *statement.Record) {
	emitPayment(r, provider.Row{Reference: r.ID("PAYMENT_CODE"), ProviderID: r.ID(columnHash)}, "API_STATUS", columnAmount, "REQUESTED_DATE")
}

func emitPayment(r *statement.Record, row provider.Row, status, amount, when string) {
	row.Kind, row.Currency, row.Time = provider.RowPayment, r.Currency(columnCurrency), r.Time(when)
	row.Amount = r.Amount(amount, row.Currency)
	switch {
	case r.Is(status, "CO", "confirmed"):
	case r.Is(status, "OP", "PE", "CA", "open", "pending", "cancelled", "canceled"):
		row.Unfinished = r.Text(status)
	default:
		r.Fail(status, "is not a payment's status: OP, PE, CO or CA")
	}
	r.Emit(row)
}

func readTransfer(r *statement.Record) {
	row := provider.Row{Kind: provider.RowPayout, ProviderID: r.ID("settlement_code"), Currency: r.Currency("settlement_currency"), Time: r.Time("transfer_date")}
	row.Amount = r.Amount("settlement_net_amount", row.Currency)
	r.Emit(row)
}
