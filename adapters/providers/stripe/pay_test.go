package stripe_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/stripe"
	"payhub/adapters/providers/stripe/sandbox"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var (
	tenDollars = money.New(1000, "USD")
	flows      = []string{"checkout", "intent"}
)

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, stripe.Driver(), sandbox.New)
}

func eachFlow(t *testing.T, test func(t *testing.T, r *providertest.Rig, req provider.PayRequest)) {
	t.Helper()
	for _, flow := range flows {
		t.Run(flow, func(t *testing.T) {
			r := newRig(t)
			test(t, r, r.Request(tenDollars, "", flow))
		})
	}
}

func TestASuccessEventCarriesTheSameFactAsAQuery(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		attempt, _ := r.Start(req)
		require.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
		r.Act(attempt, sim.OutcomePaid)

		told, asked := r.Signal(provider.SubjectPayment), r.Query(&attempt)
		assert.Equal(t, req.Reference, told.Reference)
		require.NotNil(t, told.Payment)
		for _, fact := range []provider.PaymentFact{*told.Payment, asked} {
			assert.Equal(t, provider.StatusPaid, fact.Status)
			assert.Equal(t, tenDollars, fact.Amount)
			assert.Equal(t, r.Trade(req.Reference).ID, fact.ProviderID)
			assert.WithinDuration(t, r.Clock.Now(), fact.PaidAt, time.Minute)
			assert.Empty(t, fact.Wallet)
		}
	})
}

func TestTheAmountIsTheOneThatStripeCollected(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		attempt, _ := r.Start(req)
		r.OnTrade(req.Reference, func(trade *sim.Trade) error {
			trade.Amount, trade.Currency = 900, "EUR"
			return nil
		})
		r.Act(attempt, sim.OutcomePaid)
		for range map[string]int{"checkout": 2, "intent": 1}[req.Flow] {
			assert.Equal(t, money.New(900, "EUR"), r.Signal(provider.SubjectPayment).Payment.Amount)
		}
		assert.Equal(t, money.New(900, "EUR"), r.Query(&attempt).Amount)
	})
}

func TestADeclinedAttemptCanStillBePaid(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		attempt, _ := r.Start(req)
		r.Act(attempt, sim.OutcomeDeclined)
		assert.Nil(t, r.Signal(provider.SubjectPayment).Payment, "a failure can be stale")
		fact := r.Query(&attempt)
		assert.Equal(t, provider.StatusDeclined, fact.Status)
		assert.Equal(t, "generic_decline", fact.Code)

		r.Act(attempt, sim.OutcomePaid)
		assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
	})
}

func TestGooglePayIsRecordedAsTheWallet(t *testing.T) {
	for method, outcome := range map[string]sim.Outcome{"google_pay": sim.OutcomePaid, "card": sandbox.OutcomeGooglePay} {
		r := newRig(t)
		attempt, _ := r.Start(r.Request(tenDollars, method, ""))
		r.Act(attempt, outcome)
		var wallets []string
		for range 3 {
			if fact := r.Signal(provider.SubjectPayment).Payment; fact != nil {
				wallets = append(wallets, fact.Wallet)
			}
		}
		assert.Contains(t, wallets, "google_pay")
		if method == "google_pay" {
			assert.Len(t, wallets, 1, "an event that does not name the wallet is only a prompt")
		}
		assert.Equal(t, "google_pay", r.Query(&attempt).Wallet)
	}
}

func TestADelayedMethodIsProcessingUntilTheBankAnswers(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		flow    string
		outcome sim.Outcome
		want    provider.Status
	}{
		{"checkout", sandbox.OutcomeDelayed, provider.StatusPaid},
		{"intent", sandbox.OutcomeDelayed, provider.StatusPaid},
		{"checkout", sandbox.OutcomeDelayedFailed, provider.StatusFailed},
		{"intent", sandbox.OutcomeDelayedFailed, provider.StatusDeclined},
	} {
		attempt, _ := r.Start(r.Request(tenDollars, "", c.flow))
		r.Act(attempt, c.outcome)
		require.NoError(t, r.Gateway.(provider.Closer).Close(t.Context(), attempt))
		assert.Equal(t, provider.StatusProcessing, r.Query(&attempt).Status, c)
		r.Advance(sandbox.DebitDelay + time.Second)
		assert.Equal(t, c.want, r.Query(&attempt).Status, c)
	}
}

func TestClosingEndsAnUnpaidAttemptAndSparesAPaidOne(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		closer := r.Gateway.(provider.Closer)
		require.NoError(t, closer.Close(t.Context(), req.Attempt), "unknown to Stripe")
		attempt, _ := r.Start(req)
		r.Act(attempt, sim.OutcomeDeclined)
		r.Query(&attempt)
		for range 2 {
			require.NoError(t, closer.Close(t.Context(), attempt))
		}
		assert.Equal(t, provider.StatusClosed, r.Query(&attempt).Status)

		require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: req.Reference, Force: true}, false))
		require.NoError(t, closer.Close(t.Context(), attempt))
		assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
	})
}

