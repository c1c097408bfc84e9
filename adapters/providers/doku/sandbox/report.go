package sandbox

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

// StatementFile stands in for the back office's report, whose layout is not published.
// It has the headers that the hub reads without a mapping, and leaves out a payout that failed.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	rows := [][]string{{"kind", "reference", "provider_id", "amount", "fee", "currency", "time"}}
	add := func(kind, reference, id string, amount money.Money, fee int64, at time.Time) {
		rows = append(rows, []string{
			kind, reference, id, amount.Decimal(), money.New(fee, amount.Currency).Decimal(), string(amount.Currency), at.In(jakarta).Format(time.DateTime),
		})
	}
	for _, p := range s.w.Books.PayoutsOn(day) {
		if !p.Failed {
			add("payout", "", "STL"+p.Key, money.New(p.Amount, p.Currency), 0, p.At)
		}
	}
	for _, l := range s.w.Books.Day(day) {
		if l.Kind == sim.LinePayment {
			add("payment", l.Reference, l.TradeID, money.New(l.Amount, l.Currency), l.Fee, l.At)
		} else {
			add("adjustment", "", "ADJ"+strconv.FormatInt(l.Serial, 10), money.New(l.Amount, l.Currency), l.Fee, l.At)
		}
	}
	var out bytes.Buffer
	err := csv.NewWriter(&out).WriteAll(rows)
	return "doku-" + string(day) + ".csv", out.Bytes(), err
}
