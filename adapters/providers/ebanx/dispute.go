package ebanx

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// ListDisputes reads chargebacks, and Pix fraud returns, which cannot be contested and so are lost at once.
func (g *gateway) ListDisputes(ctx context.Context, attempt provider.Attempt) ([]provider.DisputeFact, error) {
	p, err := g.find(ctx, attempt)
	if p == nil {
		return nil, err
	}
	var facts []provider.DisputeFact
	add := func(id, amount scalar, status provider.DisputeStatus, reason string) error {
		taken, err := p.money(cmp.Or(amount, p.AmountExt))
		facts = append(facts, provider.DisputeFact{ProviderID: string(id), Status: status, Amount: taken, Fee: money.New(0, taken.Currency), Reason: reason})
		return err
	}
	for i, c := range p.Chargeback {
		if err := add(cmp.Or(c.ID, p.nameless("chargeback", i)), c.AmountExt, c.status(), cmp.Or(c.Description, "chargeback")); err != nil {
			return nil, err
		}
	}
	for i, c := range p.Claims {
		if !strings.EqualFold(c.Status, "Returned") {
			continue
		}
		if err := add(cmp.Or(c.ID, p.nameless("claim", i)), c.AmountExt, provider.DisputeLost, "Pix fraud return (MED)"); err != nil {
			return nil, err
		}
	}
	return facts, nil
}

// nameless is the id of a dispute that EBANX gives none.
func (p *payment) nameless(kind string, index int) scalar {
	return scalar(fmt.Sprintf("%s-%s-%d", p.Hash, kind, index+1))
}

func (c chargeback) status() provider.DisputeStatus {
	switch {
	case c.Credited:
		return provider.DisputeWon
	case strings.EqualFold(c.Status, "lost"):
		return provider.DisputeLost
	default:
		return provider.DisputeOpen
	}
}
