package ebanx

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

var refundStatuses = map[string]provider.RefundStatus{
	"RE": provider.RefundPending, "PE": provider.RefundPending, "CO": provider.RefundSucceeded, "CA": provider.RefundFailed,
}

func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	path, out := "/ws/refundOrCancel", request{
		Hash: req.Attempt.ProviderID, MerchantRefundCode: req.Reference, Description: kit.Cut(req.Reason, maxRefundReasonLen),
	}
	if req.Amount != req.Attempt.Amount {
		path, out.Operation, out.Amount = "/ws/refund", "request", json.Number(req.Amount.Decimal())
	}
	r, err := g.call(ctx, path, out)
	if refused(err) {
		// A repeat is refused too: for its code, or because the first one left too little.
		first, lookup := g.QueryRefund(ctx, req)
		switch {
		case lookup != nil || (first.Status == provider.RefundNotFound && hasCode(err, "BP-REF-17")):
			return provider.RefundFact{}, unsure(cmp.Or(lookup, err))
		case first.Status != provider.RefundNotFound:
			return first, nil
		}
	}
	if err != nil {
		return provider.RefundFact{}, err
	}
	if r.Payment == nil || r.Refund == nil {
		return provider.RefundFact{}, errors.New("EBANX's reply holds no refund")
	}
	return r.Payment.refundFact(*r.Refund)
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	facts, err := g.ListRefunds(ctx, req.Attempt)
	if err != nil {
		return provider.RefundFact{}, err
	}
	for _, fact := range facts {
		if (req.Reference != "" && fact.Reference == req.Reference) || (req.ProviderID != "" && fact.ProviderID == req.ProviderID) {
			return fact, nil
		}
	}
	return provider.RefundFact{Status: provider.RefundNotFound}, nil
}

func (g *gateway) ListRefunds(ctx context.Context, attempt provider.Attempt) ([]provider.RefundFact, error) {
	p, err := g.find(ctx, attempt)
	if p == nil {
		return nil, err
	}
	facts := make([]provider.RefundFact, len(p.Refunds))
	for i, r := range p.Refunds {
		if facts[i], err = p.refundFact(r); err != nil {
			return nil, err
		}
	}
	return facts, nil
}

func (p *payment) refundFact(r refund) (provider.RefundFact, error) {
	amount, err := p.money(r.AmountExt)
	return provider.RefundFact{
		Status: cmp.Or(refundStatuses[r.Status], provider.RefundUnknown), Reference: r.MerchantRefundCode, ProviderID: string(r.ID),
		Amount: amount, At: cmp.Or(r.CancelDate, r.ConfirmDate).time(),
	}, err
}
