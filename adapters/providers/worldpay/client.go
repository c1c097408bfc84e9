package worldpay

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const (
	servicePath = "/jsp/merchant/xml/paymentService.jsp"
	prologue    = xml.Header + `<!DOCTYPE paymentService PUBLIC "-//WorldPay//DTD WorldPay PaymentService v1//EN" "http://dtd.worldpay.com/paymentService_v1.dtd">` + "\n"
)

// request holds exactly one of an order, a modification and an inquiry.
type request struct {
	XMLName      xml.Name `xml:"paymentService"`
	Version      string   `xml:"version,attr"`
	MerchantCode string   `xml:"merchantCode,attr"`
	Submit       *submit  `xml:"submit"`
	Modify       *modify  `xml:"modify"`
	Inquiry      *inquiry `xml:"inquiry"`
}

type modify struct {
	Order modification `xml:"orderModification"`
}

type modification struct {
	OrderCode string    `xml:"orderCode,attr"`
	Cancel    *struct{} `xml:"cancel"`
	Refund    *refund   `xml:"refund"`
}

type inquiry struct {
	Order      *named `xml:"orderInquiry"`
	Refundable *named `xml:"refundableAmountInquiry"`
}

type named struct {
	OrderCode string `xml:"orderCode,attr"`
}

type amount struct {
	Value    int64          `xml:"value,attr"`
	Currency money.Currency `xml:"currencyCode,attr"`
	Exponent int            `xml:"exponent,attr"`
}

func toWire(m money.Money) (amount, error) {
	value, err := m.InExponent(exponent(m.Currency))
	if err != nil {
		return amount{}, provider.Errorf(provider.Refused, "invalid_amount", "%v", err)
	}
	return amount{value, m.Currency, exponent(m.Currency)}, nil
}

func (a amount) money() (money.Money, error) {
	if a.Currency == "" || a.Exponent < 0 || a.Exponent > 3 {
		return money.Money{}, errors.New("the reply has no usable amount")
	}
	return money.FromExponent(a.Value, a.Exponent, a.Currency)
}

type reply struct {
	MerchantCode string `xml:"merchantCode,attr"`
	Error        *fault `xml:"reply>error"`
	Status       struct {
		named
		Error *fault `xml:"error"`
		Page  struct {
			ID  string      `xml:"id,attr"`
			URL kit.Trimmed `xml:",chardata"`
		} `xml:"reference"`
		Payment payment `xml:"payment"`
	} `xml:"reply>orderStatus"`
	Refundable struct {
		Error  *fault `xml:"error"`
		Amount amount `xml:"amount"`
	} `xml:"reply>refundableAmount"`
	RefundReceived *named `xml:"reply>ok>refundReceived"`
}

type fault struct {
	Code string      `xml:"code,attr"`
	Text kit.Trimmed `xml:",chardata"`
}

const codeInvalidRequest = "5"

func (f *fault) classify() *provider.Error {
	kind := provider.Unknown // 1 is an internal error, and 9 a request in progress.
	switch f.Code {
	case "2", "3", "6", "7":
		kind = provider.Refused
	case "4":
		kind = provider.Misconfigured
	case "8":
		kind = provider.Busy
	case codeInvalidRequest:
		switch text := strings.ToLower(string(f.Text)); {
		case strings.Contains(text, "not ready"):
			kind = provider.Busy
		case !strings.Contains(text, "duplicate order"): // An order that exists may be paid.
			kind = provider.Refused
		}
	}
	return provider.Errorf(kind, f.Code, "%s", f.Text)
}

// says reports whether err is Worldpay's error 5, which only its text tells apart.
func says(err error, text string) bool {
	e, ok := errors.AsType[*provider.Error](err)
	return ok && e.Code == codeInvalidRequest && strings.Contains(strings.ToLower(e.Message), text)
}

func (g *gateway) call(ctx context.Context, message request) (reply, error) {
	message.Version, message.MerchantCode = "1.4", g.settings.MerchantCode
	body, err := xml.Marshal(message)
	if err != nil {
		return reply{}, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.settings.BaseURL+servicePath, strings.NewReader(prologue+string(body)))
	if err != nil {
		return reply{}, err
	}
	req.Header.Set("Content-Type", "text/xml; charset=utf-8")
	req.SetBasicAuth(g.settings.Username, g.settings.Password)
	resp, err := g.env.Do(req)
	switch {
	case err != nil:
		return reply{}, err
	case resp.Status == http.StatusUnauthorized:
		return reply{}, provider.Errorf(provider.Misconfigured, "401", "Worldpay refused the XML user name or password")
	case resp.Status != http.StatusOK:
		return reply{}, fmt.Errorf("the gateway answered HTTP %d", resp.Status)
	}
	var answer reply
	if err := kit.NewXMLDecoder(bytes.NewReader(resp.Body)).Decode(&answer); err != nil {
		return reply{}, fmt.Errorf("read Worldpay's reply: %w", err)
	}
	for _, f := range []*fault{answer.Error, answer.Status.Error, answer.Refundable.Error} {
		if f != nil {
			return reply{}, f.classify()
		}
	}
	return answer, nil
}
