package sim

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
)

// Difference is a way in which a provider's statements can differ from what it told the hub.
type Difference string

// The differences. Each is planted on a trade's newest line, or on the payout that holds it, before that day's statement is read.
const (
	PlantAmount     Difference = "amount"     // The line is Amount larger.
	PlantCurrency   Difference = "currency"   // The line is in Currency.
	PlantFee        Difference = "fee"        // The fee is Amount larger.
	PlantMissing    Difference = "missing"    // The line is left out.
	PlantTwice      Difference = "twice"      // The line comes twice.
	PlantStranger   Difference = "stranger"   // There is a like payment that the hub never asked for.
	PlantMidnight   Difference = "midnight"   // The line is just after the next midnight.
	PlantAdjustment Difference = "adjustment" // An adjustment of Amount follows it.

	PlantShortPayout  Difference = "short_payout" // The payout is Amount short.
	PlantLatePayout   Difference = "late_payout"  // The payout is Days late.
	PlantFailedPayout Difference = "failed_payout"
)

// Plant is a difference to plant.
type Plant struct {
	Reference  string         `json:"reference"`
	Difference Difference     `json:"difference"`
	Amount     int64          `json:"amount,omitempty"`   // 100 by default.
	Currency   money.Currency `json:"currency,omitempty"` // EUR by default.
	Days       int            `json:"days,omitempty"`     // 10 by default.
}

// Plant changes what the statements will say of a trade.
func (b *Books) Plant(t *Trade, p Plant) error {
	var l *Line
	for line := range b.Lines() {
		if line.Reference == t.Reference {
			l = line
		}
	}
	if l == nil {
		return errors.New("no money has moved on the trade")
	}
	amount, day := cmp.Or(p.Amount, 100), civil.DateOf(l.At, b.Terms.Zone)
	switch p.Difference {
	case PlantAmount:
		l.Amount += amount * int64(cmp.Compare(l.Amount, 0))
	case PlantCurrency:
		currency, err := money.ParseCurrency(string(cmp.Or(p.Currency, "EUR")))
		if err != nil {
			return err
		}
		l.Currency = currency
	case PlantFee:
		l.Fee += amount
	case PlantMidnight:
		l.At = day.AddDays(1).Start(b.Terms.Zone).Add(time.Second)
	case PlantMissing:
		b.DropLine(l)
		return nil
	case PlantTwice:
		l = b.copyLine(l)
	case PlantStranger:
		l = b.copyLine(l)
		l.Reference, l.TradeID = l.plantedName(), l.plantedName()
	case PlantAdjustment:
		l = b.copyLine(l)
		l.Kind, l.ObjectReference, l.ObjectID, l.Amount, l.Fee = LineAdjustment, "", l.plantedName(), amount, 0
	case PlantShortPayout:
		b.PlantMishap(day, l.Currency, Mishap{Short: amount})
	case PlantLatePayout:
		b.PlantMishap(day, l.Currency, Mishap{DaysLate: cmp.Or(p.Days, 10)})
	case PlantFailedPayout:
		b.PlantMishap(day, l.Currency, Mishap{Failed: true})
	default:
		return errors.New("the difference must be amount, currency, fee, missing, twice, stranger, midnight, adjustment, short_payout, late_payout or failed_payout")
	}
	b.SaveLine(l)
	return nil
}

func (b *Books) copyLine(l *Line) *Line {
	copied := *l
	copied.Serial = b.world.Next("line")
	return &copied
}

func (l *Line) plantedName() string { return fmt.Sprintf("PLANTED%d", l.Serial) }
