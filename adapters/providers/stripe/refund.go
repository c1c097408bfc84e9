package stripe

import (
	"cmp"
	"context"
	"slices"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// intentID names the PaymentIntent that holds an attempt's money.
func (g *gateway) intentID(ctx context.Context, a provider.Attempt) (string, error) {
	if id := handleOf(a).Intent; id != "" {
		return id, nil
	}
	fact, err := g.Query(ctx, a)
	if err != nil {
		return "", err
	}
	if id := handleOf(provider.Attempt{Handle: fact.Handle}).Intent; id != "" {
		return id, nil
	}
	return "", provider.Errorf(provider.Refused, "no_payment_intent", "Stripe has no payment for attempt %s", a.Reference)
}

// Refund always gives the reason requested_by_customer: the only others are duplicate, and fraudulent, which blocks the card.
func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	amount, err := toWire(req.Amount)
	if err != nil {
		return provider.RefundFact{}, err
	}
	intent, err := g.intentID(ctx, req.Attempt)
	if err != nil {
		return provider.RefundFact{}, err
	}
	params := &sdk.RefundCreateParams{
		PaymentIntent: &intent, Amount: &amount, Reason: new("requested_by_customer"),
		Metadata: map[string]string{metaRefund: req.Reference, metaReference: req.Attempt.Reference},
	}
	refund, err := creation[sdk.Refund]{
		key: "refund-" + req.Reference, firstSent: req.SentAt,
		send: func(key string) (*sdk.Refund, error) {
			params.IdempotencyKey = &key
			return g.api.V1Refunds.Create(ctx, params)
		},
		find: func() (*sdk.Refund, error) { return g.findRefund(ctx, intent, req.Reference) },
	}.run(g.env.Clock.Now())
	if err != nil {
		return provider.RefundFact{}, err
	}
	return refundFact(refund)
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	intent, err := g.intentID(ctx, req.Attempt)
	if err != nil {
		return provider.RefundFact{}, err
	}
	var refund *sdk.Refund
	if req.ProviderID != "" {
		refund, err = g.api.V1Refunds.Retrieve(ctx, req.ProviderID, nil)
	} else {
		refund, err = g.findRefund(ctx, intent, req.Reference)
	}
	switch {
	case err != nil && !missing(err):
		return provider.RefundFact{}, classify(err)
	case missing(err), refund == nil, refund.PaymentIntent != nil && refund.PaymentIntent.ID != intent:
		return provider.RefundFact{Status: provider.RefundNotFound}, nil
	default:
		return refundFact(refund)
	}
}

func (g *gateway) ListRefunds(ctx context.Context, a provider.Attempt) ([]provider.RefundFact, error) {
	intent, err := g.intentID(ctx, a)
	if err != nil {
		return nil, err
	}
	var facts []provider.RefundFact
	for refund, err := range g.refundsOf(ctx, intent) {
		if err != nil {
			return nil, classify(err)
		}
		fact, err := refundFact(refund)
		if err != nil {
			return nil, err
		}
		facts = append(facts, fact)
	}
	slices.Reverse(facts) // Oldest first, so that a failed refund is seen before the one that replaced it.
	return facts, nil
}

func (g *gateway) refundsOf(ctx context.Context, intent string) sdk.Seq2[*sdk.Refund, error] {
	return g.api.V1Refunds.List(ctx, &sdk.RefundListParams{ListParams: fullPages(), PaymentIntent: &intent}).All(ctx)
}

func (g *gateway) findRefund(ctx context.Context, intent, reference string) (*sdk.Refund, error) {
	return first(g.refundsOf(ctx, intent), maxSearched, func(r *sdk.Refund) bool { return reference != "" && r.Metadata[metaRefund] == reference })
}

func refundFact(r *sdk.Refund) (provider.RefundFact, error) {
	amount, err := fromWire(r.Amount, r.Currency)
	if err != nil {
		return provider.RefundFact{}, err
	}
	fact := provider.RefundFact{Status: provider.RefundUnknown, Reference: r.Metadata[metaRefund], ProviderID: r.ID, Amount: amount, At: unix(r.Created)}
	switch r.Status {
	case sdk.RefundStatusSucceeded:
		fact.Status = provider.RefundSucceeded
	case sdk.RefundStatusPending, sdk.RefundStatusRequiresAction:
		fact.Status, fact.Code = provider.RefundPending, string(r.PendingReason)
	case sdk.RefundStatusFailed, sdk.RefundStatusCanceled:
		fact.Status, fact.Code = provider.RefundFailed, cmp.Or(string(r.FailureReason), string(r.Status))
		fact.Message = "Stripe could not return the money to the payer"
	}
	return fact, nil
}

func (g *gateway) ListDisputes(ctx context.Context, a provider.Attempt) ([]provider.DisputeFact, error) {
	intent, err := g.intentID(ctx, a)
	if err != nil {
		return nil, err
	}
	var facts []provider.DisputeFact
	for dispute, err := range g.api.V1Disputes.List(ctx, &sdk.DisputeListParams{ListParams: fullPages(), PaymentIntent: &intent}).All(ctx) {
		if err != nil {
			return nil, classify(err)
		}
		fact, err := disputeFact(dispute)
		if err != nil {
			return nil, err
		}
		facts = append(facts, fact)
	}
	return facts, nil
}

func disputeFact(d *sdk.Dispute) (provider.DisputeFact, error) {
	amount, err := fromWire(d.Amount, d.Currency)
	if err != nil {
		return provider.DisputeFact{}, err
	}
	fact := provider.DisputeFact{ProviderID: d.ID, Status: provider.DisputeOpen, Amount: amount, Fee: money.New(0, amount.Currency), Reason: string(d.Reason)}
	if d.EvidenceDetails != nil {
		fact.RespondBy = unix(d.EvidenceDetails.DueBy)
	}
	var moved int64
	for _, t := range d.BalanceTransactions {
		fee, err := fromWire(t.Fee, t.Currency)
		if err != nil {
			return provider.DisputeFact{}, err
		}
		fact.Fee, moved = money.New(fact.Fee.Amount+fee.Amount, fee.Currency), moved+t.Amount
	}
	switch d.Status {
	case sdk.DisputeStatusWon, sdk.DisputeStatusWarningClosed:
		fact.Status = provider.DisputeWon
	case sdk.DisputeStatusLost:
		fact.Status = provider.DisputeLost
	case sdk.DisputeStatusPrevented:
		// It was either blocked, or settled by giving the money back.
		if fact.Status = provider.DisputeWon; moved < 0 {
			fact.Status = provider.DisputeLost
		}
	}
	return fact, nil
}
