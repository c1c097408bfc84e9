// Package sandbox simulates Worldpay's XML gateway and its hosted payment page.
package sandbox

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"html"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

const (
	merchantCode = "DEMOSHOP"
	adminCode    = "DEMOADMIN"
	username     = "DEMOXMLUSER"
	installation = "1000001"
)

// order is what Worldpay keeps beside the trade.
type order struct {
	LastEvent   string // Empty until the shopper has tried to pay.
	SuccessURL  string
	FailureURL  string
	ChargedBack int64
	Reversed    bool
}

type simulator struct {
	*sim.World
	orders *sim.Table[order]
}

// New builds the simulator.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 310, SettlementDays: 3, Zone: time.UTC}
	s := &simulator{World: w, orders: sim.NewTable[order](w, "orders")}
	w.Route("POST /jsp/merchant/xml/paymentService.jsp", s.serve)
	w.Route("GET /app/hpp/integration/wpg/corporate", s.openPage)
	w.On("capture", s.capture)
	w.On("screen", s.screen)
	w.On("refunded", s.finishRefund)
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{
		"merchant_code": merchantCode, "username": username, "password": s.Secret("password", 16),
		"installation_id": installation, "mac_secret": s.Secret("mac", 24), "base_url": s.BaseURL,
	})
}

type message struct {
	XMLName      xml.Name      `xml:"paymentService"`
	Version      string        `xml:"version,attr"`
	MerchantCode string        `xml:"merchantCode,attr"`
	Order        *submission   `xml:"submit>order"`
	Modification *modification `xml:"modify>orderModification"`
	Status       *target       `xml:"inquiry>orderInquiry"`
	Refundable   *target       `xml:"inquiry>refundableAmountInquiry"`
}

type target struct {
	OrderCode string `xml:"orderCode,attr"`
}

func (s *simulator) serve(r *sim.Request) sim.Reply {
	if user, password, _ := r.BasicAuth(); user != username || password != s.Secret("password", 16) {
		return sim.Text(http.StatusUnauthorized, "text/html", "<html><body><h1>Authorization Required</h1></body></html>")
	}
	var m message
	if err := xml.Unmarshal(r.Raw, &m); err != nil || m.Version != "1.4" || !strings.Contains(string(r.Raw), "<!DOCTYPE paymentService") {
		return failure(2, "The request is not a valid paymentService document")
	}
	if m.MerchantCode != merchantCode {
		return failure(4, "Security violation")
	}
	switch {
	case m.Order != nil:
		return s.Operate(r, sim.OpPay, func() sim.Reply { return s.submit(*m.Order) })
	case m.Status != nil:
		return s.Operate(r, sim.OpQuery, func() sim.Reply { return s.status(m.Status.OrderCode) })
	case m.Refundable != nil:
		return s.Operate(r, sim.OpRefundQuery, func() sim.Reply { return s.refundable(m.Refundable.OrderCode) })
	case m.Modification != nil && m.Modification.Refund != nil:
		return s.Operate(r, sim.OpRefund, func() sim.Reply { return s.refund(*m.Modification) })
	case m.Modification != nil && m.Modification.Cancel != nil:
		return s.Operate(r, sim.OpClose, func() sim.Reply { return s.cancel(m.Modification.OrderCode) })
	}
	return failure(2, "The request holds nothing that this service does")
}

func (s *simulator) Refuse(_ *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	switch {
	case fault == sim.FaultRateLimit:
		return failure(8, "Service temporarily unavailable")
	case fault == sim.FaultError:
		return failure(1, "Internal error")
	case op == sim.OpPay:
		return failure(7, "Invalid payment details")
	}
	return failure(5, "Operation not allowed for this order")
}

func document(content string) string {
	return xml.Header + `<!DOCTYPE paymentService PUBLIC "-//Worldpay//DTD Worldpay PaymentService v1//EN" "http://dtd.worldpay.com/paymentService_v1.dtd">` +
		"\n" + `<paymentService version="1.4" merchantCode="` + merchantCode + `">` + content + "</paymentService>\n"
}

func reply(format string, args ...any) sim.Reply {
	return sim.Text(http.StatusOK, "text/xml", document("<reply>"+fmt.Sprintf(format, args...)+"</reply>"))
}

func failure(code int, text string) sim.Reply { return reply("%s", errorElement(code, text)) }

func errorElement(code int, text string) string {
	return fmt.Sprintf("<error code=\"%d\">\n  <![CDATA[%s]]>\n</error>", code, text)
}

func attribute(value string) string { return `"` + html.EscapeString(value) + `"` }

type wireAmount struct {
	Value    string `xml:"value,attr"`
	Currency string `xml:"currencyCode,attr"`
	Exponent int    `xml:"exponent,attr"`
}

func decimals(c money.Currency) int {
	switch c {
	case "JPY", "KRW", "VND", "HUF", "IDR":
		return 0
	case "BHD", "KWD", "OMR", "JOD", "TND":
		return 3
	}
	return 2
}

// read returns zero for an amount that Worldpay would refuse.
func (a wireAmount) read() money.Money {
	currency, err := money.ParseCurrency(a.Currency)
	value, bad := money.ParseDecimal(a.Value, "JPY") // A whole number.
	if err != nil || bad != nil || value.Amount <= 0 || a.Exponent != decimals(currency) {
		return money.Money{}
	}
	m, _ := money.FromExponent(value.Amount, a.Exponent, currency)
	return m
}

func wireValue(amount int64, c money.Currency) int64 {
	value, _ := money.New(amount, c).InExponent(decimals(c)) // It came over the wire.
	return value
}

func amountElement(amount int64, c money.Currency, direction string) string {
	return fmt.Sprintf(`<amount value="%d" currencyCode="%s" exponent="%d" debitCreditIndicator="%s"/>`, wireValue(amount, c), c, decimals(c), direction)
}
