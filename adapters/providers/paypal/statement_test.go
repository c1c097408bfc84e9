package paypal_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/paypal"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

func TestSearchAndTheSettlementReportGiveTheSameRows(t *testing.T) {
	r := newRig(t)
	r.Clock.MoveTo(r.Today().AddDays(1).Start(time.UTC))
	day := r.Today()
	attempt := r.Paid(r.Request(price, "", ""))
	refund := r.RefundOf(attempt, 400)
	refundID := r.Refund(refund).ProviderID
	r.FailRefund(refund)
	r.Dispute(attempt, sim.DisputeOpen)
	r.Dispute(attempt, sim.DisputeWin)

	r.Advance(26 * time.Hour)
	require.ErrorIs(t, r.Gateway.(provider.StatementFetcher).FetchStatement(t.Context(), day, nil), provider.ErrNotReady)
	r.Advance(26 * time.Hour)
	rows := r.Fetched(day)
	assert.Equal(t, rows, r.Uploaded(day))
	require.Len(t, rows, 6)
	for i, want := range []provider.Row{
		{Kind: provider.RowPayment, Reference: attempt.Reference, Amount: 2599, Fee: 91},
		{Kind: provider.RowRefund, Reference: refund.Reference, Amount: 400, PaymentProviderID: attempt.ProviderID},
		{Kind: provider.RowRefundReversal, Reference: refund.Reference, Amount: 400, PaymentProviderID: attempt.ProviderID},
		{Kind: provider.RowFee, Fee: 2000, PaymentProviderID: attempt.ProviderID},
		{Kind: provider.RowDispute, Amount: 2599, PaymentProviderID: attempt.ProviderID},
		{Kind: provider.RowDisputeReversal, Amount: 2599, PaymentProviderID: attempt.ProviderID},
	} {
		got := rows[i]
		assert.Equal(t, want, provider.Row{Kind: got.Kind, Reference: got.Reference, Amount: got.Amount, Fee: got.Fee, PaymentProviderID: got.PaymentProviderID})
	}
	assert.Equal(t, attempt.ProviderID, rows[0].ProviderID)
	assert.Equal(t, refundID, rows[1].ProviderID)

	payout := r.Fetched(day.AddDays(1))
	require.Len(t, payout, 1)
	assert.Equal(t, provider.RowPayout, payout[0].Kind)
	assert.EqualValues(t, 2599-91-2000, payout[0].Amount)
	assert.Empty(t, r.Uploaded(day.AddDays(-1)))
}

func TestADayWithMoreRowsThanOneSearchListsIsReadWhole(t *testing.T) {
	const count = 10_001
	r := newRig(t)
	day := r.Today()
	r.World.Do(func() {
		for i := range int64(count) {
			r.World.Books.SaveLine(&sim.Line{
				Serial: i, Kind: sim.LinePayment, TradeID: "C" + strconv.FormatInt(i, 10), Amount: 100, Currency: "USD",
				At: day.Start(time.UTC).Add(time.Duration(i) * 8 * time.Second),
			})
		}
	})
	r.Advance(28 * time.Hour)
	rows, distinct := r.Fetched(day), map[string]bool{}
	for _, row := range rows {
		distinct[row.ProviderID] = true
	}
	assert.Len(t, rows, count)
	assert.Len(t, distinct, count)
}

const (
	reportRows = `"RH",2025/03/02 03:00:00 -0800,"A","MERCHANT",009
"SH",2025/03/01 00:00:00 -0800,2025/03/01 23:59:59 -0800,"MERCHANT",""
"CH","Transaction ID","Invoice ID","PayPal Reference ID","Transaction Event Code","Transaction Initiation Date","Transaction  Debit or Credit","Gross Transaction Amount","Gross Transaction Currency","Fee Debit or Credit","Fee Amount","Fee Currency","Custom Field"
"SB","8AB1","A1","","T0006",2025/03/01 09:15:00 -0800,"CR",2599,"USD","DR",140,"USD","A1"
"SB","8AB2","A1","8AB1","T1107",2025/03/01 09:15:00 -0800,"DR",500,"USD","",,"","A1"
`
	report = reportRows + "\"SF\",\"USD\",2599,500,0,140\n\"SC\",2\n"
)

func TestASettlementReportIsReadInMinorUnits(t *testing.T) {
	rows, err := providertest.Parsed(paypal.Driver(), report)
	require.NoError(t, err)
	at := time.Date(2025, 3, 1, 17, 15, 0, 0, time.UTC)
	assert.Equal(t, []provider.Row{
		{Kind: provider.RowPayment, Reference: "A1", ProviderID: "8AB1", Amount: 2599, Fee: 140, Currency: "USD", Time: at},
		{Kind: provider.RowRefund, ProviderID: "8AB2", Amount: 500, Currency: "USD", Time: at, PaymentReference: "A1", PaymentProviderID: "8AB1"},
	}, rows)
}

func TestADamagedSettlementReportIsRefused(t *testing.T) {
	for cause, content := range map[string]string{
		"cut short":         reportRows,
		"credits is 2599":   strings.Replace(report, `"CR",2599`, `"CR",2598`, 1),
		"rows is 3":         strings.Replace(report, `"SC",2`, `"SC",3`, 1),
		"neither CR nor DR": strings.Replace(report, `"CR"`, `""`, 1),
		"whole number":      strings.Replace(report, `"CR",2599`, `"CR",25.99`, 1),
	} {
		_, err := providertest.Parsed(paypal.Driver(), content)
		assert.ErrorContains(t, err, cause)
	}
}

func FuzzSettlementReports(f *testing.F) { providertest.FuzzFiles(f, paypal.Driver(), report) }

func TestASearchWithoutEndIsRefused(t *testing.T) {
	r := newRig(t)
	day := r.NextMorning().AddDays(-1)
	r.Replace(`"total_pages":`, `"total_pages":99999`)
	_, err := r.Fetch(day)
	require.ErrorContains(t, err, "at most 2000")
}
