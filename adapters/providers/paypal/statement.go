package paypal

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const (
	searchPageSize = "500"
	maxSearchPages = 2000
)

// movement is a row of transaction search or of a settlement report. Amounts are positive towards the merchant.
type movement struct {
	id, parentID        string
	invoiceID, customID string
	event, status       string
	gross               money.Money
	fee                 int64
	at                  time.Time
}

func (m movement) kind() provider.RowKind {
	credit := m.gross.Amount > 0
	switch {
	case strings.HasPrefix(m.event, "T00") && credit:
		return provider.RowPayment
	case strings.HasPrefix(m.event, "T01"):
		return provider.RowFee
	case strings.HasPrefix(m.event, "T04"):
		return provider.RowPayout
	case m.event == "T1107" && credit:
		return provider.RowRefundReversal
	case m.event == "T1107":
		return provider.RowRefund
	case (m.event == "T1106" || m.event == "T1201") && !credit:
		return provider.RowDispute
	case m.event == "T1202" && credit:
		return provider.RowDisputeReversal
	default:
		return provider.RowAdjustment
	}
}

func (m movement) row() provider.Row {
	row := provider.Row{
		Kind: m.kind(), ProviderID: m.id, Amount: max(m.gross.Amount, -m.gross.Amount), Fee: -m.fee, Currency: m.gross.Currency, Time: m.at,
		PaymentReference: m.customID, PaymentProviderID: m.parentID,
	}
	unfinished := map[string]provider.PayoutStatus{"P": provider.PayoutPending, "D": provider.PayoutFailed}[m.status]
	switch row.Kind {
	case provider.RowPayment: // V marks one that was paid and later reversed, on a row of its own.
		row.Reference, row.PaymentReference, row.PaymentProviderID, row.Unfinished = cmp.Or(m.invoiceID, m.customID), "", "", string(unfinished)
	case provider.RowRefund, provider.RowRefundReversal:
		row.Reference = refundReference(m.invoiceID, m.customID)
	case provider.RowFee:
		row.Amount, row.Fee = 0, -m.gross.Amount-m.fee
	case provider.RowPayout:
		if m.status == "V" {
			unfinished = provider.PayoutFailed
		}
		row.Amount, row.Unfinished = -m.gross.Amount, string(unfinished)
	case provider.RowAdjustment:
		row.Amount = m.gross.Amount
	}
	return row
}

type searchPage struct {
	Details []struct {
		Info transactionInfo `json:"transaction_info"`
	} `json:"transaction_details"`
	TotalPages int    `json:"total_pages"`
	Refreshed  string `json:"last_refreshed_datetime"`
}

type transactionInfo struct {
	ID        string `json:"transaction_id"`
	ParentID  string `json:"paypal_reference_id"`
	Event     string `json:"transaction_event_code"`
	Initiated string `json:"transaction_initiation_date"`
	Amount    amount `json:"transaction_amount"`
	Fee       amount `json:"fee_amount"`
	Status    string `json:"transaction_status"`
	InvoiceID string `json:"invoice_id"`
	CustomID  string `json:"custom_field"`
}

func (t transactionInfo) movement() (m movement, err error) {
	m = movement{id: t.ID, parentID: t.ParentID, invoiceID: t.InvoiceID, customID: t.CustomID, event: t.Event, status: t.Status}
	if m.gross, err = t.Amount.money(); err != nil {
		return m, err
	}
	if t.Fee != (amount{}) {
		fee, err := t.Fee.money()
		if err != nil || fee.Currency != m.gross.Currency {
			return m, fmt.Errorf("the fee %v is not an amount in %s", t.Fee, m.gross.Currency)
		}
		m.fee = fee.Amount
	}
	m.at, err = searchTime(t.Initiated)
	return m, err
}

func searchTime(text string) (time.Time, error) {
	at, err := time.Parse(searchTimeLayout, text)
	if err != nil {
		at, err = time.Parse(time.RFC3339, text)
	}
	return at.UTC(), err
}

func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	return g.search(ctx, day.Start(time.UTC), day.AddDays(1).Start(time.UTC), emit)
}

