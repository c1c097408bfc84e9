package sandbox

import (
	"errors"

	"payhub/adapters/providers/sim"
)

func (s *Simulator) refund(request fields) fields {
	t, ok := s.find(request)
	if !ok || t.State != sim.TradePaid {
		return failure(codeNotFound, "订单不存在")
	}
	number := request["refundSerialNo"]
	if _, repeat := t.Refund(number); repeat {
		return failure(codeRepeat, "退款流水号重复")
	}
	if number == "" || len(number) > 20 || len(request["desc"]) > 100 {
		return failure(codeRefused, "参数不合法")
	}
	r, err := s.giveBack(t, number, fen(request["amount"]))
	if err != nil {
		return failure(codeRefused, err.Error())
	}
	return fields{
		"bankSerialNo": r.ID, "refundSerialNo": number, "refundRefNo": r.ID, "currency": "10", "amount": yuan(r.Amount),
		"settleAmount": yuan(r.Amount), "discountAmount": "0.00", "bankDate": date(r.DoneAt), "bankTime": timeOfDay(r.DoneAt),
	}
}

func (s *Simulator) giveBack(t *sim.Trade, number string, amount int64) (*sim.Refund, error) {
	switch {
	case t.State != sim.TradePaid || amount < 1 || amount > t.Amount-t.Refunded():
		return nil, errors.New("退款金额超过可退金额")
	case s.w.Now().After(t.PaidAt.AddDate(1, 0, 0)):
		return nil, errors.New("订单已超过退款期限")
	}
	r := s.w.Books.StartRefund(t, number, s.nextSerial(), amount)
	s.w.Books.FinishRefund(t, r)
	return r, nil
}

// RefundInDashboard refunds without a merchant's number. The bank notifies no refund.
func (s *Simulator) RefundInDashboard(t *sim.Trade, amount int64) error {
	_, err := s.giveBack(t, "", amount)
	return err
}

func (s *Simulator) queryRefunds(request fields) fields {
	var rows [][]string
	if t, ok := s.find(request); ok {
		for _, r := range t.Refunds {
			if (map[string]bool{"A": r.ID == request["bankSerialNo"], "B": r.Reference == request["merchantSerialNo"], "C": true})[request["type"]] {
				rows = append(rows, []string{request["date"], t.Reference, r.Reference, r.ID, yuan(r.Amount), yuan(-r.Fee), "210", date(r.DoneAt), timeOfDay(r.DoneAt)})
			}
		}
	}
	if len(rows) == 0 {
		return failure(codeNotFound, "退款记录不存在")
	}
	return list("date orderNo refundSerialNo bankSerialNo amount fee orderStatus bankDate bankTime", rows)
}
