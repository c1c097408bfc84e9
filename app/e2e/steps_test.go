package e2e

import (
	"encoding/json"
	"net/url"
	"time"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
	"payhub/domain/routing"
	"payhub/workers"
)

const day = 24 * time.Hour

// ana has every detail that any provider asks for.
var ana = provider.Payer{Name: "Ana Exemplo", Email: "ana@example.com", Document: "31415926590", IP: "127.0.0.1"}

// order is a request for a plain amount, under a new order and customer. The channel may be empty.
func order(channel string, amount int64, currency string) payment.Request {
	return payment.Request{
		OrderID: id.New("order"), CustomerID: id.New("customer"), Payer: ana,
		Order: catalog.Order{Amount: amount, Currency: currency}, Choice: routing.Choice{Channel: channel},
	}
}

// creditsOrder is a request for the sample product on Stripe: 100 credits for 1000 USD cents.
func creditsOrder() payment.Request {
	req := order("stripe", 0, "")
	req.Product = "credits-100"
	return req
}

func (w *world) create(req payment.Request) *payment.Payment {
	w.t.Helper()
	return post[*payment.Payment](w, w.app, "/v1/payments", req)
}

func (w *world) payment(paymentID string) *payment.Payment {
	w.t.Helper()
	return get[*payment.Payment](w, w.admin, "/v1/payments/"+paymentID)
}

// try starts another attempt on a channel.
func (w *world) try(p *payment.Payment, channel string) *payment.Payment {
	w.t.Helper()
	return post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/attempts", routing.Choice{Channel: channel})
}

// advance moves the clock, and returns when all that fell due has been done.
func (w *world) advance(d time.Duration) {
	w.t.Helper()
	post[sandbox.Now](w, w.box, "/control/clock", sandbox.Move{Advance: sandbox.Duration(d)})
}

// settle returns when the hub and the simulators have done all that is due now.
func (w *world) settle() {
	w.t.Helper()
	w.advance(0)
}

// act is the payer's action at the provider. It does not wait for the hub.
func (w *world) act(action sandbox.Pay) {
	w.t.Helper()
	post[sandbox.Books](w, w.box, "/control/pay", action)
}

// pay pays the newest attempt, and returns the payment once all that follows has been done.
func (w *world) pay(p *payment.Payment) *payment.Payment {
	w.t.Helper()
	w.act(sandbox.Pay{Reference: p.Latest().Reference})
	w.settle()
	return w.payment(p.ID)
}

// paid makes a payment and pays it.
func (w *world) paid(req payment.Request) *payment.Payment {
	w.t.Helper()
	p := w.pay(w.create(req))
	require.Equal(w.t, payment.Paid, p.Status)
	return p
}

func (w *world) books(a *payment.Attempt) sandbox.Books {
	w.t.Helper()
	return get[sandbox.Books](w, w.box, "/control/books/"+a.Reference)
}

// fault makes the next calls of an operation misbehave. Zero times clears its faults.
func (w *world) fault(channel string, operation sim.Operation, kind sim.FaultKind, times int) {
	w.t.Helper()
	post[sandbox.Fault](w, w.box, "/control/faults", sandbox.Fault{Channel: channel, Operation: operation, Fault: kind, Times: &times})
}

// askRefund asks, as the app, for an amount back. Zero is all that is left.
func (w *world) askRefund(p *payment.Payment, amount int64) *refund.Refund {
	w.t.Helper()
	return post[*refund.Refund](w, w.app, "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: id.New("no"), Amount: amount})
}

func (w *world) refund(refundID string) *refund.Refund {
	w.t.Helper()
	return get[*refund.Refund](w, w.admin, "/v1/refunds/"+refundID)
}

// refunded asks for a refund, and returns it once an asynchronous provider has had time to finish it.
func (w *world) refunded(p *payment.Payment, amount int64) *refund.Refund {
	w.t.Helper()
	r := w.askRefund(p, amount)
	w.advance(2 * time.Minute)
	return w.refund(r.ID)
}

// refunds lists a payment's refunds, newest first.
func (w *world) refunds(p *payment.Payment) []*refund.Refund {
	w.t.Helper()
	return get[page.List[*refund.Refund]](w, w.admin, "/v1/refunds?payment_id="+p.ID).Data
}

func (w *world) holdings(customerID string) entitlement.Holdings {
	w.t.Helper()
	return get[entitlement.Holdings](w, w.app, "/v1/customers/"+url.PathEscape(customerID)+"/entitlements")
}

func (w *world) credits(customerID string) int64 {
	w.t.Helper()
	return w.holdings(customerID).Credits["credits"]
}

func (w *world) spend(customerID string, amount int64) {
	w.t.Helper()
	post[entitlement.Usage](w, w.app, "/v1/customers/"+customerID+"/usage", entitlement.Spend{RequestID: id.New("use"), Credit: "credits", Amount: amount})
}

// webhooks lists what the sample app has accepted of one type about an object, or about what belongs to a payment.
func (w *world) webhooks(eventType event.Type, objectID string) (found []event.Webhook) {
	w.t.Helper()
	for _, webhook := range get[page.List[event.Webhook]](w, w.box, "/control/app/webhooks").Data {
		var about struct {
			ID        string `json:"id"`
			PaymentID string `json:"payment_id"`
		}
		require.NoError(w.t, json.Unmarshal(webhook.Data, &about))
		if webhook.Type == eventType && (about.ID == objectID || about.PaymentID == objectID) {
			found = append(found, webhook)
		}
	}
	return found
}

// appAnswers sets the status with which the sample app answers webhooks.
func (w *world) appAnswers(status int) {
	w.t.Helper()
	post[sandbox.AppSettings](w, w.box, "/control/app", sandbox.AppSettings{Status: status})
}

// entries lists the kinds of a payment's ledger entries, oldest first.
func (w *world) entries(p *payment.Payment) (kinds []ledger.Kind) {
	w.t.Helper()
	for _, e := range get[page.List[ledger.Entry]](w, w.finance, "/v1/ledger/entries?payment_id="+p.ID).Data {
		kinds = append([]ledger.Kind{e.Kind}, kinds...)
	}
	return kinds
}

// trail lists a payment's audit records of one action, newest first. The empty action gives all.
func (w *world) trail(p *payment.Payment, action string) (found []audit.Record) {
	w.t.Helper()
	for _, record := range get[page.List[audit.Record]](w, w.admin, "/v1/payments/"+p.ID+"/audit?limit=200").Data {
		if action == "" || record.Action == action {
			found = append(found, record)
		}
	}
	return found
}

func (w *world) deadLetters() []workers.DeadLetter {
	w.t.Helper()
	return get[page.List[workers.DeadLetter]](w, w.admin, "/v1/dead-letters").Data
}
