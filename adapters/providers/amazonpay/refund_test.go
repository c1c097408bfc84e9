package amazonpay_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

func TestARefundIsAcceptedFirstAndFinishedByAnIPN(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	refund := r.RefundOf(attempt, 1000)
	fact := r.Refund(refund)
	assert.Equal(t, provider.RefundPending, fact.Status)
	refund.ProviderID = fact.ProviderID

	r.Advance(time.Second)
	assert.Equal(t, provider.Signal{Subject: provider.SubjectRefund, ProviderID: attempt.ProviderID, RefundID: fact.ProviderID}, resolved(t, r))
	assert.Equal(t, provider.RefundSucceeded, r.QueryRefund(refund).Status)
	r.FailRefund(refund)
	assert.Equal(t, provider.RefundFailed, r.QueryRefund(refund).Status)

	refund.Attempt = r.Paid(r.Request(price, "", ""))
	assert.Equal(t, provider.RefundNotFound, r.QueryRefund(refund).Status)
}

func TestALostRefundIsUnknownUntilItIsSentAgain(t *testing.T) {
	r := newRig(t)
	refund := r.RefundOf(r.Paid(r.Request(price, "", "")), 1000)
	r.Fail(sim.OpRefund, sim.FaultLostReply)
	providertest.RequireKind(t, provider.Unknown, r.RefundError(refund))
	assert.Equal(t, provider.RefundUnknown, r.QueryRefund(refund).Status)

	r.Advance(400 * 24 * time.Hour)
	refund.ProviderID = r.Refund(refund).ProviderID
	assert.Equal(t, provider.RefundSucceeded, r.QueryRefund(refund).Status)
	assert.EqualValues(t, 1000, r.Trade(refund.Attempt.Reference).Refunded())
}

func TestAmazonRefundsUpTo15PercentMoreThanWasPaid(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	r.RefundInDashboard(attempt, 2599+389)
	providertest.RequireKind(t, provider.Refused, r.RefundError(r.RefundOf(attempt, 1)))
}
