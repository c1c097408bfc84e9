package entitlement

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/catalog"
	"payhub/domain/provider"
)

func TestClawbackDependsOnlyOnWhereTheMoneyStands(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		amount, paid := rapid.Int64Range(1, 1e9).Draw(t, "credits"), rapid.Int64Range(1, 1e12).Draw(t, "paid")
		used := rapid.Int64Range(0, amount).Draw(t, "used")
		fresh := Grant{Kind: catalog.Credits, Status: Active, Amount: amount, Used: used, Remaining: amount - used}
		policy := rapid.SampledFrom([]catalog.Clawback{catalog.ClawbackUnused, catalog.ClawbackProportional, catalog.ClawbackDebt}).Draw(t, "policy")

		g := fresh
		for range rapid.IntRange(1, 6).Draw(t, "changes") {
			standing := Standing{
				Paid: paid, Refunded: rapid.Int64Range(0, paid).Draw(t, "refunded"), Policy: policy,
				Dispute: rapid.SampledFrom([]provider.DisputeStatus{"", provider.DisputeOpen, provider.DisputeWon, provider.DisputeLost}).Draw(t, "dispute"),
			}
			direct := fresh
			g.Align(standing, time.Time{})
			direct.Align(standing, time.Time{})
			require.Equal(t, direct, g)
			require.Equal(t, []int64{amount, used}, []int64{g.Remaining + g.Used + g.TakenBack, g.Used})
			require.GreaterOrEqual(t, min(g.Remaining, g.TakenBack, g.Debt, g.Used-g.Debt), int64(0))
			if standing.Refunded == paid || standing.Dispute == provider.DisputeLost {
				require.Equal(t, []any{Revoked, int64(0)}, []any{g.Status, g.Remaining})
			}
		}
		g.Align(Standing{Paid: paid, Policy: policy}, time.Time{})
		require.Equal(t, fresh, g, "when every refund has failed, nothing stays taken")
	})
}
