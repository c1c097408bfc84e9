package e2e

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	cmbsandbox "payhub/adapters/providers/cmb/sandbox"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/payment"
)

// bankForm is what a form for China Merchants Bank says of the card agreement.
type bankForm struct {
	Agreement string `json:"agrNo"`
	NoticeURL string `json:"signNoticeUrl"`
}

func (w *world) openAtBank(customerID string) (*payment.Payment, bankForm) {
	w.t.Helper()
	req := order("cmb", 1250, "CNY")
	req.CustomerID = customerID
	p := w.create(req)
	var form struct {
		Data bankForm `json:"reqData"`
	}
	require.NoError(w.t, json.Unmarshal([]byte(p.NextAction.Fields["jsonRequestData"]), &form))
	return p, form.Data
}

func (w *world) rotateBankKey() *sim.World {
	w.t.Helper()
	w.settle()
	bank, err := w.Sandbox.World("cmb")
	require.NoError(w.t, err)
	bank.Do(bank.Simulator().(*cmbsandbox.Simulator).RotateKey)
	return bank
}

func TestCMBBindsTheCardOnTheFirstPaymentAndRemembersItPerCustomer(t *testing.T) {
	w := start(t)
	p, first := w.openAtBank("ana")
	require.NotEmpty(t, first.NoticeURL)
	require.Equal(t, payment.Paid, w.pay(p).Status)

	// With the bank unable to say, only the agreement notice can have told the hub.
	w.fault("cmb", cmbsandbox.OpAgreement, sim.FaultError, 10)
	p, second := w.openAtBank("ana")
	assert.Equal(t, bankForm{Agreement: first.Agreement}, second)
	assert.Equal(t, payment.Paid, w.pay(p).Status)

	_, other := w.openAtBank("bo")
	assert.NotEqual(t, first.Agreement, other.Agreement)
	assert.NotEmpty(t, other.NoticeURL)
}

func TestCMBsKeyIsRefreshedEveryDay(t *testing.T) {
	w := start(t)
	for range 2 {
		bank := w.rotateBankKey()
		w.advance(day)
		w.fault("cmb", cmbsandbox.OpBankKey, sim.FaultError, 1)
		p, _ := w.openAtBank("")
		assert.Len(t, w.trail(w.pay(p), "notification.received"), 1)
		assert.Empty(t, bank.Fired(), "the new key was there before the notification came")
		w.fault("cmb", cmbsandbox.OpBankKey, "", 0)
	}
}

func TestCMBsKeyIsRefreshedOnAFailedCheck(t *testing.T) {
	w := start(t)
	w.rotateBankKey()
	p, _ := w.openAtBank("")
	p = w.pay(p)
	assert.Equal(t, payment.Paid, p.Status)
	assert.Len(t, w.trail(p, "notification.received"), 1)
}

func TestCMBsResultComesOnlyByNotificationOrQuery(t *testing.T) {
	w := start(t)
	p, _ := w.openAtBank("")
	reference := p.Latest().Reference
	w.act(sandbox.Pay{Reference: reference, Outcome: sim.OutcomeDeclined})
	bank, err := w.Sandbox.World("cmb")
	require.NoError(t, err)
	require.NoError(t, bank.Visit(t.Context(), w.PublicURL+"/return/cmb/"+reference+"?orderStatus=0&rspCode=SUC0000", nil))
	assert.Equal(t, payment.Pending, w.payment(p.ID).Status, "whatever the browser claims")

	w.fault("cmb", sim.OpQuery, sim.FaultError, 1000)
	notices := w.intercept("cmb", p)
	require.NoError(t, bank.Visit(t.Context(), w.PublicURL+"/return/cmb/"+reference, nil))
	w.advance(4 * time.Minute)
	require.Equal(t, payment.Pending, w.payment(p.ID).Status, "paid at the bank, but neither notified nor answered")
	require.Len(t, notices, 1)
	require.Equal(t, http.StatusOK, w.deliver(notices[0]))
	w.settle()
	assert.Equal(t, payment.Paid, w.payment(p.ID).Status)

	w.fault("cmb", sim.OpQuery, "", 0)
	p, _ = w.openAtBank("")
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
	w.advance(4 * time.Minute)
	assert.Equal(t, payment.Paid, w.payment(p.ID).Status)
}
