package tenant_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/civil"
	"payhub/domain/tenant"
)

func TestSystemRefundsRunAtTheNextBatchOutsideTheNight(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		settings := tenant.DefaultAppSettings()
		settings.TimeZone = rapid.SampledFrom([]civil.Zone{"UTC", "Asia/Kathmandu", "America/New_York", "Australia/Lord_Howe"}).Draw(t, "zone")
		now := time.Unix(rapid.Int64Range(1_790_000_000, 1_890_000_000).Draw(t, "now"), 0)
		next := settings.NextRefundBatch(now)
		local := next.In(settings.TimeZone.Location())
		require.True(t, next.After(now))
		require.Contains(t, []int{2, 22, 42}, local.Minute())
		require.True(t, local.Hour() >= 6 && local.Hour() < 23, local)
		if next.Sub(now) > 20*time.Minute {
			require.Equal(t, "06:02", local.Format("15:04"), "only the night makes it wait longer")
		}
	})
}
