package statement

import (
	"payhub/domain/civil"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

// Receipts reads what a bank received, from a table with the columns date, amount and reference,
// and as needed currency and payout_id.
func Receipts(f File) (receipts []reconcile.Receipt, err error) {
	const date, reference = "date|value date|booking date|day", "reference|bank reference"
	f.Format.TimeZone = "" // A bank's date is a day, in no zone.
	parse := Layouts(Layout{Columns: []string{date, "amount", reference}, Read: func(r *Record) {
		row := provider.Row{Kind: provider.RowPayout, Reference: r.ID(reference), PayoutID: r.ID("payout_id"), Currency: r.Currency("currency"), Time: r.Time(date)}
		if row.Amount = r.Amount("amount", row.Currency); row.Reference == "" {
			r.Fail(reference, "is empty, and must be the bank's reference")
		}
		if len(receipts) == reconcile.MaxReceipts {
			r.fail("the file has more than the limit of %d receipts", reconcile.MaxReceipts)
		}
		r.Emit(row)
	}})
	err = parse(f, func(row provider.Row) error {
		receipts = append(receipts, reconcile.Receipt{
			Reference: row.Reference, Day: civil.DateOf(row.Time, row.Time.Location()), Amount: row.Amount, Currency: row.Currency, PayoutID: row.PayoutID,
		})
		return nil
	})
	return receipts, err
}
