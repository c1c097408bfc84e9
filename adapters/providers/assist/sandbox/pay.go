package sandbox

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

// OutcomeTest is a payer who added TestMode=1 to the form: the order is Approved and no money moves.
const OutcomeTest sim.Outcome = "test_payment"

// OutcomeHeld is a payer who changed the form to Delay=1: the money is held, and released after holdLife.
const OutcomeHeld sim.Outcome = "held"

const holdLife = 4 * 24 * time.Hour

func (s *simulator) newBill() string {
	return strconv.FormatInt(5_000_000_000_000_000+s.Next("bill"), 10)
}

func (s *simulator) takeForm(r *sim.Request) sim.Reply {
	f := readFields(r)
	refuse := func(why string) sim.Reply { return sim.Text(http.StatusBadRequest, "text/plain; charset=utf-8", why) }
	currency, badCurrency := money.ParseCurrency(f["ordercurrency"])
	total, badAmount := money.ParseDecimal(f["orderamount"], currency)
	cheque, sum, badCheque := readCheque(f["chequeitems"], currency)
	number := f["ordernumber"]
	switch {
	case f["merchant_id"] != merchantID || f["checkvalue"] != s.checkvalue(merchantID+";"+number+";"+f["orderamount"]+";"+f["ordercurrency"]):
		return refuse("The checkvalue is wrong.")
	case number == "" || len(number) > 128 || len([]rune(f["ordercomment"])) > 256:
		return refuse("The order number or the comment is wrong.")
	case badCurrency != nil || badAmount != nil || total.Amount <= 0:
		return refuse("The amount or the currency is wrong.")
	case badCheque != nil || (cheque != nil && sum != total.Amount):
		return refuse("The cheque's lines are wrong, or do not add up to the order's amount.")
	}
	if _, known := s.Books.Trade(number); !known {
		s.Books.Open(sim.Trade{
			Reference: number, ID: s.newBill(), Amount: total.Amount, Currency: currency, WireAmount: f["orderamount"],
			Description: f["ordercomment"], ReturnURL: cmp.Or(f["url_return_ok"], f["url_return"]),
		})
		s.orders.Put(number, &order{Test: f["testmode"] == "1", Cheque: cheque})
	}
	return sim.Redirect(s.PageURL(number))
}

func (s *simulator) Pay(t *sim.Trade, payer sim.Payer) (sim.Return, error) {
	o, _ := s.orders.Get(t.Reference)
	bill, state, code := t.ID, "Approved", "AS000"
	switch payer.Outcome {
	case sim.OutcomePaid, OutcomeTest:
		if o.Test = o.Test || payer.Outcome == OutcomeTest; !o.Test {
			s.Books.Charge(t)
			break
		}
		t.State, t.PaidAt = sim.TradePaid, s.Now()
	case OutcomeHeld:
		state, o.HeldAt = "Delayed", s.Now()
	case sim.OutcomeDeclined:
		state, code = "Declined", "AS102"
		o.Declined, t.ID = append(o.Declined, declined{bill, s.Now()}), s.newBill()
	default:
		return sim.Return{}, errors.New("the outcome must be paid, declined, held or " + string(OutcomeTest))
	}
	s.Books.Save(t)
	s.orders.Put(t.Reference, o)
	s.Notify(t.Notify, sim.Message{URL: s.NotifyURL, Kind: state, Payload: sim.Marshal(map[string]string{
		"merchant_id": merchantID, "ordernumber": t.Reference, "billnumber": bill + ".1", "testmode": o.testMode(), "ordercomment": t.Description,
		"orderamount": t.WireAmount, "ordercurrency": string(t.Currency), "orderdate": date(t.CreatedAt), "orderstate": state,
		"amount": t.WireAmount, "currency": string(t.Currency), "rate": "1", "operationtype": "100", "operationdate": date(s.Now()),
		"responsecode": code, "meantypename": "VISA", "meannumber": "411111****1111", "signature": "",
	})})
	if t.ReturnURL == "" {
		return sim.Return{}, nil
	}
	return sim.Return{URL: t.ReturnURL + "?" + url.Values{"billnumber": {bill}, "ordernumber": {t.Reference}}.Encode()}, nil
}

func (o *order) testMode() string {
	if o.Test {
		return "1"
	}
	return "0"
}

func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	var f fields
	if err := json.Unmarshal(m.Payload, &f); err != nil {
		return nil, err
	}
	form := url.Values{
		"packetdate": {date(s.Now())},
		"checkvalue": {s.checkvalue(merchantID + f["ordernumber"] + f["amount"] + f["currency"] + f["orderstate"])},
	}
	for name, value := range f {
		form.Set(name, value)
	}
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(form.Encode()))
	if err == nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return req, err
}

// Accepted is as for an account in XML mode, where even a packet with error codes ends the repeats.
func (s *simulator) Accepted(status int, body []byte) bool {
	var packet struct {
		XMLName xml.Name `xml:"pushpaymentresult"`
	}
	return status == http.StatusOK && xml.Unmarshal(body, &packet) == nil
}

// RetryGaps are eight growing gaps within four hours.
func (s *simulator) RetryGaps() []time.Duration {
	const m = time.Minute
	return []time.Duration{m, 2 * m, 4 * m, 8 * m, 15 * m, 30 * m, 60 * m, 120 * m}
}
