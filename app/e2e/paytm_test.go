package e2e

import (
	"bytes"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	paytm "payhub/adapters/providers/paytm/sandbox"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/refund"
)

func TestAPaytmWebhookNeedsItsChecksum(t *testing.T) {
	w := start(t)
	p := w.create(order("paytm", 25_000, "INR"))
	webhook := w.intercept("paytm", p)[0]
	changed := webhook
	changed.body = bytes.Replace(webhook.body, []byte("250.00"), []byte("251.00"), 1)
	assert.Equal(t, http.StatusBadRequest, w.deliver(changed))
	w.settle()
	require.Equal(t, payment.Pending, w.payment(p.ID).Status)

	assert.Equal(t, http.StatusOK, w.deliver(webhook))
	w.settle()
	w.requireCollectedOnce(p)
}

func TestAPendingPaytmResultIsAwaitedPastThePaymentsExpiry(t *testing.T) {
	w := start(t)
	pending := func(outcome sim.Outcome) *payment.Payment {
		req := order("paytm", 25_000, "INR")
		req.ExpiresIn = 300
		p := w.create(req)
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: outcome, Return: true})
		return p
	}
	confirmed, failed := pending(paytm.OutcomePending), pending(paytm.OutcomePendingFailed)
	w.advance(paytm.BankDelay - time.Minute)
	require.Equal(t, payment.AttemptProcessing, w.payment(confirmed.ID).Latest().Status)
	assert.Empty(t, w.entries(confirmed))

	w.advance(time.Hour)
	w.requireCollectedOnce(confirmed)
	assert.Equal(t, payment.Expired, w.payment(failed.ID).Status)
}

func TestPaytmRefundsTakeTurnsAndAreFinishedByWebhookOrPoll(t *testing.T) {
	w := start(t)
	p := w.paid(order("paytm", 25_000, "INR"))
	first, second := w.askRefund(p, 10_000), w.askRefund(p, 5_000)
	w.advance(10 * time.Minute)
	assert.Equal(t, []refund.Status{refund.Succeeded, refund.Succeeded}, []refund.Status{w.refund(first.ID).Status, w.refund(second.ID).Status})

	w.fault("paytm", sim.OpNotify, sim.FaultDrop, 2)
	unheard := w.askRefund(p, 1_000)
	w.advance(2 * time.Second)
	assert.Equal(t, refund.Processing, w.refund(unheard.ID).Status)
	w.advance(time.Minute)
	assert.Equal(t, refund.Succeeded, w.refund(unheard.ID).Status)
	assert.EqualValues(t, 16_000, w.books(p.Latest()).Refunded)
}
