package ebanx

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
	"payhub/domain/provider"
)

// The anchors span a leap day and the last two summers in which São Paulo moved its clocks.
func TestEveryTryKeepsToTheCentralBanksRules(t *testing.T) {
	intervals := []civil.Interval{{Unit: civil.Week, Count: 1}, {Unit: civil.Month, Count: 1}, {Unit: civil.Month, Count: 3}, {Unit: civil.Month, Count: 6}, {Unit: civil.Year, Count: 1}}
	rapid.Check(t, func(t *rapid.T) {
		cycle := civil.Cycle{Anchor: civil.Date("2017-08-01").AddDays(rapid.IntRange(0, 1000).Draw(t, "anchor")), Every: rapid.SampledFrom(intervals).Draw(t, "every")}
		r := provider.Renewal{Terms: provider.Terms{Cycle: cycle, FirstDue: cycle.Nth(1)}, Due: cycle.Nth(rapid.IntRange(1, 6).Draw(t, "period"))}
		now := r.Due.Start(brasilia).Add(time.Duration(rapid.IntRange(-12*24, 9*24).Draw(t, "hours")) * time.Hour)
		onTime := now.Before(r.Due.AddDays(-3).At(21, 0, brasilia)) // Requests after 21:00 wait for the next day.

		var debits []civil.Date
		for {
			try, ok := new(gateway).NextTry(r, now)
			if onTime && len(r.Tries) == 0 {
				require.True(t, ok)
				require.Equal(t, r.Due, try.Due)
				require.Equal(t, r.Due.AddDays(-3), civil.DateOf(try.At, brasilia))
			}
			if !ok {
				break
			}
			require.False(t, try.At.Before(now))
			debit := try.Due
			if try.Retry {
				debit = civil.DateOf(try.At, brasilia).AddDays(1)
				require.Greater(t, civil.DateOf(try.At, brasilia), debits[len(debits)-1], "the last debit's result must be known")
				require.LessOrEqual(t, debit.DaysSince(try.Due), 7)
			} else {
				require.GreaterOrEqual(t, debit.DaysSince(civil.DateOf(try.At, time.UTC)), 2)
				require.LessOrEqual(t, debit.DaysSince(civil.DateOf(try.At, brasilia)), 10)
			}
			require.GreaterOrEqual(t, debit, r.Due)
			require.Less(t, debit, cycle.After(r.Due))
			debits = append(debits, debit)
			require.LessOrEqual(t, len(debits), 4)
			r.Tries, r.Open = append(r.Tries, try), true
			now = try.At.Add(time.Duration(rapid.IntRange(0, 80).Draw(t, "wait")) * time.Hour)
		}
	})
}
