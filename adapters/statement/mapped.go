package statement

import (
	"cmp"
	"maps"
	"time"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// ownColumns are the headers under which a file needs no mapping.
var ownColumns = provider.Columns{
	Kind: "kind|type", Reference: "reference", ProviderID: "provider_id", Amount: "amount", Fee: "fee", Currency: "currency",
	Time: "time|date", PaymentReference: "payment_reference", PaymentProviderID: "payment_provider_id", PayoutID: "payout_id",
	SettledAmount: "settled_amount", SettledCurrency: "settled_currency", Rate: "rate",
}

// Mapped is the Parser of any table whose columns the file's Format names, and of one under
// the headers kind, reference, provider_id, amount, fee, currency and time.
func Mapped(zone *time.Location) Parser {
	return func(f File, emit func(provider.Row) error) error {
		required := []string{ownColumns.Kind, ownColumns.Reference + aliasMarker + ownColumns.ProviderID, ownColumns.Amount, ownColumns.Time}
		if f.Format.Columns == nil {
			return Layouts(Layout{Columns: required, Zone: zone, Read: newMapping(ownColumns, f.Format).read})(f, emit)
		}
		return Layouts(
			Layout{Columns: f.Format.Columns.Named(), Zone: zone, Read: newMapping(*f.Format.Columns, f.Format).read},
			Layout{Columns: required, Zone: zone, Read: newMapping(ownColumns, provider.FileFormat{}).read},
		)(f, emit)
	}
}

func newMapping(columns provider.Columns, format provider.FileFormat) mapping {
	kinds := Kinds{"chargeback": provider.RowDispute}
	for _, kind := range provider.RowKinds {
		kinds[string(kind)] = kind
	}
	for word := range format.Kinds {
		maps.DeleteFunc(kinds, func(own string, _ provider.RowKind) bool { return fold(own) == fold(word) })
	}
	maps.Copy(kinds, format.Kinds)
	return mapping{Columns: columns, kinds: kinds, format: format}
}

type mapping struct {
	provider.Columns
	kinds  Kinds
	format provider.FileFormat
}

func (m mapping) read(r *Record) {
	row := provider.Row{Kind: provider.RowPayment}
	if m.Kind != "" {
		if row.Kind = r.Kind(m.Kind, m.kinds); row.Kind == "" {
			return
		}
	}
	row.Reference, row.ProviderID, row.PayoutID = r.ID(m.Reference), r.ID(m.ProviderID), r.ID(m.PayoutID)
	row.PaymentReference, row.PaymentProviderID = r.ID(m.PaymentReference), r.ID(m.PaymentProviderID)
	row.Currency, row.Time = r.Currency(m.Currency), r.Time(m.Time)
	if r.Text(m.Amount) == "" && row.Kind != provider.RowFee {
		r.Fail(m.Amount, "is empty, and must be an amount")
	}
	row.Amount = m.amount(r, m.Amount, row.Currency)
	if m.Kind == "" && row.Amount < 0 {
		row.Kind = provider.RowRefund
	}
	feeCurrency := row.Currency
	if r.Text(m.SettledCurrency) != "" && r.Currency(m.SettledCurrency) != row.Currency {
		feeCurrency = r.Currency(m.SettledCurrency)
		settled := m.amount(r, m.SettledAmount, feeCurrency)
		if !row.Kind.Signed() {
			settled = max(settled, -settled)
		}
		row.Converted = &provider.Conversion{Money: money.New(settled, feeCurrency), Rate: r.Rate(m.Rate)}
	}
	if row.Fee = m.amount(r, m.Fee, feeCurrency); m.format.NegativeFees {
		row.Fee = -row.Fee
	}
	if row.Kind == provider.RowFee {
		row.Amount, row.Fee = 0, cmp.Or(row.Fee, max(row.Amount, -row.Amount))
	}
	r.Emit(row)
}

func (m mapping) amount(r *Record, column string, c money.Currency) int64 {
	if m.format.MinorUnits {
		return r.Minor(column)
	}
	return r.OptionalAmount(column, c)
}