// search emits the rows from one instant until before another, and halves a span that holds more than PayPal lists.
func (g *gateway) search(ctx context.Context, from, until time.Time, emit func(provider.Row) error) error {
	if g.env.Clock.Now().Before(until) {
		return provider.ErrNotReady
	}
	query := url.Values{"start_date": {from.Format(time.RFC3339)}, "end_date": {until.Add(-time.Second).Format(time.RFC3339)}, "page_size": {searchPageSize}}
	for n, pages := 1, 1; n <= pages; n++ {
		query.Set("page", strconv.Itoa(n))
		page, err := get[searchPage](ctx, g, "/v1/reporting/transactions?"+query.Encode())
		if half := (until.Sub(from) / 2).Truncate(time.Second); codeOf(err) == issueTooManyRows && n == 1 && half > 0 {
			if err := g.search(ctx, from, from.Add(half), emit); err != nil {
				return err
			}
			return g.search(ctx, from.Add(half), until, emit)
		}
		if err != nil {
			return err
		}
		if page.TotalPages > maxSearchPages {
			return fmt.Errorf("the search has %d pages, and at most %d are read", page.TotalPages, maxSearchPages)
		}
		if err := page.emit(until, emit); err != nil {
			return err
		}
		pages = page.TotalPages
	}
	return nil
}

func (p searchPage) emit(until time.Time, emit func(provider.Row) error) error {
	if refreshed, err := searchTime(p.Refreshed); err != nil {
		return fmt.Errorf("the search does not say how fresh it is: %w", err)
	} else if refreshed.Before(until.Add(-time.Second)) {
		return provider.ErrNotReady
	}
	for _, detail := range p.Details {
		m, err := detail.Info.movement()
		if err != nil {
			return fmt.Errorf("transaction %s: %w", detail.Info.ID, err)
		}
		if err := emit(m.row()); err != nil {
			return err
		}
	}
	return nil
}

const (
	columnGross = "Gross Transaction Amount"
	columnSide  = "Transaction Debit or Credit"
	columnEvent = "Transaction Event Code"
	columnDate  = "Transaction Initiation Date"
)

// parseSettlement reads the settlement (STL) report, whose first column is the type of the row.
var parseSettlement = statement.Layouts(statement.Layout{
	Columns: []string{"Transaction ID", columnEvent, columnDate, columnSide, columnGross, "Gross Transaction Currency"},
	Aside: func(cells []string) bool {
		return slices.Contains([]string{"RH", "FH", "SH", "CH", "SF", "SC", "RF", "RC", "FF"}, strings.ToUpper(cells[0]))
	},
	Totals: []statement.Total{
		{Tally: "the report's footer", Whole: true, Pattern: regexp.MustCompile(`(?i)^(?:SF|SC|RF|RC|FF)\b()`)},
		{Tally: "credits", Whole: true, Optional: true, Pattern: regexp.MustCompile(`(?i)^SF,[A-Z]{3},(\d+),\d+,`)},
		{Tally: "debits", Whole: true, Optional: true, Pattern: regexp.MustCompile(`(?i)^SF,[A-Z]{3},\d+,(\d+),`)},
		{Optional: true, Pattern: regexp.MustCompile(`(?i)^SC,(\d+)`)},
	},
	Read: func(r *statement.Record) {
		m := movement{
			id: r.ID("Transaction ID"), parentID: r.ID("PayPal Reference ID"), invoiceID: r.ID("Invoice ID"), customID: r.Text("Custom Field"),
			event: strings.ToUpper(r.Text(columnEvent)), status: strings.ToUpper(r.Text("Transactional Status")), at: r.Time(columnDate),
			gross: money.New(signed(r, columnGross, columnSide), r.Currency("Gross Transaction Currency")), fee: signed(r, "Fee Amount", "Fee Debit or Credit"),
		}
		switch {
		case m.event == "":
			r.Fail(columnEvent, "is not an event code")
		case r.Text(columnGross) == "":
			r.Fail(columnGross, "is empty, and must be an amount")
		case m.fee != 0 && r.Text("Fee Currency") != "" && r.Currency("Fee Currency") != m.gross.Currency:
			r.Fail("Fee Currency", "is not the currency of the transaction")
		}
		r.Add("credits", max(m.gross.Amount, 0))
		r.Add("debits", max(-m.gross.Amount, 0))
		r.Emit(m.row())
	},
})

// signed reads unsigned minor units, whose direction stands in a column of its own.
func signed(r *statement.Record, column, side string) int64 {
	amount := r.Minor(column)
	switch {
	case amount < 0:
		r.Fail(column, "has a sign, although %q gives the direction", side)
	case r.Is(side, "DR"):
		return -amount
	case amount != 0 && !r.Is(side, "CR"):
		r.Fail(side, "is neither CR nor DR")
	}
	return amount
}
