package wechat_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/wechat/sandbox"
	"payhub/domain/provider"
)

func sendRefund(t *testing.T, r *providertest.Rig, attempt provider.Attempt, amount int64) provider.RefundRequest {
	t.Helper()
	req := r.RefundOf(attempt, amount)
	req.Reason = "茶叶受潮了，顾客要求退款，并且写了一段很长很长很长很长的理由"
	fact, err := r.Gateway.(provider.Refunder).Refund(t.Context(), req)
	require.NoError(t, err)
	require.Equal(t, provider.RefundPending, fact.Status)
	return req
}

func TestARefundIsAcceptedThenNotifiedAndMayStillClose(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(order(r, ""))
	req := sendRefund(t, r, attempt, 500)
	notified := r.Signal(provider.SubjectRefund).Refund
	assert.Equal(t, provider.RefundSucceeded, notified.Status)
	assert.Equal(t, req.Amount, notified.Amount)
	assert.Equal(t, *notified, r.QueryRefund(req))
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)

	r.FailRefund(req)
	assert.Equal(t, provider.RefundFailed, r.Signal(provider.SubjectRefund).Refund.Status)
}

func TestAbnormalAndV2RefundNoticesAreOnlyPrompts(t *testing.T) {
	r := newRig(t)
	for outcome, want := range map[sim.Outcome]provider.RefundStatus{sandbox.OutcomeVoidCard: provider.RefundStuck, sandbox.OutcomeV2: provider.RefundSucceeded} {
		attempt, _ := r.Notified(order(r, ""), outcome)
		req := sendRefund(t, r, attempt, 1250)
		signal := r.Signal(provider.SubjectRefund)
		assert.Nil(t, signal.Refund)
		assert.Equal(t, req.Reference, signal.RefundReference)
		assert.Equal(t, want, r.QueryRefund(req).Status)
	}
}

func TestOneNumberRefundsOnceAndLimitsAreClassified(t *testing.T) {
	r := newRig(t)
	attempt, send := r.Paid(order(r, "")), r.RefundError
	req := r.RefundOf(attempt, 1000)
	assert.Equal(t, provider.RefundNotFound, r.QueryRefund(req).Status)
	r.Fail(sim.OpRefund, sim.FaultLostReply)
	providertest.RequireKind(t, provider.Unknown, send(req))
	require.NoError(t, send(req))
	assert.EqualValues(t, 1000, r.Trade(attempt.Reference).Refunded())

	providertest.RequireKind(t, provider.Busy, send(r.RefundOf(attempt, 100)))
	r.Advance(time.Minute)
	providertest.RequireKind(t, provider.Refused, send(r.RefundOf(attempt, 251)))
	r.Advance(367 * 24 * time.Hour)
	providertest.RequireKind(t, provider.WindowClosed, send(r.RefundOf(attempt, 100)))
}

func TestADashboardRefundIsNotifiedWithItsAmount(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(order(r, ""))
	r.RefundInDashboard(attempt, 70)
	signal := r.Signal(provider.SubjectRefund)
	assert.Equal(t, attempt.Reference, signal.Reference)
	assert.EqualValues(t, 70, signal.Refund.Amount.Amount)
	assert.Equal(t, *signal.Refund, r.QueryRefund(provider.RefundRequest{Attempt: attempt, Reference: signal.RefundReference}))
}
