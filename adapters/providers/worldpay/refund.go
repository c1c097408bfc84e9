package worldpay

import (
	"context"
	"errors"

	"payhub/domain/money"
	"payhub/domain/provider"
)

type refund struct {
	Reference string `xml:"reference,attr"`
	Amount    amount `xml:"amount"`
}

// Refund is not idempotent: Worldpay echoes the reference, and would refund again under it.
func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	sum, err := toWire(req.Amount)
	if err != nil {
		return provider.RefundFact{}, err
	}
	answer, err := g.call(ctx, request{Modify: &modify{modification{OrderCode: req.Attempt.Reference, Refund: &refund{req.Reference, sum}}}})
	if err != nil {
		return provider.RefundFact{}, err
	}
	if answer.RefundReceived == nil {
		return provider.RefundFact{}, errors.New("the reply neither accepts nor refuses the refund")
	}
	return provider.RefundFact{Status: provider.RefundPending, Reference: req.Reference}, nil
}

// QueryRefund has no refund to ask for by name, so it compares what is left of the order with the
// earlier refunds. The status is read last, so that it is never older than that sum.
func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	answer, err := g.call(ctx, request{Inquiry: &inquiry{Refundable: &named{req.Attempt.Reference}}})
	if err != nil {
		return provider.RefundFact{}, err
	}
	left, err := answer.Refundable.Amount.money()
	if err != nil {
		return provider.RefundFact{}, err
	}
	if answer, err = g.inquire(ctx, req.Attempt.Reference); err != nil {
		return provider.RefundFact{}, err
	}
	lastEvent, unexplained := answer.Status.Payment.LastEvent, req.Attempt.Amount.Amount-left.Amount-req.Earlier
	if taken, ok := answer.Status.Payment.chargedBack(); ok && lastEvent != chargebackReversed {
		sum, err := taken.money()
		if err != nil {
			return provider.RefundFact{}, err
		}
		unexplained -= sum.Amount // A chargeback lowers the sum as well, whatever event has come since.
	}
	fact := provider.RefundFact{Status: provider.RefundUnknown, Reference: req.Reference, ProviderID: req.ProviderID, Amount: req.Amount}
	if req.Amount.Amount == 0 { // Made in the merchant interface.
		fact.Amount = money.New(max(unexplained, 0), left.Currency)
	}
	switch {
	case lastEvent == "CHARGED_BACK": // Its balance may not show yet.
	case lastEvent == "REFUND_FAILED" && unexplained != 0: // The sum may be from before the failure.
	case unexplained > 0 && unexplained >= fact.Amount.Amount && lastEvent == "SENT_FOR_REFUND":
		fact.Status = provider.RefundPending
	case unexplained > 0 && unexplained >= fact.Amount.Amount:
		fact.Status = provider.RefundSucceeded
	case unexplained != 0 || g.env.Clock.Now().Sub(req.SentAt) < inquiryLag:
	case lastEvent == "REFUND_FAILED" && req.Amount.Amount > 0:
		fact.Status, fact.Code, fact.Message = provider.RefundFailed, string(lastEvent), "the refund did not reach the card"
	default:
		fact.Status = provider.RefundNotFound
	}
	return fact, nil
}
