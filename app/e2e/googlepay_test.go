package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"payhub/adapters/providers/sim"
	stripe "payhub/adapters/providers/stripe/sandbox"
	"payhub/app/sandbox"
)

func TestGooglePayIsRoutedToStripeAndItsWalletRecorded(t *testing.T) {
	w := start(t)
	for _, c := range []struct {
		channel, method, flow string
		payer                 sandbox.Pay
		wallet                string
	}{
		{method: "google_pay", wallet: "google_pay"},
		{method: "google_pay", flow: "intent", wallet: "google_pay"},
		{method: "google_pay", payer: sandbox.Pay{Notify: sim.NotifyNever}, wallet: "google_pay"},
		{channel: "stripe", method: "card", payer: sandbox.Pay{Outcome: stripe.OutcomeGooglePay}, wallet: "google_pay"},
		{channel: "stripe", method: "card"},
	} {
		req := creditsOn(c.channel)
		req.Method, req.Flow = c.method, c.flow
		p := w.create(req)
		c.payer.Reference = p.Latest().Reference
		w.act(c.payer)
		w.advance(2 * time.Minute)
		w.requireCollectedOnce(p)
		a := w.payment(p.ID).Latest()
		assert.Equal(t, []string{"stripe", c.method, c.wallet}, []string{a.Channel, a.Method, a.Wallet})
	}
}
