package alipay

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
	"payhub/domain/provider"
)

func TestEveryTryFallsInsideAWindowAndOnADayOfItsOwn(t *testing.T) {
	hours, err := parseHours("8-20")
	require.NoError(t, err)
	g := &gateway{hours: hours}
	rapid.Check(t, func(t *rapid.T) {
		cycle := civil.Cycle{
			Anchor: civil.Date("2027-11-01").AddDays(rapid.IntRange(0, 500).Draw(t, "anchor")),
			Every:  rapid.SampledFrom([]civil.Interval{{Unit: civil.Day, Count: 7}, {Unit: civil.Day, Count: 45}, {Unit: civil.Month, Count: 1}, {Unit: civil.Year, Count: 1}}).Draw(t, "every"),
		}
		terms := mandateRules.Align(provider.Terms{Cycle: cycle, FirstDue: cycle.Nth(1)})
		r := provider.Renewal{Terms: terms, Due: terms.FirstDue}
		now := r.Due.Start(beijing).Add(time.Duration(rapid.IntRange(-9*24, 40*24).Draw(t, "hours")) * time.Hour)

		dues, last := map[civil.Date]bool{r.Due: true}, civil.Date("")
		for try, ok := g.NextTry(r, now); ok; try, ok = g.NextTry(r, now) {
			day := civil.DateOf(try.At, beijing)
			require.False(t, try.At.Before(now))
			require.Greater(t, day, last)
			require.GreaterOrEqual(t, try.Due.DaysSince(day), 0)
			require.LessOrEqual(t, try.Due.DaysSince(day), 5)
			require.GreaterOrEqual(t, try.Due, r.Due)
			require.True(t, cycle.Every.Months() == 0 || try.Due.Day() <= 28)
			require.True(t, try.At.In(beijing).Hour() >= 7 && try.Until.In(beijing).Hour() < 22)
			dues[try.Due], last = true, day
			require.LessOrEqual(t, len(dues), 2, "the plan moves once")
			r.Tries = append(r.Tries, try)
			now = try.At.Add(time.Duration(rapid.IntRange(0, 50).Draw(t, "wait")) * time.Hour)
		}
		require.NotEmpty(t, r.Tries, "however late, a period is tried")
	})
}

func TestBadDeductionHoursAreRefused(t *testing.T) {
	for _, text := range []string{"", "8", "21-8", "8-25", "8-21h", "-1-5"} {
		_, err := parseHours(text)
		assert.Error(t, err, text)
	}
}
