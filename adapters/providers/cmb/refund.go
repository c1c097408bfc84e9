package cmb

import (
	"context"
	"maps"
	"slices"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// maxReasonChars fits the limit of 100 whether the bank counts characters or bytes.
const maxReasonChars = 25

func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	refund := orderKey(req.Attempt)
	refund["refundSerialNo"], refund["amount"], refund["desc"] = req.Reference, req.Amount.Decimal(), kit.Cut(req.Reason, maxReasonChars)
	reply, err := g.service(ctx, "DoRefundV2", refund)
	if err != nil {
		return g.afterRefundError(ctx, req, err)
	}
	amount, err := kit.PositiveAmount(reply["amount"], cny)
	return provider.RefundFact{
		Status: provider.RefundSucceeded, Reference: req.Reference, ProviderID: reply["bankSerialNo"], Amount: amount,
		At: parseTime(reply["bankDate"] + reply["bankTime"]),
	}, err
}

// afterRefundError looks for the refund before it believes the bank's error, which may only mean that this was a repeat.
func (g *gateway) afterRefundError(ctx context.Context, req provider.RefundRequest, refusal error) (provider.RefundFact, error) {
	if e := provider.Classify(refusal); e.Code == "" || e.Kind == provider.Busy || e.Kind == provider.Misconfigured {
		return provider.RefundFact{}, refusal
	}
	switch fact, err := g.QueryRefund(ctx, req); {
	case err != nil:
		return provider.RefundFact{}, provider.Errorf(provider.Unknown, "", "the bank answered %v, and the refund query failed: %v", refusal, err)
	case fact.Status == provider.RefundNotFound:
		return provider.RefundFact{}, refusal
	default:
		return fact, nil
	}
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	query := data{"type": "B", "merchantSerialNo": req.Reference}
	if req.Reference == "" {
		query = data{"type": "A", "bankSerialNo": req.ProviderID}
	}
	refunds, err := g.queryRefunds(ctx, req.Attempt, query)
	if err != nil {
		return provider.RefundFact{}, err
	}
	for _, fact := range refunds {
		if (req.ProviderID != "" && fact.ProviderID == req.ProviderID) || (req.Reference != "" && fact.Reference == req.Reference) {
			return fact, nil
		}
	}
	if len(refunds) > 0 {
		return provider.RefundFact{Status: provider.RefundUnknown, Message: "the bank's list does not name this refund: check the columns setting"}, nil
	}
	return provider.RefundFact{Status: provider.RefundNotFound}, nil
}

func (g *gateway) ListRefunds(ctx context.Context, attempt provider.Attempt) ([]provider.RefundFact, error) {
	return g.queryRefunds(ctx, attempt, data{"type": "C"})
}

func (g *gateway) queryRefunds(ctx context.Context, attempt provider.Attempt, query data) ([]provider.RefundFact, error) {
	maps.Copy(query, orderKey(attempt))
	reply, err := g.service(ctx, "QuerySettledRefundV2", query)
	if hasCode(err, g.NotFoundCodes) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var facts []provider.RefundFact
	err = g.readList("QuerySettledRefundV2", reply, func(row provider.Row) error {
		fact := provider.RefundFact{Status: provider.RefundUnknown, Reference: row.Reference, ProviderID: row.ProviderID, Amount: money.New(row.Amount, cny)}
		switch {
		case row.Kind == provider.RowRefund && row.Unfinished == "":
			fact.Status, fact.At = provider.RefundSucceeded, row.Time
		case slices.Contains(refundAccepted, row.Unfinished):
			fact.Status = provider.RefundPending
		}
		facts = append(facts, fact)
		return nil
	})
	return facts, err
}
