package alipay

import (
	"errors"
	"fmt"
	"time"

	"payhub/domain/civil"
	"payhub/domain/provider"
)

const (
	windowDays   = 5 // A charge may come this long before its due date, and never after it.
	lastMonthDay = 28
	// movedDays is how far ahead a missed plan is moved: room for three tries, at the cost of few free days.
	movedDays = 2
	// tryLife is how long a charge may stay "in progress" before it is closed.
	tryLife = time.Hour
)

func parseHours(text string) (civil.Hours, error) {
	h := civil.Hours{Zone: beijing}
	_, _ = fmt.Sscanf(text, "%d-%d", &h.From, &h.Until) // Reading the result back finds every fault.
	if fmt.Sprintf("%d-%d", h.From, h.Until) != text || h.From < 0 || h.From >= h.Until || h.Until > 24 {
		return h, errors.New("must be two hours of the day, such as 8-21")
	}
	return h, nil
}

// NextTry allows one try a day inside the window. A window that has passed moves the plan, but only
// once for a period that was tried there: Alipay discourages moving it to stretch retries.
func (g *gateway) NextTry(r provider.Renewal, now time.Time) (provider.Try, bool) {
	day, due := r.Due.AddDays(-windowDays), r.Due
	if r.Terms.TrialDays > 0 && due == r.Terms.FirstDue {
		day = due // A trial is free until its last day, so that the payer can still leave.
	}
	for _, try := range r.Tries {
		day, due = civil.DateOf(try.At, beijing).AddDays(1), try.Due
	}
	at := g.hours.Next(day, now)
	if today := civil.DateOf(at, beijing); today > due {
		if due > r.Due {
			return provider.Try{}, false
		}
		due = today.AddDays(movedDays)
		due = mandateRules.Align(provider.Terms{Cycle: civil.Cycle{Anchor: due, Every: r.Terms.Every}, FirstDue: due}).FirstDue
	}
	return provider.Try{At: at, Due: due, Debit: at, Until: at.Add(tryLife)}, true
}
