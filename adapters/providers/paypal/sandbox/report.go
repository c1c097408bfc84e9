package sandbox

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

const (
	searchLag     = 3 * time.Hour
	maxSearchRows = 10_000
	searchTime    = "2006-01-02T15:04:05-0700"
	reportTime    = "2006/01/02 15:04:05 -0700"
)

// entry is a row of either report. Amounts are positive towards the merchant.
type entry struct {
	id, parentID, invoiceID, customID string
	event, status                     string
	gross, fee                        int64
	currency                          money.Currency
	at                                time.Time
}

var eventCodes = map[sim.LineKind]string{
	sim.LinePayment: "T0006", sim.LineRefund: "T1107", sim.LineRefundReversal: "T1107",
	sim.LineDispute: "T1201", sim.LineDisputeReversal: "T1202", sim.LineAdjustment: "T1900",
}

// entries lists what happened from one instant until before another.
func (s *simulator) entries(from, until time.Time) []entry {
	var all []entry
	for _, p := range s.w.Books.Payouts() {
		e := entry{id: "W" + p.Key, event: "T0400", status: "S", gross: -p.Amount, currency: p.Currency, at: p.At}
		if p.Failed {
			e.status = "D"
		}
		all = append(all, e)
	}
	for l := range s.w.Books.Lines() {
		e := entry{
			id: fmt.Sprintf("T%016d", l.Serial), parentID: l.TradeID, invoiceID: cmp.Or(l.ObjectReference, l.Reference), customID: l.Reference,
			event: eventCodes[l.Kind], status: "S", gross: l.Amount, fee: -l.Fee, currency: l.Currency, at: l.At,
		}
		switch l.Kind {
		case sim.LinePayment:
			e.id, e.parentID = l.TradeID, ""
		case sim.LineRefund, sim.LineRefundReversal:
			e.id = l.ObjectID
		case sim.LineDispute:
			fee := e
			fee.id, fee.event, fee.gross, fee.fee, e.fee = "F"+e.id[1:], "T0106", e.fee, 0, 0
			all = append(all, fee)
		}
		all = append(all, e)
	}
	return slices.DeleteFunc(all, func(e entry) bool { return e.at.Before(from) || !e.at.Before(until) })
}

type transactionDetail struct {
	Info transactionInfo `json:"transaction_info"`
}

type transactionInfo struct {
	ID        string    `json:"transaction_id"`
	ParentID  string    `json:"paypal_reference_id,omitempty"`
	Event     string    `json:"transaction_event_code"`
	Initiated string    `json:"transaction_initiation_date"`
	Amount    wireMoney `json:"transaction_amount"`
	Fee       wireMoney `json:"fee_amount,omitzero"`
	Status    string    `json:"transaction_status"`
	InvoiceID string    `json:"invoice_id,omitempty"`
	CustomID  string    `json:"custom_field,omitempty"`
}

func (s *simulator) search(r *sim.Request) sim.Reply {
	from, badStart := time.Parse(time.RFC3339, r.FormValue("start_date"))
	last, badEnd := time.Parse(time.RFC3339, r.FormValue("end_date"))
	page, _ := strconv.Atoi(cmp.Or(r.FormValue("page"), "1"))
	size, _ := strconv.Atoi(cmp.Or(r.FormValue("page_size"), "100"))
	if badStart != nil || badEnd != nil || last.Sub(from) > 31*24*time.Hour || page < 1 || page > maxSearchRows || size < 1 || size > 500 {
		return malformed("INVALID_PARAMETER_VALUE")
	}
	refreshed := s.w.Now().Add(-searchLag)
	found := slices.DeleteFunc(s.entries(from, last.Add(time.Second)), func(e entry) bool { return e.at.After(refreshed) })
	if len(found) > maxSearchRows {
		return failure(http.StatusBadRequest, "RESULTSET_TOO_LARGE")
	}
	details := []transactionDetail{}
	for _, e := range found[min((page-1)*size, len(found)):min(page*size, len(found))] {
		info := transactionInfo{
			ID: e.id, ParentID: e.parentID, Event: e.event, Initiated: e.at.UTC().Format(searchTime),
			Amount: showMoney(e.gross, e.currency), Status: e.status, InvoiceID: e.invoiceID, CustomID: e.customID,
		}
		if e.fee != 0 {
			info.Fee = showMoney(e.fee, e.currency)
		}
		details = append(details, transactionDetail{info})
	}
	return sim.JSON(http.StatusOK, struct {
		Details    []transactionDetail `json:"transaction_details"`
		Page       int                 `json:"page"`
		TotalItems int                 `json:"total_items"`
		TotalPages int                 `json:"total_pages"`
		Refreshed  string              `json:"last_refreshed_datetime"`
	}{details, page, len(found), (len(found) + size - 1) / size, refreshed.UTC().Format(searchTime)})
}

// StatementFile is the settlement (STL) report.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	from, until, pacific := day.Start(time.UTC), day.AddDays(1).Start(time.UTC), time.FixedZone("", -8*3600)
	when := func(t time.Time) string { return t.In(pacific).Format(reportTime) }
	number := func(n int64) string { return strconv.FormatInt(max(n, -n), 10) }
	side := func(n int64) string { return map[bool]string{true: "DR", false: "CR"}[n < 0] }
	rows := [][]string{
		{"RH", when(until), "A", "SANDBOXMERCHANT", "009"}, {"FH", "01"}, {"SH", when(from), when(until.Add(-time.Second)), "SANDBOXMERCHANT", ""},
		{
			"CH", "Transaction ID", "Invoice ID", "PayPal Reference ID", "Transaction Event Code", "Transaction Initiation Date",
			"Transaction  Debit or Credit", "Gross Transaction Amount", "Gross Transaction Currency",
			"Fee Debit or Credit", "Fee Amount", "Fee Currency", "Custom Field", "Transactional Status",
		},
	}
	type sums struct{ credits, debits, feeCredits, feeDebits int64 }
	totals, entries := map[money.Currency]sums{}, s.entries(from, until)
	for _, e := range entries {
		rows = append(rows, []string{
			"SB", e.id, e.invoiceID, e.parentID, e.event, when(e.at), side(e.gross), number(e.gross), string(e.currency),
			side(e.fee), number(e.fee), string(e.currency), e.customID, e.status,
		})
		t := totals[e.currency]
		totals[e.currency] = sums{t.credits + max(e.gross, 0), t.debits + min(e.gross, 0), t.feeCredits + max(e.fee, 0), t.feeDebits + min(e.fee, 0)}
	}
	count := strconv.Itoa(len(entries))
	for _, footer := range [][2]string{{"SF", "SC"}, {"RF", "RC"}} {
		for _, c := range slices.Sorted(maps.Keys(totals)) {
			t := totals[c]
			rows = append(rows, []string{footer[0], string(c), number(t.credits), number(t.debits), number(t.feeCredits), number(t.feeDebits)})
		}
		rows = append(rows, []string{footer[1], count})
	}
	var out bytes.Buffer
	err := csv.NewWriter(&out).WriteAll(append(rows, []string{"FF", count}))
	return "STL-" + day.Format("20060102") + ".01.009.CSV", out.Bytes(), err
}
