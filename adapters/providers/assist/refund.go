package assist

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// clockSkew is how far Assist's clock may be behind the hub's.
const clockSkew = 2 * time.Minute

// Refund is not idempotent: the form carries no id of the refund.
func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	form := url.Values{"Billnumber": {req.Attempt.ProviderID}, "CancelReason": {"1"}}
	if req.Amount != req.Attempt.Amount { // Without an amount the whole order is cancelled, which needs no cheque.
		form.Set("Amount", req.Amount.Decimal())
		form.Set("Currency", string(req.Amount.Currency))
		if len(req.Items) > 0 {
			form.Set("ChequeItems", g.cheque(req.Items, req.Amount.Currency))
		}
	}
	answer, err := g.call(ctx, "cancel", form)
	if err != nil {
		return provider.RefundFact{}, err
	}
	if len(answer.Cancelled) != 1 {
		return provider.RefundFact{}, errors.New("the reply does not hold one operation")
	}
	op := answer.Cancelled[0]
	switch {
	case op.Code == codeSuccess:
		op.State = stateSuccess
	case len(op.Code) == len(codeSuccess) && op.Code >= "AS100" && op.Code <= "AS998" && !slices.Contains(undecidedCodes, string(op.Code)):
		return provider.RefundFact{}, provider.Errorf(provider.Refused, string(op.Code), "Assist refused the refund: %s", op.Message)
	default:
		return provider.RefundFact{}, provider.Errorf(provider.Unknown, string(op.Code), "the response code does not tell the outcome")
	}
	fact, err := op.refundFact()
	fact.Reference = req.Reference
	if !strings.Contains(fact.ProviderID, ".") {
		// The order's own number does not name a refund. It stays pending until a query finds its operation,
		// which would otherwise be booked once more, as a refund made outside the hub.
		fact.Status, fact.ProviderID = provider.RefundPending, ""
	}
	return fact, err
}

func (op operation) refundFact() (fact provider.RefundFact, err error) {
	fact = provider.RefundFact{Status: provider.RefundUnknown, ProviderID: string(op.Bill)}
	switch op.State {
	case stateSuccess:
		fact.Status = provider.RefundSucceeded
	case stateInProcess:
		fact.Status = provider.RefundPending
	case "Failure": // After TimeOut the bank may have paid all the same.
		fact.Status, fact.Code, fact.Message = provider.RefundFailed, string(op.Code), string(op.Message)
	}
	fact.At, _ = parseTime(op.Date) // A reply to a cancellation has no such date.
	fact.Amount, err = kit.ParseMoney(op.Amount, op.Currency)
	return fact, err
}

// ListRefunds names refunds by their operation numbers only.
func (g *gateway) ListRefunds(ctx context.Context, attempt provider.Attempt) ([]provider.RefundFact, error) {
	orders, err := g.orders(ctx, attempt)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(orders, func(o order) bool { return string(o.Bill) == attempt.ProviderID })
	if i < 0 {
		return nil, errors.New("the paid order is missing from Assist's reply")
	}
	var facts []provider.RefundFact
	for _, op := range orders[i].Operations {
		if op.Type != typeRefund {
			continue
		}
		fact, err := op.refundFact()
		if err != nil {
			return nil, err
		}
		facts = append(facts, fact)
	}
	slices.SortStableFunc(facts, func(a, b provider.RefundFact) int { return a.At.Compare(b.At) })
	return facts, nil
}

// QueryRefund knows a refund whose reply was lost by its place: it comes after the earlier refunds, for the same amount.
func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	facts, err := g.ListRefunds(ctx, req.Attempt)
	if err != nil {
		return provider.RefundFact{}, err
	}
	before := int64(0)
	for _, fact := range facts {
		live := fact.Status == provider.RefundSucceeded || fact.Status == provider.RefundPending
		fits := live && before >= req.Earlier && fact.Amount == req.Amount && (fact.At.IsZero() || !fact.At.Before(req.SentAt.Add(-clockSkew)))
		if (req.ProviderID != "" && fact.ProviderID == req.ProviderID) || (req.ProviderID == "" && fits) {
			fact.Reference = req.Reference
			return fact, nil
		}
		if live {
			before += fact.Amount.Amount
		}
	}
	if g.env.Clock.Now().Sub(req.SentAt) < refundLag {
		return provider.RefundFact{Status: provider.RefundUnknown}, nil
	}
	return provider.RefundFact{Status: provider.RefundNotFound}, nil
}
