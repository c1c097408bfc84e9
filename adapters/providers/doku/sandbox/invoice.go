package sandbox

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
)

// invoice is what DOKU keeps on a trade beside the money.
type invoice struct {
	RequestID string
	Request   string
	Answer    json.RawMessage
	Store     string // Empty on a Checkout page where the payer has chosen nothing.
	Code      string
	FailedAt  time.Time
}

type createRequest struct {
	Order struct {
		InvoiceNumber string          `json:"invoice_number"`
		Amount        json.RawMessage `json:"amount"`
		CallbackURL   string          `json:"callback_url"`
	} `json:"order"`
	Info struct {
		ExpiredTime int `json:"expired_time"`
	} `json:"online_to_offline_info"`
	Payment struct {
		DueDate int `json:"payment_due_date"`
	} `json:"payment"`
	Customer struct {
		Name string `json:"name"`
	} `json:"customer"`
}

type orderInfo struct {
	InvoiceNumber string `json:"invoice_number"`
	Amount        int64  `json:"amount,omitempty"`
}

type codeInfo struct {
	PaymentCode    string `json:"payment_code"`
	HowToPayPage   string `json:"how_to_pay_page,omitempty"`
	ExpiredDate    string `json:"expired_date,omitempty"`
	ReusableStatus string `json:"reusable_status,omitempty"`
}

func localTime(t time.Time) string { return t.In(jakarta).Format("20060102150405") }

// create makes a code for a store chain, or without one a Checkout page.
func (s *simulator) create(store string) func(*sim.Request) sim.Reply {
	return func(r *sim.Request) sim.Reply {
		var req createRequest
		err := json.Unmarshal(r.Raw, &req)
		number, requestID := req.Order.InvoiceNumber, r.Header.Get("Request-Id")
		rupiah, _ := strconv.ParseInt(string(req.Order.Amount), 10, 64)
		minutes := cmp.Or(req.Info.ExpiredTime, req.Payment.DueDate, 60)
		earlier, repeat := s.invoices.Get(number)
		switch {
		case repeat && earlier.RequestID == requestID && earlier.Request == string(r.Raw):
			return sim.JSON(http.StatusConflict, earlier.Answer)
		case repeat:
			return badRequest(store, "invoice_number is already used")
		case err != nil || number == "" || len(number) > 64:
			return badRequest(store, "order.invoice_number is invalid")
		case rupiah < 1 || rupiah > 999_999_999_999:
			return badRequest(store, "order.amount must be a whole number of up to 12 digits")
		case minutes < 1 || minutes > 999_999:
			return badRequest(store, "the time to pay is invalid")
		case store != "" && req.Customer.Name == "":
			return badRequest(store, "customer.name is required")
		}
		t := s.w.Books.Open(sim.Trade{
			Reference: number, ID: number, Amount: rupiah * 100, Currency: "IDR", WireAmount: string(req.Order.Amount),
			NotifyURL: s.w.NotifyURL, ReturnURL: req.Order.CallbackURL, ExpiresAt: s.w.Now().Add(time.Duration(minutes) * time.Minute),
		})
		inv := &invoice{RequestID: requestID, Request: string(r.Raw), Store: store, Code: fmt.Sprintf("88888%011d", s.w.Next("code"))}
		inv.Answer = s.answer(t, inv)
		s.invoices.Put(number, inv)
		return sim.JSON(http.StatusOK, inv.Answer)
	}
}

func badRequest(store, message string) sim.Reply {
	if store == "" {
		return sim.JSON(http.StatusBadRequest, map[string][]string{"error_messages": {message}})
	}
	return refuse(http.StatusBadRequest, "invalid_parameter", message)
}

func (s *simulator) answer(t *sim.Trade, inv *invoice) json.RawMessage {
	type parts = map[string]json.RawMessage
	order, page := sim.Marshal(orderInfo{InvoiceNumber: t.Reference}), s.w.PageURL(t.Reference)
	if inv.Store != "" {
		info := codeInfo{PaymentCode: inv.Code, HowToPayPage: page, ExpiredDate: localTime(t.ExpiresAt)}
		return sim.Marshal(parts{"order": order, "online_to_offline_info": sim.Marshal(info)})
	}
	payment := sim.Marshal(map[string]string{"url": page, "expired_date": localTime(t.ExpiresAt)})
	return sim.Marshal(parts{"message": sim.Marshal([]string{"SUCCESS"}), "response": sim.Marshal(parts{"order": order, "payment": payment})})
}

type named struct {
	ID string `json:"id"`
}

type statusReport struct {
	Service     named     `json:"service"`
	Acquirer    named     `json:"acquirer"`
	Channel     named     `json:"channel"`
	Order       orderInfo `json:"order"`
	Transaction struct {
		Status            string `json:"status"`
		Date              string `json:"date"`
		OriginalRequestID string `json:"original_request_id"`
	} `json:"transaction"`
	Info codeInfo `json:"online_to_offline_info"`
}

func (s *simulator) describe(t *sim.Trade, inv *invoice) statusReport {
	report := statusReport{
		Service: named{"ONLINE_TO_OFFLINE"}, Acquirer: named{inv.Store}, Channel: named{"ONLINE_TO_OFFLINE_" + inv.Store},
		Order: orderInfo{t.Reference, t.Amount / 100}, Info: codeInfo{PaymentCode: inv.Code},
	}
	status, at := "PENDING", t.CreatedAt
	switch {
	case t.State == sim.TradePaid:
		status, at = "SUCCESS", t.PaidAt
	case !s.w.Books.Payable(t):
		status, at = "EXPIRED", t.ExpiresAt
	case !inv.FailedAt.IsZero():
		status, at = "FAILED", inv.FailedAt
	}
	report.Transaction.Status, report.Transaction.Date, report.Transaction.OriginalRequestID = status, at.UTC().Format(time.RFC3339), inv.RequestID
	return report
}

func (s *simulator) status(r *sim.Request) sim.Reply {
	t, _ := s.w.Books.Trade(r.PathValue("invoice"))
	inv, ok := s.invoices.Get(r.PathValue("invoice"))
	if !ok || inv.Store == "" {
		return refuse(http.StatusNotFound, "data_not_found", "Order not found")
	}
	report := s.describe(t, inv)
	report.Info.ExpiredDate, report.Info.ReusableStatus = localTime(t.ExpiresAt), "false"
	return sim.JSON(http.StatusOK, report)
}

// Pay acts as the payer at the till. On a Checkout page the payer chooses an Alfa store.
func (s *simulator) Pay(t *sim.Trade, payer sim.Payer) (sim.Return, error) {
	inv, ok := s.invoices.Get(t.Reference)
	switch {
	case !ok:
		return sim.Return{}, sim.ErrNoTrade
	case payer.Outcome == sim.OutcomePaid:
		s.w.Books.Charge(t)
	case payer.Outcome == sim.OutcomeDeclined:
		inv.FailedAt = s.w.Now()
	default:
		return sim.Return{}, fmt.Errorf("the DOKU simulator knows no outcome %q", payer.Outcome)
	}
	inv.Store = cmp.Or(inv.Store, "ALFA")
	s.invoices.Put(t.Reference, inv)
	s.w.Notify(t.Notify, sim.Message{URL: t.NotifyURL, Payload: sim.Marshal(s.describe(t, inv))})
	return sim.Return{URL: t.ReturnURL}, nil
}
