package e2e

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/adapters/providers/sim"
	wechatsandbox "payhub/adapters/providers/wechat/sandbox"
	"payhub/app/sandbox"
	"payhub/domain/ledger"
	"payhub/domain/payment"
	"payhub/domain/refund"
)

// requirePaidAndRefunded checks that a payment was collected once, and that refunds of the given sum went back.
func (w *world) requirePaidAndRefunded(p *payment.Payment, refunds int, sum int64) {
	w.t.Helper()
	p = w.payment(p.ID)
	require.Equal(w.t, []any{payment.Paid, p.Amount, sum}, []any{p.Status, p.AmountPaid, p.AmountRefunded})
	assert.Equal(w.t, []any{1, payment.AttemptSucceeded, false}, []any{len(p.Attempts), p.Latest().Status, p.Latest().Excess})
	assert.Len(w.t, slices.DeleteFunc(w.entries(p), func(kind ledger.Kind) bool { return kind != ledger.KindCollected }), 1)
	assert.Len(w.t, w.webhooks(payment.EventPaid, p.ID), 1)
	assert.Len(w.t, w.refunds(p), refunds)
	assert.Equal(w.t, sum, w.books(p.Latest()).Refunded)
	assert.Empty(w.t, w.deadLetters())
}

func (w *world) refundInDashboard(p *payment.Payment, amount int64) {
	w.t.Helper()
	post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Amount: amount})
}

func TestAlipaysRefundNotificationsAreNeitherASecondPaymentNorAnUnpaidOne(t *testing.T) {
	w := start(t)
	p := w.paid(order("alipay", 1000, "CNY"))
	for i, step := range []struct {
		amount, sum int64
		status      string
	}{{300, 300, "TRADE_SUCCESS"}, {700, 1000, "TRADE_CLOSED"}} {
		notices := w.interceptWhile("alipay", func() { w.refunded(p, step.amount) })
		require.Len(t, notices, 1)
		require.Contains(t, string(notices[0].body), "trade_status="+step.status)
		require.Equal(t, http.StatusOK, w.deliver(notices[0]))
		w.settle()
		w.requirePaidAndRefunded(p, i+1, step.sum)
	}
	post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/sync", "")
	w.requirePaidAndRefunded(p, 2, 1000)
}

func TestAWalletsDashboardRefundsAreBookedInAnyOrder(t *testing.T) {
	w := start(t)
	for _, channel := range []string{"alipay", "wechat"} {
		p := w.create(order(channel, 1000, "CNY"))
		w.fault(channel, sim.OpQuery, sim.FaultError, 1000)
		notices := w.interceptWhile(channel, func() {
			w.pay(p)
			for _, amount := range []int64{300, 700} {
				w.refundInDashboard(p, amount)
				w.advance(time.Second)
			}
		})
		w.fault(channel, sim.OpQuery, "", 0)
		require.Len(t, notices, 3)
		for _, notice := range slices.Backward(notices) {
			require.Equal(t, http.StatusOK, w.deliver(notice))
			w.settle()
		}
		w.requirePaidAndRefunded(p, 2, 1000)
	}
}

func TestWeChatsProbeAndV2NotificationsGoThroughTheHub(t *testing.T) {
	w := start(t)
	p := w.create(order("wechat", 1000, "CNY"))
	w.fault("wechat", wechatsandbox.OpSignTest, sim.FaultError, 1)
	probes := w.intercept("wechat", p)
	require.Len(t, probes, 1)
	assert.Equal(t, http.StatusBadRequest, w.deliver(probes[0]))

	p = w.create(order("wechat", 1000, "CNY"))
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: wechatsandbox.OutcomeV2})
	w.settle()
	w.refundInDashboard(p, 250)
	w.advance(time.Second)
	w.requirePaidAndRefunded(p, 1, 250)
}

func TestAnAbnormalWeChatRefundKeepsItsAmountReserved(t *testing.T) {
	w := start(t)
	p := w.create(order("wechat", 1000, "CNY"))
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: wechatsandbox.OutcomeVoidCard})
	w.settle()
	r := w.refunded(p, 1000)
	assert.Equal(t, []any{refund.Processing, refund.AttentionStuck}, []any{r.Status, r.Parts[0].Attention})
	refused(w, http.StatusConflict, "refund_too_large", w.app, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "again", Amount: 1})
}

func TestEveryFlowOfTheWalletsTheBankAndTheStoresPays(t *testing.T) {
	w := start(t)
	for _, channel := range []string{"alipay", "wechat", "cmb", "doku"} {
		found, _ := providers.Find(channel)
		for _, method := range found.Driver.Spec.Methods {
			for _, flow := range method.Flows {
				req := order(channel, 1200, string(found.Driver.Spec.Currencies[0].Code))
				req.Method, req.Flow, req.Payer.WalletID = method.Name, flow.Name, "payer-at-the-wallet"
				p := w.create(req)
				require.Equal(t, flow.Action, p.NextAction.Type, flow.Name)
				w.act(sandbox.Pay{Reference: p.Latest().Reference, Return: true})
				w.settle()
				w.requirePaidAndRefunded(p, 0, 0)
			}
		}
	}
}
