package doku

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// report is what a status call and a notification both tell.
type report struct {
	Order struct {
		Invoice string      `json:"invoice_number"`
		Rupiah  json.Number `json:"amount"` // A number or a string.
	} `json:"order"`
	Transaction struct {
		Status string `json:"status"`
		Date   string `json:"date"`
	} `json:"transaction"`
	Code storeCode `json:"online_to_offline_info"`
}

// An invoice that FAILED can still be paid.
var statuses = map[string]provider.Status{
	"PENDING": provider.StatusPending, "TIMEOUT": provider.StatusPending, "REDIRECT": provider.StatusPending,
	"SUCCESS": provider.StatusPaid, "REFUNDED": provider.StatusPaid, "FAILED": provider.StatusDeclined, "EXPIRED": provider.StatusClosed,
}

// fact names the trade by its invoice number, since DOKU has no id of its own for it.
func (g *gateway) fact(r report) (provider.PaymentFact, error) {
	fact := provider.PaymentFact{Status: statuses[r.Transaction.Status], ProviderID: r.Order.Invoice, Account: g.ClientID}
	switch fact.Status {
	case "":
		return provider.PaymentFact{}, fmt.Errorf("unknown transaction status %q", r.Transaction.Status)
	case provider.StatusPending:
		fact.Action = r.Code.action()
	case provider.StatusDeclined:
		fact.Code = r.Transaction.Status
	case provider.StatusPaid:
		amount, err := kit.PositiveAmount(r.Order.Rupiah.String(), idr)
		if err != nil {
			return provider.PaymentFact{}, fmt.Errorf("order.amount: %w", err)
		}
		paidAt, _ := time.Parse(time.RFC3339, r.Transaction.Date) // Zero when DOKU gave none.
		fact.Amount, fact.PaidAt = amount, paidAt.UTC()
	}
	return fact, nil
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	resp, err := g.send(ctx, http.MethodGet, "/orders/v1/status/"+url.PathEscape(attempt.Reference), rand.Text(), nil)
	if err != nil {
		return provider.PaymentFact{}, err
	}
	// Also the answer for a Checkout page on which the payer has chosen nothing yet.
	if resp.Status == http.StatusNotFound {
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	}
	r, err := read[report](resp)
	if err != nil {
		return provider.PaymentFact{}, err
	}
	if r.Order.Invoice != attempt.Reference {
		return provider.PaymentFact{}, fmt.Errorf("asked for invoice %s, DOKU answered about %q", attempt.Reference, r.Order.Invoice)
	}
	return g.fact(r)
}

// ReadNotification puts no limit on a message's age: DOKU resends for hours, and a replay only repeats what is true.
func (g *gateway) ReadNotification(_ context.Context, in provider.Inbound) (provider.Notification, error) {
	s := signed{requestID: in.Header.Get("Request-Id"), timeName: "Request-Timestamp", target: cmp.Or(g.NotifyPath, in.Path), body: in.Body}
	if !g.verifies(in.Header, s) {
		return provider.Notification{}, provider.ErrForged
	}
	var r report
	if err := json.Unmarshal(in.Body, &r); err != nil {
		return provider.Notification{}, err
	}
	signal := provider.Signal{Subject: provider.SubjectPayment, Reference: r.Order.Invoice}
	// Any other status may have been overtaken, so it is a prompt to ask.
	if r.Transaction.Status == "SUCCESS" {
		fact, err := g.fact(r)
		if err != nil {
			return provider.Notification{}, err
		}
		signal.Payment = &fact
	}
	return provider.Notification{
		EventID: r.Order.Invoice + ":" + r.Transaction.Status + ":" + r.Transaction.Date, Type: r.Transaction.Status,
		Signals: []provider.Signal{signal}, Ack: provider.Reply{ContentType: "text/plain", Body: "OK"},
	}, nil
}
