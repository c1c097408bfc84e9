package paypal_test

import (
	"context"
	"encoding/json"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/paypal"
	"payhub/adapters/providers/paypal/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(2599, "USD")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, paypal.Driver(), sandbox.New)
}

func approved(r *providertest.Rig, outcome sim.Outcome) provider.Attempt {
	attempt, _ := r.Start(r.Request(price, "", ""))
	r.Act(attempt, outcome)
	return attempt
}

func TestApprovalMovesNoMoneyUntilTheCapture(t *testing.T) {
	r := newRig(t)
	attempt, started := r.Start(r.Request(price, "", ""))
	assert.Equal(t, provider.ActionRedirect, started.Action.Type)
	assert.Equal(t, provider.StatusPending, r.Capture(attempt).Status)

	r.Act(attempt, sim.OutcomePaid) // The payer never comes back.
	assert.Equal(t, provider.Signal{Subject: provider.SubjectPayment, Reference: attempt.Reference, ProviderID: attempt.ProviderID}, r.Signal(provider.SubjectPayment))
	assert.Equal(t, provider.StatusApproved, r.Query(&attempt).Status)
	assert.Zero(t, r.Trade(attempt.Reference).Charged)

	fact := r.Capture(attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, price, fact.Amount)
	assert.Equal(t, r.Trade(attempt.Reference).ID, fact.ProviderID)
	assert.Equal(t, fact, r.Query(&attempt), "by the order")
	assert.Equal(t, fact, r.Query(&attempt), "by the capture")
}

func TestACaptureChargesOnceHoweverItIsRepeated(t *testing.T) {
	r := newRig(t)
	attempt, capturer := approved(r, sim.OutcomePaid), r.Gateway.(provider.Capturer)
	r.Fail(sim.OpCapture, sim.FaultLostReply)
	_, err := capturer.Capture(t.Context(), attempt)
	providertest.RequireKind(t, provider.Unknown, err)

	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			fact, err := capturer.Capture(t.Context(), attempt)
			assert.NoError(t, err)
			assert.Equal(t, provider.StatusPaid, fact.Status)
		})
	}
	racers.Wait()
	r.Advance(7 * time.Hour) // The request id is forgotten.
	assert.Equal(t, provider.StatusPaid, r.Capture(attempt).Status)
	assert.Equal(t, price.Amount, r.Trade(attempt.Reference).Charged)
}

func TestADeclinedInstrumentCanBeReplacedUntilTheTriesRunOut(t *testing.T) {
	r := newRig(t)
	attempt := approved(r, sim.OutcomeDeclined)
	fact := r.Capture(attempt)
	assert.Equal(t, provider.StatusDeclined, fact.Status)
	assert.Equal(t, "INSTRUMENT_DECLINED", fact.Code)
	r.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, provider.StatusPaid, r.Capture(attempt).Status)

	hopeless := approved(r, sim.OutcomeDeclined)
	for range 5 {
		r.Capture(hopeless)
	}
	assert.Equal(t, provider.StatusFailed, r.Capture(hopeless).Status)
}

func TestACompletedOrderIsNotPaidWhileItsCaptureIsPending(t *testing.T) {
	r := newRig(t)
	for outcome, want := range map[sim.Outcome]provider.Status{sandbox.OutcomeEcheck: provider.StatusPaid, sandbox.OutcomeEcheckDenied: provider.StatusFailed} {
		attempt := approved(r, outcome)
		assert.Equal(t, provider.StatusProcessing, r.Capture(attempt).Status)
		assert.Equal(t, "ECHECK", r.Query(&attempt).Code)
		r.Advance(sandbox.EcheckDelay + time.Second)
		assert.Equal(t, want, r.Query(&attempt).Status)
	}
}

