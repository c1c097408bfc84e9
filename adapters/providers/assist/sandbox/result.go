package sandbox

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

// window reads a period, of which the end's minute is a part.
func (f fields) window() (from, to time.Time, ok bool) {
	read := func(p string) (time.Time, error) {
		return time.Parse("2006-1-2 15:04", fmt.Sprintf("%s-%s-%s %s:%s", f[p+"year"], f[p+"month"], f[p+"day"], f[p+"hour"], f[p+"min"]))
	}
	from, badStart := read("start")
	to, badEnd := read("end")
	return from, to.Add(time.Minute), badStart == nil && badEnd == nil
}

func state(t *sim.Trade) string {
	switch {
	case t.State != sim.TradePaid:
		return "In Process"
	case t.Refunded() == 0:
		return "Approved"
	case t.Refunded() < t.Amount:
		return "PartialCanceled"
	}
	return "Canceled"
}

func operation(bill, kind, state, code string, sum money.Money, at time.Time) string {
	return "<operation>" + elements("billnumber", bill, "operationtype", kind, "operationstate", state, "amount", sum.Decimal(),
		"currency", string(sum.Currency), "responsecode", code, "operationdate", date(at)) + "</operation>"
}

func (s *simulator) orderElement(number, bill, testMode, state string, total money.Money, operations string) string {
	return "\n<order>" + elements(
		"ordernumber", number, "billnumber", bill, "testmode", testMode, "orderamount", total.Decimal(), "ordercurrency", string(total.Currency),
		"orderstate", state, "packetdate", s.Now().UTC().Format("02.01.2006 15:04"), "signature", "",
		"checkvalue", s.checkvalue(merchantID+number+total.Decimal()+string(total.Currency)+state),
	) + operations + "</order>"
}

func (s *simulator) orderResult(f fields) sim.Reply {
	from, to, ok := f.window()
	if !ok {
		from, to = s.Now().Add(-72*time.Hour), s.Now()
	}
	t, ok := s.Books.Trade(f["ordernumber"])
	if !ok || t.CreatedAt.Before(from) || t.CreatedAt.After(to) {
		return result(0, 0, 0, "")
	}
	o, _ := s.orders.Get(t.Reference)
	total := money.New(t.Amount, t.Currency)
	var tries []string
	for _, d := range o.Declined {
		tries = append(tries, s.orderElement(t.Reference, d.Bill, o.testMode(), "Declined", total, operation(d.Bill+".1", "100", "Failure", "AS102", total, d.At)))
	}
	switch {
	case t.State == sim.TradePaid:
		operations := operation(t.ID+".1", "100", "Success", "AS000", total, t.PaidAt)
		for _, r := range t.Refunds {
			operations += operation(r.ID, "300", "Success", "AS000", money.New(r.Amount, t.Currency), r.DoneAt)
		}
		tries = append(tries, s.orderElement(t.Reference, t.ID, o.testMode(), state(t), total, operations))
	case !o.HeldAt.IsZero():
		held, operations := "Delayed", operation(t.ID+".1", "100", "Success", "AS000", total, o.HeldAt)
		if released := o.HeldAt.Add(holdLife); s.Now().After(released) {
			held, operations = "Canceled", operations+operation(t.ID+".2", "300", "Success", "AS000", total, released)
		}
		tries = append(tries, s.orderElement(t.Reference, t.ID, o.testMode(), held, total, operations))
	case tries == nil:
		tries = append(tries, s.orderElement(t.Reference, t.ID, o.testMode(), state(t), total, ""))
	}
	return result(0, 0, len(tries), strings.Join(tries, ""))
}

var operationTypes = map[sim.LineKind]string{sim.LinePayment: "100", sim.LineRefund: "300"}

func describe(l *sim.Line) (bill string, sum money.Money) {
	return cmp.Or(l.ObjectID, l.TradeID+".1"), money.New(max(l.Amount, -l.Amount), l.Currency)
}

// resultByDate falls back to the last three hours without a word, as Assist does.
func (s *simulator) resultByDate(f fields) sim.Reply {
	from, to, ok := f.window()
	if !ok || to.Sub(from) > 24*time.Hour+time.Minute {
		from, to = s.Now().Add(-3*time.Hour), s.Now()
	}
	var orders []string
	for l := range s.Books.Lines() {
		if kind := operationTypes[l.Kind]; kind != "" && !l.At.Before(from) && l.At.Before(to) {
			bill, sum := describe(l)
			total, orderState := sum, "Approved"
			if t, ok := s.Books.Trade(l.Reference); ok && l.Kind == sim.LineRefund {
				total, orderState = money.New(t.Amount, t.Currency), state(t)
			}
			orders = append(orders, s.orderElement(l.Reference, l.TradeID, "0", orderState, total, operation(bill, kind, "Success", "AS000", sum, l.At)))
		}
	}
	return result(0, 0, len(orders), strings.Join(orders, ""))
}

// StatementFile writes a day's operations as CSV.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	rows := [][]string{{"ordernumber", "billnumber", "operationtype", "operationstate", "amount", "currency", "operationdate"}}
	for _, l := range s.Books.Day(day) {
		if kind := operationTypes[l.Kind]; kind != "" {
			bill, sum := describe(l)
			rows = append(rows, []string{l.Reference, bill, kind, "Success", sum.Decimal(), string(sum.Currency), date(l.At)})
		}
	}
	var file bytes.Buffer
	writer := csv.NewWriter(&file)
	writer.Comma, writer.UseCRLF = ';', true
	err := writer.WriteAll(rows)
	return fmt.Sprintf("assist-operations-%s.csv", day), file.Bytes(), err
}
