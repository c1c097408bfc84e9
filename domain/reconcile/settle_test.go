package reconcile

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func total(day int, kind provider.RowKind, amount, fee int64) Total {
	return Total{Day: march1.AddDays(day), Kind: kind, Currency: "CNY", SettledCurrency: "CNY", Rows: 1, Amount: amount, SettledAmount: amount, Fee: fee}
}

func payout(day int, m money.Money) Settlement {
	name, on := "P"+strconv.Itoa(day), march1.AddDays(day)
	return Settlement{ID: name, PayoutID: name, PayoutStatus: provider.PayoutPaid, Day: on, ArrivesOn: on, Amount: m.Amount, Currency: m.Currency}
}

// settled works out a channel on T+1 with a fee of 1%, long after its last day.
func settled(totals []Total, payouts ...Settlement) *settler {
	s := &settler{today: march1.AddDays(90), coverage: Coverage{{march1, march1.AddDays(89)}}, batches: batchesOf(totals, nil), settlements: payouts}
	s.link.Terms = channel.Terms{SettlementDays: 1, Fee: channel.Fee{BasisPoints: 100}}
	s.work()
	return s
}

func (s *settler) kinds() (kinds []FindingKind) {
	for _, f := range s.seen {
		kinds = append(kinds, f.Kind)
	}
	return kinds
}

// clearing is the account after the hub has booked the trades and reconciliation the rest.
func (s *settler) clearing(c money.Currency) (balance int64) {
	for _, b := range s.batches {
		for _, t := range b.totals {
			if subjectOf(t.Kind) != "" && t.Currency == c {
				balance += direction(t.Kind) * t.Amount
			}
		}
	}
	for p, amount := range s.want {
		switch debit, credit := accounts(p.kind, ""); {
		case p.currency != c:
		case debit == ledger.Clearing(""):
			balance += amount
		case credit == ledger.Clearing(""):
			balance -= amount
		}
	}
	return balance
}

func TestPayoutsOfAnyRunsOfDaysLeaveTheClearingAccountAtZero(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var totals []Total
		var payouts []Settlement
		var held int64
		days := rapid.IntRange(1, 20).Draw(t, "days")
		for day := range days {
			// Each day has a bit of its own, so that no two runs of days have the same sum.
			net, refunded, fee := int64(1000)<<day, rapid.Int64Range(0, 900).Draw(t, "refunded"), rapid.Int64Range(1, 50).Draw(t, "fee")
			adjusted := rapid.Int64Range(-40, 40).Draw(t, "adjusted")
			totals = append(totals, total(day, "payment", net+refunded+fee-adjusted, fee), total(day, "refund", refunded, 0), total(day, "adjustment", adjusted, 0))
			if held += net; day == days-1 || rapid.Bool().Draw(t, "paid out") {
				payouts, held = append(payouts, payout(day+1+rapid.IntRange(0, 3).Draw(t, "late"), yuan(held))), 0
			}
		}
		s := settled(totals, payouts...)
		require.Empty(t, s.kinds())
		require.Zero(t, s.clearing("CNY"))
		for _, st := range s.settlements {
			require.Equal(t, st.Amount+st.Fees, st.Payments-st.Refunds+st.Adjustments)
		}
	})
}

func TestAShortPayoutTakesNoOtherPayoutsDay(t *testing.T) {
	s := settled([]Total{total(0, "payment", 1000, 10), total(1, "payment", 500, 5)}, payout(2, yuan(900)), payout(3, yuan(990)))
	assert.Equal(t, []FindingKind{PayoutDiffers}, s.kinds())
	assert.Equal(t, []civil.Date{march1.AddDays(1)}, s.settlements[0].Days)
	assert.Equal(t, int64(405), s.settlements[0].Difference)
	assert.Equal(t, 2, s.settlements[1].DaysLate)
}

func TestAFailedPayoutIsFlaggedUntilItIsPaidAgain(t *testing.T) {
	totals, failed := []Total{total(0, "payment", 1000, 10)}, payout(1, yuan(990))
	failed.PayoutStatus = provider.PayoutFailed
	s := settled(totals, failed)
	assert.Equal(t, []FindingKind{PayoutFailed}, s.kinds())
	assert.Equal(t, int64(990), s.clearing("CNY"))

	s = settled(totals, failed, payout(5, yuan(990)))
	assert.Empty(t, s.kinds())
	assert.Zero(t, s.clearing("CNY"))

	returned := total(2, "payout", 990, 0)
	totals[0].PayoutID, returned.PayoutID = "P1", "P5"
	s = settled(append(totals, returned), failed, payout(5, yuan(990)))
	assert.Empty(t, s.kinds())
	assert.Equal(t, int64(990), s.settlements[1].Returned)
	assert.Zero(t, s.clearing("CNY"))
}

func TestMoneyThatNoPayoutHoldsIsLate(t *testing.T) {
	assert.Equal(t, []FindingKind{PayoutLate}, settled([]Total{total(0, "payment", 1000, 10), total(87, "payment", 1000, 10)}).kinds())
}

func TestFeesThatNoRowShowsAreWhatThePayoutLeaves(t *testing.T) {
	totals := []Total{total(0, "payment", 10_000, 0)}
	s := settled(totals, payout(1, yuan(9901)))
	assert.Empty(t, s.kinds())
	assert.Equal(t, int64(99), s.settlements[0].Fees)
	assert.Zero(t, s.clearing("CNY"))
	assert.Equal(t, int64(-400), settled(totals, payout(1, yuan(9500))).settlements[0].Difference)
}

func TestAPayoutInAnotherCurrencyKeepsItsRate(t *testing.T) {
	converted := total(0, "payment", 10_000, 14)
	converted.SettledCurrency, converted.SettledAmount, converted.Rate = "USD", 1380, "0.13801"
	whole := total(1, "payment", 10_100, 100)
	whole.PayoutID = "P2"
	s := settled([]Total{converted, whole}, payout(1, money.New(1366, "USD")), payout(2, money.New(2100, "JPY")))
	assert.Empty(t, s.kinds())
	assert.Equal(t, []Conversion{{yuan(10_000), money.New(1380, "USD"), "0.13801"}}, s.settlements[0].Conversions)
	assert.Equal(t, []Conversion{{yuan(10_000), money.New(2100, "JPY"), "21"}}, s.settlements[1].Conversions)
	for _, c := range []money.Currency{"CNY", "USD", "JPY"} {
		assert.Zero(t, s.clearing(c), c)
	}
}
