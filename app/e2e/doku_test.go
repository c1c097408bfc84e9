package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// storeOrder is for 900 rupiah, which needs no approval to refund.
func storeOrder() payment.Request { return order("doku", 900_00, "IDR") }

func TestDOKUGivesAStoreCodeAndTakesWholeRupiah(t *testing.T) {
	w := start(t)
	p := w.create(order("doku", 150_000_00, "IDR"))
	assert.Equal(t, provider.ActionPaymentCode, p.NextAction.Type)
	assert.Regexp(t, `^\d{16}$`, p.NextAction.Value)
	assert.NotEmpty(t, p.NextAction.ImageURL)
	assert.WithinRange(t, p.NextAction.ExpiresAt, p.ExpiresAt.Add(-2*time.Minute), p.ExpiresAt)

	p = w.pay(p)
	books := w.books(p.Latest())
	assert.Equal(t, []any{"150000", int64(150_000_00), int64(150_000_00)}, []any{books.WireAmount, books.Charged, p.AmountPaid})

	refused(w, http.StatusUnprocessableEntity, "unsupported_amount", w.app, "POST /v1/payments", order("doku", 150_000_50, "IDR"))
}

func TestDOKUMoneyAfterExpiryIsExcessAndGoesBackByHand(t *testing.T) {
	w := start(t)
	p := w.create(storeOrder())
	w.advance(2 * time.Hour)
	require.Equal(t, payment.Expired, w.payment(p.ID).Status)

	w.act(sandbox.Pay{Reference: p.Latest().Reference, Force: true})
	w.settle()
	p = w.payment(p.ID)
	assert.Equal(t, []any{payment.Expired, payment.ExcessAfterExpiry, int64(0)}, []any{p.Status, p.Latest().ExcessKind, p.AmountPaid})
	assert.Empty(t, w.webhooks(payment.EventPaid, p.ID))
	refunds := w.refunds(p)
	require.Len(t, refunds, 1)
	assert.Equal(t, []any{refund.Manual, int64(900_00)}, []any{refunds[0].Status, refunds[0].Amount})
}

func TestDOKUMoneyThatIsReportedHoursLateIsStillRecorded(t *testing.T) {
	w := start(t)
	p := w.create(storeOrder())
	w.fault("doku", sim.OpQuery, sim.FaultError, 1000)
	notices := w.intercept("doku", p)
	require.Len(t, notices, 1)
	w.advance(12 * time.Hour)

	require.Equal(t, http.StatusOK, w.deliver(notices[0]))
	w.settle()
	p = w.payment(p.ID)
	assert.Equal(t, []any{payment.AttemptSucceeded, payment.ExcessAfterExpiry}, []any{p.Latest().Status, p.Latest().ExcessKind})
	assert.Len(t, w.refunds(p), 1)
}

func TestDOKURefundsGoTheManualWay(t *testing.T) {
	w := start(t)
	p := w.paid(storeOrder())
	r := w.refunded(p, 400_00)
	require.Equal(t, refund.Manual, r.Status)

	resolve := "/v1/refunds/" + r.ID + "/parts/" + r.Parts[0].Reference + "/resolve"
	transferred := refund.Resolution{Outcome: refund.Succeeded, TransferReference: "BCA-77"}
	refused(w, http.StatusConflict, "no_payee", w.finance, "POST "+resolve, transferred)
	post[*refund.Refund](w, w.app, "/v1/refunds/"+r.ID+"/payee", refund.Payee{AccountName: "Ana", AccountNumber: "0123456789", BankName: "BCA"})
	assert.Equal(t, refund.Succeeded, post[*refund.Refund](w, w.finance, resolve, transferred).Status)

	w.settle()
	assert.EqualValues(t, 400_00, w.payment(p.ID).AmountRefunded)
	assert.Len(t, w.webhooks(refund.Succeeded.Event(), r.ID), 1)
	assert.Zero(t, w.books(p.Latest()).Refunded, "DOKU is never asked")
}
