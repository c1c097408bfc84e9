package stripe

import (
	"context"
	"fmt"
	"slices"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// maxBills is years of a subscription's invoices, and the hub asks for those of a period or two.
const maxBills = 10 * pageSize

func (g *gateway) ListBills(ctx context.Context, m provider.Mandate, since time.Time) ([]provider.Bill, error) {
	params := &sdk.InvoiceListParams{ListParams: fullPages(), Subscription: &m.ProviderID, CreatedRange: &sdk.RangeQueryParams{GreaterThanOrEqual: since.Unix()}}
	var bills []provider.Bill
	for invoice, err := range g.api.V1Invoices.List(ctx, params).All(ctx) {
		if err != nil {
			return nil, classify(err)
		}
		if invoice.Status == sdk.InvoiceStatusDraft {
			continue // Its amount may still change.
		}
		bill, err := g.bill(ctx, invoice)
		if err != nil {
			return nil, err
		}
		if bills = append(bills, bill); len(bills) > maxBills {
			return nil, fmt.Errorf("the subscription has over %d invoices since %s", maxBills, since.Format(time.DateOnly))
		}
	}
	slices.Reverse(bills)
	return slices.DeleteFunc(bills, func(b provider.Bill) bool { return b.End.IsZero() }), nil
}

// bill has no period when the invoice has no line for the subscription, as when staff wrote it.
func (g *gateway) bill(ctx context.Context, invoice *sdk.Invoice) (provider.Bill, error) {
	bill := provider.Bill{ID: invoice.ID, First: invoice.BillingReason == sdk.InvoiceBillingReasonSubscriptionCreate, Void: invoice.Status == sdk.InvoiceStatusVoid}
	line, err := g.serviceLine(ctx, invoice)
	if err != nil || line == nil {
		return bill, err
	}
	bill.Start, bill.End, bill.Prorated = unix(line.Period.Start), unix(line.Period.End), line.Parent.SubscriptionItemDetails.Proration
	if bill.Amount, err = fromWire(invoice.AmountDue, invoice.Currency); err != nil {
		return bill, err
	}
	bill.Plan, err = g.planOf(ctx, line.Pricing.PriceDetails.Price.ID)
	return bill, err
}

// serviceLine is the line that buys time: of those that are no credit, the one that reaches furthest.
// Only a line tells that time; the dates on the invoice itself mean something else.
func (g *gateway) serviceLine(ctx context.Context, invoice *sdk.Invoice) (*sdk.InvoiceLineItem, error) {
	if invoice.Lines == nil {
		return nil, nil
	}
	lines := invoice.Lines.Data
	if invoice.Lines.HasMore {
		all := g.api.V1Invoices.ListLines(ctx, &sdk.InvoiceListLinesParams{ListParams: fullPages(), Invoice: &invoice.ID})
		if err := all.Err(); err != nil {
			return nil, classify(err)
		}
		lines = all.Data()
	}
	var best *sdk.InvoiceLineItem
	for _, l := range lines {
		if l.Amount < 0 || l.Period == nil || l.Parent == nil || l.Parent.SubscriptionItemDetails == nil ||
			l.Pricing == nil || l.Pricing.PriceDetails == nil || l.Pricing.PriceDetails.Price == nil {
			continue
		}
		if best == nil || l.Period.End > best.Period.End || (l.Period.End == best.Period.End && l.Amount > best.Amount) {
			best = l
		}
	}
	return best, nil
}

// adopt follows an invoice that Stripe collects by itself. The mark is for staff in the dashboard, so it may fail.
func (g *gateway) adopt(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	_, _ = g.api.V1Invoices.Update(ctx, req.Recurring.BillID, &sdk.InvoiceUpdateParams{Metadata: map[string]string{metaReference: req.Reference}})
	fact, err := g.invoiceFact(ctx, handle{Invoice: req.Recurring.BillID})
	if err != nil {
		return provider.Started{}, provider.Errorf(provider.Unknown, "", "could not read the invoice: %v", err)
	}
	if fact.Status == provider.StatusPending {
		fact.Status = provider.StatusProcessing // Nobody waits for the payer.
	}
	return provider.Started{ProviderID: fact.ProviderID, Handle: fact.Handle, Action: fact.Action, Fact: &fact}, nil
}

func (g *gateway) invoiceFact(ctx context.Context, h handle) (provider.PaymentFact, error) {
	invoice, err := g.api.V1Invoices.Retrieve(ctx, h.Invoice, &sdk.InvoiceRetrieveParams{
		Expand: sdk.StringSlice([]string{"confirmation_secret", "payments.data.payment.payment_intent"}),
	})
	if err != nil {
		return provider.PaymentFact{}, classify(err)
	}
	fact := provider.PaymentFact{Status: provider.StatusPending}
	if intent := intentOf(invoice); intent != nil {
		if fact, err = intentFact(intent); err != nil {
			return fact, err
		}
		h.Intent = intent.ID
	}
	fact.Handle, fact.Action = kit.Pack(h), nil
	switch {
	case invoice.Status == sdk.InvoiceStatusVoid:
		fact.Status = provider.StatusClosed
	case invoice.Status == sdk.InvoiceStatusPaid:
		if fact.Status != provider.StatusPaid { // Nothing was due, or staff marked it paid: no money came through Stripe.
			fact = provider.PaymentFact{Status: provider.StatusPaid, Handle: fact.Handle}
			fact.Amount, err = fromWire(0, invoice.Currency)
		}
		if t := invoice.StatusTransitions; t != nil {
			fact.PaidAt = unix(t.PaidAt)
		}
	case fact.Status == provider.StatusPaid || fact.Status == provider.StatusProcessing:
	case invoice.BillingReason == sdk.InvoiceBillingReasonSubscriptionCreate && invoice.ConfirmationSecret != nil:
		fact.Action = &provider.Action{Type: provider.ActionClientSecret, Value: invoice.ConfirmationSecret.ClientSecret}
	case invoice.AttemptCount > 0:
		// The payer is not there, so a card that wants 3-D Secure has failed too. Stripe's page takes either.
		fact.Status, fact.Action = provider.StatusDeclined, &provider.Action{Type: provider.ActionRedirect, URL: invoice.HostedInvoiceURL}
	}
	return fact, err
}

// intentOf is the PaymentIntent that paid an invoice, or else the one that is meant to.
func intentOf(invoice *sdk.Invoice) *sdk.PaymentIntent {
	if invoice.Payments == nil {
		return nil
	}
	var intent *sdk.PaymentIntent
	for _, p := range invoice.Payments.Data {
		switch {
		case p.Payment == nil || p.Payment.PaymentIntent == nil:
		case p.Status == "paid":
			return p.Payment.PaymentIntent
		case p.IsDefault:
			intent = p.Payment.PaymentIntent
		}
	}
	return intent
}
