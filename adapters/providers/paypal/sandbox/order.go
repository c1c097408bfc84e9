package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"
	"unicode/utf8"

	"payhub/adapters/providers/sim"
)

// The payer's further outcomes.
const (
	OutcomeEcheck       sim.Outcome = "echeck"        // The capture is pending, and completes after EcheckDelay.
	OutcomeEcheckDenied sim.Outcome = "echeck_denied" // The same, but it is declined.
)

// EcheckDelay is how long an eCheck, or a refund of one, is pending.
const EcheckDelay = 72 * time.Hour

const (
	orderLifetime   = 6 * time.Hour
	orderKeyKept    = 6 * time.Hour
	maxCaptureTries = 5
	taskEcheck      = "echeck"
)

// order is what the books do not hold. Its trade's ID is that of the capture, which may not exist yet.
type order struct {
	ID                  string
	Trade               string
	InvoiceID, CustomID string
	Funding             sim.Outcome // Empty until the payer approves.
	Tries               int
	CaptureStatus       string // Empty until it is captured.
	CapturedAt          time.Time
}

type wireOrder struct {
	ID     string     `json:"id"`
	Status string     `json:"status"`
	Units  []wireUnit `json:"purchase_units,omitempty"`
	Links  []link     `json:"links"`
}

type wireUnit struct {
	InvoiceID   string    `json:"invoice_id,omitempty"`
	CustomID    string    `json:"custom_id,omitempty"`
	Description string    `json:"description,omitempty"`
	Amount      wireMoney `json:"amount"`
	Payments    struct {
		Captures []wireTransfer `json:"captures"`
		Refunds  []wireTransfer `json:"refunds,omitempty"`
	} `json:"payments,omitzero"`
}

// wireTransfer is a capture or a refund.
type wireTransfer struct {
	ID        string    `json:"id"`
	Status    string    `json:"status"`
	Amount    wireMoney `json:"amount,omitzero"`
	InvoiceID string    `json:"invoice_id,omitempty"`
	CustomID  string    `json:"custom_id,omitempty"`
	Created   string    `json:"create_time,omitempty"`
	Details   struct {
		Reason string `json:"reason"`
	} `json:"status_details,omitzero"`
	Links []link `json:"links"`
}

func (s *simulator) routeOrders() {
	s.route("POST /v2/checkout/orders", sim.OpPay, s.createOrder)
	s.route("GET /v2/checkout/orders/{id}", sim.OpQuery, s.withOrder(func(_ *sim.Request, trade *sim.Trade, o *order) sim.Reply {
		return sim.JSON(http.StatusOK, s.showOrder(trade, o, true))
	}))
	s.route("POST /v2/checkout/orders/{id}/capture", sim.OpCapture, s.withOrder(s.capture))
	s.route("GET /v2/payments/captures/{id}", sim.OpQuery, s.withCapture(func(_ *sim.Request, trade *sim.Trade, o *order) sim.Reply {
		return sim.JSON(http.StatusOK, s.showCapture(trade, o))
	}))
	s.w.On(taskEcheck, func(id string) {
		o, _ := s.orders.Get(id)
		trade, _ := s.w.Books.Trade(o.Trade)
		s.finishCapture(trade, o)
	})
}

type orderHandler func(*sim.Request, *sim.Trade, *order) sim.Reply

// withOrder forgets an order that lapsed before it was captured.
func (s *simulator) withOrder(handle orderHandler) func(*sim.Request) sim.Reply {
	return func(r *sim.Request) sim.Reply {
		o, found := s.orders.Get(r.PathValue("id"))
		if !found {
			return notFound()
		}
		trade, _ := s.w.Books.Trade(o.Trade)
		if o.CaptureStatus == "" && !s.w.Books.Payable(trade) {
			return notFound()
		}
		return handle(r, trade, o)
	}
}

func (s *simulator) withCapture(handle orderHandler) func(*sim.Request) sim.Reply {
	return func(r *sim.Request) sim.Reply {
		trade, found := s.w.Books.ByID(r.PathValue("id"))
		if !found || trade.ID != r.PathValue("id") || s.orderOf(trade).CaptureStatus == "" {
			return notFound()
		}
		return handle(r, trade, s.orderOf(trade))
	}
}

func (s *simulator) orderOf(trade *sim.Trade) *order {
	o, _ := s.orders.Get(s.orderIDs[trade.Reference])
	return o
}

func (s *simulator) createOrder(r *sim.Request) sim.Reply {
	if id, ok := s.repeated(r, orderKeyKept); ok {
		o, _ := s.orders.Get(id)
		trade, _ := s.w.Books.Trade(o.Trade)
		return sim.JSON(http.StatusOK, s.showOrder(trade, o, wantsAll(r)))
	}
	var body struct {
		Intent string     `json:"intent"`
		Units  []wireUnit `json:"purchase_units"`
		Source struct {
			PayPal struct {
				Context struct {
					ReturnURL string `json:"return_url"`
				} `json:"experience_context"`
			} `json:"paypal"`
		} `json:"payment_source"`
	}
	if json.Unmarshal(r.Raw, &body) != nil || body.Intent != "CAPTURE" || len(body.Units) != 1 {
		return malformed("INVALID_PARAMETER_VALUE")
	}
	unit := body.Units[0]
	if max(len(unit.InvoiceID), len(unit.CustomID), utf8.RuneCountInString(unit.Description)) > 127 {
		return malformed("INVALID_STRING_LENGTH")
	}
	amount, issue := unit.Amount.read()
	if issue != "" {
		return unprocessable(issue)
	}
	o := &order{ID: newID(), Trade: unit.InvoiceID, InvoiceID: unit.InvoiceID, CustomID: unit.CustomID}
	if _, taken := s.w.Books.Trade(o.Trade); taken || o.Trade == "" {
		o.Trade = o.ID
	}
	trade := s.w.Books.Open(sim.Trade{
		Reference: o.Trade, ID: newID(), Amount: amount.Amount, Currency: amount.Currency, WireAmount: unit.Amount.Value,
		Description: unit.Description, ReturnURL: body.Source.PayPal.Context.ReturnURL, ExpiresAt: s.w.Now().Add(orderLifetime),
	})
	s.orders.Put(o.ID, o)
	s.orderIDs[o.Trade] = o.ID
	s.remember(r, o.ID)
	return sim.JSON(http.StatusCreated, s.showOrder(trade, o, wantsAll(r)))
}

