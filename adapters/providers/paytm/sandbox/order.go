package sandbox

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

// The payer's further outcomes.
const (
	OutcomePending       sim.Outcome = "pending"        // The bank confirms after BankDelay.
	OutcomePendingFailed sim.Outcome = "pending_failed" // The bank refuses after BankDelay.
)

// BankDelay is how long a pending payment waits for its bank.
const BankDelay = 10 * time.Minute

const (
	tokenLifetime = 15 * time.Minute
	taskBank      = "bank"
)

var (
	orderID = regexp.MustCompile(`^[A-Za-z0-9_@-]{1,50}$`)

	succeeded = result{"TXN_SUCCESS", "01", "Txn Success"}
	waiting   = result{"PENDING", "402", "Looks like the payment is not complete."}
	declined  = result{"TXN_FAILURE", "227", "Your payment has been declined by your bank."}
	lapsed    = result{"TXN_FAILURE", "810", "Payment failed."}
)

// order is what the books do not hold of a trade.
type order struct {
	Request request
	Token   string
	Outcome sim.Outcome // Empty until the payer acts.
	Result  result
}

func (s *simulator) routeOrders() {
	s.route("/theia/api/v1/initiateTransaction", sim.OpPay, s.initiate)
	s.route("/v3/order/status", sim.OpQuery, func(_ *sim.Request, req request) body {
		trade, found := s.w.Books.Trade(req.OrderID)
		if !found {
			return failed("334", "Invalid Order Id.")
		}
		return s.status(trade)
	})
	s.w.Route("POST /theia/api/v1/showPaymentPage", func(r *sim.Request) sim.Reply {
		o, found := s.orders.Get(r.PostFormValue("orderId"))
		if !found || r.PostFormValue("mid") != s.mid || r.PostFormValue("txnToken") != o.Token {
			return sim.Text(http.StatusBadRequest, "text/plain", "Your session has expired.")
		}
		return sim.Redirect(s.w.PageURL(o.Request.OrderID))
	})
	s.w.On(taskBank, func(reference string) {
		trade, _ := s.w.Books.Trade(reference)
		o, _ := s.orders.Get(reference)
		s.conclude(trade, o, o.Outcome == OutcomePending)
	})
}

func (s *simulator) initiate(r *sim.Request, req request) body {
	first, repeated := s.orders.Get(req.OrderID)
	query := r.URL.Query()
	switch {
	case req.RequestType != "Payment", req.Website != website, req.User.ID == "", !orderID.MatchString(req.OrderID),
		query.Get("mid") != req.MID, query.Get("orderId") != req.OrderID:
		return rejected("1007", "Missing mandatory element")
	case paise(req.Amount.Value) < 1, req.Amount.Currency != "INR":
		return rejected("2007", "Txn amount is invalid")
	case repeated && first.Request != req:
		return rejected("2023", "Repeat Request Inconsistent")
	case repeated:
		return body{Result: result{"S", "0002", "Success Idempotent"}, Token: first.Token}
	}
	s.w.Books.Open(sim.Trade{
		Reference: req.OrderID, ID: s.newID(), Amount: paise(req.Amount.Value), Currency: "INR", WireAmount: req.Amount.Value,
		ReturnURL: req.CallbackURL, ExpiresAt: s.w.Now().Add(tokenLifetime),
	})
	o := &order{Request: req, Token: rand.Text(), Result: waiting}
	s.orders.Put(req.OrderID, o)
	return body{Result: result{"S", "0000", "Success"}, Token: o.Token}
}

func (s *simulator) status(trade *sim.Trade) body {
	o, _ := s.orders.Get(trade.Reference)
	b := body{Result: o.Result, MID: s.mid, OrderID: trade.Reference, TxnID: trade.ID, Amount: rupees(trade.Amount), Date: s.when(trade.CreatedAt)}
	switch {
	case trade.State == sim.TradePaid:
		b.Mode, b.Date = "UPI", s.when(trade.PaidAt)
	case o.Outcome != "":
		b.Mode = "UPI"
	case !s.w.Books.Payable(trade):
		b.Result = lapsed
	}
	return b
}

func (s *simulator) Pay(trade *sim.Trade, payer sim.Payer) (sim.Return, error) {
	o, _ := s.orders.Get(trade.Reference)
	if o.Outcome != "" && o.Result == waiting {
		return sim.Return{}, errors.New("the payment is waiting for its bank")
	}
	switch payer.Outcome {
	case sim.OutcomePaid, sim.OutcomeDeclined:
		o.Outcome = payer.Outcome
		s.conclude(trade, o, payer.Outcome == sim.OutcomePaid)
	case OutcomePending, OutcomePendingFailed:
		o.Outcome = payer.Outcome
		s.move(trade, o, waiting)
		s.w.At(s.w.Now().Add(BankDelay), taskBank, trade.Reference)
	default:
		return sim.Return{}, fmt.Errorf("unknown outcome %q", payer.Outcome)
	}
	return sim.Return{URL: trade.ReturnURL, Form: s.form(trade, url.Values{})}, nil
}

func (s *simulator) conclude(trade *sim.Trade, o *order, paid bool) {
	if !paid {
		s.w.Books.Close(trade)
		s.move(trade, o, declined)
		return
	}
	s.w.Books.Charge(trade)
	s.move(trade, o, succeeded)
}

func (s *simulator) move(trade *sim.Trade, o *order, to result) {
	o.Result = to
	s.orders.Put(trade.Reference, o)
	form := s.form(trade, url.Values{"CUSTID": {o.Request.User.ID}, "MERC_UNQ_REF": {""}, "maskedVpa": {"pa***@bank"}})
	s.w.Notify(trade.Notify, sim.Message{URL: s.w.NotifyURL, Kind: formType, Payload: sim.Marshal(form.Encode())})
}

// form adds a payment's state and its checksum to the fields of a callback or a webhook.
func (s *simulator) form(trade *sim.Trade, fields url.Values) url.Values {
	b := s.status(trade)
	maps.Copy(fields, url.Values{
		"MID": {b.MID}, "ORDERID": {b.OrderID}, "TXNID": {b.TxnID}, "TXNAMOUNT": {b.Amount}, "CURRENCY": {"INR"}, "TXNDATE": {b.Date},
		"STATUS": {b.Result.Status}, "RESPCODE": {b.Result.Code}, "RESPMSG": {b.Result.Message}, "PAYMENTMODE": {b.Mode}, "BANKNAME": {""},
	})
	names := slices.Sorted(maps.Keys(fields))
	for i, name := range names {
		names[i] = fields.Get(name)
	}
	fields.Set("CHECKSUMHASH", s.checksum(strings.Join(names, "|")))
	return fields
}
