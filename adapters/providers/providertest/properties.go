package providertest

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// CheckAmounts pays random amounts of up to most in the provider's first currency. Its books and its answer must hold each exactly.
func (r *Rig) CheckAmounts(most int64) {
	currency := r.driver.Spec.Currencies[0]
	step := max(currency.Step, 1)
	rapid.Check(r.t, func(t *rapid.T) {
		amount := money.New(step*rapid.Int64Range(1, most/step).Draw(t, "steps"), currency.Code)
		attempt := r.Paid(r.Request(amount, "", ""))
		require.Equal(t, amount.Amount, r.Trade(attempt.Reference).Charged)
		require.Equal(t, amount, r.Query(&attempt).Amount)
	})
}

// FuzzSigned reaches the parser behind the signature check: the simulator signs each payload as a message of one kind.
// The first seed must give a signal, and no payload may give a fact of a payment that is not a paid amount.
func FuzzSigned(f *testing.F, driver kit.Driver, factory sim.Factory, kind string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, payload string) {
		r := New(t, driver, factory)
		n, err := r.Gateway.ReadNotification(t.Context(), r.Signed(kind, []byte(payload)))
		if payload == seeds[0] {
			require.NoError(t, err)
			require.NotEmpty(t, n.Signals)
		}
		for _, signal := range n.Signals {
			if err == nil && signal.Payment != nil {
				require.Equal(t, provider.StatusPaid, signal.Payment.Status)
				require.Positive(t, signal.Payment.Amount.Amount)
			}
		}
	})
}
