package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

// item is a line of a cheque, in minor units.
type item struct {
	ID, Quantity, Amount int64
}

// readCheque returns no lines for no text.
func readCheque(text string, c money.Currency) (lines []item, sum int64, err error) {
	if text == "" {
		return nil, 0, nil
	}
	var cheque struct {
		Items []struct {
			ID, Quantity  int64
			Name, Product string
			Price, Amount json.Number
		}
	}
	if err := json.Unmarshal([]byte(text), &cheque); err != nil || len(cheque.Items) == 0 {
		return nil, 0, errors.New("not a cheque")
	}
	for _, l := range cheque.Items {
		price, badPrice := money.ParseDecimal(l.Price.String(), c)
		amount, badAmount := money.ParseDecimal(l.Amount.String(), c)
		repeated := slices.ContainsFunc(lines, func(other item) bool { return other.ID == l.ID })
		if badPrice != nil || badAmount != nil || repeated || l.Name+l.Product == "" || l.Quantity <= 0 || price.Amount*l.Quantity != amount.Amount {
			return nil, 0, fmt.Errorf("line %d is wrong", l.ID)
		}
		lines, sum = append(lines, item{l.ID, l.Quantity, amount.Amount}), sum+amount.Amount
	}
	return lines, sum, nil
}

// without takes refunded lines off a cheque, and reports false if they are more than is left.
func without(cheque, refunded []item) ([]item, bool) {
	left := slices.Clone(cheque)
	for _, r := range refunded {
		i := slices.IndexFunc(left, func(l item) bool { return l.ID == r.ID })
		if i < 0 || r.Quantity > left[i].Quantity || r.Amount > left[i].Amount {
			return nil, false
		}
		left[i].Quantity, left[i].Amount = left[i].Quantity-r.Quantity, left[i].Amount-r.Amount
	}
	return left, true
}

// cancel has no id to tell a repeat by, so a repeat refunds again.
func (s *simulator) cancel(f fields) sim.Reply {
	t, ok := s.Books.ByID(f["billnumber"])
	if !ok || t.ID != f["billnumber"] || t.State != sim.TradePaid {
		return failure(10, 201)
	}
	o, _ := s.orders.Get(t.Reference)
	amount, left := t.Amount, o.Cheque
	if f["amount"] != "" || f["currency"] != "" {
		part, badAmount := money.ParseDecimal(f["amount"], t.Currency)
		lines, sum, badCheque := readCheque(f["chequeitems"], t.Currency)
		amount = part.Amount
		if left, ok = without(o.Cheque, lines); badAmount != nil || f["currency"] != string(t.Currency) {
			return failure(5, 108)
		}
		if badCheque != nil || !ok || (o.Cheque != nil && sum != amount && amount != t.Amount) {
			return failure(5, 108)
		}
	}
	r, err := s.refund(t, amount)
	if err != nil {
		return failure(5, 108)
	}
	o.Cheque = left
	s.orders.Put(t.Reference, o)
	return result(0, 0, 1, "<orders><order>"+elements(
		"ordernumber", t.Reference, "responsecode", "AS000", "orderstate", state(t), "operationtype", "300", "billnumber", r.ID,
		"amount", money.New(amount, t.Currency).Decimal(), "currency", string(t.Currency), "orderamount", t.WireAmount, "packetdate", date(s.Now()),
	)+"</order></orders>")
}

// refund is final at once, and is not notified.
func (s *simulator) refund(t *sim.Trade, amount int64) (*sim.Refund, error) {
	if t.State != sim.TradePaid || amount <= 0 || amount > t.Amount-t.Refunded() {
		return nil, errors.New("the amount is more than can be refunded")
	}
	r := s.Books.StartRefund(t, "", fmt.Sprintf("%s.%d", t.ID, len(t.Refunds)+2), amount)
	s.Books.FinishRefund(t, r)
	return r, nil
}

func (s *simulator) RefundInDashboard(t *sim.Trade, amount int64) error {
	_, err := s.refund(t, amount)
	return err
}
