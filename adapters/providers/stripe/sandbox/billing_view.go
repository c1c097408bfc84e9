package sandbox

import (
	"cmp"
	"errors"
	"time"
)

// basil is the API version that moved the links between invoices, subscriptions and payments.
const basil = "2025-03-31"

func (s *simulator) SetEventVersion(version string) error {
	if _, err := time.Parse(time.DateOnly, version[:min(len(version), len(basil))]); err != nil {
		return errors.New("an API version starts with its date, such as 2024-06-20")
	}
	s.eventVersion.Put("", &version)
	return nil
}

func (s *simulator) endpointVersion() string {
	return *cmp.Or(row(s.eventVersion, ""), new(apiVersion))
}

func (s *simulator) oldShapes() bool { return s.endpointVersion() < basil }

func listOf[T any](objects ...T) list[T] {
	return list[T]{Object: "list", Data: append([]T{}, objects...)}
}

type subscriptionView struct {
	base
	Customer          string             `json:"customer"`
	Status            string             `json:"status"`
	Currency          string             `json:"currency"`
	Items             list[itemView]     `json:"items"`
	LatestInvoice     string             `json:"latest_invoice"`
	CancelAt          int64              `json:"cancel_at,omitempty"`
	CancelAtPeriodEnd bool               `json:"cancel_at_period_end"`
	SetupIntent       link[setupView]    `json:"pending_setup_intent"`
	Schedule          link[scheduleView] `json:"schedule"`
	PendingUpdate     *pendingView       `json:"pending_update"`
	currentPeriod                        // Before basil.
}

type currentPeriod struct {
	PeriodStart int64 `json:"current_period_start,omitempty"`
	PeriodEnd   int64 `json:"current_period_end,omitempty"`
}

type itemView struct {
	ID    string `json:"id"`
	Price *price `json:"price"`
	currentPeriod
}

type pendingView struct {
	Items []itemView `json:"subscription_items"`
}

type setupView struct {
	ID           string    `json:"id"`
	Status       string    `json:"status"`
	ClientSecret string    `json:"client_secret"`
	LastError    *apiError `json:"last_setup_error"`
}

type scheduleView struct {
	ID     string      `json:"id"`
	Phases []phaseView `json:"phases"`
}

type phaseView struct {
	Start int64      `json:"start_date"`
	Items []priceRef `json:"items"`
}

type priceRef struct {
	Price string `json:"price"`
}

func viewSchedule(sub *subscription) *scheduleView {
	v := &scheduleView{ID: sub.Schedule.ID, Phases: []phaseView{{sub.Start, []priceRef{{sub.Price}}}}}
	if next := sub.Schedule.Price; next != "" {
		v.Phases = append(v.Phases, phaseView{sub.End, []priceRef{{next}}})
	}
	return v
}

func (s *simulator) viewSubscription(sub *subscription, c *call) subscriptionView {
	p := row(s.prices, sub.Price)
	v := subscriptionView{
		base: sub.base, Customer: sub.Customer, Status: sub.Status, Currency: p.Currency, LatestInvoice: sub.Invoices[len(sub.Invoices)-1],
		Items: listOf(itemView{sub.itemID(), p, currentPeriod{sub.Start, sub.End}}), CancelAt: sub.CancelAt, CancelAtPeriodEnd: sub.AtPeriodEnd,
	}
	if sub.NeedsSetup {
		id := "seti" + sub.ID[len("sub"):]
		setup := &setupView{ID: id, Status: "requires_payment_method", ClientSecret: id + "_secret_simulated"}
		if sub.SetupFailed {
			setup.LastError = new(cardDeclined())
		}
		v.SetupIntent = expandable(id, setup, c.expands("pending_setup_intent"))
	}
	if sub.Schedule != nil {
		v.Schedule = expandable(sub.Schedule.ID, viewSchedule(sub), c.expands("schedule"))
	}
	if sub.Held != "" {
		v.PendingUpdate = &pendingView{[]itemView{{ID: sub.itemID(), Price: row(s.prices, row(s.invoices, sub.Held).Lines[1].Price)}}}
	}
	return v
}

