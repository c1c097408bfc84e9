package ebanx_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/ebanx"
	"payhub/adapters/providers/sim"
	"payhub/adapters/statement"
	"payhub/domain/provider"
)

const (
	transactionsReport = "MERCHANT;PAYMENT HASH;MERCHANT PAYMENT CODE;STATUS;OPEN DATE;CONFIRM DATE;AMOUNT LOCAL;AMOUNT EXT\n" +
		"Shop;a1;A1;CO;2027-03-01 23:59:00;2027-03-02 00:01:00;50,09;49,90\nShop;b2;;CA;2027-03-01 10:00:00;;10,04;10,00\n"
	paymentsReport = "REQUESTED_DATE,STATUS,API_STATUS,PAID,PAYMENT_CODE,ORDER_NUMBER,AMOUNT\n2027-03-01 10:00:00,RE,OP,no,A1,,49.90\n"
	transferReport = "merchant_name,settlement_code,settlement_country,settlement_currency,settlement_net_amount,transfer_date\n" +
		"Shop,S1,BR,USD,\"-1,204.50\",02/03/2027\n"
)

func readReport(content []byte) (rows []provider.Row, err error) {
	err = ebanx.Driver().ParseStatement(statement.Bytes("report.csv", content), func(row provider.Row) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

func TestEachDashboardReportIsRead(t *testing.T) {
	at := func(day, hour, minute int) time.Time { return time.Date(2027, 3, day, hour, minute, 0, 0, time.UTC) }
	for report, want := range map[string][]provider.Row{
		transactionsReport: {
			{Kind: provider.RowPayment, Reference: "A1", ProviderID: "a1", Amount: 4990, Currency: "BRL", Time: at(2, 0, 1)},
			{Kind: provider.RowPayment, ProviderID: "b2", Amount: 1000, Currency: "BRL", Time: at(1, 10, 0), Unfinished: "CA"},
		},
		paymentsReport: {{Kind: provider.RowPayment, Reference: "A1", Amount: 4990, Currency: "BRL", Time: at(1, 13, 0), Unfinished: "OP"}},
		transferReport: {{Kind: provider.RowPayout, ProviderID: "S1", Amount: -120450, Currency: "USD", Time: at(2, 3, 0)}},
	} {
		got, err := readReport([]byte(report))
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err := readReport([]byte(transactionsReport + "Shop;c3;A3;XX;2027-03-01 10:00:00;;1,00;1,00\n"))
	assert.ErrorContains(t, err, "is not a payment's status")
}

func TestTheSettlementReportExplainsItsTransfer(t *testing.T) {
	r := newRig(t)
	r.Advance(r.Today().AddDays(1).At(22, 0, saoPaulo).Sub(r.Clock.Now()))
	day, attempt := r.Today(), r.paid()
	refund, err := r.Gateway.(provider.Refunder).Refund(t.Context(), r.RefundOf(attempt, 1000))
	require.NoError(t, err)
	r.Advance(72 * time.Hour)

	var rows []provider.Row
	for offset := range 3 {
		var content []byte
		r.World.Do(func() { _, content, err = r.World.Simulator().(sim.StatementWriter).StatementFile(day.AddDays(offset)) })
		require.NoError(t, err)
		read, err := readReport(content)
		require.NoError(t, err)
		rows = append(rows, read...)
	}
	require.Len(t, rows, 3)
	assert.Equal(t, []string{attempt.Reference, attempt.ProviderID}, []string{rows[0].Reference, rows[0].ProviderID})
	assert.Equal(t, []string{refund.Reference, refund.ProviderID, attempt.Reference}, []string{rows[1].Reference, rows[1].ProviderID, rows[1].PaymentReference})
	assert.Equal(t, rows[0].PayoutID, rows[2].ProviderID)
	assert.Equal(t, int64(75), rows[0].Fee)
	assert.Equal(t, int64(4990-75-1000), rows[2].Amount)
}

func FuzzReport(f *testing.F) {
	for _, report := range []string{transactionsReport, paymentsReport, transferReport} {
		f.Add([]byte(report))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		rows, _ := readReport(content)
		for _, row := range rows {
			require.NoError(t, row.Check())
		}
	})
}
