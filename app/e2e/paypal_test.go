package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	paypal "payhub/adapters/providers/paypal/sandbox"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/ledger"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// creditsOn is a request for the sample product on a channel that takes USD.
func creditsOn(channel string) payment.Request {
	req := creditsOrder()
	req.Channel = channel
	return req
}

// requireCollectedOnce checks that the provider charged a payment's newest attempt once, and that the hub booked and told it once.
func (w *world) requireCollectedOnce(p *payment.Payment) {
	w.t.Helper()
	require.Equal(w.t, payment.Paid, w.payment(p.ID).Status)
	assert.Equal(w.t, p.Amount, w.books(p.Latest()).Charged)
	assert.Equal(w.t, []ledger.Kind{ledger.KindCollected}, w.entries(p))
	assert.Len(w.t, w.webhooks(payment.EventPaid, p.ID), 1)
}

func TestPayPalIsCapturedOnceHoweverTheApprovalIsHeardOf(t *testing.T) {
	w := start(t)
	for _, c := range []struct {
		payer sandbox.Pay
		wait  time.Duration
	}{
		{payer: sandbox.Pay{}}, // The payer never comes back.
		{payer: sandbox.Pay{Notify: sim.NotifyNever}, wait: 2 * time.Minute},
		{payer: sandbox.Pay{Notify: sim.NotifyNever, Return: true}},
		{payer: sandbox.Pay{Notify: sim.NotifyTwice, Return: true}},
	} {
		p := w.create(creditsOn("paypal"))
		c.payer.Reference = p.Latest().Reference
		w.act(c.payer)
		w.advance(c.wait)
		w.requireCollectedOnce(p)
		assert.EqualValues(t, 100, w.credits(p.CustomerID))
	}
}

func TestAPayPalCaptureWhoseReplyWasLostIsFound(t *testing.T) {
	w := start(t)
	p := w.create(creditsOn("paypal"))
	w.fault("paypal", sim.OpCapture, sim.FaultLostReply, 1)
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever, Return: true})
	require.Equal(t, payment.Pending, w.payment(p.ID).Status)
	w.advance(time.Minute)
	w.requireCollectedOnce(p)
}

func TestAPayPalApprovalThatIsNoLongerNeededIsNotCaptured(t *testing.T) {
	w := start(t)
	p := w.create(creditsOn("paypal"))
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: sim.OutcomeDeclined})
	w.settle()
	require.Equal(t, "INSTRUMENT_DECLINED", w.payment(p.ID).Latest().FailureCode)

	w.pay(w.try(p, "stripe"))
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Return: true})
	w.advance(time.Hour)
	assert.Zero(t, w.books(p.Latest()).Charged)
	assert.Empty(t, w.refunds(p))
}

func TestPayPalCarriesOnWhenItsTokenEndsOrIsRevoked(t *testing.T) {
	w := start(t)
	p := w.paid(creditsOn("paypal"))
	w.advance(paypal.TokenLifetime)
	assert.Equal(t, refund.Succeeded, w.refunded(p, 400).Status)
	account, err := w.Sandbox.World("paypal")
	require.NoError(t, err)
	paypal.RevokeTokens(account)
	w.requireCollectedOnce(w.pay(w.create(creditsOn("paypal"))))
}

func TestPayPalsOwnRefundsAndDisputesReachTheHub(t *testing.T) {
	w := start(t)
	p := w.paid(creditsOn("paypal"))
	post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Amount: 300})
	w.settle()
	assert.EqualValues(t, 300, w.payment(p.ID).AmountRefunded)

	p = w.paid(creditsOn("paypal"))
	for _, step := range []sim.DisputeStep{sim.DisputeOpen, sim.DisputeWin} {
		post[sandbox.Books](w, w.box, "/control/dispute", sandbox.Dispute{Reference: p.Latest().Reference, Step: step})
		w.settle()
		assert.Equal(t, provider.DisputeStatus(step), w.payment(p.ID).Latest().Dispute)
		assert.Equal(t, step == sim.DisputeWin, w.credits(p.CustomerID) == 100, "grants are frozen while it is open")
	}
}