func expandable[T any](id string, object *T, expand bool) link[T] {
	if !expand {
		object = nil
	}
	return link[T]{ID: id, Expanded: object}
}

type invoiceView struct {
	base
	Status        string `json:"status"`
	BillingReason string `json:"billing_reason"`
	Currency      string `json:"currency"`
	Total         int64  `json:"total"`
	AmountDue     int64  `json:"amount_due"`
	AttemptCount  int    `json:"attempt_count"`
	HostedURL     string `json:"hosted_invoice_url,omitempty"`
	PeriodStart   int64  `json:"period_start"`
	PeriodEnd     int64  `json:"period_end"`
	Transitions   struct {
		PaidAt int64 `json:"paid_at,omitempty"`
	} `json:"status_transitions"`
	Lines  list[lineView] `json:"lines"`
	Parent struct {
		Details subscriptionLink `json:"subscription_details"`
	} `json:"parent,omitzero"`
	Payments list[invoicePaymentView] `json:"payments,omitzero"`
	Secret   struct {
		Value string `json:"client_secret"`
	} `json:"confirmation_secret,omitzero"`

	// Before basil.
	Subscription  string           `json:"subscription,omitempty"`
	Details       subscriptionLink `json:"subscription_details,omitzero"`
	PaymentIntent string           `json:"payment_intent,omitempty"`
	Paid          bool             `json:"paid,omitempty"`
}

type subscriptionLink struct {
	Subscription string            `json:"subscription,omitempty"`
	Metadata     map[string]string `json:"metadata"`
}

type lineView struct {
	Amount int64 `json:"amount"`
	Period struct {
		Start int64 `json:"start"`
		End   int64 `json:"end"`
	} `json:"period"`
	Parent struct {
		Item struct {
			Proration bool `json:"proration"`
		} `json:"subscription_item_details"`
	} `json:"parent"`
	Pricing struct {
		Details priceRef `json:"price_details"`
	} `json:"pricing,omitzero"`
}

type invoicePaymentView struct {
	Status    string `json:"status"`
	IsDefault bool   `json:"is_default"`
	Payment   struct {
		Intent link[intent] `json:"payment_intent"`
	} `json:"payment"`
}

func (s *simulator) viewInvoice(inv *invoice, c *call) invoiceView {
	sub := s.subscriptionOf(inv)
	v := invoiceView{
		base: inv.base, Status: inv.Status, BillingReason: inv.Reason, Currency: row(s.prices, sub.Price).Currency, Total: inv.total(),
		AmountDue: inv.Due, AttemptCount: inv.Attempts, PeriodStart: inv.Created, PeriodEnd: inv.Created, Lines: listOf[lineView](),
	}
	v.Transitions.PaidAt, v.Parent.Details = inv.PaidAt, subscriptionLink{sub.ID, sub.Metadata}
	for _, l := range inv.Lines {
		shown := lineView{Amount: l.Amount}
		shown.Period.Start, shown.Period.End, shown.Parent.Item.Proration, shown.Pricing.Details.Price = l.Start, l.End, l.Proration, l.Price
		v.Lines.Data = append(v.Lines.Data, shown)
	}
	trade, pi := s.tradeAndIntent(inv.Trade)
	if pi == nil {
		return v
	}
	v.HostedURL = s.w.PageURL(trade.Reference)
	if c.expands("confirmation_secret") {
		v.Secret.Value = pi.ClientSecret
	}
	if c.expands("payments") {
		payment := invoicePaymentView{Status: map[string]string{"open": "open", "paid": "paid", "void": "canceled"}[inv.Status], IsDefault: true}
		payment.Payment.Intent = expandable(pi.ID, pi, c.expands("payments.data.payment.payment_intent"))
		v.Payments = listOf(payment)
	}
	return v
}

func (v *invoiceView) toOldShape(inv *invoice) {
	v.Subscription, v.Details.Metadata = inv.Subscription, v.Parent.Details.Metadata
	v.PaymentIntent, v.Paid, v.Parent.Details = inv.Trade, inv.Status == "paid", subscriptionLink{}
	for i := range v.Lines.Data {
		v.Lines.Data[i].Pricing.Details = priceRef{}
	}
}
