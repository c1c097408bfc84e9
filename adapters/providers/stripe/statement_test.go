package stripe_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/stripe"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func TestADaysRowsAreTheSameByAPIAndByFileAndExplainItsPayout(t *testing.T) {
	r := newRig(t)
	r.Clock.MoveTo(r.Today().AddDays(1).Start(time.UTC))
	day := r.Today()
	var attempt provider.Attempt
	for range 120 {
		attempt = r.Paid(r.Request(money.New(10_000, "UGX"), "", "intent"))
	}
	refund := r.RefundOf(attempt, 400)
	refundID := r.Refund(refund).ProviderID
	r.FailRefund(refund)
	disputeID := r.Dispute(attempt, sim.DisputeOpen).ProviderID
	r.Dispute(attempt, sim.DisputeWin)
	require.ErrorIs(t, r.Gateway.(provider.StatementFetcher).FetchStatement(t.Context(), day, nil), provider.ErrNotReady)
	r.Advance(72 * time.Hour)

	rows := r.Fetched(day)
	require.Len(t, rows, 124)
	assert.ElementsMatch(t, rows, r.Uploaded(day))
	for i := range rows {
		rows[i].Time = time.Time{}
	}
	about := func(kind provider.RowKind, reference, id string, amount, fee int64, payment string) provider.Row {
		return provider.Row{
			Kind: kind, Reference: reference, ProviderID: id, Amount: amount, Fee: fee, Currency: "UGX",
			PaymentReference: payment, PaymentProviderID: attempt.ProviderID,
		}
	}
	assert.Equal(t, []provider.Row{
		about(provider.RowDisputeReversal, "", disputeID, 10_000, 0, ""),
		about(provider.RowDispute, "", disputeID, 10_000, 1500, ""),
		about(provider.RowRefundReversal, refund.Reference, refundID, 400, 0, attempt.Reference),
		about(provider.RowRefund, refund.Reference, refundID, 400, 0, attempt.Reference),
		{Kind: provider.RowPayment, Reference: attempt.Reference, ProviderID: attempt.ProviderID, Amount: 10_000, Fee: 290, Currency: "UGX"},
	}, rows[:5])
	assert.Empty(t, r.Fetched(day.AddDays(1)))

	lister := r.Gateway.(provider.PayoutLister)
	payouts, err := lister.ListPayouts(t.Context(), time.Time{})
	require.NoError(t, err)
	require.Len(t, payouts, 1)
	assert.Equal(t, money.New(120*(10_000-290)-1500, "UGX"), payouts[0].Amount)
	settled, err := providertest.Collect(func(emit func(provider.Row) error) error { return lister.PayoutRows(t.Context(), payouts[0].ID, emit) })
	require.NoError(t, err)
	require.Len(t, settled, 124)
	assert.Equal(t, payouts[0].ID, settled[0].PayoutID)

	paidOut := r.Fetched(day.AddDays(2))
	assert.Equal(t, []provider.Row{{Kind: provider.RowPayout, ProviderID: payouts[0].ID, Amount: payouts[0].Amount.Amount, Currency: "UGX", Time: payouts[0].CreatedAt}}, paidOut)
	assert.Equal(t, paidOut, r.Uploaded(day.AddDays(2)))

	r.World.Do(func() { r.World.Books.PlantMishap(day, "UGX", sim.Mishap{Failed: true}) })
	assert.Equal(t, "failed", r.Fetched(day.AddDays(2))[0].Unfinished)
}

var (
	morning   = time.Date(2025, 3, 1, 9, 15, 0, 0, time.UTC)
	converted = provider.Row{
		Kind: provider.RowPayment, ProviderID: "pi_1", Amount: 1500, Fee: 59, Currency: "JPY", Time: morning,
		Converted: &provider.Conversion{Money: money.New(1002, "USD"), Rate: "0.668"},
	}
	monthlyFee = provider.Row{Kind: provider.RowFee, ProviderID: "txn_2", Fee: 500, Currency: "USD", Time: morning}
	reserve    = provider.Row{Kind: provider.RowAdjustment, ProviderID: "txn_3", Amount: -700, Currency: "USD", Time: morning}
)

const (
	balanceReport = "balance_transaction_id,created_utc,currency,gross,fee,net,reporting_category,source_id,payment_intent_id,customer_facing_amount,customer_facing_currency,exchange_rate\n" +
		"txn_1,2025-03-01 09:15:00,usd,10.02,0.59,9.43,charge,ch_1,pi_1,1500,jpy,0.668\n" +
		"txn_2,2025-03-01 09:15:00,usd,-5.00,0.00,-5.00,fee,,,,,\n" +
		"txn_3,2025-03-01 09:15:00,usd,-7.00,0.00,-7.00,risk_reserved_funds,,,,,\n"
	balanceHistory = "id,Type,Source,Amount,Fee,Net,Currency,Created (UTC),Transfer,payhub_reference (metadata)\n" +
		"txn_1,payment,py_1,10.00,0.59,9.41,eur,2025-03-01 09:15,po_1,A1\n" +
		"txn_2,adjustment,du_1,-10.00,15.00,-25.00,eur,2025-03-01 09:15,,\n"
)

func TestConversionsFeesAndUnknownCategoriesAreKept(t *testing.T) {
	want := []provider.Row{converted, monthlyFee, reserve}
	rows, err := providertest.Parsed(stripe.Driver(), balanceReport)
	require.NoError(t, err)
	assert.Equal(t, want, rows)

	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"object":"list","data":[
			{"id":"txn_1","created":1740820500,"currency":"usd","amount":1002,"fee":59,"exchange_rate":0.668,"reporting_category":"charge",
			 "source":{"id":"ch_1","object":"charge","status":"succeeded","amount":1500,"currency":"jpy","payment_intent":"pi_1"}},
			{"id":"txn_2","created":1740820500,"currency":"usd","amount":-500,"reporting_category":"fee","source":null},
			{"id":"txn_3","created":1740820500,"currency":"usd","amount":-700,"reporting_category":"risk_reserved_funds"}]}`)
	}))
	defer api.Close()
	r := newRig(t)
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"base_url": []byte(strconv.Quote(api.URL))}))
	assert.Equal(t, want, r.Fetched("2025-03-01"))
}

func TestTheOlderBalanceHistoryIsRead(t *testing.T) {
	rows, err := providertest.Parsed(stripe.Driver(), balanceHistory)
	require.NoError(t, err)
	assert.Equal(t, []provider.Row{
		{Kind: provider.RowPayment, Reference: "A1", ProviderID: "py_1", Amount: 1000, Fee: 59, Currency: "EUR", Time: morning, PayoutID: "po_1"},
		{Kind: provider.RowDispute, ProviderID: "du_1", Amount: 1000, Fee: 1500, Currency: "EUR", Time: morning},
	}, rows)
}

func FuzzReports(f *testing.F) {
	providertest.FuzzFiles(f, stripe.Driver(), balanceReport, balanceHistory)
}
