package ebanx

import (
	"time"

	"payhub/domain/civil"
	"payhub/domain/provider"
)

// The central bank's rules for Pix Automático, and our choices within them.
const (
	minNoticeDays = 2 // The most is 10, which leadDays never reaches.
	leadDays      = 3
	maxRetries    = 3
	retryDays     = 7
	debitHour     = 8 // By when the bank has made its first try of a day.
	// maxCharges bounds the charges of one cycle, each sent after the one before was refused or cancelled.
	maxCharges = 4
)

var requestHours = civil.Hours{From: 0, Until: lastRequestHour, Zone: brasilia}

func (g *gateway) NextTry(r provider.Renewal, now time.Time) (provider.Try, bool) {
	// EBANX counts its cycles from the first recurring charge.
	nextCycle := civil.Cycle{Anchor: r.Terms.FirstDue, Every: r.Terms.Every}.After(r.Due)
	if r.Open {
		return nextRetry(r.Tries, nextCycle, now)
	}
	day, charges := r.Due.AddDays(-leadDays), 0
	for _, try := range r.Tries {
		day = max(day, civil.DateOf(try.At, brasilia).AddDays(1))
		if !try.Retry {
			charges++
		}
	}
	at := requestHours.Next(day, now)
	due := max(r.Due, civil.DateOf(at, brasilia).AddDays(minNoticeDays))
	return provider.Try{At: at, Due: due, Debit: due.At(debitHour, 0, brasilia), Until: due.AddDays(retryDays + 1).Start(brasilia)}, charges < maxCharges && due < nextCycle
}

// nextRetry asks on the day after each failed debit. The bank then tries on the day after that.
func nextRetry(tries []provider.Try, nextCycle civil.Date, now time.Time) (provider.Try, bool) {
	var due, debit civil.Date
	var retries int
	for _, try := range tries {
		if try.Retry {
			debit, retries = civil.DateOf(try.At, brasilia).AddDays(1), retries+1
		} else {
			due, debit, retries = try.Due, try.Due, 0
		}
	}
	at := requestHours.Next(debit.AddDays(1), now)
	debit = civil.DateOf(at, brasilia).AddDays(1)
	return provider.Try{At: at, Due: due, Debit: debit.At(debitHour, 0, brasilia), Retry: true}, retries < maxRetries && debit <= due.AddDays(retryDays) && debit < nextCycle
}
