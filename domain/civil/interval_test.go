package civil_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
)

func TestAMonthlyCycleKeepsThe31st(t *testing.T) {
	c := civil.Cycle{Anchor: "2028-01-31", Every: civil.Interval{Unit: civil.Month, Count: 1}}
	assert.Equal(t, civil.Date("2028-02-29"), c.After("2028-01-31"))
	assert.Equal(t, civil.Date("2028-03-31"), c.After("2028-02-29"))
	assert.Equal(t, civil.Date("2028-04-30"), c.After("2028-03-31"))
	assert.Equal(t, c.Anchor, c.After("2020-01-01"))
}

func TestWalkingACycleNeverDriftsFromItsAnchor(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := civil.Cycle{
			Anchor: civil.Date("2023-12-01").AddDays(rapid.IntRange(0, 1500).Draw(t, "anchor")),
			Every: civil.Interval{
				Unit:  rapid.SampledFrom([]civil.Unit{civil.Day, civil.Week, civil.Month, civil.Year}).Draw(t, "unit"),
				Count: rapid.IntRange(1, 12).Draw(t, "count"),
			},
		}
		day := c.Anchor
		for n := 1; n <= 30; n++ {
			next := c.After(day)
			require.Equal(t, c.Nth(n), next)
			require.Equal(t, next, c.After(next.AddDays(-1)))
			if c.Every.Months() > 0 && next.Day() != c.Anchor.Day() {
				require.Equal(t, 1, next.AddDays(1).Day(), "only the end of a short month may stand in")
			}
			day = next
		}
	})
}

func TestHoursHoldAcrossDaylightSaving(t *testing.T) {
	zones := []*time.Location{civil.MustZone("America/Sao_Paulo"), civil.MustZone("America/New_York"), civil.MustZone("Australia/Lord_Howe")}
	rapid.Check(t, func(t *rapid.T) {
		h := civil.Hours{From: rapid.IntRange(0, 9).Draw(t, "from"), Until: rapid.IntRange(12, 24).Draw(t, "until"), Zone: rapid.SampledFrom(zones).Draw(t, "zone")}
		// São Paulo's clocks skipped midnight until 2018.
		now := time.Date(2017, 10, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(rapid.IntRange(0, 200*24*60).Draw(t, "minutes")) * time.Minute)
		today := civil.DateOf(now, h.Zone)
		day := today.AddDays(rapid.IntRange(-3, 20).Draw(t, "day"))

		at := h.Next(day, now)
		require.False(t, at.Before(now))
		require.GreaterOrEqual(t, at.In(h.Zone).Hour(), h.From)
		require.Less(t, at.In(h.Zone).Hour(), h.Until)
		require.GreaterOrEqual(t, civil.DateOf(at, h.Zone), day)
		require.LessOrEqual(t, civil.DateOf(at, h.Zone), max(day, today.AddDays(1)))
		require.Equal(t, at, h.Next(day, at))
	})
}