func TestAnOrderThatLapsedIsClosed(t *testing.T) {
	r := newRig(t)
	attempt := approved(r, sim.OutcomePaid)
	r.Advance(7 * time.Hour)
	assert.Equal(t, provider.StatusClosed, r.Capture(attempt).Status)
	assert.Zero(t, r.Trade(attempt.Reference).Charged)
}

func TestARepeatRecoversALostOrderAsItStands(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "")
	req.Description = strings.Repeat("é", 300)
	r.Fail(sim.OpPay, sim.FaultLostReply)
	_, err := r.Gateway.Pay(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)
	assert.Equal(t, provider.StatusNotFound, r.Query(&req.Attempt).Status)

	r.Act(req.Attempt, sim.OutcomePaid)
	_, started := r.Start(req)
	require.NotNil(t, started.Fact)
	assert.Equal(t, provider.StatusApproved, started.Fact.Status)
}

func TestCurrenciesWithoutDecimalsAreSentWhole(t *testing.T) {
	r := newRig(t)
	for amount, wire := range map[money.Money]string{money.New(80, "JPY"): "80", money.New(120000, "HUF"): "1200", money.New(5000, "TWD"): "50", money.New(1000, "EUR"): "10.00"} {
		attempt := r.Paid(r.Request(amount, "", ""))
		assert.Equal(t, wire, r.Trade(attempt.Reference).WireAmount)
		assert.Equal(t, amount, r.Query(&attempt).Amount)
	}
	rule, _ := paypal.Driver().Spec.Currency("TWD")
	assert.False(t, rule.Fits(5050))
	_, err := r.Gateway.Pay(t.Context(), r.Request(money.New(5050, "TWD"), "", ""))
	providertest.RequireKind(t, provider.Refused, err)
}

func TestOneTokenIsSharedAndRenewedWhenItEndsOrIsRevoked(t *testing.T) {
	r := newRig(t)
	var granted, rejected atomic.Int64
	ctx := provider.WithRecorder(t.Context(), func(e provider.Exchange) {
		assert.NotContains(t, e.Response, `"A21`, "the audit log holds no token")
		if strings.HasSuffix(e.URL, "/oauth2/token") {
			granted.Add(1)
		} else if e.Status == 401 {
			rejected.Add(1)
		}
	})
	payAtOnce := func(ctx context.Context) {
		var payers sync.WaitGroup
		for range 8 {
			req := r.Request(price, "", "")
			payers.Go(func() {
				_, err := r.Gateway.Pay(ctx, req)
				assert.NoError(t, err)
			})
		}
		payers.Wait()
	}
	payAtOnce(ctx)
	assert.EqualValues(t, 1, granted.Load())
	r.Advance(sandbox.TokenLifetime)
	payAtOnce(ctx)
	assert.EqualValues(t, 2, granted.Load())
	assert.Zero(t, rejected.Load())
	sandbox.RevokeTokens(r.World)
	payAtOnce(ctx)
	assert.EqualValues(t, 3, granted.Load())
}

func TestFailuresAreClassified(t *testing.T) {
	r := newRig(t)
	r.Fail(sandbox.OpToken, sim.FaultLostReply)
	_, err := r.Gateway.Pay(t.Context(), r.Request(price, "", ""))
	providertest.RequireKind(t, provider.Busy, err)
	r.RequireFaultKinds(r.Request(price, "", ""))

	require.NoError(t, r.Gateway.Ping(t.Context()))
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"client_secret": []byte(`"other"`)}))
	providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
	assert.ErrorContains(t, r.Reopen(map[string]json.RawMessage{"certificate_urls": []byte(`["http://127.0.0.1"]`)}), "end in a slash")
}

func TestADeclinedCaptureDoesNotHideTheOneThatPaid(t *testing.T) {
	r := newRig(t)
	attempt := approved(r, sim.OutcomePaid)
	r.Replace(`"captures":[`, `"captures":[{"id":"FIRST","status":"DECLINED"},`)
	fact := r.Capture(attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.NotEqual(t, "FIRST", fact.ProviderID)
}
