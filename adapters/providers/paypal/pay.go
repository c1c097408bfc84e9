package paypal

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	ordersPath   = "/v2/checkout/orders"
	capturesPath = "/v2/payments/captures/"
	maxText      = 127
)

// handle names an attempt's objects. Refunds, disputes and statements know only the capture.
type handle struct {
	Order   string `json:"order"`
	Capture string `json:"capture,omitempty"`
}

type orderRequest struct {
	Intent string         `json:"intent"`
	Units  []purchaseUnit `json:"purchase_units"`
	Source struct {
		PayPal struct {
			Experience experience `json:"experience_context"`
		} `json:"paypal"`
	} `json:"payment_source"`
}

type experience struct {
	BrandName  string `json:"brand_name,omitempty"`
	ReturnURL  string `json:"return_url"`
	CancelURL  string `json:"cancel_url"`
	UserAction string `json:"user_action"`
	Shipping   string `json:"shipping_preference"`
}

type purchaseUnit struct {
	InvoiceID   string `json:"invoice_id"`
	CustomID    string `json:"custom_id"`
	Description string `json:"description"`
	Amount      amount `json:"amount"`
	Payments    struct {
		Captures []transfer `json:"captures"`
		Refunds  []transfer `json:"refunds"`
	} `json:"payments,omitzero"`
}

type order struct {
	ID     string         `json:"id"`
	Status string         `json:"status"`
	Units  []purchaseUnit `json:"purchase_units"`
	Links  links          `json:"links"`
}

// transfer is a capture or a refund, which have one shape.
type transfer struct {
	ID        string    `json:"id"`
	Status    string    `json:"status"`
	Amount    amount    `json:"amount"`
	InvoiceID string    `json:"invoice_id"`
	CustomID  string    `json:"custom_id"`
	Created   time.Time `json:"create_time"`
	Details   struct {
		Reason string `json:"reason"`
	} `json:"status_details"`
	Links links `json:"links"`
}

func (t transfer) failed() bool { return t.Status == "DECLINED" || t.Status == "FAILED" }

type links []struct {
	Rel  string `json:"rel"`
	Href string `json:"href"`
}

func (ls links) find(rel string) string {
	for _, l := range ls {
		if l.Rel == rel {
			return l.Href
		}
	}
	return ""
}

// Pay gives the reference as invoice_id, which PayPal lets be captured once. So even a second
// order, made by a repeat after the request id has been forgotten, cannot charge twice.
func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	body := orderRequest{Intent: "CAPTURE", Units: []purchaseUnit{{
		InvoiceID: req.Reference, CustomID: req.Reference, Description: kit.Cut(req.Description, maxText), Amount: toWire(req.Amount),
	}}}
	body.Source.PayPal.Experience = experience{
		BrandName: kit.Cut(g.settings.BrandName, maxText), ReturnURL: req.ReturnURL, CancelURL: req.ReturnURL, UserAction: "PAY_NOW", Shipping: "NO_SHIPPING",
	}
	o, err := post[order](ctx, g, ordersPath, "order-"+req.Reference, body)
	if err != nil {
		return provider.Started{}, err
	}
	fact, err := o.fact()
	if err != nil {
		return provider.Started{}, err
	}
	started := provider.Started{ProviderID: fact.ProviderID, Handle: fact.Handle, Action: fact.Action}
	if fact.Status != provider.StatusPending { // A repeat shows the order as it stands.
		started.Fact = &fact
	}
	return started, nil
}

// Query cannot find an order whose reply was lost, because PayPal has no look-up by reference. Nothing was captured then.
func (g *gateway) Query(ctx context.Context, a provider.Attempt) (provider.PaymentFact, error) {
	h := kit.Unpack[handle](a.Handle)
	if h.Capture != "" {
		capture, err := get[transfer](ctx, g, capturesPath+url.PathEscape(h.Capture))
		if err != nil {
			return provider.PaymentFact{}, err
		}
		return captureFact(capture, h.Order)
	}
	if h.Order == "" {
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	}
	o, err := g.order(ctx, h.Order)
	switch {
	case err == nil:
		return o.fact()
	case codeOf(err) != codeNotFound:
		return provider.PaymentFact{}, err
	case g.env.Clock.Now().Sub(a.CreatedAt) >= shortestOrderLife:
		return provider.PaymentFact{Status: provider.StatusClosed}, nil
	default:
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	}
}

func (g *gateway) order(ctx context.Context, id string) (order, error) {
	return get[order](ctx, g, ordersPath+"/"+url.PathEscape(id))
}

func (g *gateway) Capture(ctx context.Context, a provider.Attempt) (provider.PaymentFact, error) {
	h := kit.Unpack[handle](a.Handle)
	if h.Order == "" {
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	}
	o, err := post[order](ctx, g, ordersPath+"/"+url.PathEscape(h.Order)+"/capture", "capture-"+a.Reference, struct{}{})
	if err == nil {
		return o.fact()
	}
	refusal := provider.Classify(err)
	fact := provider.PaymentFact{Status: provider.StatusFailed, Code: refusal.Code, Message: refusal.Message}
	switch refusal.Code {
	case "ORDER_ALREADY_CAPTURED", "ORDER_NOT_APPROVED", codeNotFound:
		return g.Query(ctx, a)
	case "INSTRUMENT_DECLINED", "PAYER_ACTION_REQUIRED":
		fact.Status = provider.StatusDeclined // The payer can go back to PayPal and choose another way to pay.
	}
	if refusal.Kind != provider.Refused {
		return provider.PaymentFact{}, err
	}
	return fact, nil
}

// fact goes by the capture where there is one: an order is COMPLETED also when its capture is pending or was declined.
func (o order) fact() (provider.PaymentFact, error) {
	if o.ID == "" {
		return provider.PaymentFact{}, errors.New("the reply names no order")
	}
	if len(o.Units) > 0 && len(o.Units[0].Payments.Captures) > 0 {
		captures := o.Units[0].Payments.Captures
		// A capture that was declined stays in the list when the payer tries other funding.
		standing := slices.IndexFunc(captures, func(c transfer) bool { return !c.failed() })
		return captureFact(captures[max(standing, 0)], o.ID)
	}
	fact := provider.PaymentFact{Status: provider.StatusPending, ProviderID: o.ID, Handle: kit.Pack(handle{Order: o.ID})}
	switch o.Status {
	case "APPROVED":
		fact.Status = provider.StatusApproved
	case "COMPLETED":
		fact.Status = provider.StatusProcessing
	case "VOIDED":
		fact.Status = provider.StatusClosed
	default:
		for _, rel := range []string{"approve", "payer-action"} {
			if address := o.Links.find(rel); address != "" {
				fact.Action = &provider.Action{Type: provider.ActionRedirect, URL: address}
			}
		}
	}
	return fact, nil
}

func captureFact(c transfer, orderID string) (fact provider.PaymentFact, err error) {
	fact = provider.PaymentFact{
		Status: provider.StatusProcessing, ProviderID: c.ID, Handle: kit.Pack(handle{Order: orderID, Capture: c.ID}), Code: c.Details.Reason,
	}
	switch {
	case c.Status == "COMPLETED", c.Status == "PARTIALLY_REFUNDED", c.Status == "REFUNDED":
		fact.Status, fact.PaidAt = provider.StatusPaid, c.Created
		fact.Amount, err = c.Amount.money()
	case c.failed():
		fact.Status, fact.Code = provider.StatusFailed, c.Status
	}
	return fact, err
}
