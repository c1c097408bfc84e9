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
	Lines    []*Line
}

// Payouts lists the payouts made so far, oldest first: each day's net, Terms.SettlementDays after that day.
func (b *Books) Payouts() []Payout {
	now, byKey := b.world.Now(), map[string]Payout{}
	for l := range b.Lines() {
		day := civil.DateOf(l.At, b.Terms.Zone)
		at := day.AddDays(max(b.Terms.SettlementDays, 1)).Start(b.Terms.Zone)
		if at.After(now) {
			continue
		}
		key := day.Format("20060102") + string(l.Currency)
		p := byKey[key]
		byKey[key] = Payout{Key: key, Day: day, Currency: l.Currency, At: at, Amount: p.Amount + l.Amount - l.Fee, Lines: append(p.Lines, l)}
	}
	return slices.SortedFunc(maps.Values(byKey), func(a, b Payout) int { return strings.Compare(a.Key, b.Key) })
}
