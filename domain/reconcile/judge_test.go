package reconcile

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const march1 civil.Date = "2025-03-01"

var (
	beijing = civil.MustZone("Asia/Shanghai")
	noon    = march1.At(12, 0, beijing)
	rules   = judge{zone: beijing, fee: channel.Fee{BasisPoints: 60, Returned: true}, coverage: Coverage{Day(march1)}, now: noon.Add(24 * time.Hour)}
)

func yuan(amount int64) money.Money { return money.New(amount, "CNY") }

func trade(subject Subject, status string, at time.Time) *Trade {
	return &Trade{Subject: subject, Reference: "A1", Status: status, Amount: yuan(10_000), Began: at, Ended: at}
}

func paired(kind provider.RowKind, m money.Money, t *Trade) pair {
	return pair{Line: Line{Row: provider.Row{Kind: kind, Amount: m.Amount, Currency: m.Currency, Time: noon}, Day: march1}, trade: t}
}

func verdict(f *Finding) string {
	if f == nil {
		return "agrees"
	}
	return string(f.Kind) + " " + string(f.Status)
}

func TestALineIsJudgedAgainstItsTrade(t *testing.T) {
	reversed := trade(AboutRefund, "failed", noon)
	reversed.Reversed = true
	for _, c := range []struct {
		pair
		want string
	}{
		{paired("payment", yuan(10_000), trade(AboutPayment, "succeeded", noon)), "agrees"},
		{paired("payment", yuan(10_001), trade(AboutPayment, "succeeded", noon)), "amount_differs open"},
		{paired("payment", money.New(10_000, "USD"), trade(AboutPayment, "succeeded", noon)), "currency_differs open"},
		{paired("payment", yuan(10_000), trade(AboutPayment, "closed", noon)), "status_differs open"},
		{paired("payment", yuan(10_000), nil), "only_at_provider open"},
		{paired("refund", yuan(10_000), trade(AboutRefund, "processing", noon)), "status_differs carried_over"},
		{paired("refund", yuan(10_000), trade(AboutRefund, "failed", noon)), "status_differs open"},
		{paired("refund", yuan(10_000), trade(AboutRefund, "failed", rules.now)), "status_differs carried_over"},
		{paired("refund", yuan(10_000), trade(AboutRefund, "manual", noon)), "status_differs open"},
		{paired("refund", yuan(10_000), reversed), "agrees"},
		{paired("refund_reversal", yuan(10_000), reversed), "agrees"},
		{paired("refund_reversal", yuan(10_000), trade(AboutRefund, "succeeded", noon)), "status_differs open"},
		{paired("dispute", yuan(10_000), trade(AboutDispute, "won", noon)), "agrees"},
		{paired("dispute_reversal", yuan(10_000), trade(AboutDispute, "lost", noon)), "status_differs open"},
	} {
		assert.Equal(t, c.want, verdict(rules.line(c.pair)), "%s against %+v", c.Kind, c.trade)
	}
}

func TestAnUnlistedTradeNearTheProvidersMidnightIsCarriedOver(t *testing.T) {
	unlisted := func(j judge, at time.Time) string {
		return verdict(j.listing(Listing{Trade: *trade(AboutPayment, "succeeded", at)}))
	}
	late := march1.At(23, 58, beijing)
	assert.Equal(t, "only_in_hub open", unlisted(rules, noon))
	assert.Equal(t, "only_in_hub open", unlisted(rules, march1.At(7, 58, beijing)), "midnight in UTC means nothing")
	assert.Equal(t, "only_in_hub carried_over", unlisted(rules, late))
	assert.Equal(t, "agrees", unlisted(rules, rules.now), "its statement has not come")

	nextDay := rules
	nextDay.coverage = Coverage{{march1, march1.AddDays(1)}}
	assert.Equal(t, "only_in_hub open", unlisted(nextDay, late))
}

func TestAFeeMayDifferFromTheContractOnlyByRounding(t *testing.T) {
	withFee := func(kind provider.RowKind, fee int64) string {
		p := paired(kind, yuan(10_000), nil)
		p.Fee = fee
		return verdict(rules.fees(p))
	}
	assert.Equal(t, "agrees", withFee("payment", 61))
	assert.Equal(t, "fee_differs open", withFee("payment", 62))
	assert.Equal(t, "agrees", withFee("refund", -60))
	assert.Equal(t, "fee_differs open", withFee("refund", 60))
}

func TestGapsAreExactlyTheDaysWithoutAStatement(t *testing.T) {
	span := rapid.Custom(func(t *rapid.T) Days {
		from := march1.AddDays(rapid.IntRange(0, 30).Draw(t, "from"))
		return Days{from, from.AddDays(rapid.IntRange(0, 8).Draw(t, "length"))}
	})
	rapid.Check(t, func(t *rapid.T) {
		coverage, days := Coverage(rapid.SliceOfN(span, 0, 6).Draw(t, "coverage")), span.Draw(t, "days")
		uncovered := slices.DeleteFunc(eachDay([]Days{days}), func(day civil.Date) bool {
			return slices.ContainsFunc(coverage, func(d Days) bool { return d.From <= day && day <= d.To })
		})
		require.ElementsMatch(t, uncovered, eachDay(coverage.Gaps(days)))
	})
}
