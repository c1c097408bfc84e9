package civil_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
)

func TestMonthsCountFromTheAnchor(t *testing.T) {
	anchor := civil.Date("2028-01-31")
	assert.Equal(t, []civil.Date{"2028-02-29", "2028-03-31", "2028-04-30", "2029-02-28"},
		[]civil.Date{anchor.AddMonths(1), anchor.AddMonths(2), anchor.AddMonths(3), anchor.AddMonths(13)})
}

func TestADayStartsAtItsFirstInstantInAnyZone(t *testing.T) {
	// São Paulo and Santiago have skipped midnight for daylight saving.
	assert.Equal(t, "2017-10-15T03:00:00Z", civil.Date("2017-10-15").Start(civil.MustZone("America/Sao_Paulo")).Format(time.RFC3339))
	rapid.Check(t, func(t *rapid.T) {
		zone := civil.MustZone(rapid.SampledFrom([]string{"America/Sao_Paulo", "America/Santiago", "Europe/London", "Asia/Shanghai"}).Draw(t, "zone"))
		days := rapid.IntRange(0, 7000).Draw(t, "days")
		day := civil.Date("2015-01-01").AddDays(days)
		require.Equal(t, days, day.DaysSince("2015-01-01"))
		require.Equal(t, day, civil.DateOf(day.Start(zone), zone))
		require.Equal(t, day.AddDays(-1), civil.DateOf(day.Start(zone).Add(-time.Second), zone))
	})
}
