package sandbox

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
)

var (
	orderNumber     = regexp.MustCompile(`^[A-Za-z0-9]{6,32}$`)
	agreementNumber = regexp.MustCompile(`^\d{0,30}$`)
	userNumber      = regexp.MustCompile(`^[A-Za-z0-9]{0,20}$`)
)

// order is the form that placed a trade.
type order struct {
	Form     fields
	Declined bool
}

// agreement is a card that a payer has bound.
type agreement struct {
	Serial   string
	SignedAt time.Time
	Unbound  bool
}

func (s *Simulator) showPayPage(r *sim.Request) sim.Reply {
	if r.URL.RawQuery != "MB_EUserPay" && r.URL.RawQuery != "PC_EUserPay" {
		return sim.Text(http.StatusNotFound, "text/plain", "no such operation")
	}
	t, err := s.place(r.PostFormValue("jsonRequestData"))
	if err != nil {
		return sim.Text(http.StatusBadRequest, "text/plain; charset=utf-8", err.Error())
	}
	return sim.Redirect(s.w.PageURL(t.Reference))
}

// PresentSDK takes the signed JSON as the bank's app does.
func (s *Simulator) PresentSDK(value string, _ map[string]string) error {
	_, err := s.place(value)
	return err
}

func (s *Simulator) place(jsonRequestData string) (*sim.Trade, error) {
	form, refusal := s.admit(jsonRequestData)
	if refusal != nil {
		return nil, errors.New(refusal["rspCode"] + ": " + refusal["rspMsg"])
	}
	minutes, _ := strconv.Atoi(form["expireTimeSpan"])
	if name := s.badField(form, minutes); name != "" {
		return nil, fmt.Errorf("%s: %s 不合法", codeRefused, name)
	}
	if t, ok := s.w.Books.Trade(form["orderNo"]); ok {
		// The bank would take another date as a second order. The books hold one trade to a number, so it is refused loudly.
		if _, same := s.find(form); !same || t.Amount != fen(form["amount"]) {
			return nil, errors.New(codeRepeat + ": 订单号重复")
		}
		return t, nil
	}
	s.orders.Put(form["orderNo"], &order{Form: form})
	return s.w.Books.Open(sim.Trade{
		Reference: form["orderNo"], ID: s.nextSerial(), Amount: fen(form["amount"]), Currency: "CNY", WireAmount: form["amount"],
		Description: form["productDesc"], NotifyURL: form["payNoticeUrl"], ReturnURL: form["returnUrl"],
		ExpiresAt: s.w.Now().Add(time.Duration(minutes) * time.Minute),
	}), nil
}

// badField names the first field that breaks a rule.
func (s *Simulator) badField(form fields, minutes int) string {
	_, badDate := time.Parse("20060102", form["date"])
	switch {
	case badDate != nil:
		return "date"
	case !orderNumber.MatchString(form["orderNo"]):
		return "orderNo"
	case fen(form["amount"]) == 0:
		return "amount"
	case minutes < 1:
		return "expireTimeSpan"
	case form["payNoticeUrl"] == "":
		return "payNoticeUrl"
	case !agreementNumber.MatchString(form["agrNo"]):
		return "agrNo"
	case !userNumber.MatchString(form["userID"]):
		return "userID"
	case s.opensAgreement(form) && (form["merchantSerialNo"] == "" || form["signNoticeUrl"] == ""):
		return "signNoticeUrl"
	default:
		return ""
	}
}

func (s *Simulator) opensAgreement(form fields) bool {
	a, ok := s.agreements.Get(form["agrNo"])
	return form["agrNo"] != "" && (!ok || a.Unbound)
}

// find looks an order up by its key, which is its date and its number.
func (s *Simulator) find(request fields) (*sim.Trade, bool) {
	o, ok := s.orders.Get(request["orderNo"])
	if !ok || o.Form["date"] != request["date"] {
		return nil, false
	}
	return s.w.Books.Trade(request["orderNo"])
}

