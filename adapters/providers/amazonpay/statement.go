package amazonpay

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

const (
	// longestSettlement is how long after a day the report that covers it may be made.
	longestSettlement = 45 * 24 * time.Hour
	maxReportPages    = 20
)

type reportList struct {
	Reports []report `json:"reports"`
	Next    string   `json:"nextToken"`
}

type report struct {
	Start      timestamp `json:"startTime"`
	End        timestamp `json:"endTime"`
	DocumentID string    `json:"reportDocumentId"`
}

// FetchStatement takes a day's rows from the settlement reports that overlap it. Amazon makes one with each settlement.
func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	from, until := day.Start(time.UTC), day.AddDays(1).Start(time.UTC)
	reports, err := g.reportsOver(ctx, from, until)
	if err != nil {
		return err
	}
	for _, r := range reports {
		err := g.readReport(ctx, r, func(row provider.Row) error {
			if row.Time.Before(from) || !row.Time.Before(until) {
				return nil
			}
			return emit(row)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// reportsOver gives ErrNotReady until some report reaches the end of the span.
func (g *gateway) reportsOver(ctx context.Context, from, until time.Time) ([]report, error) {
	reportType := "_GET_FLAT_FILE_OFFAMAZONPAYMENTS_SETTLEMENT_DATA_"
	if g.settings.Sandbox {
		reportType = "_GET_FLAT_FILE_OFFAMAZONPAYMENTS_SANDBOX_SETTLEMENT_DATA_"
	}
	query := url.Values{"reportTypes": {reportType}, "processingStatuses": {"COMPLETED"}, "createdSince": {from.Format(compactTime)}, "pageSize": {"100"}}
	if latest := until.Add(longestSettlement); latest.Before(g.env.Clock.Now()) {
		query.Set("createdUntil", latest.Format(compactTime))
	}
	var overlapping []report
	outcome := provider.ErrNotReady
	for range maxReportPages {
		page, err := call[reportList](ctx, g, request{method: http.MethodGet, path: "reports", query: query})
		if err != nil {
			return nil, err
		}
		for _, r := range page.Reports {
			if r.Start.time().Before(until) && !r.End.time().Before(from) {
				overlapping = append(overlapping, r)
			}
			if !r.End.time().Before(until.Add(-time.Second)) {
				outcome = nil
			}
		}
		if page.Next == "" {
			return overlapping, outcome
		}
		query = url.Values{"nextToken": {page.Next}}
	}
	return nil, errors.New("the list of reports does not end")
}

// readReport asks for the address just before it downloads, because it lasts 30 seconds.
func (g *gateway) readReport(ctx context.Context, r report, emit func(provider.Row) error) error {
	document, err := get[struct {
		URL string `json:"url"`
	}](ctx, g, "report-documents", r.DocumentID)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, document.URL, nil)
	if err != nil {
		return err
	}
	file, release, err := g.env.DownloadFile(req, r.DocumentID+".csv")
	if err != nil {
		return err
	}
	defer release()
	return parseSettlement(file, emit)
}

var rowKinds = statement.Kinds{
	"Capture": provider.RowPayment, "Refund": provider.RowRefund, "Chargeback": provider.RowDispute, "A to Z Claim": provider.RowDispute,
	"Transfer": provider.RowPayout, typeFailedTransfer: provider.RowPayout,
	"Authorization": "", "Carryover": "", // Neither moves money.
	"*": provider.RowAdjustment,
}

var parseSettlement = statement.Layouts(statement.Layout{
	Columns: []string{"TransactionPostedDate", "AmazonTransactionId", "TransactionType", "CurrencyCode", "TransactionAmount", "TotalTransactionFee"},
	Read: func(r *statement.Record) {
		row := provider.Row{
			Kind: r.Kind("TransactionType", rowKinds), ProviderID: r.ID("AmazonTransactionId"), PaymentReference: r.Text("SellerOrderId"),
			Currency: r.Currency("CurrencyCode"), Time: r.Time("TransactionPostedDate"),
		}
		row.Amount, row.Fee = r.Amount("TransactionAmount", row.Currency), -r.OptionalAmount("TotalTransactionFee", row.Currency)
		if r.Text("NetTransactionAmount") != "" && r.Amount("NetTransactionAmount", row.Currency) != row.Amount-row.Fee {
			r.Fail("NetTransactionAmount", "is not the amount plus the fee")
		}
		switch {
		case row.Kind == provider.RowPayment:
			row.Reference, row.PaymentReference = r.ID("SellerOrderId"), ""
		case row.Kind == provider.RowRefund && row.Amount > 0:
			row.Kind = provider.RowRefundReversal
		case row.Kind == provider.RowDispute && row.Amount > 0:
			row.Kind = provider.RowDisputeReversal
		case r.Is("TransactionType", typeFailedTransfer):
			row.ProviderID, row.Unfinished = r.ID("SettlementId"), string(provider.PayoutFailed)
		case row.Kind == provider.RowPayout:
			row.ProviderID, row.Amount = r.ID("SettlementId"), -row.Amount
		}
		r.Emit(row)
	},
})
