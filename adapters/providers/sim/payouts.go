package sim

import (
	"maps"
	"slices"
	"strings"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
)

// Payout is the transfer that settles one day's lines in one currency. A day that nets below zero is a debit.
type Payout struct {
	Key      string // The day and the currency, from which a simulator makes its own id.
	Day      civil.Date
	Currency money.Currency
	Amount   int64
	At       time.Time
	Failed   bool // The bank sent it back.
	Lines    []*Line
}

// Mishap is what goes wrong with a payout, as when a test plants a difference.
type Mishap struct {
	Short    int64 // Kept back with no line to explain it.
	DaysLate int
	Failed   bool
}

// PlantMishap spoils the payout of one day's lines.
func (b *Books) PlantMishap(day civil.Date, currency money.Currency, m Mishap) {
	b.mishaps.Put(payoutKey(day, currency), &m)
}

func payoutKey(day civil.Date, currency money.Currency) string {
	return day.Format("20060102") + string(currency)
}

// PayoutsOn lists the payouts made on one of the provider's days.
func (b *Books) PayoutsOn(day civil.Date) []Payout {
	return slices.DeleteFunc(b.Payouts(), func(p Payout) bool { return civil.DateOf(p.At, b.Terms.Zone) != day })
}

// Payouts lists the payouts made so far, oldest first: each day's net, Terms.SettlementDays after that day.
func (b *Books) Payouts() []Payout {
	now, byKey := b.world.Now(), map[string]Payout{}
	for l := range b.Lines() {
		day := civil.DateOf(l.At, b.Terms.Zone)
		key := payoutKey(day, l.Currency)
		p, known := byKey[key]
		if !known {
			var m Mishap
			if planted, ok := b.mishaps.Get(key); ok {
				m = *planted
			}
			at := day.AddDays(max(b.Terms.SettlementDays, 1) + m.DaysLate).Start(b.Terms.Zone)
			p = Payout{Key: key, Day: day, Currency: l.Currency, At: at, Amount: -m.Short, Failed: m.Failed}
		}
		if !p.At.After(now) {
			p.Amount, p.Lines = p.Amount+l.Amount-l.Fee, append(p.Lines, l)
			byKey[key] = p
		}
	}
	return slices.SortedFunc(maps.Values(byKey), func(a, b Payout) int { return strings.Compare(a.Key, b.Key) })
}
