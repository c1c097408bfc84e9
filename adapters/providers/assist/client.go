package assist

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	typeCapture = "200"
	typeRefund  = "300"
	stateHeld   = "Delayed"
	codeSuccess = "AS000"
)

type codes struct {
	First  string `xml:"firstcode,attr"`
	Second string `xml:"secondcode,attr"`
}

func (c codes) err() error {
	if c.First == "0" && c.Second == "0" {
		return nil
	}
	return provider.Errorf(errorKinds[c.First], c.First+"/"+c.Second, "Assist answered with firstcode %q and secondcode %q", c.First, c.Second)
}

type result struct {
	codes
	Orders    []order     `xml:"order"`
	Cancelled []operation `xml:"orders>order"`
}

// order is one try at paying an order number.
type order struct {
	Number     kit.Trimmed `xml:"ordernumber"`
	Bill       kit.Trimmed `xml:"billnumber"`
	TestMode   kit.Trimmed `xml:"testmode"`
	Amount     kit.Trimmed `xml:"orderamount"`
	Currency   kit.Trimmed `xml:"ordercurrency"`
	State      kit.Trimmed `xml:"orderstate"`
	Checkvalue kit.Trimmed `xml:"checkvalue"`
	Operations []operation `xml:"operation"`
}

type operation struct {
	Bill     kit.Trimmed `xml:"billnumber"` // The order's, with .N added.
	Type     kit.Trimmed `xml:"operationtype"`
	State    kit.Trimmed `xml:"operationstate"`
	Amount   kit.Trimmed `xml:"amount"`
	Currency kit.Trimmed `xml:"currency"`
	Date     kit.Trimmed `xml:"operationdate"`
	Code     kit.Trimmed `xml:"responsecode"`
	Message  kit.Trimmed `xml:"message"`
}

func parseTime(text kit.Trimmed) (time.Time, error) {
	for _, layout := range []string{"02.01.2006 15:04:05", "02.01.2006 15:04"} {
		if at, err := time.Parse(layout, string(text)); err == nil {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a date", text)
}

// period names a span of time, which Assist takes in GMT and to the minute.
func period(from, to time.Time) url.Values {
	form := url.Values{}
	for prefix, at := range map[string]time.Time{"Start": from, "End": to} {
		for name, layout := range map[string]string{"Year": "2006", "Month": "01", "Day": "02", "Hour": "15", "Min": "04"} {
			form.Set(prefix+name, at.UTC().Format(layout))
		}
	}
	return form
}

func (g *gateway) request(ctx context.Context, service string, form url.Values) (*http.Request, error) {
	form.Set("Merchant_ID", g.settings.MerchantID)
	form.Set("Login", g.settings.Login)
	form.Set("Password", g.settings.Password)
	form.Set("Format", "3") // XML. The default differs by service.
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.settings.BaseURL+"/"+service+"/"+service+".cfm", strings.NewReader(form.Encode()))
	if err == nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return req, err
}

func (g *gateway) call(ctx context.Context, service string, form url.Values) (result, error) {
	req, err := g.request(ctx, service, form)
	if err != nil {
		return result{}, err
	}
	resp, err := g.env.Do(req)
	switch {
	case err != nil:
		return result{}, err
	case resp.Status == http.StatusTooManyRequests:
		return result{}, provider.Errorf(provider.Busy, "429", "Assist is limiting requests")
	case resp.Status != http.StatusOK:
		return result{}, fmt.Errorf("the %s service answered HTTP %d", service, resp.Status)
	}
	var answer result
	if err := kit.NewXMLDecoder(bytes.NewReader(resp.Body)).Decode(&answer); err != nil {
		return result{}, fmt.Errorf("read Assist's reply: %w", err)
	}
	return answer, answer.err()
}
