package worldpay

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

type submit struct {
	Order order `xml:"order"`
}

// order keeps its children in the sequence that the DTD fixes.
type order struct {
	Code           string   `xml:"orderCode,attr"`
	InstallationID string   `xml:"installationId,attr,omitempty"`
	Description    string   `xml:"description"`
	Amount         amount   `xml:"amount"`
	Include        include  `xml:"paymentMethodMask>include"`
	Shopper        *shopper `xml:"shopper"`
}

type include struct {
	Code string `xml:"code,attr"`
}

type shopper struct {
	Email string `xml:"shopperEmailAddress"`
}

type payment struct {
	Amount    amount      `xml:"amount"`
	LastEvent kit.Trimmed `xml:"lastEvent"`
	Refusal   struct {
		Code        string `xml:"code,attr"`
		Description string `xml:"description,attr"`
	} `xml:"ISO8583ReturnCode"`
	Balances []struct {
		Account string `xml:"accountType,attr"`
		Amount  amount `xml:"amount"`
	} `xml:"balance"`
}

func (p payment) chargedBack() (amount, bool) {
	for _, balance := range p.Balances {
		if balance.Account == chargebackAccount {
			return balance.Amount, true
		}
	}
	return amount{}, false
}

// statuses reads lastEvent. AUTHORISED only reserves the money, and a refused shopper may try another card.
var statuses = map[kit.Trimmed]provider.Status{
	"SHOPPER_REDIRECTED": provider.StatusPending, "WAITING_FOR_SHOPPER": provider.StatusPending,
	"SENT_FOR_AUTHORISATION": provider.StatusProcessing, "AUTHORISED": provider.StatusProcessing,
	"REFUSED": provider.StatusDeclined, "REFUSED_BY_BANK": provider.StatusDeclined, "ERROR": provider.StatusDeclined,
	"CANCELLED": provider.StatusFailed, "EXPIRED": provider.StatusClosed,

	"CAPTURED": provider.StatusPaid, "SETTLED": provider.StatusPaid, "SETTLED_BY_MERCHANT": provider.StatusPaid,
	"SENT_FOR_REFUND": provider.StatusPaid, "REFUNDED": provider.StatusPaid, "REFUNDED_BY_MERCHANT": provider.StatusPaid,
	"REFUND_FAILED": provider.StatusPaid, "CHARGED_BACK": provider.StatusPaid, chargebackReversed: provider.StatusPaid,
	"INFORMATION_REQUESTED": provider.StatusPaid, "INFORMATION_SUPPLIED": provider.StatusPaid,
}

func (g *gateway) Ping(ctx context.Context) error {
	if _, err := g.inquire(ctx, "PAYHUBPING"); !says(err, "could not find") {
		return err
	}
	return nil
}

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	total, err := toWire(req.Amount)
	if err != nil {
		return provider.Started{}, err
	}
	o := order{
		Code: req.Reference, InstallationID: g.settings.InstallationID, Description: kit.Cut(req.Description, 255),
		Amount: total, Include: include{allMethods},
	}
	if req.Payer.Email != "" {
		o.Shopper = &shopper{req.Payer.Email}
	}
	answer, err := g.call(ctx, request{Submit: &submit{o}})
	if err != nil {
		return provider.Started{}, err
	}
	page, err := url.Parse(string(answer.Status.Page.URL))
	if err != nil || page.Host == "" {
		return provider.Started{}, errors.New("the reply has no payment page")
	}
	back := url.Values{}
	for _, name := range []string{"successURL", "pendingURL", "failureURL", "cancelURL", "errorURL"} {
		back.Set(name, req.ReturnURL)
	}
	if page.RawQuery != "" {
		page.RawQuery += "&"
	}
	page.RawQuery += back.Encode()
	return provider.Started{
		ProviderID: answer.Status.Page.ID, Handle: pageIssued,
		Action: &provider.Action{Type: provider.ActionRedirect, URL: page.String()},
	}, nil
}

// pageIssued notes that the payer has a page. Worldpay answers alike for an unpaid order and an unknown one.
const pageIssued provider.Handle = "page"

func (g *gateway) inquire(ctx context.Context, orderCode string) (reply, error) {
	answer, err := g.call(ctx, request{Inquiry: &inquiry{Order: &named{orderCode}}})
	if err == nil && answer.Status.OrderCode != orderCode {
		err = fmt.Errorf("the reply is about the order %q", answer.Status.OrderCode)
	}
	return answer, err
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	answer, err := g.inquire(ctx, attempt.Reference)
	switch {
	case says(err, "could not find") && attempt.Handle == "":
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	case says(err, "could not find"), says(err, "not ready"):
		return provider.PaymentFact{Status: provider.StatusPending}, nil
	case err != nil:
		return provider.PaymentFact{}, err
	}
	p := answer.Status.Payment
	status, known := statuses[p.LastEvent]
	if !known {
		return provider.PaymentFact{}, fmt.Errorf("the order has the unknown status %q", p.LastEvent)
	}
	fact := provider.PaymentFact{Status: status, Account: answer.MerchantCode}
	switch status {
	case provider.StatusDeclined:
		fact.Code, fact.Message = p.Refusal.Code, p.Refusal.Description
	case provider.StatusFailed:
		fact.Code, fact.Message = string(p.LastEvent), "the authorisation was cancelled"
	case provider.StatusPaid:
		fact.Amount, err = p.Amount.money()
	}
	return fact, err
}

// Close releases an authorisation that has not been captured. The hosted page itself stays open.
func (g *gateway) Close(ctx context.Context, attempt provider.Attempt) error {
	_, err := g.call(ctx, request{Modify: &modify{modification{OrderCode: attempt.Reference, Cancel: &struct{}{}}}})
	if e, ok := errors.AsType[*provider.Error](err); ok && e.Code == codeInvalidRequest && e.Kind == provider.Refused {
		return nil // There is no authorisation to release.
	}
	return err
}

// ListDisputes reads the chargeback that the order's last event shows. An inquiry gives it no id of its own.
func (g *gateway) ListDisputes(ctx context.Context, attempt provider.Attempt) ([]provider.DisputeFact, error) {
	answer, err := g.inquire(ctx, attempt.Reference)
	if err != nil {
		return nil, err
	}
	p := answer.Status.Payment
	dispute := provider.DisputeFact{ProviderID: chargebackID(attempt.Reference), Status: provider.DisputeLost, Reason: "chargeback"}
	switch p.LastEvent {
	case "CHARGED_BACK":
	case chargebackReversed:
		dispute.Status = provider.DisputeWon
	default:
		return nil, nil
	}
	taken, stated := p.chargedBack()
	if !stated {
		taken = p.Amount
	}
	dispute.Amount, err = taken.money()
	return []provider.DisputeFact{dispute}, err
}

func chargebackID(orderCode string) string { return orderCode + "-CB" }
