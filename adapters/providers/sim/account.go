package sim

import (
	"time"

	"payhub/domain/civil"
)

// Movement is one entry of an account statement: a payout, a line's amount, or that line's fee.
type Movement struct {
	Payout  *Payout
	Line    *Line
	IsFee   bool
	Amount  int64 // Positive towards the merchant. Zero for a payout that failed.
	Balance int64 // After it.
	At      time.Time
}

// Movements lists one day of the merchant's account with its running balance, for a provider with one currency.
func (b *Books) Movements(day civil.Date) []Movement {
	start := day.Start(b.Terms.Zone)
	var balance int64
	var movements []Movement
	add := func(m Movement) {
		if civil.DateOf(m.At, b.Terms.Zone) == day {
			movements = append(movements, m)
		} else if m.At.Before(start) {
			balance += m.Amount
		}
	}
	for _, p := range b.Payouts() {
		m := Movement{Payout: &p, Amount: -p.Amount, At: p.At}
		if p.Failed {
			m.Amount = 0
		}
		add(m)
	}
	for l := range b.Lines() {
		add(Movement{Line: l, Amount: l.Amount, At: l.At})
		if l.Fee != 0 {
			add(Movement{Line: l, IsFee: true, Amount: -l.Fee, At: l.At})
		}
	}
	for i := range movements {
		balance += movements[i].Amount
		movements[i].Balance = balance
	}
	return movements
}

// Flow is the movement as money in and money out, neither below zero. A payout that failed shows as both.
func (m Movement) Flow() (in, out int64) {
	if m.Payout != nil && m.Payout.Failed {
		amount := max(m.Payout.Amount, -m.Payout.Amount)
		return amount, amount
	}
	return max(m.Amount, 0), max(-m.Amount, 0)
}
