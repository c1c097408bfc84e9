package paytm_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/paytm"
	"payhub/adapters/providers/providertest"
	"payhub/domain/provider"
)

func TestADaysReportHoldsItsTradesAndTheNextItsPayout(t *testing.T) {
	r := newRig(t)
	r.Clock.MoveTo(r.Today().AddDays(1).Start(paytm.Driver().Spec.Zone))
	day := r.Today()
	attempt := r.Paid(r.Request(price, "", ""))
	refund := r.RefundOf(attempt, 5000)
	refundID := r.Refund(refund).ProviderID
	r.Advance(25 * time.Hour)

	rows := r.Uploaded(day)
	require.Len(t, rows, 2)
	assert.Equal(t, []provider.Row{
		{Kind: provider.RowPayment, Reference: attempt.Reference, ProviderID: attempt.ProviderID, Amount: 25000, Fee: 590, Currency: "INR", Time: rows[0].Time},
		{
			Kind: provider.RowRefund, Reference: refund.Reference, ProviderID: refundID, Amount: 5000, Currency: "INR", Time: rows[1].Time,
			PaymentReference: attempt.Reference, PaymentProviderID: attempt.ProviderID,
		},
	}, rows)
	payout := r.Uploaded(day.AddDays(1))
	require.Len(t, payout, 1)
	assert.Equal(t, provider.RowPayout, payout[0].Kind)
	assert.EqualValues(t, 25000-590-5000, payout[0].Amount)
}

const report = `Transaction_ID,Order_ID,Transaction_Date,Transaction_Type,Status,Amount,Commission,GST,Payout_ID
'20250301111212800110168123456789012','A1','2025-03-01 14:45:00.0','ACQUIRING','SUCCESS',"1,00,000.00",2000.00,360.00,'P7'
'20250301111212800110168123456789013','A2','2025-03-01 14:45:00','ACQUIRING','PENDING',250.00,,,''
`

func TestAReportIsReadInIndiaTimeWithTaxInTheFee(t *testing.T) {
	rows, err := providertest.Parsed(paytm.Driver(), report)
	require.NoError(t, err)
	at := time.Date(2025, 3, 1, 9, 15, 0, 0, time.UTC)
	assert.Equal(t, []provider.Row{
		{Kind: provider.RowPayment, Reference: "A1", ProviderID: "20250301111212800110168123456789012", Amount: 10000000, Fee: 236000, Currency: "INR", Time: at, PayoutID: "P7"},
		{Kind: provider.RowPayment, Reference: "A2", ProviderID: "20250301111212800110168123456789013", Amount: 25000, Currency: "INR", Time: at, Unfinished: "pending"},
	}, rows)

	_, err = providertest.Parsed(paytm.Driver(), strings.Replace(report, "'20250301111212800110168123456789012'", "2.02503E+34", 1))
	assert.ErrorContains(t, err, "spreadsheet")
}

func FuzzReports(f *testing.F) { providertest.FuzzFiles(f, paytm.Driver(), report) }