// Pay only approves. Whether the payer's funding works shows when the merchant captures.
func (s *simulator) Pay(trade *sim.Trade, payer sim.Payer) (sim.Return, error) {
	o := s.orderOf(trade)
	switch payer.Outcome {
	case sim.OutcomePaid, sim.OutcomeDeclined, OutcomeEcheck, OutcomeEcheckDenied:
	default:
		return sim.Return{}, fmt.Errorf("unknown outcome %q", payer.Outcome)
	}
	if o.CaptureStatus != "" {
		return sim.Return{}, errors.New("the order has been captured")
	}
	o.Funding = payer.Outcome
	s.orders.Put(o.ID, o)
	emit(s, trade, "CHECKOUT.ORDER.APPROVED", "checkout-order", s.showOrder(trade, o, true))
	if trade.ReturnURL == "" {
		return sim.Return{}, nil
	}
	return sim.Return{URL: trade.ReturnURL + "?token=" + o.ID + "&PayerID=SANDBOXPAYER1"}, nil
}

func (s *simulator) capture(r *sim.Request, trade *sim.Trade, o *order) sim.Reply {
	if _, ok := s.repeated(r, orderKeyKept); ok {
		return sim.JSON(http.StatusOK, s.showOrder(trade, o, wantsAll(r)))
	}
	first, _ := s.w.Books.Trade(cmp.Or(o.InvoiceID, o.Trade))
	switch {
	case o.CaptureStatus != "":
		return unprocessable("ORDER_ALREADY_CAPTURED")
	case o.Funding == "":
		return unprocessable("ORDER_NOT_APPROVED")
	case first.State == sim.TradePaid:
		return unprocessable("DUPLICATE_INVOICE_ID")
	case o.Tries >= maxCaptureTries:
		return unprocessable("MAX_NUMBER_OF_PAYMENT_ATTEMPTS_EXCEEDED")
	case o.Funding == sim.OutcomeDeclined:
		o.Tries++
		s.orders.Put(o.ID, o)
		return unprocessable("INSTRUMENT_DECLINED")
	}
	o.CapturedAt = s.w.Now()
	if o.Funding == sim.OutcomePaid {
		s.finishCapture(trade, o)
	} else {
		s.moveCapture(trade, o, "PENDING", "PAYMENT.CAPTURE.PENDING")
		s.w.At(s.w.Now().Add(EcheckDelay), taskEcheck, o.ID)
	}
	s.remember(r, o.ID)
	return sim.JSON(http.StatusCreated, s.showOrder(trade, o, wantsAll(r)))
}

func (s *simulator) finishCapture(trade *sim.Trade, o *order) {
	if o.Funding == OutcomeEcheckDenied {
		s.w.Books.Close(trade)
		s.moveCapture(trade, o, "DECLINED", "PAYMENT.CAPTURE.DENIED")
		return
	}
	s.w.Books.Charge(trade)
	s.moveCapture(trade, o, "COMPLETED", "PAYMENT.CAPTURE.COMPLETED")
}

func (s *simulator) moveCapture(trade *sim.Trade, o *order, status, eventType string) {
	o.CaptureStatus = status
	s.orders.Put(o.ID, o)
	emit(s, trade, eventType, "capture", s.showCapture(trade, o))
}

func (s *simulator) showOrder(trade *sim.Trade, o *order, whole bool) wireOrder {
	shown := wireOrder{ID: o.ID, Status: "APPROVED", Links: []link{{"self", s.w.BaseURL + "/v2/checkout/orders/" + o.ID}}}
	unit := wireUnit{InvoiceID: o.InvoiceID, CustomID: o.CustomID, Description: trade.Description, Amount: showMoney(trade.Amount, trade.Currency)}
	switch {
	case o.Funding == "":
		shown.Status, shown.Links = "PAYER_ACTION_REQUIRED", append(shown.Links, link{"payer-action", s.w.PageURL(trade.Reference)})
	case o.CaptureStatus != "":
		shown.Status, unit.Payments.Captures = "COMPLETED", []wireTransfer{s.showCapture(trade, o)}
		for _, refund := range trade.Refunds {
			unit.Payments.Refunds = append(unit.Payments.Refunds, s.showRefund(trade, refund))
		}
	}
	if whole {
		shown.Units = []wireUnit{unit}
	}
	return shown
}

func (s *simulator) showCapture(trade *sim.Trade, o *order) wireTransfer {
	shown := wireTransfer{
		ID: trade.ID, Status: o.CaptureStatus, Amount: showMoney(trade.Amount, trade.Currency), InvoiceID: o.InvoiceID, CustomID: o.CustomID,
		Created: showTime(o.CapturedAt), Links: []link{{"up", s.w.BaseURL + "/v2/checkout/orders/" + o.ID}},
	}
	switch refunded := trade.Refunded(); {
	case o.CaptureStatus == "PENDING":
		shown.Details.Reason = "ECHECK"
	case refunded == trade.Amount:
		shown.Status = "REFUNDED"
	case refunded > 0:
		shown.Status = "PARTIALLY_REFUNDED"
	}
	return shown
}
