package amazonpay_test

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/amazonpay"
	"payhub/adapters/providers/amazonpay/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(2599, "USD")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, amazonpay.Driver(), sandbox.New)
}

// comeBack has the payer act, and gives the attempt the handle that the return teaches.
func comeBack(t *testing.T, r *providertest.Rig, attempt provider.Attempt, outcome sim.Outcome) provider.Attempt {
	t.Helper()
	r.Act(attempt, outcome)
	var err error
	attempt.Handle, err = r.Gateway.(provider.ReturnReader).ReadReturn(t.Context(), attempt, r.Return())
	require.NoError(t, err)
	return attempt
}

func resolved(t *testing.T, r *providertest.Rig) provider.Signal {
	t.Helper()
	signals, err := r.Gateway.(provider.Resolver).Resolve(t.Context(), r.Signal(provider.SubjectPayment))
	require.NoError(t, err)
	require.Len(t, signals, 1)
	return signals[0]
}

func TestTheReturnCompletesThePaymentAndTheIPNOnlyFollows(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(r.Request(price, "", ""))
	assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
	attempt = comeBack(t, r, attempt, sim.OutcomePaid)
	assert.Equal(t, provider.StatusApproved, r.Query(&attempt).Status)
	assert.Zero(t, r.Trade(attempt.Reference).Charged)

	fact := r.Capture(attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, price, fact.Amount)
	assert.WithinDuration(t, r.Clock.Now(), fact.PaidAt, time.Minute)
	assert.Equal(t, provider.Signal{Subject: provider.SubjectPayment, Reference: attempt.Reference, ProviderID: fact.ProviderID}, resolved(t, r))
	assert.Equal(t, fact, r.Query(&attempt))
}

func TestAPayerWhoDoesNotFinishIsNotCharged(t *testing.T) {
	r := newRig(t)
	start := func() provider.Attempt {
		attempt, _ := r.Start(r.Request(price, "", ""))
		return attempt
	}
	gone := start()
	r.Act(gone, sandbox.OutcomeAbandoned)
	assert.Equal(t, provider.StatusPending, r.Capture(gone).Status)

	canceled := comeBack(t, r, start(), sandbox.OutcomeCanceled)
	assert.Equal(t, provider.StatusClosed, r.Query(&canceled).Status)

	declined := comeBack(t, r, start(), sim.OutcomeDeclined)
	assert.Equal(t, "HardDeclined", r.Capture(declined).Code)
	assert.Equal(t, provider.StatusFailed, r.Query(&declined).Status)

	late := comeBack(t, r, start(), sim.OutcomePaid)
	r.Advance(25 * time.Hour)
	assert.Equal(t, provider.StatusClosed, r.Capture(late).Status)
	for _, attempt := range []provider.Attempt{gone, canceled, declined, late} {
		assert.Zero(t, r.Trade(attempt.Reference).Charged)
	}
}

func TestAReturnWithAnotherAttemptsSessionIsForged(t *testing.T) {
	r := newRig(t)
	cheap, _ := r.Start(r.Request(price, "", ""))
	other, _ := r.Start(r.Request(price, "", ""))
	r.Act(cheap, sim.OutcomePaid)
	for _, query := range []string{r.Return().RawQuery, "amazonCheckoutSessionId=nosuch", "amazonCheckoutSessionId=../reports"} {
		_, err := r.Gateway.(provider.ReturnReader).ReadReturn(t.Context(), other, provider.Inbound{RawQuery: query})
		assert.ErrorIs(t, err, provider.ErrForged, query)
	}
}

func TestTwoSessionsOfOneAttemptChargeOnce(t *testing.T) {
	r := newRig(t)
	attempt, started := r.Start(r.Request(price, "", ""))
	first := comeBack(t, r, attempt, sim.OutcomePaid)
	r.World.Do(func() {
		require.NoError(t, r.World.Simulator().(sim.SDKPresenter).PresentSDK("", started.Action.Fields))
	})
	second := comeBack(t, r, attempt, sim.OutcomePaid)
	require.NotEqual(t, first.Handle, second.Handle)

	r.Fail(sim.OpCapture, sim.FaultLostReply)
	_, err := r.Gateway.(provider.Capturer).Capture(t.Context(), first)
	providertest.RequireKind(t, provider.Unknown, err)
	assert.Equal(t, provider.StatusPaid, r.Query(new(second)).Status, "the charge is seen also when the hub no longer captures")
	fact := r.Capture(second)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, fact, r.Capture(first))
	assert.Equal(t, price.Amount, r.Trade(attempt.Reference).Charged)
}

