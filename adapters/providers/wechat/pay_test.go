package wechat_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/wechat"
	"payhub/adapters/providers/wechat/sandbox"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(1250, "CNY")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, wechat.Driver(), sandbox.New)
}

func order(r *providertest.Rig, flow string) provider.PayRequest {
	req := r.Request(price, "", flow)
	req.Payer.WalletID = "oPayer"
	return req
}

func requirePaid(t *testing.T, r *providertest.Rig, attempt provider.Attempt, n providertest.Received) {
	t.Helper()
	require.NoError(t, n.Err)
	fact := r.Query(&attempt)
	require.Equal(t, provider.PaymentFact{
		Status: provider.StatusPaid, ProviderID: r.Trade(attempt.Reference).ID, Account: r.Gateway.Account(), Amount: price,
		PaidAt: r.Trade(attempt.Reference).PaidAt.Truncate(time.Second),
	}, fact)
	require.Len(t, n.Signals, 1)
	require.Equal(t, attempt.Reference, n.Signals[0].Reference)
	require.Equal(t, &fact, n.Signals[0].Payment)
}

func TestEveryFlowEndsPaid(t *testing.T) {
	r := newRig(t)
	for _, flow := range wechat.Driver().Spec.Methods[0].Flows {
		req := order(r, flow.Name)
		req.Description = strings.Repeat("茶<&>", 50)
		attempt, started := r.Start(req)
		require.Equal(t, flow.Action, started.Action.Type)
		require.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
		r.Act(attempt, sim.OutcomePaid)
		requirePaid(t, r, attempt, r.Notification())
		assert.Equal(t, "1250", r.Trade(attempt.Reference).WireAmount)
	}
}

func TestACouponOrAV2NotificationGivesTheSameFact(t *testing.T) {
	r := newRig(t)
	for _, outcome := range []sim.Outcome{sandbox.OutcomeCoupon, sandbox.OutcomeV2, sandbox.OutcomeV2HMAC} {
		attempt, n := r.Notified(order(r, ""), outcome)
		requirePaid(t, r, attempt, n)
		assert.Equal(t, outcome != sandbox.OutcomeCoupon, strings.HasPrefix(n.Ack.Body, "<xml>"))
	}
}

func TestAnH5LinkIsShortLivedAndLeadsBack(t *testing.T) {
	r := newRig(t)
	req := order(r, "h5")
	_, started := r.Start(req)
	assert.WithinDuration(t, r.Clock.Now().Add(5*time.Minute), started.Action.ExpiresAt, time.Minute)
	require.NoError(t, r.World.Visit(t.Context(), started.Action.URL, nil))
	assert.Equal(t, req.ReturnURL, r.Trade(req.Reference).ReturnURL)

	req.Payer.IP = ""
	_, err := r.Gateway.Pay(t.Context(), req)
	require.ErrorContains(t, err, "payer.ip")
}

func TestAnOrderStaysOpenPastADeclineAndItsDeadlineUntilItIsClosed(t *testing.T) {
	r := newRig(t)
	closer := r.Gateway.(provider.Closer)
	declined, _ := r.Start(order(r, ""))
	r.Act(declined, sim.OutcomeDeclined)
	assert.Equal(t, provider.StatusDeclined, r.Query(&declined).Status)

	lapsed, _ := r.Start(order(r, ""))
	r.Advance(2 * time.Hour)
	assert.Equal(t, provider.StatusPending, r.Query(&lapsed).Status)
	for want, attempt := range map[provider.Status]provider.Attempt{
		provider.StatusClosed: lapsed, provider.StatusPaid: r.Paid(order(r, "")), provider.StatusNotFound: order(r, "").Attempt,
	} {
		require.NoError(t, closer.Close(t.Context(), attempt))
		assert.Equal(t, want, r.Query(&attempt).Status)
	}
}

func TestAFailedOrderCanBeRepeatedUntilItIsPaid(t *testing.T) {
	r := newRig(t)
	req := order(r, "")
	for fault, kind := range map[sim.Fault]provider.ErrorKind{
		{Operation: sim.OpPay, Kind: sim.FaultError}:          provider.Unknown,
		{Operation: sim.OpPay, Kind: sim.FaultLostReply}:      provider.Unknown,
		{Operation: sim.OpPay, Kind: sim.FaultRateLimit}:      provider.Busy,
		{Operation: sim.OpPay, Kind: sim.FaultDecline}:        provider.Refused,
		{Operation: sandbox.OpSignTest, Kind: sim.FaultError}: provider.Unknown,
	} {
		r.Fail(fault.Operation, fault.Kind)
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, kind, err)
	}
	r.Paid(req)
	_, again := r.Start(req)
	assert.Equal(t, price, again.Fact.Amount)
}

func TestOAuthGivesTheOpenIDAndKeepsTheSecretOutOfTheAudit(t *testing.T) {
	r := newRig(t)
	query, wallet := r.Authorize("a b"), r.Gateway.(provider.PayerIdentifier)
	assert.Equal(t, "a b", query.Get("state"))
	var audit provider.Exchange
	openID, err := wallet.PayerID(provider.WithRecorder(t.Context(), func(e provider.Exchange) { audit = e }), query)
	require.NoError(t, err)
	assert.Equal(t, "oSandboxPayer000000000000001", openID)
	assert.Contains(t, audit.URL, "secret=***")
	assert.NotContains(t, audit.Response, openID)

	_, err = wallet.PayerID(t.Context(), query)
	require.ErrorContains(t, err, "40163")
}

func TestAnyAmountCrossesTheWireExactly(t *testing.T) { newRig(t).CheckAmounts(100_000_000_00) }
