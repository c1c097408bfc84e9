package sandbox

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

const (
	settlementReport = "_GET_FLAT_FILE_OFFAMAZONPAYMENTS_SANDBOX_SETTLEMENT_DATA_"
	linkLifetime     = 30 * time.Second
	postedLayout     = "2006-01-02T15:04:05 -0700"
	// reportsPerPage is below what a caller may ask for, as Amazon's pages can be.
	reportsPerPage = 10
)

type report struct {
	ID         string `json:"reportId"`
	Type       string `json:"reportType"`
	Start      string `json:"startTime"`
	End        string `json:"endTime"`
	Status     string `json:"processingStatus"`
	DocumentID string `json:"reportDocumentId"`
}

func (s *simulator) routeReports() {
	seal := func(day, expires string) string { return hexHash(s.w.Secret("download", 32) + day + expires) }
	s.route(http.MethodGet, "reports", sim.OpStatement, s.listReports)
	s.route(http.MethodGet, "report-documents/{day}", sim.OpStatement, func(r *sim.Request) sim.Reply {
		day, expires := r.PathValue("day"), strconv.FormatInt(s.w.Now().Add(linkLifetime).Unix(), 10)
		address := s.w.BaseURL + "/documents/" + url.PathEscape(day) + "?Expires=" + expires + "&Signature=" + seal(day, expires)
		return sim.JSON(http.StatusOK, map[string]string{"reportDocumentId": day, "url": address})
	})
	s.w.Route("GET /documents/{day}", func(r *sim.Request) sim.Reply {
		day, err := civil.ParseDate(r.PathValue("day"))
		expires, _ := strconv.ParseInt(r.FormValue("Expires"), 10, 64)
		if err != nil || s.w.Now().Unix() > expires || r.FormValue("Signature") != seal(string(day), r.FormValue("Expires")) {
			return sim.Text(http.StatusForbidden, "text/plain", "AccessDenied")
		}
		return sim.Text(http.StatusOK, "text/csv", s.settlement(day))
	})
}

// listReports has one report for each day, made as that day ends.
func (s *simulator) listReports(r *sim.Request) sim.Reply {
	query := r.URL.Query()
	if query.Has("nextToken") {
		query, _ = url.ParseQuery(query.Get("nextToken"))
	}
	now := s.w.Now()
	since, badSince := time.Parse(timeLayout, cmp.Or(query.Get("createdSince"), now.AddDate(0, 0, -90).Format(timeLayout)))
	until, badUntil := time.Parse(timeLayout, cmp.Or(query.Get("createdUntil"), now.Format(timeLayout)))
	if badSince != nil || badUntil != nil || until.After(now) || cmp.Or(query.Get("reportTypes"), settlementReport) != settlementReport {
		return failure(http.StatusBadRequest, "InvalidParameterValue")
	}
	page := struct {
		Reports []report `json:"reports"`
		Next    string   `json:"nextToken,omitempty"`
	}{Reports: []report{}}
	for day := civil.DateOf(since.Add(-time.Second), time.UTC); !day.AddDays(1).Start(time.UTC).After(until); day = day.AddDays(1) {
		made := day.AddDays(1).Start(time.UTC).Format(timeLayout)
		if len(page.Reports) == reportsPerPage {
			page.Next = url.Values{"createdSince": {made}, "createdUntil": {until.Format(timeLayout)}}.Encode()
			break
		}
		page.Reports = append(page.Reports, report{day.Format("20060102"), settlementReport, day.Start(time.UTC).Format(timeLayout), made, "COMPLETED", string(day)})
	}
	return sim.JSON(http.StatusOK, page)
}

func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	return day.Format("2006-01-02") + "-SETTLEMENT_DATA.csv", []byte(s.settlement(day)), nil
}

var transactionTypes = map[sim.LineKind]string{
	sim.LinePayment: "Capture", sim.LineRefund: "Refund", sim.LineRefundReversal: "Refund",
	sim.LineDispute: "Chargeback", sim.LineDisputeReversal: "Chargeback", sim.LineAdjustment: "Adjustment",
}

func (s *simulator) settlement(day civil.Date) string {
	var out strings.Builder
	pacific := time.FixedZone("", -8*3600)
	when := func(t time.Time) string { return t.In(pacific).Format(postedLayout) }
	write := func(cells ...string) { fmt.Fprintf(&out, "\"%s\"\r\n", strings.Join(cells, `","`)) }
	row := func(at time.Time, settlementID, id, kind, order string, amount, fee int64, c money.Currency) {
		major := func(n int64) string { return money.New(n, c).Decimal() }
		write(when(at), settlementID, id, "", kind, "", order, "", string(c), "", major(amount), major(-fee), major(0), major(-fee), major(amount-fee))
	}
	out.WriteString("\ufeff")
	write("Amazon Payments Advanced")
	write("Settlement Report")
	write("SellerId", s.merchantID)
	write("SettlementStartDate", when(day.Start(time.UTC)))
	write("SettlementEndDate", when(day.AddDays(1).Start(time.UTC)))
	out.WriteString("\r\n" + `"TransactionPostedDate","SettlementId","AmazonTransactionId","SellerReferenceId","TransactionType","AmazonOrderReferenceId",` +
		`"SellerOrderId","StoreName","CurrencyCode","TransactionDescription","TransactionAmount","TransactionPercentageFee","TransactionFixedFee",` +
		`"TotalTransactionFee","NetTransactionAmount",` + "\r\n")
	for _, p := range s.w.Books.PayoutsOn(day) {
		row(p.At, p.Key, "", "Transfer", "", -p.Amount, 0, p.Currency)
		if p.Failed {
			row(p.At, p.Key, "", "Failed Transfer", "", p.Amount, 0, p.Currency)
		}
	}
	for _, l := range s.w.Books.Day(day) {
		row(l.At, day.Format("20060102")+string(l.Currency), cmp.Or(l.ObjectID, l.TradeID), transactionTypes[l.Kind], l.Reference, l.Amount, l.Fee, l.Currency)
	}
	return out.String()
}
