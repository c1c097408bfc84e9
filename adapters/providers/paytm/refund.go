package paytm

import (
	"context"
	"slices"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const maxComment = 500

type refundKey struct {
	orderKey
	RefID string `json:"refId"`
}

type refundRequest struct {
	refundKey
	Type     string `json:"txnType"`
	TxnID    string `json:"txnId"`
	Amount   string `json:"refundAmount"`
	Comments string `json:"comments"`
}

func (g *gateway) refundKey(req provider.RefundRequest) refundKey {
	return refundKey{orderKey{g.settings.MID, req.Attempt.Reference}, req.Reference}
}

// Refund believes a refusal only once Paytm says that it has no such refund, because it may refuse a mere repeat.
func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	a, err := call(ctx, g, "/refund/apply", refundRequest{
		refundKey: g.refundKey(req), Type: "REFUND", TxnID: req.Attempt.ProviderID, Amount: req.Amount.Decimal(), Comments: kit.Cut(req.Reason, maxComment),
	})
	if err != nil {
		return provider.RefundFact{}, err
	}
	if a.Result.Code == "601" && a.RefID == req.Reference {
		return a.refundFact(provider.RefundPending)
	}
	fact, err := g.QueryRefund(ctx, req)
	switch code := a.Result.Code; {
	case err == nil && fact.Status != provider.RefundNotFound:
		return fact, nil
	case err != nil, code == "617", a.accepted() && code != "629":
		return provider.RefundFact{}, a.failure(provider.Unknown)
	case code == "620", code == "626": // The balance is too low, or another refund is under way.
		return provider.RefundFact{}, a.failure(provider.Busy)
	default:
		return provider.RefundFact{}, a.failure(provider.Refused)
	}
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	a, err := call(ctx, g, "/v2/refund/status", g.refundKey(req))
	switch {
	case err != nil:
		return provider.RefundFact{}, err
	case slices.Contains([]string{"631", "331", "334"}, a.Result.Code):
		return provider.RefundFact{Status: provider.RefundNotFound}, nil
	case a.RefID != req.Reference || a.RefundID == "":
		return provider.RefundFact{}, a.failure(provider.Unknown)
	case a.Result.Status == statusSuccess:
		return a.refundFact(provider.RefundSucceeded)
	case a.Result.Status == statusPending:
		return a.refundFact(provider.RefundPending)
	case a.Result.Status == statusFailure && !slices.Contains([]string{"617", "626", "629"}, a.Result.Code): // These speak of a repeat.
		return a.refundFact(provider.RefundFailed)
	default:
		return provider.RefundFact{Status: provider.RefundUnknown}, nil
	}
}

func (a answer) refundFact(status provider.RefundStatus) (fact provider.RefundFact, err error) {
	fact = provider.RefundFact{Status: status, Reference: a.RefID, ProviderID: a.RefundID}
	if status == provider.RefundFailed {
		fact.Code, fact.Message = a.Result.Code, a.Result.Message
	}
	if a.RefundAmount != "" {
		fact.Amount, err = money.ParseDecimal(a.RefundAmount, rupee)
	}
	return fact, err
}
