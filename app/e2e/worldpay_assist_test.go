package e2e

import (
	"bytes"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	worldpay "payhub/adapters/providers/worldpay/sandbox"
	"payhub/app/sandbox"
	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// requireNeverResends checks a provider at which a repeated refund would pay twice.
func (w *world) requireNeverResends(channel string) {
	p := w.paidQuietly(order(channel, 10_000, "USD"))
	require.Equal(w.t, refund.Succeeded, w.refunded(p, 1000).Status)

	w.fault(channel, sim.OpRefund, sim.FaultLostReply, 1)
	assert.Equal(w.t, refund.Succeeded, w.refunded(p, 1000).Status, "the reply was lost, and the refund was made")
	assert.Equal(w.t, 2, w.books(p.Latest()).Refunds)

	w.fault(channel, sim.OpRefund, sim.FaultError, 1)
	r := w.askRefund(p, 1000)
	w.advance(time.Hour)
	assert.Equal(w.t, refund.AttentionUnknown, w.refund(r.ID).Parts[0].Attention, "the outcome is unknown, and no refund was made")
	assert.Len(w.t, w.trail(p, "provider.refund"), 3)
	assert.EqualValues(w.t, 2000, w.books(p.Latest()).Refunded)
}

func TestWorldpay(t *testing.T) {
	w := start(t)
	authorise := func(outcome sim.Outcome) *payment.Payment {
		p := w.create(creditsOn("worldpay"))
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: outcome})
		w.advance(worldpay.Delay - time.Minute)
		p = w.payment(p.ID)
		require.Equal(w.t, []any{payment.Pending, payment.AttemptProcessing}, []any{p.Status, p.Latest().Status})
		require.Zero(w.t, w.credits(p.CustomerID))
		w.advance(2 * time.Minute)
		return w.payment(p.ID)
	}

	w.step("an authorisation is paid only when it is captured", func(t *testing.T) {
		p := authorise(worldpay.OutcomeCapturedLater)
		assert.Equal(t, payment.Paid, p.Status)
		assert.EqualValues(t, 100, w.credits(p.CustomerID))
	})
	w.step("an authorisation may be refused instead", func(t *testing.T) {
		p := authorise(worldpay.OutcomeRefusedLater)
		assert.Equal(t, []any{payment.Pending, payment.AttemptFailed}, []any{p.Status, p.Latest().Status})
		assert.Empty(t, w.entries(p))
	})
	w.step("an unsigned notification is only a prompt", func(t *testing.T) {
		unpaid, p := w.create(creditsOn("worldpay")), w.create(creditsOn("worldpay"))
		replay := func(messages []message, from, to string) {
			for _, m := range messages {
				m.body = bytes.ReplaceAll(m.body, []byte(from), []byte(to))
				require.Equal(t, http.StatusOK, w.deliver(m))
			}
			w.settle()
		}
		captured := w.intercept("worldpay", p)
		replay(captured, p.Latest().Reference, unpaid.Latest().Reference)
		assert.NotEmpty(t, w.trail(unpaid, "provider.query"))
		assert.Equal(t, payment.Pending, w.payment(unpaid.ID).Status)

		replay(captured, "CAPTURED", "REFUSED")
		require.Equal(t, payment.Paid, w.payment(p.ID).Status, "the inquiry decides")

		var r *refund.Refund
		refunded := w.interceptWhile("worldpay", func() { r = w.refunded(p, 300) })
		replay(refunded, r.Parts[0].Reference, "MADE-UP")
		assert.Len(t, w.refunds(p), 1, "the hub's own refund must not be booked again under another name")

		post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Amount: 200})
		w.advance(time.Minute)
		assert.EqualValues(t, 500, w.payment(p.ID).AmountRefunded)
	})
	w.step("a refund is never sent again", func(*testing.T) { w.requireNeverResends("worldpay") })
}

func TestAssist(t *testing.T) {
	w := start(t)
	req := order("assist", 2500, "RUB")
	req.Items = []provider.Item{{ID: 1, Name: "Kettle", UnitPrice: 1500, Quantity: 1}, {ID: 2, Name: "Cup", UnitPrice: 500, Quantity: 2}}
	p := w.create(req)

	w.step("the form has the items, and the return tells nothing", func(t *testing.T) {
		require.Equal(t, provider.ActionForm, p.NextAction.Type)
		assert.Contains(t, p.NextAction.Fields["ChequeItems"], `{"id":2,"name":"Cup","price":5.00,"quantity":2,"amount":10.00}`)
		world, err := w.Sandbox.World("assist")
		require.NoError(t, err)
		require.NoError(t, world.Visit(t.Context(), p.NextAction.Fields["URL_RETURN"]+"?billnumber=5000000000000001&orderstate=Approved", nil))
		assert.Equal(t, payment.Pending, w.payment(p.ID).Status)
		assert.Equal(t, payment.Paid, w.pay(p).Status)
	})
	w.step("a partial refund must name items that fit", func(t *testing.T) {
		ask := func(amount int64, items ...refund.ItemRequest) refund.Request {
			return refund.Request{PaymentID: p.ID, RefundNo: id.New("no"), Amount: amount, Items: items}
		}
		cup := refund.ItemRequest{ID: 2, Quantity: 1}
		assert.Contains(t, refused(w, 422, "items_required", w.app, "POST /v1/refunds", ask(700)).Detail, "only by items")
		assert.Contains(t, refused(w, 422, "items_mismatch", w.app, "POST /v1/refunds", ask(700, cup)).Detail, "sum to 500")
		assert.Empty(t, w.trail(p, "provider.refund"))

		r := post[*refund.Refund](w, w.app, "/v1/refunds", ask(0, cup))
		w.settle()
		assert.Equal(t, refund.Succeeded, w.refund(r.ID).Status)
		assert.Equal(t, refund.Succeeded, w.refunded(p, 0).Status, "the rest names what is left by itself")
		assert.EqualValues(t, 2500, w.books(p.Latest()).Refunded)
	})
	w.step("a refund is never sent again", func(*testing.T) { w.requireNeverResends("assist") })
}