// Pay acts as the payer, who first binds a card if the form opens an agreement. That holds even when the payment fails.
// The way back carries no result.
func (s *Simulator) Pay(t *sim.Trade, payer sim.Payer) (sim.Return, error) {
	o, ok := s.orders.Get(t.Reference)
	if !ok || (payer.Outcome != sim.OutcomePaid && payer.Outcome != sim.OutcomeDeclined) {
		return sim.Return{}, fmt.Errorf("the bank's simulator knows no outcome %q", payer.Outcome)
	}
	o.Declined = payer.Outcome == sim.OutcomeDeclined
	s.orders.Put(t.Reference, o)
	if s.opensAgreement(o.Form) {
		s.bind(t, o.Form)
	}
	if !o.Declined {
		s.w.Books.Charge(t)
		s.notify(t.Notify, t.NotifyURL, fields{
			"noticeType": "BKPAYRTN", "noticeSerialNo": o.Form["date"] + t.Reference, "date": o.Form["date"], "orderNo": t.Reference,
			"amount": yuan(t.Amount), "bankDate": date(t.PaidAt), "bankSerialNo": t.ID, "discountFlag": "N", "discountAmount": "0.00",
			"merchantPara": o.Form["payNoticePara"], "cardType": "02",
		})
	}
	return sim.Return{URL: t.ReturnURL}, nil
}

func (s *Simulator) bind(t *sim.Trade, form fields) {
	s.agreements.Put(form["agrNo"], &agreement{Serial: form["merchantSerialNo"], SignedAt: s.w.Now()})
	s.notify(t.Notify, form["signNoticeUrl"], fields{
		"noticeType": "BKQY", "noticeSerialNo": s.nextSerial(), "rspCode": "SUC0000", "rspMsg": "签约成功", "agrNo": form["agrNo"],
		"noticePara": form["signNoticePara"], "userID": form["userID"], "userPidType": "1", "userPidHash": fmt.Sprintf("%030d", 1), "noPwdPay": "N",
	})
}

// Unbind ends an agreement, as its payer can at the bank.
func (s *Simulator) Unbind(agrNo string) { s.agreements.Put(agrNo, &agreement{Unbound: true}) }

func (s *Simulator) queryAgreement(request fields) fields {
	a, ok := s.agreements.Get(request["agrNo"])
	if !ok || a.Unbound {
		return failure(codeNotFound, "协议不存在")
	}
	return fields{"agrNo": request["agrNo"], "merchantSerialNo": a.Serial, "noPwdPay": "N", "userSignDateTime": date(a.SignedAt) + timeOfDay(a.SignedAt)}
}

// queryOrder denies an order that nobody has tried to pay.
func (s *Simulator) queryOrder(request fields) fields {
	t, ok := s.find(request)
	if request["type"] == "A" {
		t, ok = s.w.Books.ByID(request["bankSerialNo"])
	}
	if !ok {
		return failure(codeNotFound, "订单不存在")
	}
	o, _ := s.orders.Get(t.Reference)
	answer := fields{
		"branchNo": branchNo, "merchantNo": merchantNo, "date": o.Form["date"], "orderNo": t.Reference, "bankSerialNo": t.ID,
		"currency": "10", "orderAmount": yuan(t.Amount), "merchantPara": o.Form["payNoticePara"], "orderStatus": "6",
	}
	switch {
	case t.State == sim.TradePaid:
		answer["orderStatus"], answer["settleAmount"], answer["fee"], answer["discountAmount"] = "0", yuan(t.Amount), yuan(t.Fee), "0.00"
		answer["bankDate"], answer["bankTime"], answer["cardType"] = date(t.PaidAt), timeOfDay(t.PaidAt), "02"
	case !o.Declined:
		return failure(codeNotFound, "订单不存在")
	}
	return answer
}
