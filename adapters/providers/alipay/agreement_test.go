package alipay_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/alipay/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var monthly = civil.Interval{Unit: civil.Month, Count: 1}

func signed(r *providertest.Rig, every civil.Interval) provider.Recurring {
	under := *r.Paid(r.Enrollment(price, price, every, "")).Recurring
	under.Mandate.ProviderID, under.Due = r.Mandate(under.Mandate).ProviderID, under.Terms.FirstDue
	return under
}

// atNextTry moves the clock to the first try for a period.
func atNextTry(r *providertest.Rig, under *provider.Recurring) {
	try, _ := r.Gateway.(provider.Charger).NextTry(provider.Renewal{Terms: under.Terms, Due: under.Due}, r.Clock.Now())
	r.Advance(try.At.Sub(r.Clock.Now()))
	under.Due = try.Due
}

func TestPayAndSignWorksUnderBothContractsAndInEachFlow(t *testing.T) {
	r := newRig(t)
	for _, product := range []string{"CYCLE_PAY_AUTH", "GENERAL_WITHHOLDING"} {
		require.NoError(t, r.Reopen(map[string]json.RawMessage{"cycle_product_code": sim.Marshal(product)}))
		for _, flow := range []string{"app", "page"} {
			for _, first := range []money.Money{price, money.New(0, "CNY")} {
				attempt, _ := r.Start(r.Enrollment(first, price, monthly, flow))
				assert.Equal(t, provider.MandateNotFound, r.Mandate(attempt.Recurring.Mandate).Status)
				assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
				require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference}, true))
				if flow == "page" || first.Amount == 0 {
					_, err := r.Gateway.(provider.ReturnReader).ReadReturn(t.Context(), attempt, r.Return())
					require.NoError(t, err)
				}
				assert.Equal(t, attempt.Reference, r.Signal(provider.SubjectMandate).Reference)
				assert.Equal(t, provider.MandateActive, r.Mandate(attempt.Recurring.Mandate).Status)
				assert.Equal(t, first, r.Query(&attempt).Amount)
			}
		}
	}
}

func TestAPayerCanPayWithoutSigning(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(r.Enrollment(price, price, monthly, ""))
	r.Act(attempt, sim.OutcomePaidUnsigned)
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
	assert.Equal(t, provider.MandateNotFound, r.Mandate(attempt.Recurring.Mandate).Status)
}

func TestTermsBeyondAlipaysLimitsAreRefusedWithTheReason(t *testing.T) {
	r := newRig(t)
	mandater := r.Gateway.(provider.Mandater)
	require.NoError(t, mandater.CheckTerms(money.New(100_00, "CNY"), civil.Interval{Unit: civil.Day, Count: 7}))
	assert.ErrorContains(t, mandater.CheckTerms(money.New(100_01, "CNY"), monthly), "at most 100.00 CNY")
	assert.ErrorContains(t, mandater.CheckTerms(price, civil.Interval{Unit: civil.Day, Count: 6}), "7 days")
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"max_deduction": sim.Marshal(200_00)}))
	require.NoError(t, r.Gateway.(provider.Mandater).CheckTerms(money.New(100_01, "CNY"), monthly))
}

func TestAPeriodIsDeductedOnceAndOnlyInsideItsWindow(t *testing.T) {
	r := newRig(t)
	under := signed(r, civil.Interval{Unit: civil.Day, Count: 45})
	refusal := func() string {
		_, err := r.Gateway.Pay(t.Context(), r.Renewal(under))
		providertest.RequireKind(t, provider.Refused, err)
		return provider.Classify(err).Code
	}
	assert.Equal(t, "ACQ.CYCLE_PAY_DATE_NOT_MATCH", refusal())
	atNextTry(r, &under)
	r.OnMandate(under.Mandate, func(m *sim.Mandate) { m.Declines = 1 })
	assert.Equal(t, "ACQ.BUYER_BALANCE_NOT_ENOUGH", refusal())

	req := r.Renewal(under)
	r.Fail(sim.OpPay, sim.FaultLostReply)
	_, err := r.Gateway.Pay(t.Context(), req)
	providertest.RequireKind(t, provider.Unknown, err)
	_, again := r.Start(req)
	assert.Equal(t, provider.StatusPaid, again.Fact.Status)
	assert.Equal(t, price.Amount, r.Trade(req.Reference).Charged)
	assert.Equal(t, "ACQ.CYCLE_PAY_DATE_NOT_MATCH", refusal())
}

func TestAnswers10003And20000AreUnknown(t *testing.T) {
	r := newRig(t)
	for fault, want := range map[sim.FaultKind]provider.Status{
		sim.FaultSlow: provider.StatusPaid, sim.FaultError: provider.StatusPaid, sim.FaultTimeout: provider.StatusPending,
	} {
		under := signed(r, monthly)
		atNextTry(r, &under)
		req := r.Renewal(under)
		r.Fail(sandbox.OpDeduct, fault)
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, provider.Unknown, err)
		r.Advance(2 * time.Minute)
		assert.Equal(t, want, r.Query(&req.Attempt).Status, fault)
	}
}

func TestAMissedWindowMovesThePlan(t *testing.T) {
	r := newRig(t)
	under := signed(r, monthly)
	r.Advance(40 * 24 * time.Hour)
	atNextTry(r, &under)
	assert.Greater(t, under.Due, under.Terms.FirstDue)
	_, started := r.Start(r.Renewal(under))
	assert.Equal(t, price, started.Fact.Amount)
	assert.WithinDuration(t, r.Clock.Now(), started.Fact.PaidAt, time.Minute)
}

func TestUnsigningIsNotifiedAtTheGeneralAddressAndMayBeRepeated(t *testing.T) {
	r := newRig(t)
	under := signed(r, monthly)
	r.OnMandate(under.Mandate, func(m *sim.Mandate) {
		m.Notify = sim.NotifyOnce
		r.World.Simulator().(sim.Revoker).Revoke(m)
	})
	n := r.Notification()
	assert.Equal(t, "/notify/alipay", n.Inbound.Path)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectMandate, Reference: under.Mandate.Reference, ProviderID: under.Mandate.ProviderID}}, n.Signals)
	_, err := r.Gateway.Pay(t.Context(), r.Renewal(under))
	assert.ErrorContains(t, err, "AGREEMENT_INVALID")

	for _, m := range []provider.Mandate{under.Mandate, signed(r, monthly).Mandate} {
		require.NoError(t, r.Gateway.(provider.Mandater).EndMandate(t.Context(), m, provider.Payer{}))
		assert.Equal(t, provider.MandateEnded, r.Mandate(m).Status)
	}
}
