package provider_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
	"payhub/domain/provider"
)

func TestAlignMovesALateDayToTheFirstAndNeverEarlier(t *testing.T) {
	rules := provider.MandateRules{LastMonthDay: 28}
	rapid.Check(t, func(t *rapid.T) {
		cycle := civil.Cycle{
			Anchor: civil.Date("2027-01-01").AddMonths(rapid.IntRange(0, 48).Draw(t, "month")).AddDays(rapid.IntRange(24, 32).Draw(t, "day")),
			Every:  civil.Interval{Unit: rapid.SampledFrom([]civil.Unit{civil.Week, civil.Month, civil.Year}).Draw(t, "unit"), Count: rapid.IntRange(1, 6).Draw(t, "count")},
		}
		asked := provider.Terms{Cycle: cycle, FirstDue: cycle.Nth(rapid.IntRange(0, 1).Draw(t, "periods paid"))}
		got := rules.Align(asked)
		if cycle.Every.Unit == civil.Week || cycle.Anchor.Day() <= 28 {
			require.Equal(t, asked, got)
			return
		}
		require.Greater(t, got.FirstDue, asked.FirstDue)
		require.LessOrEqual(t, got.FirstDue.DaysSince(asked.FirstDue), 3)
		require.Equal(t, 1, got.FirstDue.Day())
		require.Equal(t, 1, got.After(got.FirstDue).Day())
	})
}
