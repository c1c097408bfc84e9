package ebanx

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// minLifetimeSeconds is asked for an attempt that is sent just before it expires.
const minLifetimeSeconds = 60

var errNoPayment = errors.New("EBANX's reply holds no payment")

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	if withoutPayment(req.Attempt) {
		return g.enrollOnly(ctx, req)
	}
	r, err := g.call(ctx, "/ws/direct", request{Operation: "request", Payment: g.paymentOf(req)})
	if refused(err) {
		// A repeat is refused too, under one of several codes, and does not return the first payment.
		first, lookup := g.find(ctx, req.Attempt)
		switch {
		case lookup != nil || (first == nil && hasCode(err, "BP-DR-0")):
			return provider.Started{}, unsure(cmp.Or(lookup, err))
		case first != nil:
			r, err = reply{Payment: first}, nil
		}
	}
	if err != nil {
		return provider.Started{}, err
	}
	if r.Payment == nil {
		return provider.Started{}, errNoPayment
	}
	r.Payment.RedirectURL = cmp.Or(r.Payment.RedirectURL, r.RedirectURL)
	fact, err := r.Payment.fact()
	if err != nil {
		return provider.Started{}, err
	}
	started := provider.Started{ProviderID: fact.ProviderID, Action: fact.Action}
	if fact.Status != provider.StatusPending {
		started.Fact = &fact
	}
	return started, nil
}

func (g *gateway) paymentOf(req provider.PayRequest) *paymentRequest {
	p := &paymentRequest{
		PaymentTypeCode: methodPix, MerchantPaymentCode: req.Reference, NotificationURL: req.NotifyURL,
		AmountTotal: json.Number(req.Amount.Decimal()), CurrencyCode: string(req.Amount.Currency),
		person: personOf(req.Payer), PhoneNumber: req.Payer.Phone, lifetime: g.lifetimeOf(req.Attempt),
	}
	switch {
	case req.Enrolls():
		p.PaymentTypeCode, p.Enrollment = typePixAutomatico, enrollmentOf(req)
	case req.Renews():
		p.PaymentTypeCode, p.Enrollment = typePixAutomatico, &enrollmentRequest{Code: req.Recurring.Mandate.Reference}
		p.DueDate, p.lifetime = req.Recurring.Due.Format("02/01/2006"), lifetime{}
	}
	return p
}

func personOf(payer provider.Payer) person {
	return person{Country: country, Name: kit.Cut(payer.Name, 100), Email: payer.Email, Document: bareDocument(payer.Document)}
}

func (g *gateway) lifetimeOf(attempt provider.Attempt) lifetime {
	return lifetime{Seconds: max(attempt.ExpiresAt.Unix()-g.env.Clock.Now().Unix(), minLifetimeSeconds)}
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	if withoutPayment(attempt) {
		return g.queryEnrollOnly(ctx, attempt)
	}
	p, err := g.find(ctx, attempt)
	if err != nil {
		return provider.PaymentFact{}, err
	}
	if p == nil {
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	}
	return p.fact()
}

// find reads an attempt's payment, which is nil when EBANX has none.
func (g *gateway) find(ctx context.Context, attempt provider.Attempt) (*payment, error) {
	r, err := g.call(ctx, "/ws/query", request{MerchantPaymentCode: attempt.Reference})
	switch {
	case hasCode(err, "BP-Q-2"):
		return nil, nil
	case err != nil:
		return nil, err
	case r.Payment == nil:
		return nil, errNoPayment
	case r.Payment.MerchantPaymentCode != attempt.Reference:
		return nil, fmt.Errorf("EBANX answered about %q, not %q", r.Payment.MerchantPaymentCode, attempt.Reference)
	}
	return r.Payment, nil
}

func (p *payment) fact() (provider.PaymentFact, error) {
	amount, err := p.money(p.AmountExt) // amount_br includes a tax.
	if err != nil {
		return provider.PaymentFact{}, err
	}
	why := p.TransactionStatus
	fact := provider.PaymentFact{ProviderID: p.Hash, Amount: amount, Code: why.DescriptionCode, Message: why.Description}
	switch {
	case p.Status == "CO":
		fact.Status, fact.PaidAt = provider.StatusPaid, p.ConfirmDate.time()
	case p.Status == "CA" && why.Code == "NOK":
		fact.Status = provider.StatusFailed
	case p.Status == "CA":
		fact.Status = provider.StatusClosed
	case p.Status == "PE" && p.AvailableRetries != "":
		fact.Status = provider.StatusDeclined // A failed debit leaves the status as it was.
	case p.Status == "PE" || p.Status == "OP":
		fact.Status, fact.Action = provider.StatusPending, p.action()
	default:
		return provider.PaymentFact{}, fmt.Errorf("EBANX gave the payment status %q", p.Status)
	}
	return fact, nil
}

func (p prompt) action() *provider.Action {
	switch {
	case p.code() != "":
		return &provider.Action{Type: provider.ActionQR, Value: p.code(), URL: p.RedirectURL}
	case p.RedirectURL != "":
		return &provider.Action{Type: provider.ActionRedirect, URL: p.RedirectURL}
	default:
		return nil
	}
}

func (g *gateway) Close(ctx context.Context, attempt provider.Attempt) error {
	if withoutPayment(attempt) {
		return nil // There is nothing to pay, and the hub ends the mandate by itself.
	}
	hash, err := g.hashOf(ctx, attempt)
	if err != nil || hash == "" {
		return err
	}
	_, err = g.call(ctx, "/ws/cancel", request{Hash: hash})
	switch {
	case hasCode(err, "BP-CAN-2", "BP-CAN-3", "BP-CAN-4"):
		return nil
	case hasCode(err, "BP-CAN-6"):
		return provider.Errorf(provider.Busy, "BP-CAN-6", "the debit is too near to be cancelled")
	}
	return err
}

// hashOf is empty when EBANX has no such payment.
func (g *gateway) hashOf(ctx context.Context, attempt provider.Attempt) (string, error) {
	if attempt.ProviderID != "" {
		return attempt.ProviderID, nil
	}
	p, err := g.find(ctx, attempt)
	if p == nil {
		return "", err
	}
	return p.Hash, nil
}
