package paypal_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"payhub/adapters/providers/paypal/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func TestRefundsStopAtWhatWasPaidAndAtTheWindow(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	refund := r.RefundOf(attempt, 2000)
	fact := r.Refund(refund)
	assert.Equal(t, provider.RefundSucceeded, fact.Status)
	assert.Equal(t, money.New(2000, "USD"), fact.Amount)
	assert.Equal(t, provider.Signal{
		Subject: provider.SubjectRefund, Reference: attempt.Reference, ProviderID: attempt.ProviderID,
		RefundReference: refund.Reference, RefundID: fact.ProviderID,
	}, r.Signal(provider.SubjectRefund))
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)

	providertest.RequireKind(t, provider.Refused, r.RefundError(r.RefundOf(attempt, 600)))
	r.Advance(181 * 24 * time.Hour)
	providertest.RequireKind(t, provider.WindowClosed, r.RefundError(r.RefundOf(attempt, 599)))
}

func TestARefundWhoseReplyWasLostIsFoundAndNeverMadeTwice(t *testing.T) {
	r := newRig(t)
	refund := r.RefundOf(r.Paid(r.Request(price, "", "")), 300)
	found := r.LoseRefundReply(refund)
	r.Advance(46 * 24 * time.Hour) // The request id is forgotten.
	assert.Equal(t, found, r.Refund(refund))
	refund.SentAt = r.Clock.Now() // Only the invoice id stops this one.
	assert.Equal(t, found, r.Refund(refund))
	assert.EqualValues(t, 300, r.Trade(refund.Attempt.Reference).Refunded())
}

func TestARefundOfAnEcheckWaitsAndMayFail(t *testing.T) {
	r := newRig(t)
	attempt := approved(r, sandbox.OutcomeEcheck)
	r.Capture(attempt)
	r.Query(&attempt)
	refund := r.RefundOf(attempt, 100)
	providertest.RequireKind(t, provider.Busy, r.RefundError(refund))
	r.Advance(sandbox.EcheckDelay + time.Second)
	assert.Equal(t, provider.RefundPending, r.Refund(refund).Status)
	r.Advance(sandbox.EcheckDelay + time.Second)
	assert.Equal(t, provider.RefundSucceeded, r.QueryRefund(refund).Status)
	r.FailRefund(refund)
	assert.Equal(t, provider.RefundFailed, r.QueryRefund(refund).Status)
}

func TestARefundMadeAtPayPalHasNoReferenceOfOurs(t *testing.T) {
	r := newRig(t)
	attempt, other := r.Paid(r.Request(price, "", "")), r.Paid(r.Request(price, "", ""))
	r.RefundInDashboard(attempt, 250)
	signal := r.Signal(provider.SubjectRefund)
	assert.Empty(t, signal.RefundReference)
	fact := r.QueryRefund(provider.RefundRequest{Attempt: attempt, ProviderID: signal.RefundID})
	assert.Empty(t, fact.Reference)
	assert.EqualValues(t, 250, fact.Amount.Amount)
	assert.Equal(t, provider.RefundNotFound, r.QueryRefund(provider.RefundRequest{Attempt: other, ProviderID: signal.RefundID}).Status)
}

func TestADisputeIsFollowedToItsOutcome(t *testing.T) {
	for step, want := range map[sim.DisputeStep]provider.DisputeStatus{sim.DisputeWin: provider.DisputeWon, sim.DisputeLose: provider.DisputeLost} {
		r := newRig(t)
		attempt := r.Paid(r.Request(price, "", ""))
		opened := r.Dispute(attempt, sim.DisputeOpen)
		assert.Equal(t, attempt.ProviderID, r.Signal(provider.SubjectDispute).ProviderID)
		assert.Equal(t, provider.DisputeOpen, opened.Status)
		assert.Equal(t, price, opened.Amount)
		providertest.RequireKind(t, provider.Refused, r.RefundError(r.RefundOf(attempt, 100)))
		assert.Equal(t, want, r.Dispute(attempt, step).Status)
	}
}
