package sandbox

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

// The extra outcomes. Each is AUTHORISED at once, and decided after Delay.
const (
	OutcomeCapturedLater sim.Outcome = "captured_later"
	OutcomeRefusedLater  sim.Outcome = "refused_later"

	Delay = 10 * time.Minute
)

type submission struct {
	target
	Installation string     `xml:"installationId,attr"`
	Description  string     `xml:"description"`
	Amount       wireAmount `xml:"amount"`
	Content      string     `xml:",innerxml"`
}

var (
	orderCode = regexp.MustCompile(`^[^ "'<>|]{1,64}$`)
	sequence  = regexp.MustCompile(`(?s)^\s*<description>.*</description>\s*<amount .*<paymentMethodMask>\s*<include .*</paymentMethodMask>\s*(<shopper>.*</shopper>)?\s*$`)
)

func (s *simulator) submit(o submission) sim.Reply {
	total := o.Amount.read()
	_, exists := s.Books.Trade(o.OrderCode)
	switch {
	case !orderCode.MatchString(o.OrderCode) || !sequence.MatchString(o.Content):
		return failure(2, "The content of element type order does not match the DTD")
	case total.Amount == 0:
		return failure(3, "Invalid amount")
	case o.Installation != installation:
		return failure(5, "Invalid installation id")
	case exists:
		return orderFailure(o.OrderCode, "Duplicate Order")
	}
	t := s.Books.Open(sim.Trade{
		Reference: o.OrderCode, ID: strconv.FormatInt(3_000_000_000+s.Next("order"), 10),
		Amount: total.Amount, Currency: total.Currency, WireAmount: o.Amount.Value, Description: o.Description,
	})
	s.orders.Put(t.Reference, &order{})
	page := s.BaseURL + "/app/hpp/integration/wpg/corporate?" + url.Values{"OrderKey": {merchantCode + "^" + t.Reference}, "Ticket": {"00" + t.ID}}.Encode()
	return reply("<orderStatus orderCode=%s><reference id=%q>\n%s\n</reference></orderStatus>", attribute(t.Reference), t.ID, html.EscapeString(page))
}

func orderFailure(code, text string) sim.Reply {
	return reply("<orderStatus orderCode=%s>%s</orderStatus>", attribute(code), errorElement(5, text))
}

func (s *simulator) openPage(r *sim.Request) sim.Reply {
	query := r.URL.Query()
	t, ok := s.Books.Trade(strings.TrimPrefix(query.Get("OrderKey"), merchantCode+"^"))
	if !ok || query.Get("Ticket") != "00"+t.ID {
		return sim.Text(http.StatusNotFound, "text/plain", "This payment page does not exist.")
	}
	o, _ := s.orders.Get(t.Reference)
	o.SuccessURL, o.FailureURL = query.Get("successURL"), query.Get("failureURL")
	s.orders.Put(t.Reference, o)
	return sim.Redirect(s.PageURL(t.Reference))
}

func (s *simulator) Pay(t *sim.Trade, payer sim.Payer) (sim.Return, error) {
	o, _ := s.orders.Get(t.Reference)
	if o.LastEvent == "AUTHORISED" {
		return sim.Return{}, errors.New("the order is already authorised")
	}
	switch payer.Outcome {
	case sim.OutcomeDeclined:
		s.record(t, "REFUSED", "")
		return s.wayBack(t, o.FailureURL, "REFUSED"), nil
	case sim.OutcomePaid:
		s.record(t, "AUTHORISED", "")
		s.capture(t.Reference)
	case OutcomeCapturedLater:
		s.record(t, "AUTHORISED", "")
		s.At(s.Now().Add(Delay), "capture", t.Reference)
	case OutcomeRefusedLater:
		s.record(t, "AUTHORISED", "")
		s.At(s.Now().Add(Delay), "screen", t.Reference)
	default:
		return sim.Return{}, fmt.Errorf("the outcome must be paid, declined, %s or %s", OutcomeCapturedLater, OutcomeRefusedLater)
	}
	return s.wayBack(t, o.SuccessURL, "AUTHORISED"), nil
}

