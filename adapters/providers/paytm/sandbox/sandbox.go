// Package sandbox simulates the Paytm Payment Gateway: its API, payment page and webhooks.
package sandbox

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

const (
	website    = "WEBSTAGING"
	timeLayout = "2006-01-02 15:04:05.0"
	formType   = "application/x-www-form-urlencoded"
	jsonType   = "application/json"
)

type simulator struct {
	w        *sim.World
	mid, key string
	orders   *sim.Table[order]
}

// New builds a Paytm merchant account.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 236, SettlementDays: 1, Zone: civil.MustZone("Asia/Kolkata")}
	s := &simulator{w: w, mid: w.Secret("mid", 20), key: w.Secret("merchant_key", 16), orders: sim.NewTable[order](w, "orders")}
	s.routeOrders()
	s.routeRefunds()
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{"mid": s.mid, "merchant_key": s.key, "website": website, "base_url": s.w.BaseURL})
}

// request has the fields of every call's body.
type request struct {
	MID         string `json:"mid"`
	OrderID     string `json:"orderId"`
	RequestType string `json:"requestType"`
	Website     string `json:"websiteName"`
	CallbackURL string `json:"callbackUrl"`
	Amount      struct {
		Value    string `json:"value"`
		Currency string `json:"currency"`
	} `json:"txnAmount"`
	User struct {
		ID string `json:"custId"`
	} `json:"userInfo"`
	TxnType      string `json:"txnType"`
	TxnID        string `json:"txnId"`
	RefID        string `json:"refId"`
	RefundAmount string `json:"refundAmount"`
}

type result struct {
	Status  string `json:"resultStatus"`
	Code    string `json:"resultCode"`
	Message string `json:"resultMsg"`
}

// body has the fields of every answer, and of the refund webhooks.
type body struct {
	Result       result `json:"resultInfo,omitzero"`
	Token        string `json:"txnToken,omitempty"`
	MID          string `json:"mid,omitempty"`
	OrderID      string `json:"orderId,omitempty"`
	TxnID        string `json:"txnId,omitempty"`
	Amount       string `json:"txnAmount,omitempty"`
	Mode         string `json:"paymentMode,omitempty"`
	Date         string `json:"txnDate,omitempty"`
	RefID        string `json:"refId,omitempty"`
	RefundID     string `json:"refundId,omitempty"`
	RefundAmount string `json:"refundAmount,omitempty"`
	Refunded     string `json:"totalRefundAmount,omitempty"`
	AcceptedAt   string `json:"acceptRefundTimestamp,omitempty"`
	CreditedAt   string `json:"userCreditInitiateTimestamp,omitempty"`
}

type message struct {
	Head struct {
		Signature string `json:"signature,omitempty"`
	} `json:"head"`
	Body json.RawMessage `json:"body"`
}

// seal signs anything but a failure.
func (s *simulator) seal(b body) message {
	m := message{Body: sim.Marshal(b)}
	if status := b.Result.Status; status != "F" && status != "U" && status != "TXN_FAILURE" {
		m.Head.Signature = s.checksum(string(m.Body))
	}
	return m
}

// failed is a refusal in the words of the status and refund calls.
func failed(code, text string) body { return body{Result: result{"TXN_FAILURE", code, text}} }

// rejected is a refusal in the words of initiateTransaction.
func rejected(code, text string) body { return body{Result: result{"F", code, text}} }

func (s *simulator) route(path string, op sim.Operation, handle func(*sim.Request, request) body) {
	s.w.Route("POST "+path, func(r *sim.Request) sim.Reply {
		var m message
		var req request
		answer := func(b body) sim.Reply { return sim.JSON(http.StatusOK, s.seal(b)) }
		switch sound := json.Unmarshal(r.Raw, &m) == nil && s.checks(string(m.Body), m.Head.Signature) && json.Unmarshal(m.Body, &req) == nil; {
		case op == sim.OpPay && (!sound || req.MID != s.mid):
			return answer(rejected("2005", "Checksum provided is invalid"))
		case !sound:
			return answer(failed("330", "Checksum mismatch"))
		case req.MID != s.mid:
			return answer(failed("335", "Mid is invalid"))
		}
		return s.w.Operate(r, op, func() sim.Reply { return answer(handle(r, req)) })
	})
}

func (s *simulator) Refuse(_ *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	b := failed("501", "System error")
	switch {
	case fault == sim.FaultRateLimit:
		return sim.Text(http.StatusTooManyRequests, "text/plain", "Too Many Requests")
	case op == sim.OpPay && fault == sim.FaultError:
		b.Result.Status = "U"
	case op == sim.OpPay:
		b = rejected("2007", "Txn amount is invalid")
	case op == sim.OpRefund && fault == sim.FaultDecline:
		b = failed("600", "Invalid refund request")
	}
	return sim.JSON(http.StatusOK, s.seal(b))
}

// Deliver sends a payload that was signed when it was made: a checksum holds no time.
func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	payload := []byte(m.Payload)
	if m.Kind == formType {
		var form string
		if err := json.Unmarshal(m.Payload, &form); err != nil {
			return nil, err
		}
		payload = []byte(form)
	}
	req, err := http.NewRequest(http.MethodPost, m.URL, bytes.NewReader(payload))
	if err == nil {
		req.Header.Set("Content-Type", m.Kind)
	}
	return req, err
}

func (s *simulator) Accepted(status int, _ []byte) bool { return status == http.StatusOK }

// RetryGaps make ten tries in about a week.
func (s *simulator) RetryGaps() []time.Duration {
	const h = time.Hour
	return []time.Duration{time.Minute, 5 * time.Minute, h, 3 * h, 8 * h, 12 * h, 24 * h, 48 * h, 72 * h}
}

// newID is 35 digits, which a spreadsheet would round.
func (s *simulator) newID() string {
	return fmt.Sprintf("%s111212800110168%012d", s.w.Now().Format("20060102"), s.w.Next("transaction")*10+1)
}

func (s *simulator) when(t time.Time) string { return t.In(s.w.Books.Terms.Zone).Format(timeLayout) }

func rupees(paise int64) string { return money.New(paise, "INR").Decimal() }

// paise reads an amount with exactly two decimals, and gives zero for anything else.
func paise(text string) int64 {
	if amount, err := money.ParseDecimal(text, "INR"); err == nil && amount.Decimal() == text {
		return amount.Amount
	}
	return 0
}
