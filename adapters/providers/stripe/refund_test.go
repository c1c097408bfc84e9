package stripe_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/stripe/sandbox"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func TestRefundsStopAtWhatWasPaid(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		attempt := r.Paid(req)
		refund := r.RefundOf(attempt, 600)
		fact := r.Refund(refund)
		assert.Equal(t, provider.RefundSucceeded, fact.Status)
		assert.Equal(t, money.New(600, "USD"), fact.Amount)
		assert.Equal(t, provider.Signal{
			Subject: provider.SubjectRefund, Reference: req.Reference, ProviderID: attempt.ProviderID,
			RefundReference: refund.Reference, RefundID: fact.ProviderID,
		}, r.Signal(provider.SubjectRefund))

		providertest.RequireKind(t, provider.Refused, r.RefundError(r.RefundOf(attempt, 401)))
		r.Refund(r.RefundOf(attempt, 400))
		assert.Equal(t, "charge_already_refunded", provider.Classify(r.RefundError(r.RefundOf(attempt, 1))).Code)
		assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
	})
}

func TestARefundWhoseReplyWasLostIsFoundAndNeverMadeTwice(t *testing.T) {
	r := newRig(t)
	refund := r.RefundOf(r.Paid(r.Request(tenDollars, "", "")), 300)
	found := r.LoseRefundReply(refund)
	r.Advance(48 * time.Hour) // Stripe has forgotten the key.
	r.Fail(sim.OpRefundQuery, sim.FaultRateLimit)
	providertest.RequireKind(t, provider.Unknown, r.RefundError(refund))
	assert.Equal(t, found, r.Refund(refund))
	assert.EqualValues(t, 300, r.Trade(refund.Attempt.Reference).Refunded())
}

func TestARefundGetsPastAStored500Once(t *testing.T) {
	r := newRig(t)
	refund := r.RefundOf(r.Paid(r.Request(tenDollars, "", "")), 300)
	r.Fail(sim.OpRefund, sim.FaultError)
	providertest.RequireKind(t, provider.Unknown, r.RefundError(refund))
	assert.Equal(t, r.Refund(refund), r.Refund(refund))
	assert.EqualValues(t, 300, r.Trade(refund.Attempt.Reference).Refunded())
}

func TestARefundOfABankDebitIsPendingAndMayFailAfterItSucceeded(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(r.Request(tenDollars, "", ""))
	r.Act(attempt, sandbox.OutcomeDelayed)
	r.Advance(sandbox.DebitDelay + time.Second)

	refund := r.RefundOf(attempt, 1000) // The attempt names only the session.
	fact := r.Refund(refund)
	assert.Equal(t, provider.RefundPending, fact.Status)
	refund.ProviderID = fact.ProviderID
	r.Advance(sandbox.DebitDelay + time.Second)
	assert.Equal(t, provider.RefundSucceeded, r.QueryRefund(refund).Status)

	r.FailRefund(refund)
	fact = r.QueryRefund(refund)
	assert.Equal(t, provider.RefundFailed, fact.Status)
	assert.Equal(t, "expired_or_canceled_card", fact.Code)
	r.Refund(r.RefundOf(attempt, 1000))
}

func TestADashboardRefundIsNamedByItsIntent(t *testing.T) {
	r := newRig(t)
	attempt, other := r.Paid(r.Request(tenDollars, "", "")), r.Paid(r.Request(tenDollars, "", ""))
	r.RefundInDashboard(attempt, 250)
	signal := r.Signal(provider.SubjectRefund)
	assert.Equal(t, attempt.ProviderID, signal.ProviderID)
	assert.Empty(t, signal.RefundReference)

	outside := r.QueryRefund(provider.RefundRequest{Attempt: attempt, ProviderID: signal.RefundID})
	assert.EqualValues(t, 250, outside.Amount.Amount)
	assert.Equal(t, provider.RefundNotFound, r.QueryRefund(provider.RefundRequest{Attempt: other, ProviderID: signal.RefundID}).Status)

	ours := r.Refund(r.RefundOf(attempt, 100))
	listed, err := r.Gateway.(provider.RefundLister).ListRefunds(t.Context(), attempt)
	require.NoError(t, err)
	assert.Equal(t, []provider.RefundFact{outside, ours}, listed)
}

func TestADisputeBlocksRefundsAndKeepsItsFeeEitherWay(t *testing.T) {
	for step, want := range map[sim.DisputeStep]provider.DisputeStatus{sim.DisputeWin: provider.DisputeWon, sim.DisputeLose: provider.DisputeLost} {
		r := newRig(t)
		attempt := r.Paid(r.Request(tenDollars, "", ""))
		opened := r.Dispute(attempt, sim.DisputeOpen)
		assert.Equal(t, attempt.ProviderID, r.Signal(provider.SubjectDispute).ProviderID)
		assert.Equal(t, provider.DisputeOpen, opened.Status)
		assert.Equal(t, tenDollars, opened.Amount)
		assert.True(t, opened.RespondBy.After(r.Clock.Now()))
		assert.Equal(t, "charge_disputed", provider.Classify(r.RefundError(r.RefundOf(attempt, 100))).Code)

		closed := r.Dispute(attempt, step)
		assert.Equal(t, want, closed.Status)
		assert.Equal(t, money.New(1500, "USD"), closed.Fee)
	}
}
