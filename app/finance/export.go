package finance

import (
	"context"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"

	"payhub/adapters/sheet"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/reconcile"
)

// Export is a finished file, so that a failure on the way is an error and never a short download.
type Export struct {
	name   string
	format sheet.Format
	file   *os.File
	size   int64
}

// Send answers a request with the file, and frees it.
func (e Export) Send(w http.ResponseWriter) {
	defer e.release()
	w.Header().Set("Content-Type", e.format.ContentType())
	w.Header().Set("Content-Disposition", `attachment; filename="`+e.name+"."+string(e.format)+`"`)
	w.Header().Set("Content-Length", strconv.FormatInt(e.size, 10))
	_, _ = io.Copy(w, io.NewSectionReader(e.file, 0, e.size)) // The length tells the client of a broken connection.
}

func (e Export) release() { _, _ = e.file.Close(), os.Remove(e.file.Name()) }

// Pages reads a list.
type Pages[T any] func(context.Context, page.Request) (page.List[T], error)

func export[T any](ctx context.Context, name string, format sheet.Format, list Pages[T], columns []sheet.Column[T]) (e Export, err error) {
	e = Export{name: name, format: format}
	if e.file, err = os.CreateTemp("", "payhub-export-"); err != nil {
		return e, err
	}
	_ = os.Remove(e.file.Name()) // Where an open file can be unlinked, not even a crash leaves it behind.
	err = sheet.Write(e.file, format, columns, func(yield func(T) error) error {
		for r := (page.Request{Limit: 200}); ; {
			items, err := list(ctx, r)
			for i := 0; i < len(items.Data) && err == nil; i++ {
				err = yield(items.Data[i])
			}
			if err != nil || items.NextCursor == nil {
				return err
			}
			r.Cursor = *items.NextCursor
		}
	})
	if err == nil {
		e.size, err = e.file.Seek(0, io.SeekCurrent)
	}
	if err != nil {
		e.release()
	}
	return e, err
}

func column[T any](name string, cell func(T) sheet.Cell) sheet.Column[T] {
	return sheet.Column[T]{Name: name, Cell: cell}
}

// ExportFindings writes the findings that a filter selects.
func ExportFindings(ctx context.Context, s *reconcile.Service, filter reconcile.FindingFilter, format sheet.Format) (Export, error) {
	type finding = reconcile.Finding
	list := func(ctx context.Context, r page.Request) (page.List[finding], error) {
		return s.Store.ListFindings(ctx, filter, r)
	}
	return export(ctx, "findings", format, list, []sheet.Column[finding]{
		column("id", func(f finding) sheet.Cell { return sheet.Text(f.ID) }),
		column("channel", func(f finding) sheet.Cell { return sheet.Text(f.Channel) }),
		column("day", func(f finding) sheet.Cell { return sheet.Text(f.Day) }),
		column("kind", func(f finding) sheet.Cell { return sheet.Text(f.Kind) }),
		column("subject", func(f finding) sheet.Cell { return sheet.Text(f.Subject) }),
		column("status", func(f finding) sheet.Cell { return sheet.Text(f.Status) }),
		column("reference", func(f finding) sheet.Cell { return sheet.Text(f.Reference) }),
		column("provider_id", func(f finding) sheet.Cell { return sheet.Text(f.ProviderID) }),
		column("payment_id", func(f finding) sheet.Cell { return sheet.Text(f.PaymentID) }),
		column("expected", func(f finding) sheet.Cell { return sheet.Amount(f.Expected.Amount, f.Expected.Currency) }),
		column("expected_currency", func(f finding) sheet.Cell { return sheet.Text(f.Expected.Currency) }),
		column("actual", func(f finding) sheet.Cell { return sheet.Amount(f.Actual.Amount, f.Actual.Currency) }),
		column("actual_currency", func(f finding) sheet.Cell { return sheet.Text(f.Actual.Currency) }),
		column("message", func(f finding) sheet.Cell { return sheet.Text(f.Message) }),
		column("provider_answer", func(f finding) sheet.Cell { return sheet.Text(f.Answer) }),
		column("note", func(f finding) sheet.Cell { return sheet.Text(f.Note) }),
		column("written_off", func(f finding) sheet.Cell { return sheet.Text(strconv.FormatBool(f.WrittenOff)) }),
		column("resolved_by", func(f finding) sheet.Cell { return sheet.Text(f.ResolvedBy) }),
		column("closed_at", func(f finding) sheet.Cell { return sheet.Time(f.ClosedAt) }),
	})
}

