package money_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/money"
)

func TestExponentsFollowISO4217(t *testing.T) {
	for code, want := range map[money.Currency]int{"USD": 2, "JPY": 0, "UGX": 0, "ISK": 0, "KWD": 3, "IQD": 3, "IDR": 2, "HUF": 2, "MGA": 2, "TWD": 2} {
		assert.Equal(t, want, code.Exponent(), code)
	}
}

func TestDecimalsAreNeverRounded(t *testing.T) {
	for _, text := range []string{"", "-", ".5", "1.005", "1,50", "1e3", "+1", "1.2.3", "99999999999999999999"} {
		_, err := money.ParseDecimal(text, "USD")
		assert.Error(t, err, text)
	}
	fee, err := money.ParseDecimal("-0.60000", "CNY")
	require.NoError(t, err)
	assert.Equal(t, int64(-60), fee.Amount)

	_, err = money.New(150_050, "IDR").InExponent(0)
	assert.Error(t, err)
}

func TestAmountsSurviveEveryWireForm(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := money.New(rapid.Int64Range(-1e12, 1e12).Draw(t, "amount"), rapid.SampledFrom([]money.Currency{"USD", "JPY", "KWD"}).Draw(t, "currency"))
		parsed, err := money.ParseDecimal(m.Decimal(), m.Currency)
		require.NoError(t, err)
		require.Equal(t, m, parsed)

		wire, err := m.InExponent(3)
		require.NoError(t, err)
		back, err := money.FromExponent(wire, 3, m.Currency)
		require.NoError(t, err)
		require.Equal(t, m, back)
	})
}

func TestSharesNeverExceedTheWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		amount, whole := rapid.Int64Range(0, money.Max).Draw(t, "amount"), rapid.Int64Range(1, money.Max).Draw(t, "whole")
		part := rapid.Int64Range(0, whole).Draw(t, "part")
		require.Contains(t, []int64{amount, amount - 1}, money.Share(amount, part, whole)+money.Share(amount, whole-part, whole))
	})
	assert.Equal(t, []int64{2, 1, -2}, []int64{money.RoundedShare(250, 60, 10_000), money.RoundedShare(249, 60, 10_000), money.RoundedShare(-250, 60, 10_000)})
}