func TestTheLaunchPageServesOnlyAPayloadThatTheChannelSigned(t *testing.T) {
	r := newRig(t)
	req := r.Request(money.New(80, "JPY"), "", "")
	_, started := r.Start(req)
	assert.Equal(t, "80", r.Trade(req.Reference).WireAmount)
	address, query, _ := strings.Cut(started.Action.URL, "?")
	assert.Equal(t, req.LaunchURL, address)
	values, err := url.ParseQuery(query)
	require.NoError(t, err)

	launcher := r.Gateway.(provider.Launcher)
	page, err := launcher.LaunchPage(values)
	require.NoError(t, err)
	assert.Contains(t, string(page), r.World.BaseURL+"/checkout.js")
	assert.Contains(t, string(page), req.Reference)
	values.Set("payload", strings.Replace(values.Get("payload"), `"80"`, `"1"`, 1))
	_, err = launcher.LaunchPage(values)
	assert.ErrorIs(t, err, provider.ErrForged)
}

func TestAStoredPermissionIsChargedWithNoRedirect(t *testing.T) {
	r := newRig(t)
	refusal := func(req provider.PayRequest) string {
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, provider.Refused, err)
		return provider.Classify(err).Code
	}
	r.Paid(r.Request(price, "", "checkout"))
	assert.Equal(t, "no_stored_permission", refusal(r.Request(price, "", "stored")), "a plain checkout is no consent")

	saved := r.Paid(r.Request(price, "", "checkout_and_save"))
	attempt, started := r.Start(r.Request(money.New(500, "USD"), "", "stored"))
	assert.Nil(t, started.Action)
	require.NotNil(t, started.Fact)
	assert.Equal(t, provider.StatusPaid, started.Fact.Status)
	assert.Equal(t, money.New(500, "USD"), r.Query(&attempt).Amount)
	r.RequireFaultKinds(r.Request(price, "", "stored"))

	for customer, code := range map[string]string{"C0000000000000000002": "no_stored_permission", "": "customer_required"} {
		req := r.Request(price, "", "stored")
		req.CustomerID = customer
		assert.Equal(t, code, refusal(req))
	}
	trade := r.Trade(saved.Reference)
	r.World.Do(func() { sandbox.ClosePermission(r.World, trade) })
	assert.Equal(t, "InvalidChargePermissionStatus", refusal(r.Request(price, "", "stored")))
}

func TestAStoredChargeWhoseReplyWasLostIsFoundAndMadeOnce(t *testing.T) {
	r := newRig(t)
	r.Paid(r.Request(price, "", "checkout_and_save"))
	req := r.Request(price, "", "stored")
	r.Fail(sim.OpPay, sim.FaultLostReply)
	_, err := r.Gateway.Pay(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)

	signal := resolved(t, r)
	assert.Equal(t, req.Reference, signal.Reference)
	_, again := r.Start(req)
	assert.Equal(t, again.Fact, signal.Payment)

	r.Paid(r.Request(price, "", "checkout_and_save")) // The repeat now names another permission.
	_, err = r.Gateway.Pay(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)
	assert.Equal(t, price.Amount, r.Trade(req.Reference).Charged)
}

func TestWrongSettingsAreNamed(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Gateway.Ping(t.Context()))
	for name, value := range map[string]string{"region": "us", "private_key": "x", "certificate_pattern": "(", "ledger_currency": "dollars"} {
		assert.ErrorContains(t, r.Reopen(map[string]json.RawMessage{name: sim.Marshal(value)}), name)
	}
	var otherKey string
	r.World.Do(func() { otherKey = sim.PrivatePEM(r.World.Key("provider")) })
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"private_key": sim.Marshal(otherKey)}))
	providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
}
