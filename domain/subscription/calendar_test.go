package subscription

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

// Renewals are walked for two years, some of them late, in zones whose clocks change at midnight, at night and by half an hour.
func TestPeriodsFollowEachOtherOnTheCalendarWithoutDrift(t *testing.T) {
	zones := []string{"UTC", "Asia/Shanghai", "America/Sao_Paulo", "America/New_York", "Australia/Lord_Howe"}
	rapid.Check(t, func(t *rapid.T) {
		spec := provider.Spec{Zone: civil.MustZone(rapid.SampledFrom(zones).Draw(t, "zone"))}
		if rapid.Bool().Draw(t, "strict") {
			spec.Mandates = provider.MandateRules{LastMonthDay: 28, LateMovesCycle: true}
		}
		asked := time.Date(2015, 12, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(rapid.IntRange(0, 3*365*48).Draw(t, "half hours")) * 30 * time.Minute)
		enrollment := payment.Enrollment{
			Interval:  rapid.SampledFrom([]civil.Interval{{Unit: civil.Week, Count: 1}, {Unit: civil.Month, Count: 1}, {Unit: civil.Year, Count: 1}}).Draw(t, "every"),
			TrialDays: rapid.SampledFrom([]int{0, 14}).Draw(t, "trial"),
		}
		terms := enrollment.Terms(spec, asked)
		f := &file{Subscription: &Subscription{Billing: Billing{Terms: terms, NextDue: terms.FirstDue, TurnsAt: asked}}}
		f.link.Spec = spec

		end := f.turnOn(terms.FirstDue)
		require.True(t, end.After(asked))
		for n := 1; n <= 24; n++ {
			period := &Period{Due: f.Billing.NextDue, StartsAt: end}
			charged := period.Due
			if rapid.IntRange(0, 9).Draw(t, "late") == 0 && charged.Day() <= 25 {
				charged = charged.AddDays(3)
			}
			f.moveCycle(period, charged)
			end = period.EndsAt

			require.Equal(t, f.Billing.NextDue, civil.DateOf(end, spec.Zone))
			require.Greater(t, f.Billing.NextDue, charged)
			if spec.Mandates.LateMovesCycle {
				require.Equal(t, civil.Cycle{Anchor: charged, Every: terms.Every}.Nth(1), f.Billing.NextDue, "the provider counts on from the charge")
			} else {
				require.Equal(t, terms.Nth(n+1-min(enrollment.TrialDays, 1)), f.Billing.NextDue)
			}
			if clock := end.In(spec.Zone); clock.Format(time.TimeOnly) != asked.In(spec.Zone).Format(time.TimeOnly) {
				changed, _ := clock.ZoneBounds()
				require.Less(t, clock.Sub(changed), time.Hour, "only a time that the clocks skipped may differ")
			}
		}
	})
}
