package alipay_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

func TestRefundNotificationsAreNeitherASecondPaymentNorAClose(t *testing.T) {
	r := newRig(t)
	attempt, paid := r.Notified(order(r), sim.OutcomePaid)
	payment, refunder := paid.Signals[0], r.Gateway.(provider.Refunder)

	for _, step := range []struct {
		amount int64
		status string
	}{{250, "TRADE_SUCCESS"}, {1000, "TRADE_CLOSED"}} {
		req := r.RefundOf(attempt, step.amount)
		fact, err := refunder.Refund(t.Context(), req)
		require.NoError(t, err)
		assert.Equal(t, provider.RefundSucceeded, fact.Status)

		n := r.Notification()
		require.Contains(t, string(n.Inbound.Body), step.status)
		assert.Equal(t, []provider.Signal{payment, {
			Subject: provider.SubjectRefund, Reference: attempt.Reference, ProviderID: attempt.ProviderID,
			RefundReference: req.Reference, RefundID: fact.ProviderID,
		}}, n.Signals)
		assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)

		queried, err := refunder.QueryRefund(t.Context(), req)
		require.NoError(t, err)
		assert.Equal(t, req.Amount, queried.Amount, "its own amount, not the running total")
	}
}

func TestARefundWhoseReplyWasLostIsMadeOnce(t *testing.T) {
	r := newRig(t)
	req, refunder := r.RefundOf(r.Paid(order(r)), 1250), r.Gateway.(provider.Refunder)
	r.Fail(sim.OpRefund, sim.FaultLostReply)
	_, err := refunder.Refund(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)

	r.Fail(sim.OpRefundQuery, sim.FaultDecline)
	_, err = refunder.Refund(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)

	fact, err := refunder.Refund(t.Context(), req)
	require.NoError(t, err)
	assert.Equal(t, provider.RefundSucceeded, fact.Status)
	assert.EqualValues(t, 1250, r.Trade(req.Attempt.Reference).Refunded())
}

func TestAnAbsentRefundIsNotFoundOnlyOnceItWouldShow(t *testing.T) {
	r := newRig(t)
	req := r.RefundOf(r.Paid(order(r)), 100)
	for _, want := range []provider.RefundStatus{provider.RefundUnknown, provider.RefundNotFound} {
		fact, err := r.Gateway.(provider.Refunder).QueryRefund(t.Context(), req)
		require.NoError(t, err)
		assert.Equal(t, want, fact.Status)
		r.Advance(10 * time.Second)
	}
}

func TestRefundsAreRefusedPastTheAmountAndTheWindow(t *testing.T) {
	r := newRig(t)
	attempt, refunder := r.Paid(order(r)), r.Gateway.(provider.Refunder)
	_, err := refunder.Refund(t.Context(), r.RefundOf(attempt, 1251))
	providertest.RequireKind(t, provider.Refused, err)

	r.Advance(91 * 24 * time.Hour)
	late := r.RefundOf(attempt, 100)
	assert.Equal(t, provider.RefundUnknown, r.Refund(late).Status, "an earlier send may have been the last before the window closed")
	r.Advance(10 * time.Second)
	_, err = refunder.Refund(t.Context(), late)
	providertest.RequireKind(t, provider.WindowClosed, err)
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
}

func TestADashboardRefundIsFoundFromItsNotification(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(order(r))
	r.RefundInDashboard(attempt, 300)
	signal := r.Notification().Signals[1]
	fact, err := r.Gateway.(provider.Refunder).QueryRefund(t.Context(), provider.RefundRequest{Attempt: attempt, ProviderID: signal.RefundID})
	require.NoError(t, err)
	assert.Equal(t, provider.RefundSucceeded, fact.Status)
	assert.Equal(t, signal.RefundID, fact.ProviderID)
	assert.EqualValues(t, 300, fact.Amount.Amount)
}
