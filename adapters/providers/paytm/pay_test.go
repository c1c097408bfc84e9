package paytm_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/paytm"
	"payhub/adapters/providers/paytm/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(25000, "INR")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, paytm.Driver(), sandbox.New)
}

func TestAFormLeadsToThePageAndAWebhookPromptsTheQuery(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "")
	req.CustomerID, req.ReturnURL = "", req.ReturnURL+"?a=<1>&b=2"
	attempt, started := r.Start(req)
	assert.Equal(t, req.CreatedAt.Add(15*time.Minute), started.Action.ExpiresAt)
	form := url.Values{}
	for name, value := range started.Action.Fields {
		form.Set(name, value)
	}
	require.NoError(t, r.World.Visit(t.Context(), started.Action.URL, form))
	assert.Equal(t, "250.00", r.Trade(req.Reference).WireAmount)
	assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)

	r.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, provider.Signal{Subject: provider.SubjectPayment, Reference: req.Reference}, r.Signal(provider.SubjectPayment))
	fact := r.Query(&attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, price, fact.Amount)
	assert.Equal(t, r.Gateway.Account(), fact.Account)
	assert.WithinDuration(t, r.Clock.Now(), fact.PaidAt, time.Minute)
}

func TestAPendingResultEndsEitherWay(t *testing.T) {
	r := newRig(t)
	for outcome, want := range map[sim.Outcome]provider.Status{sandbox.OutcomePending: provider.StatusPaid, sandbox.OutcomePendingFailed: provider.StatusFailed} {
		attempt, _ := r.Start(r.Request(price, "", ""))
		r.Act(attempt, outcome)
		assert.Equal(t, provider.StatusProcessing, r.Query(&attempt).Status)
		r.Advance(sandbox.BankDelay + time.Second)
		assert.Equal(t, want, r.Query(&attempt).Status)
	}
}

func TestADeclineOrALapsedTokenEndsTheOrder(t *testing.T) {
	r := newRig(t)
	declined, _ := r.Notified(r.Request(price, "", ""), sim.OutcomeDeclined)
	unpaid, _ := r.Start(r.Request(price, "", ""))
	r.Advance(16 * time.Minute)
	fact := r.Query(&declined)
	assert.Equal(t, provider.StatusFailed, fact.Status)
	assert.Equal(t, "227", fact.Code)
	assert.Equal(t, provider.StatusClosed, r.Query(&unpaid).Status)
}

func TestAFailedQueryIsNotAFailedPayment(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Gateway.Ping(t.Context()))
	attempt := r.Paid(r.Request(price, "", ""))
	r.Fail(sim.OpQuery, sim.FaultError)
	_, err := r.Gateway.Query(t.Context(), attempt)
	providertest.RequireKind(t, provider.Unknown, err)
	for _, setting := range []string{"mid", "merchant_key"} {
		require.NoError(t, r.Reopen(map[string]json.RawMessage{setting: []byte(`"0123456789abcdef"`)}))
		_, err = r.Gateway.Query(t.Context(), attempt)
		providertest.RequireKind(t, provider.Misconfigured, err)
		_, err = r.Gateway.Pay(t.Context(), r.Request(price, "", ""))
		providertest.RequireKind(t, provider.Misconfigured, err)
	}
	assert.ErrorContains(t, r.Reopen(map[string]json.RawMessage{"merchant_key": []byte(`"short"`)}), "16 characters")
}

func TestARepeatGetsTheSameTokenAndAChangedOneIsNoRefusal(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "")
	r.RequireFaultKinds(req)
	assert.Equal(t, provider.StatusNotFound, r.Query(&req.Attempt).Status)
	r.Fail(sim.OpPay, sim.FaultLostReply)
	_, err := r.Gateway.Pay(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)
	_, second := r.Start(req)
	_, third := r.Start(req)
	assert.Equal(t, second, third)

	req.ReturnURL += "/moved"
	_, err = r.Gateway.Pay(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)
}

func TestNoCodeAboutTheCallFailsAPaymentOrARefund(t *testing.T) {
	r := newRig(t)
	attempt := r.Paid(r.Request(price, "", ""))
	refund := r.RefundOf(attempt, 10000)
	failWith := func(code string) {
		r.Rewrite(func(reply *kit.Response) {
			reply.Body = fmt.Appendf(nil, `{"body":{"resultInfo":{"resultStatus":"TXN_FAILURE","resultCode":%q},"orderId":%q,"refId":%q,"refundId":"1"}}`,
				code, attempt.Reference, refund.Reference)
		})
	}
	for _, code := range []string{"332", "333"} {
		failWith(code)
		_, err := r.Gateway.Query(t.Context(), attempt)
		providertest.RequireKind(t, provider.Unknown, err)
	}
	for _, code := range []string{"617", "626", "629"} {
		failWith(code)
		assert.Equal(t, provider.RefundUnknown, r.QueryRefund(refund).Status, code)
	}
}
