package paytm_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func TestARefundIsPendingFirstAndItsWebhooksArePrompts(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	refund := r.RefundOf(attempt, 10000)
	fact := r.Refund(refund)
	assert.Equal(t, provider.RefundPending, fact.Status)
	assert.Equal(t, money.New(10000, "INR"), fact.Amount)
	r.Advance(time.Second)
	for range 2 { // Accepted, then handed to the bank.
		assert.Equal(t, provider.Signal{
			Subject: provider.SubjectRefund, Reference: attempt.Reference, RefundReference: refund.Reference, RefundID: fact.ProviderID,
		}, r.Signal(provider.SubjectRefund))
	}
	assert.Equal(t, provider.RefundSucceeded, r.QueryRefund(refund).Status)
	r.FailRefund(refund)
	assert.Equal(t, provider.RefundFailed, r.QueryRefund(refund).Status)
}

func TestARejectedRepeatIsNotAFailedRefund(t *testing.T) {
	r := newRig(t)
	refund := r.RefundOf(r.Paid(r.Request(price, "", "")), 10000)
	require.Equal(t, provider.RefundNotFound, r.QueryRefund(refund).Status)
	r.Fail(sim.OpRefund, sim.FaultLostReply)
	providertest.RequireKind(t, provider.Unknown, r.RefundError(refund))
	for _, wait := range []time.Duration{time.Second, time.Hour} { // Codes 617, then 600.
		r.Advance(wait)
		r.Fail(sim.OpRefundQuery, sim.FaultRateLimit)
		providertest.RequireKind(t, provider.Unknown, r.RefundError(refund))
		assert.Equal(t, provider.RefundSucceeded, r.Refund(refund).Status)
	}
	assert.EqualValues(t, 10000, r.Trade(refund.Attempt.Reference).Refunded())
}

func TestRefusalsAreToldFromWhatMayWorkLater(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	providertest.RequireKind(t, provider.Refused, r.RefundError(r.RefundOf(attempt, 25001)))
	providertest.RequireKind(t, provider.Refused, r.RefundError(r.RefundOf(attempt, 99)))
	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		r.World.Books.StartRefund(trade, "OTHER", "1", 100) // It stays pending.
		return nil
	})
	providertest.RequireKind(t, provider.Busy, r.RefundError(r.RefundOf(attempt, 100)))
}

func TestADashboardRefundIsReadByTheNameInItsWebhook(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	r.RefundInDashboard(attempt, 500)
	signal := r.Signal(provider.SubjectRefund)
	fact := r.QueryRefund(provider.RefundRequest{Attempt: attempt, Reference: signal.RefundReference, ProviderID: signal.RefundID})
	assert.EqualValues(t, 500, fact.Amount.Amount)
}
