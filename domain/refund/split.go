package refund

import (
	"context"
	"fmt"
	"slices"

	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// source is an attempt or a tender that money can go back to.
type source struct {
	name     string
	kind     PartType
	channel  string
	currency money.Currency
	left     int64
}

func (s source) part(amount int64) *Part {
	return &Part{Type: s.kind, Source: s.name, Channel: s.channel, Amount: amount, Currency: s.currency}
}

func (f *file) attemptSource(a *payment.Attempt) source {
	left := max(a.AmountCollected-a.AmountLost-f.reserved(a.Reference), 0)
	return source{name: a.Reference, kind: ToProvider, channel: a.Channel, currency: a.CollectedCurrency, left: left}
}

// sources lists what the payment kept, in the order in which it goes back by default.
func (f *file) sources() []source {
	var sources []source
	for _, kind := range []PartType{ToGiftCard, ToBalance} {
		for _, t := range f.Tenders {
			if t.Status == payment.TenderCaptured && PartType(t.Type) == kind {
				sources = append(sources, source{name: t.ID, kind: kind, currency: f.Currency, left: t.Amount - f.reserved(t.ID)})
			}
		}
	}
	for _, a := range f.Attempts {
		if a.Status == payment.AttemptSucceeded && !a.Excess {
			sources = append(sources, f.attemptSource(a))
		}
	}
	return sources
}

// split shares an amount among the sources: as asked, or else in their order. Zero means the parts' sum, or all that is left.
func (f *file) split(amount int64, asked []PartRequest) ([]*Part, error) {
	sources := f.sources()
	if len(asked) > 0 {
		return splitAsAsked(sources, amount, asked)
	}
	var left int64
	for _, s := range sources {
		left += s.left
	}
	if amount > left || left == 0 {
		return nil, problem.Conflict("refund_too_large", "only %s is left to refund", money.New(left, f.Currency)).On("amount")
	}
	if amount == 0 {
		amount = left
	}
	var parts []*Part
	for _, s := range sources {
		if share := min(amount, s.left); share > 0 {
			parts, amount = append(parts, s.part(share)), amount-share
		}
	}
	return parts, nil
}

func splitAsAsked(sources []source, amount int64, asked []PartRequest) ([]*Part, error) {
	var parts []*Part
	var sum int64
	for i, req := range asked {
		field := fmt.Sprintf("parts[%d]", i)
		at := slices.IndexFunc(sources, func(s source) bool { return s.name == req.Source })
		switch {
		case at < 0:
			return nil, problem.Invalid(field+".source", "unknown_source", "%q is not an attempt or a tender that paid this payment", req.Source)
		case slices.ContainsFunc(parts, func(p *Part) bool { return p.Source == req.Source }):
			return nil, problem.Invalid(field+".source", "repeated_part", "%s is named twice", req.Source)
		case req.Amount > sources[at].left:
			left := money.New(sources[at].left, sources[at].currency)
			return nil, problem.Conflict("refund_too_large", "only %s is left on %s", left, req.Source).On(field + ".amount")
		}
		parts, sum = append(parts, sources[at].part(req.Amount)), sum+req.Amount
	}
	if amount != 0 && sum != amount {
		return nil, problem.Invalid("parts", "parts_mismatch", "sum to %d, but the amount is %d", sum, amount)
	}
	return parts, nil
}

// fitProvider refuses now a part that its provider would refuse later.
func (s *Service) fitProvider(ctx context.Context, f *file, p *Part, items []provider.Item) error {
	link, err := s.Channels.Open(ctx, p.Channel)
	if err != nil {
		return err
	}
	if currency, _ := link.Spec.Currency(p.Currency); !currency.Fits(p.Amount) {
		return problem.Invalid("amount", "unsupported_amount", "%s refunds only in steps of %s", link.Spec.Title, money.New(currency.Step, p.Currency))
	}
	a := f.Attempt(p.Source)
	if len(f.ItemsOf(a)) == 0 {
		return nil
	}
	if left := f.itemsLeft(a); len(items) == 0 && sumItems(left) == p.Amount {
		items = left
	}
	switch sum := sumItems(items); {
	case sum == p.Amount:
		p.Items = items
	case len(items) > 0:
		return problem.Invalid("items", "items_mismatch", "sum to %d, but the refund is %d", sum, p.Amount)
	case link.Spec.Refunds.Itemised:
		return problem.Invalid("items", "items_required", "%s refunds part of an itemised order only by items: name those that sum to the amount", link.Spec.Title)
	}
	return nil
}

func sumItems(items []provider.Item) (sum int64) {
	for _, item := range items {
		sum += item.UnitPrice * item.Quantity
	}
	return sum
}

// itemsLeft lists what has not been given back of the items that an attempt paid for.
func (f *file) itemsLeft(a *payment.Attempt) []provider.Item {
	left := slices.Clone(f.ItemsOf(a))
	for _, p := range f.parts() {
		for _, returned := range p.Items {
			if i := indexOfItem(left, returned.ID); i >= 0 && p.Source == a.Reference && p.Status.Reserves() {
				left[i].Quantity -= returned.Quantity
			}
		}
	}
	return slices.DeleteFunc(left, func(item provider.Item) bool { return item.Quantity <= 0 })
}

func indexOfItem(items []provider.Item, itemID int) int {
	return slices.IndexFunc(items, func(item provider.Item) bool { return item.ID == itemID })
}

// pickItems looks up the items that a request names, among those that are left.
func (f *file) pickItems(asked []ItemRequest) ([]provider.Item, error) {
	left := f.Items
	for _, a := range f.Attempts {
		if a.Status == payment.AttemptSucceeded && !a.Excess && len(f.ItemsOf(a)) > 0 {
			left = f.itemsLeft(a)
		}
	}
	var picked []provider.Item
	for i, req := range asked {
		field, at := fmt.Sprintf("items[%d]", i), indexOfItem(left, req.ID)
		switch {
		case indexOfItem(picked, req.ID) >= 0:
			return nil, problem.Invalid(field, "repeated_item", "item %d is named twice", req.ID)
		case at < 0:
			return nil, problem.Invalid(field, "unknown_item", "the payment has no item %d left to refund", req.ID)
		case req.Quantity > left[at].Quantity:
			return nil, problem.Invalid(field, "too_many_items", "only %d of item %d are left to refund", left[at].Quantity, req.ID)
		}
		item := left[at]
		item.Quantity = req.Quantity
		picked = append(picked, item)
	}
	return picked, nil
}
