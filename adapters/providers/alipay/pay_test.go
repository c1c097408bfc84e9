package alipay_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/alipay"
	"payhub/adapters/providers/alipay/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(1250, "CNY")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, alipay.Driver(), sandbox.New)
}

func order(r *providertest.Rig) provider.PayRequest { return r.Request(price, "", "") }

func TestEveryFlowEndsPaidByNotificationAndByQuery(t *testing.T) {
	r := newRig(t)
	for _, flow := range alipay.Driver().Spec.Methods[0].Flows {
		req := r.Request(price, "", flow.Name)
		req.Description, req.Payer.WalletID = "茶 + 100% a/b=c&d"+strings.Repeat("长", 300), "2088000000000002"
		attempt, started := r.Start(req)
		require.Equal(t, flow.Action, started.Action.Type, flow.Name)
		r.Act(attempt, sim.OutcomePaid)

		n := r.Notification()
		require.NoError(t, n.Err, flow.Name)
		fact := r.Query(&attempt)
		assert.Equal(t, provider.StatusPaid, fact.Status)
		assert.Equal(t, price, fact.Amount)
		assert.Equal(t, r.Gateway.Account(), fact.Account)
		assert.WithinDuration(t, r.Clock.Now(), fact.PaidAt, time.Minute)
		assert.Equal(t, []provider.Signal{{Subject: provider.SubjectPayment, Reference: attempt.Reference, ProviderID: fact.ProviderID, Payment: &fact}}, n.Signals)
		assert.Equal(t, "success", n.Ack.Body)
		assert.Equal(t, "12.50", r.Trade(attempt.Reference).WireAmount)
	}
}

func TestAnUnscannedCodeCannotBeClosedAndStaysPayable(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(order(r))
	require.NoError(t, r.Gateway.(provider.Closer).Close(t.Context(), attempt))
	assert.Equal(t, provider.StatusNotFound, r.Query(&attempt).Status)

	r.Act(attempt, sim.OutcomePaid)
	require.NoError(t, r.Gateway.(provider.Closer).Close(t.Context(), attempt))
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
}

func TestAScannedCodeCanBeClosed(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(order(r))
	r.Act(attempt, sandbox.OutcomeScanned)
	assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
	require.NoError(t, r.Gateway.(provider.Closer).Close(t.Context(), attempt))
	assert.Equal(t, provider.StatusClosed, r.Query(&attempt).Status)
}

func TestTheDeadlineClosesATradeAndItsNoticeIsOnlyAPrompt(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(r.Request(price, "", "wap"))
	r.Advance(time.Hour)
	n := r.Notification()
	require.Len(t, n.Signals, 1)
	assert.Nil(t, n.Signals[0].Payment)
	assert.Equal(t, provider.StatusClosed, r.Query(&attempt).Status)
}

func TestALongLivedAttemptSaysWhenItsCodeLapses(t *testing.T) {
	r := newRig(t)
	req := order(r)
	req.ExpiresAt = req.CreatedAt.AddDate(0, 0, 30)
	_, started := r.Start(req)
	assert.Equal(t, req.CreatedAt.Add(2*time.Hour), started.Action.ExpiresAt)
}

func TestFailuresSayWhetherMoneyMayHaveMoved(t *testing.T) {
	r := newRig(t)
	for fault, kind := range map[sim.FaultKind]provider.ErrorKind{
		sim.FaultError: provider.Unknown, sim.FaultLostReply: provider.Unknown, sim.FaultRateLimit: provider.Busy, sim.FaultDecline: provider.Refused,
	} {
		req := order(r)
		r.Fail(sim.OpPay, fault)
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, kind, err)
		_, started := r.Start(req)
		assert.NotEmpty(t, started.Action.Value, "a repeat after %s", fault)
	}
	_, err := r.Gateway.Pay(t.Context(), r.Request(money.New(100_000_000_01, "CNY"), "", "page"))
	providertest.RequireKind(t, provider.Refused, err)
}

func TestRepeatingAPaidTradeReportsThePayment(t *testing.T) {
	r := newRig(t)
	req := order(r)
	r.Start(req)
	r.Act(req.Attempt, sim.OutcomePaid)
	_, started := r.Start(req)
	assert.Equal(t, provider.StatusPaid, started.Fact.Status)
}

func TestAReturnIsVerifiedAndBoundToItsTrade(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(r.Request(price, "", "page"))
	require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference}, true))
	back, reader := r.Return(), r.Gateway.(provider.ReturnReader)
	_, err := reader.ReadReturn(t.Context(), attempt, back)
	require.NoError(t, err)

	_, err = reader.ReadReturn(t.Context(), r.Request(price, "", "page").Attempt, back)
	require.ErrorIs(t, err, provider.ErrForged)
	back.RawQuery = strings.Replace(back.RawQuery, "12.50", "12.51", 1)
	_, err = reader.ReadReturn(t.Context(), attempt, back)
	require.ErrorIs(t, err, provider.ErrForged)
}

func TestGBKMessagesVerify(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "page")
	req.Description = "乗 亄 亇 茶 乗" // In GBK the first three end in a backslash and the two braces.
	attempt, _ := r.Start(req)
	require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference, Outcome: sandbox.OutcomePaidGBK}, true))

	n := r.Notification()
	require.NoError(t, n.Err)
	assert.Contains(t, string(n.Inbound.Body), url.QueryEscape("\x81\\ \x81{ \x81}"))
	_, err := r.Gateway.(provider.ReturnReader).ReadReturn(t.Context(), attempt, r.Return())
	require.NoError(t, err)
	assert.Equal(t, price, r.Query(&attempt).Amount)
}

func TestOAuthGivesThePayersIDOnce(t *testing.T) {
	r := newRig(t)
	query := r.Authorize("s1")
	assert.Equal(t, "s1", query.Get("state"))
	payer, err := r.Gateway.(provider.PayerIdentifier).PayerID(t.Context(), query)
	require.NoError(t, err)
	assert.Equal(t, "2088000000000002", payer)
	_, err = r.Gateway.(provider.PayerIdentifier).PayerID(t.Context(), query)
	providertest.RequireKind(t, provider.Refused, err)
}

func TestAnyAmountCrossesTheWireExactly(t *testing.T) { newRig(t).CheckAmounts(100_000_000_00) }

func TestANotificationWhoseFieldsCouldBeCutAnotherWayIsOnlyAPrompt(t *testing.T) {
	r := newRig(t)
	for subject, isFact := range map[string]bool{"Tea": true, "Tea&total_amount=0.01": false} {
		n, err := r.Gateway.ReadNotification(t.Context(), r.Signed("", sim.Marshal(map[string]string{
			"notify_type": "trade_status_sync", "out_trade_no": "A1", "trade_status": "TRADE_SUCCESS", "total_amount": "12.50", "subject": subject,
		})))
		require.NoError(t, err)
		assert.Equal(t, isFact, n.Signals[0].Payment != nil, subject)
	}
}