// ExportSettlements writes the settlements that a filter selects, each with its equation.
func ExportSettlements(ctx context.Context, s *reconcile.Service, filter reconcile.Filter, format sheet.Format) (Export, error) {
	type settlement = reconcile.Settlement
	list := func(ctx context.Context, r page.Request) (page.List[settlement], error) {
		return s.Store.ListSettlements(ctx, filter, r)
	}
	amount := func(name string, of func(settlement) int64) sheet.Column[settlement] {
		return column(name, func(st settlement) sheet.Cell { return sheet.Amount(of(st), st.Currency) })
	}
	receipt := func(name string, cell func(reconcile.Receipt) sheet.Cell) sheet.Column[settlement] {
		return column(name, func(st settlement) sheet.Cell {
			if st.Receipt == nil {
				return sheet.Cell{}
			}
			return cell(*st.Receipt)
		})
	}
	return export(ctx, "settlements", format, list, []sheet.Column[settlement]{
		column("id", func(st settlement) sheet.Cell { return sheet.Text(st.ID) }),
		column("channel", func(st settlement) sheet.Cell { return sheet.Text(st.Channel) }),
		column("payout_id", func(st settlement) sheet.Cell { return sheet.Text(st.PayoutID) }),
		column("status", func(st settlement) sheet.Cell { return sheet.Text(st.Status) }),
		column("arrives_on", func(st settlement) sheet.Cell { return sheet.Text(st.ArrivesOn) }),
		column("days_late", func(st settlement) sheet.Cell { return sheet.Count(int64(st.DaysLate)) }),
		column("currency", func(st settlement) sheet.Cell { return sheet.Text(st.Currency) }),
		amount("amount", func(st settlement) int64 { return st.Amount }),
		amount("fees", func(st settlement) int64 { return st.Fees }),
		amount("payments", func(st settlement) int64 { return st.Payments }),
		amount("refunds", func(st settlement) int64 { return st.Refunds }),
		amount("disputes", func(st settlement) int64 { return st.Disputes }),
		amount("adjustments", func(st settlement) int64 { return st.Adjustments }),
		amount("returned", func(st settlement) int64 { return st.Returned }),
		amount("difference", func(st settlement) int64 { return st.Difference }),
		amount("contract_fees", func(st settlement) int64 { return st.ContractFees }),
		column("conversions", func(st settlement) sheet.Cell {
			return sheet.Text(joined(st.Conversions, func(c reconcile.Conversion) string { return c.From.String() + " at " + c.Rate }))
		}),
		column("open_findings", func(st settlement) sheet.Cell { return sheet.Count(st.OpenFindings) }),
		receipt("received", func(r reconcile.Receipt) sheet.Cell { return sheet.Amount(r.Amount, r.Currency) }),
		receipt("received_currency", func(r reconcile.Receipt) sheet.Cell { return sheet.Text(r.Currency) }),
		receipt("received_on", func(r reconcile.Receipt) sheet.Cell { return sheet.Text(r.Day) }),
		receipt("bank_reference", func(r reconcile.Receipt) sheet.Cell { return sheet.Text(r.Reference) }),
	})
}

// ExportLines writes statement lines, each with its contract fee and findings.
func ExportLines(ctx context.Context, s *reconcile.Service, filter reconcile.LineFilter, format sheet.Format) (Export, error) {
	type line = reconcile.ReportLine
	list := func(ctx context.Context, r page.Request) (page.List[line], error) { return s.Lines(ctx, filter, r) }
	return export(ctx, "lines", format, list, []sheet.Column[line]{
		column("day", func(l line) sheet.Cell { return sheet.Text(l.Day) }),
		column("time", func(l line) sheet.Cell { return sheet.Time(l.Time) }),
		column("kind", func(l line) sheet.Cell { return sheet.Text(l.Kind) }),
		column("reference", func(l line) sheet.Cell { return sheet.Text(l.Reference) }),
		column("provider_id", func(l line) sheet.Cell { return sheet.Text(l.ProviderID) }),
		column("payment_reference", func(l line) sheet.Cell { return sheet.Text(l.PaymentReference) }),
		column("payment_provider_id", func(l line) sheet.Cell { return sheet.Text(l.PaymentProviderID) }),
		column("amount", func(l line) sheet.Cell { return sheet.Amount(l.Amount, l.Currency) }),
		column("currency", func(l line) sheet.Cell { return sheet.Text(l.Currency) }),
		column("settled_amount", func(l line) sheet.Cell { return sheet.Amount(l.Settled().Amount, l.Settled().Currency) }),
		column("settled_currency", func(l line) sheet.Cell { return sheet.Text(l.Settled().Currency) }),
		column("fee", func(l line) sheet.Cell { return sheet.Amount(l.Fee, l.Settled().Currency) }),
		column("contract_fee", func(l line) sheet.Cell {
			if l.ContractFee == nil {
				return sheet.Cell{}
			}
			return sheet.Amount(*l.ContractFee, l.Settled().Currency)
		}),
		column("payout_id", func(l line) sheet.Cell { return sheet.Text(l.PayoutID) }),
		column("unfinished", func(l line) sheet.Cell { return sheet.Text(l.Unfinished) }),
		column("findings", func(l line) sheet.Cell {
			return sheet.Text(joined(l.Findings, func(f reconcile.Finding) string { return string(f.Kind) + " (" + string(f.Status) + ")" }))
		}),
	})
}

// ExportEntries writes ledger entries.
func ExportEntries(ctx context.Context, list Pages[ledger.Entry], format sheet.Format) (Export, error) {
	type entry = ledger.Entry
	return export(ctx, "ledger", format, list, []sheet.Column[entry]{
		column("id", func(e entry) sheet.Cell { return sheet.Count(e.ID) }),
		column("at", func(e entry) sheet.Cell { return sheet.Time(e.At) }),
		column("kind", func(e entry) sheet.Cell { return sheet.Text(e.Kind) }),
		column("debit", func(e entry) sheet.Cell { return sheet.Text(e.Debit) }),
		column("credit", func(e entry) sheet.Cell { return sheet.Text(e.Credit) }),
		column("amount", func(e entry) sheet.Cell { return sheet.Amount(e.Amount, e.Currency) }),
		column("currency", func(e entry) sheet.Cell { return sheet.Text(e.Currency) }),
		column("source", func(e entry) sheet.Cell { return sheet.Text(e.Source) }),
		column("payment_id", func(e entry) sheet.Cell { return sheet.Text(e.PaymentID) }),
		column("app_id", func(e entry) sheet.Cell { return sheet.Text(e.AppID) }),
	})
}

func joined[T any](items []T, text func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	return strings.Join(texts, ", ")
}