func (s *simulator) wayBack(t *sim.Trade, address, status string) sim.Return {
	if address == "" {
		return sim.Return{}
	}
	key := adminCode + "^" + merchantCode + "^" + t.Reference
	mac := hmac.New(sha256.New, []byte(s.Secret("mac", 24)))
	fmt.Fprintf(mac, "%s:%s:%s:%s", key, t.WireAmount, t.Currency, status)
	return sim.Return{URL: address + "?" + url.Values{
		"orderKey": {key}, "paymentAmount": {t.WireAmount}, "paymentCurrency": {string(t.Currency)},
		"paymentStatus": {status}, "mac2": {hex.EncodeToString(mac.Sum(nil))},
	}.Encode()}
}

// authorised finds an order whose money is reserved and not yet taken.
func (s *simulator) authorised(code string) (*sim.Trade, bool) {
	o, ok := s.orders.Get(code)
	if !ok || o.LastEvent != "AUTHORISED" {
		return nil, false
	}
	return s.Books.Trade(code)
}

func (s *simulator) capture(code string) {
	if t, ok := s.authorised(code); ok {
		s.Books.Charge(t)
		s.record(t, "CAPTURED", accountTx("IN_PROCESS_CAPTURED", t, t.Amount, "credit")+accountTx("IN_PROCESS_AUTHORISED", t, t.Amount, "debit"))
	}
}

// screen is fraud screening withdrawing an authorisation.
func (s *simulator) screen(code string) {
	if t, ok := s.authorised(code); ok {
		s.Books.Close(t)
		s.record(t, "CANCELLED", "")
	}
}

func (s *simulator) cancel(code string) sim.Reply {
	if o, ok := s.orders.Get(code); !ok || o.LastEvent == "" {
		return failure(5, noPayment)
	}
	s.screen(code) // A cancel that comes too late is accepted as well, and does nothing.
	return reply("<ok><cancelReceived orderCode=%s/></ok>", attribute(code))
}

const noPayment = "Could not find payment for order"

func (s *simulator) status(code string) sim.Reply {
	if o, ok := s.orders.Get(code); !ok || o.LastEvent == "" {
		return orderFailure(code, noPayment)
	}
	t, _ := s.Books.Trade(code)
	return reply("<orderStatus orderCode=%s>%s</orderStatus>", attribute(code), s.paymentElement(t))
}

func (s *simulator) paymentElement(t *sim.Trade) string {
	o, _ := s.orders.Get(t.Reference)
	balance := func(account string, amount int64) string {
		return `<balance accountType="` + account + `">` + amountElement(amount, t.Currency, "credit") + "</balance>"
	}
	details := ""
	switch {
	case o.LastEvent == "REFUSED":
		details = `<ISO8583ReturnCode code="51" description="LIMIT EXCEEDED"/>`
	case o.LastEvent == "AUTHORISED":
		details = balance("IN_PROCESS_AUTHORISED", t.Amount)
	case t.State == sim.TradePaid:
		details = balance("IN_PROCESS_CAPTURED", s.left(t))
	}
	if o.ChargedBack > 0 && (!o.Reversed || o.LastEvent == "CHARGEBACK_REVERSED") {
		details += balance("CHARGED_BACK", o.ChargedBack)
	}
	return "<payment><paymentMethod>VISA-SSL</paymentMethod>" + amountElement(t.Amount, t.Currency, "credit") +
		"<lastEvent>" + o.LastEvent + "</lastEvent>" + details + "</payment>"
}

func accountTx(account string, t *sim.Trade, amount int64, direction string) string {
	return `<accountTx accountType="` + account + `" batchId="7">` + amountElement(amount, t.Currency, direction) + "</accountTx>"
}

// record moves an order on, and notifies the event with the given journal entries.
func (s *simulator) record(t *sim.Trade, event, entries string) {
	o, _ := s.orders.Get(t.Reference)
	o.LastEvent = event
	s.orders.Put(t.Reference, o)
	body := document(fmt.Sprintf(`<notify><orderStatusEvent orderCode=%s>%s<journal journalType="%s" sent="n"><bookingDate>%s</bookingDate>%s</journal></orderStatusEvent></notify>`,
		attribute(t.Reference), s.paymentElement(t), event, s.Now().UTC().Format(`<date dayOfMonth="02" month="01" year="2006"/>`), entries))
	s.Notify(t.Notify, sim.Message{URL: s.NotifyURL, Kind: event, Payload: sim.Marshal(body)})
}
