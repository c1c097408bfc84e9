package amazonpay_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/amazonpay"
	"payhub/adapters/providers/providertest"
	"payhub/domain/provider"
)

func TestADayIsReadFromItsSettlementReportOnceThatIsMade(t *testing.T) {
	r := newRig(t)
	r.Clock.MoveTo(r.Today().AddDays(1).Start(time.UTC))
	day := r.Today()
	attempt := r.Paid(r.Request(price, "", ""))
	refundID := r.Refund(r.RefundOf(attempt, 1000)).ProviderID
	require.ErrorIs(t, r.Gateway.(provider.StatementFetcher).FetchStatement(t.Context(), day, nil), provider.ErrNotReady)

	for _, wait := range []time.Duration{49 * time.Hour, 100 * 24 * time.Hour} {
		r.Advance(wait)
		rows := r.Fetched(day)
		assert.Equal(t, rows, r.Uploaded(day))
		require.Len(t, rows, 2)
		assert.Equal(t, []provider.Row{
			{Kind: provider.RowPayment, Reference: attempt.Reference, ProviderID: attempt.ProviderID, Amount: 2599, Fee: 75, Currency: "USD", Time: rows[0].Time},
			{Kind: provider.RowRefund, ProviderID: refundID, PaymentReference: attempt.Reference, Amount: 1000, Fee: -29, Currency: "USD", Time: rows[1].Time},
		}, rows)
	}
	payout := r.Fetched(day.AddDays(1))
	require.Len(t, payout, 1)
	assert.Equal(t, provider.RowPayout, payout[0].Kind)
	assert.EqualValues(t, 2599-75-1000+29, payout[0].Amount)
	assert.Empty(t, r.Fetched(day.AddDays(2)))
}

const report = "\ufeff" + `"Amazon Payments Advanced"
"SellerId","A0DEMO"
"TransactionPostedDate","SettlementId","AmazonTransactionId","TransactionType","SellerOrderId","CurrencyCode","TransactionAmount","TotalTransactionFee","NetTransactionAmount",
"2025-03-01T09:15:00 -0800","77","P01-1-C1","Capture","A1","USD","1,025.99","-30.05","995.94"
"2025-03-01T09:15:00 -0800","77","","Reserve","","USD","-100.00","0","-100.00"
"2025-03-01T09:15:00 -0800","77","","Carryover","","USD","5.00","0","5.00"
"2025-03-01T09:15:00 -0800","77","","Transfer","","USD","-895.94","0","-895.94"
`

func TestASettlementFileIsRead(t *testing.T) {
	rows, err := providertest.Parsed(amazonpay.Driver(), report)
	require.NoError(t, err)
	at := time.Date(2025, 3, 1, 17, 15, 0, 0, time.UTC)
	assert.Equal(t, []provider.Row{
		{Kind: provider.RowPayment, Reference: "A1", ProviderID: "P01-1-C1", Amount: 102599, Fee: 3005, Currency: "USD", Time: at},
		{Kind: provider.RowAdjustment, Amount: -10000, Currency: "USD", Time: at},
		{Kind: provider.RowPayout, ProviderID: "77", Amount: 89594, Currency: "USD", Time: at},
	}, rows)

	_, err = providertest.Parsed(amazonpay.Driver(), strings.Replace(report, "995.94", "995.95", 1))
	assert.ErrorContains(t, err, "is not the amount plus the fee")
}

func FuzzSettlementFiles(f *testing.F) { providertest.FuzzFiles(f, amazonpay.Driver(), report) }