func TestASessionLapsesAfterADay(t *testing.T) {
	r := newRig(t)
	req := r.Request(tenDollars, "", "")
	req.ExpiresAt = req.CreatedAt.Add(72 * time.Hour)
	attempt, started := r.Start(req)
	assert.WithinDuration(t, req.CreatedAt.Add(24*time.Hour), started.Action.ExpiresAt, time.Minute)
	r.Advance(25 * time.Hour)
	assert.Equal(t, provider.StatusClosed, r.Query(&attempt).Status)
}

func TestALostReplyIsRecoveredByQueryOrByARepeatAtAnyTime(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		lost := req.Attempt
		require.Equal(t, provider.StatusNotFound, r.Query(&lost).Status)
		r.Fail(sim.OpPay, sim.FaultLostReply)
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, provider.Unknown, err)
		for range 101 { // Pushes it off the first page.
			r.Start(r.Request(tenDollars, "", req.Flow))
		}

		fact := r.Query(&lost)
		require.NotNil(t, fact.Action)
		for _, wait := range []time.Duration{45 * time.Minute, 25 * time.Hour} {
			r.Advance(wait)
			_, again := r.Start(req)
			assert.Equal(t, fact.ProviderID, again.ProviderID)
			assert.Equal(t, fact.Action, again.Action)
		}
	})
}

func TestAStored500DoesNotBlockTheAttempt(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		r.Fail(sim.OpPay, sim.FaultError)
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, provider.Unknown, err)
		_, second := r.Start(req)
		_, third := r.Start(req)
		assert.Equal(t, second, third)
	})
}

func TestARepeatWithOtherParametersFindsTheFirstObject(t *testing.T) {
	eachFlow(t, func(t *testing.T, r *providertest.Rig, req provider.PayRequest) {
		_, started := r.Start(req)
		require.NoError(t, r.Reopen(map[string]json.RawMessage{"payment_method_types": []byte(`["card","sepa_debit"]`)}))
		_, again := r.Start(req)
		assert.Equal(t, started, again)
	})
}

func TestAmountsUseStripesOwnDecimals(t *testing.T) {
	r := newRig(t)
	for amount, wire := range map[money.Money]string{
		money.New(80, "JPY"): "80", money.New(1000, "UGX"): "100000", money.New(700, "ISK"): "70000",
		money.New(2350, "KWD"): "2350", money.New(500000, "MGA"): "5000", money.New(12345, "HUF"): "12345",
	} {
		attempt := r.Paid(r.Request(amount, "", ""))
		assert.Equal(t, wire, r.Trade(attempt.Reference).WireAmount)
		assert.Equal(t, amount, r.Query(&attempt).Amount)
	}
	for _, amount := range []money.Money{money.New(2351, "KWD"), money.New(500050, "MGA")} {
		rule, _ := stripe.Driver().Spec.Currency(amount.Currency)
		assert.False(t, rule.Fits(amount.Amount))
		_, err := r.Gateway.Pay(t.Context(), r.Request(amount, "", ""))
		providertest.RequireKind(t, provider.Refused, err)
	}
}

func TestEveryDeclaredCurrencyComesBackAsItWent(t *testing.T) {
	r := newRig(t)
	for _, c := range stripe.Driver().Spec.Currencies {
		amount := money.New(77*c.Step, c.Code)
		attempt := r.Paid(r.Request(amount, "", "intent"))
		assert.Equal(t, amount, r.Query(&attempt).Amount)
		assert.Equal(t, amount.Amount, r.Trade(attempt.Reference).Charged)
	}
}

func TestFailuresAreClassified(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Gateway.Ping(t.Context()))
	for fault, kind := range map[sim.FaultKind]provider.ErrorKind{sim.FaultRateLimit: provider.Busy, sim.FaultDecline: provider.Refused} {
		r.Fail(sim.OpPay, fault)
		_, err := r.Gateway.Pay(t.Context(), r.Request(tenDollars, "", ""))
		providertest.RequireKind(t, kind, err)
	}
	_, err := r.Gateway.Pay(t.Context(), r.Request(money.New(49, "USD"), "", ""))
	assert.Equal(t, "amount_too_small", provider.Classify(err).Code)

	require.NoError(t, r.Reopen(map[string]json.RawMessage{"secret_key": []byte(`"sk_test_other"`)}))
	providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
	assert.ErrorContains(t, r.Reopen(map[string]json.RawMessage{"secret_key": []byte(`"pk_test_1"`)}), "publishable")
	assert.ErrorContains(t, r.Reopen(map[string]json.RawMessage{"webhook_secrets": []byte(`[" "]`)}), "empty secret")
}
