package ebanx_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

var saoPaulo = civil.MustZone("America/Sao_Paulo")

func (r rig) enrolled() provider.Recurring {
	req := r.Enrollment(price, price, civil.Interval{Unit: civil.Month, Count: 1}, "")
	r.Start(req)
	r.Act(req.Attempt, sim.OutcomePaid)
	return *req.Recurring
}

func TestOneQRCodePaysAndEnrollsAtEveryFrequency(t *testing.T) {
	r := newRig(t)
	mandater := r.Gateway.(provider.Mandater)
	for _, every := range []civil.Interval{{Unit: civil.Day, Count: 7}, {Unit: civil.Month, Count: 1}, {Unit: civil.Month, Count: 3}, {Unit: civil.Month, Count: 6}, {Unit: civil.Year, Count: 1}} {
		require.NoError(t, mandater.CheckTerms(price, every))
		attempt, started := r.Start(r.Enrollment(price, price, every, ""))
		assert.Equal(t, provider.ActionQR, started.Action.Type)
		assert.NotEmpty(t, started.Action.URL)
		assert.Equal(t, provider.MandatePending, r.Mandate(attempt.Recurring.Mandate).Status)
		r.Act(attempt, sim.OutcomePaid)
		assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
		assert.Equal(t, provider.MandateActive, r.Mandate(attempt.Recurring.Mandate).Status)
	}
	assert.True(t, problem.HasCode(mandater.CheckTerms(price, civil.Interval{Unit: civil.Month, Count: 2}), "interval_not_supported"))
}

func TestPaymentAndEnrollmentAreTrackedApart(t *testing.T) {
	r := newRig(t)
	for outcome, want := range map[sim.Outcome][2]string{
		sim.OutcomePaidUnsigned: {"paid", "ended"}, sim.OutcomeSignedUnpaid: {"pending", "active"}, sim.OutcomeDeclined: {"failed", "ended"},
	} {
		attempt, _ := r.Start(r.Enrollment(price, price, civil.Interval{Unit: civil.Month, Count: 1}, ""))
		r.Act(attempt, outcome)
		assert.Equal(t, want, [2]string{string(r.Query(&attempt).Status), string(r.Mandate(attempt.Recurring.Mandate).Status)})
	}
}

func TestATrialEnrollsWithoutAPayment(t *testing.T) {
	r := newRig(t)
	nothing := money.New(0, "BRL")
	attempt, _ := r.Start(r.Enrollment(nothing, price, civil.Interval{Unit: civil.Month, Count: 1}, ""))
	assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
	r.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectMandate, Reference: attempt.Reference}}, r.Notification().Signals)
	assert.Equal(t, provider.PaymentFact{Status: provider.StatusPaid, Amount: nothing}, r.Query(&attempt))
}

func TestAFailedDebitIsRetriedOnlyOnRequestAndThreeTimes(t *testing.T) {
	r := newRig(t)
	under := r.enrolled()
	r.OnMandate(under.Mandate, func(m *sim.Mandate) { m.Declines = 4 })
	renewal := provider.Renewal{Terms: under.Terms, Due: under.Terms.FirstDue}
	var attempt provider.Attempt
	for {
		try, ok := r.Gateway.(provider.Charger).NextTry(renewal, r.Clock.Now())
		if !ok {
			break
		}
		r.Advance(try.At.Sub(r.Clock.Now()))
		if try.Retry {
			require.NoError(t, r.Gateway.(provider.Retrier).Retry(t.Context(), attempt))
			require.NoError(t, r.Gateway.(provider.Retrier).Retry(t.Context(), attempt))
		} else {
			under.Due = try.Due
			attempt = r.Renew(under)
			assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
			r.Advance(try.Due.At(22, 0, saoPaulo).Sub(r.Clock.Now()))
		}
		assert.Equal(t, provider.StatusDeclined, r.Query(&attempt).Status)
		renewal.Tries, renewal.Open = append(renewal.Tries, try), true
	}
	assert.Len(t, renewal.Tries, 4)
	r.Advance(48 * time.Hour)
	fact := r.Query(&attempt)
	assert.Equal(t, provider.StatusFailed, fact.Status)
	assert.Equal(t, "EXPIRED_AFTER_3RETRIES", fact.Code)
}

func TestAChargeMustFitTheWindowTheAmountAndAFreeCycle(t *testing.T) {
	r := newRig(t)
	under := r.enrolled()
	first := under.Terms.FirstDue
	code := func(due civil.Date, amount int64) string {
		under.Due = due
		req := r.Renewal(under)
		req.Amount.Amount = amount
		_, err := r.Gateway.Pay(t.Context(), req)
		require.Error(t, err)
		return provider.Classify(err).Code
	}
	assert.Equal(t, "BP-DR-58", code(first, price.Amount))
	r.Advance(first.AddDays(-4).At(12, 0, saoPaulo).Sub(r.Clock.Now()))
	assert.Equal(t, "BP-DR-59", code(first.AddDays(-3), price.Amount))
	assert.Equal(t, "BP-DR-63", code(first.AddDays(-1), price.Amount))
	assert.Equal(t, "BP-DR-37", code(first, price.Amount+1))

	cancelled := r.Renew(under)
	assert.Equal(t, "BP-DR-62", code(first, price.Amount))
	require.NoError(t, r.Gateway.(provider.Closer).Close(t.Context(), cancelled))
	attempt := r.Renew(under)
	r.Advance(first.Start(saoPaulo).Sub(r.Clock.Now()))
	assert.ErrorContains(t, r.Gateway.(provider.Closer).Close(t.Context(), attempt), "BP-CAN-6")
	r.Advance(8 * time.Hour)
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
}

func TestAMandateEndsFromEitherSide(t *testing.T) {
	r := newRig(t)
	ours, theirs := r.enrolled().Mandate, r.enrolled().Mandate
	r.OnMandate(theirs, r.World.Simulator().(sim.Revoker).Revoke)
	payer := provider.Payer{Email: "ana@example.com"}
	r.Fail(sim.OpMandateEnd, sim.FaultError)
	require.Error(t, r.Gateway.(provider.Mandater).EndMandate(t.Context(), ours, payer))
	for _, m := range []provider.Mandate{ours, theirs, {Reference: "NEVERBEGAN"}} {
		require.NoError(t, r.Gateway.(provider.Mandater).EndMandate(t.Context(), m, payer))
	}
	assert.Equal(t, "CANCELED_BY_MERCHANT", r.Mandate(ours).Reason)
	assert.Equal(t, "CANCELED_BY_PAYER", r.Mandate(theirs).Reason)
}
