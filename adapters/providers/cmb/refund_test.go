package cmb_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/cmb"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

func TestARepeatedRefundIsFoundBehindTheBanksError(t *testing.T) {
	r := newRig(t)
	attempt, refunder := r.Paid(guestOrder(r, "")), r.Gateway.(provider.Refunder)
	req := r.RefundOf(attempt, 1000)
	for _, step := range []struct {
		fault sim.FaultKind
		kind  provider.ErrorKind
	}{{sim.FaultDecline, provider.Refused}, {sim.FaultRateLimit, provider.Busy}, {sim.FaultError, provider.Unknown}, {sim.FaultLostReply, provider.Unknown}} {
		r.Fail(sim.OpRefund, step.fault)
		_, err := refunder.Refund(t.Context(), req)
		providertest.RequireKind(t, step.kind, err)
	}
	fact, err := refunder.Refund(t.Context(), req)
	require.NoError(t, err)
	assert.Equal(t, provider.RefundSucceeded, fact.Status)
	assert.Equal(t, req.Amount, fact.Amount)
	assert.EqualValues(t, 1000, r.Trade(attempt.Reference).Refunded())

	_, err = refunder.Refund(t.Context(), r.RefundOf(attempt, 251))
	providertest.RequireKind(t, provider.Refused, err)
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
}

func TestARefundMadeAtTheBankIsListedAndFoundByItsSerial(t *testing.T) {
	r := newRig(t)
	attempt, refunder := r.Paid(guestOrder(r, "")), r.Gateway.(provider.Refunder)
	ours, err := refunder.Refund(t.Context(), r.RefundOf(attempt, 100))
	require.NoError(t, err)
	r.RefundInDashboard(attempt, 200)

	listed, err := r.Gateway.(provider.RefundLister).ListRefunds(t.Context(), attempt)
	require.NoError(t, err)
	require.Len(t, listed, 2)
	assert.Equal(t, ours, listed[0])
	theirs, err := refunder.QueryRefund(t.Context(), provider.RefundRequest{Attempt: attempt, ProviderID: listed[1].ProviderID})
	require.NoError(t, err)
	assert.Equal(t, provider.RefundSucceeded, theirs.Status)
	assert.EqualValues(t, 200, theirs.Amount.Amount)
}

func TestTheDaysEntriesAreReadPageByPage(t *testing.T) {
	r := newRig(t)
	day := r.NextMorning()
	attempt := r.Paid(guestOrder(r, ""))
	refund := r.RefundOf(attempt, 400)
	_, err := r.Gateway.(provider.Refunder).Refund(t.Context(), refund)
	require.NoError(t, err)
	want := []string{"payment " + attempt.Reference + " 1250 fee 6", "refund " + refund.Reference + " 400 fee -2"}
	r.World.Do(func() {
		for i := range 450 {
			trade := r.World.Books.Open(sim.Trade{Reference: fmt.Sprint("BULK", i), ID: fmt.Sprintf("%015d00000", i), Amount: 200, Currency: "CNY"})
			r.World.Books.Charge(trade)
			want = append(want, "payment "+trade.Reference+" 200 fee 1")
		}
	})
	_, err = r.Fetch(day)
	require.ErrorIs(t, err, provider.ErrNotReady)

	r.NextMorning()
	r.NextMorning()
	for offset, want := range map[int][]string{-1: nil, 0: want, 1: {"payout 90396 fee 0"}} {
		rows, err := r.Fetch(day.AddDays(offset))
		require.NoError(t, err)
		assert.Equal(t, want, providertest.Imported(rows))
	}
}

const refundList = "orderNo,`refundSerialNo,`bankSerialNo,`sum,`orderStatus,`bankDate,`bankTime\r\nA1,`R1,`7,`5.00,`219,`20250301,`153000\r\n"

func TestColumnsCanBeRenamedAndTheCountIsChecked(t *testing.T) {
	r := newRig(t)
	query := func(count string) (provider.RefundFact, error) {
		reply := changes{"rspData": sim.Marshal(map[string]string{"rspCode": "SUC0000", "dataCount": count, "dataList": refundList})}
		answering(t, r, changes{"columns": sim.Marshal(map[string]string{"amount": "sum"})}, string(sim.Marshal(reply)))
		return r.Gateway.(provider.Refunder).QueryRefund(t.Context(), provider.RefundRequest{Reference: "R1"})
	}
	fact, err := query("1")
	require.NoError(t, err)
	assert.Equal(t, provider.RefundPending, fact.Status)
	assert.EqualValues(t, 500, fact.Amount.Amount)
	_, err = query("2")
	require.ErrorContains(t, err, `states "2" rows and holds 1`)
}

func FuzzList(f *testing.F) {
	providertest.FuzzFiles(f, cmb.Driver(), refundList, "entryType,`orderNo,`bankSerialNo,`amount,`bankDate,`bankTime\r\nPAY,`A1,`7,`5.00,`20250301,`093000\r\n")
}
