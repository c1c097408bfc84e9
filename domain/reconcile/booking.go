package reconcile

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Booking is the sum that reconciliation has put in the ledger for one purpose. When that sum should be
// another, only the change is posted, so a rerun books nothing and a correction reverses itself.
type Booking struct {
	Channel  string         `bun:",pk"`
	Scope    string         `bun:",pk"` // A day, a settlement or a finding.
	Kind     ledger.Kind    `bun:",pk"`
	Currency money.Currency `bun:",pk"`
	Amount   int64
	Version  int64
}

type purpose struct {
	scope    string
	kind     ledger.Kind
	currency money.Currency
}

// postings are the sums that should be booked.
type postings map[purpose]int64

func (p postings) add(scope string, kind ledger.Kind, m money.Money) {
	p[purpose{scope, kind, m.Currency}] += m.Amount
}

func (p postings) exchange(scope string, from, to money.Money) {
	p.add(scope, ledger.KindExchanged, negated(from))
	p.add(scope, ledger.KindExchanged, to)
}

// addBatch books what statements tell and the hub could not know: fees, adjustments and exchange.
func (p postings) addBatch(b *batch) {
	for _, t := range b.totals {
		day, sign := string(t.Day), direction(t.Kind)
		p.add(day, ledger.KindFee, money.New(t.Fee, t.SettledCurrency))
		switch {
		case t.Kind == provider.RowAdjustment:
			p.add(day, ledger.KindAdjusted, money.New(t.SettledAmount, t.SettledCurrency))
		case t.Currency != t.SettledCurrency:
			p.exchange(day, money.New(sign*t.Amount, t.Currency), money.New(sign*t.SettledAmount, t.SettledCurrency))
		}
	}
}

// accounts are the sides of a positive sum.
func accounts(kind ledger.Kind, channel string) (debit, credit ledger.Account) {
	clearing := ledger.Clearing(channel)
	switch kind {
	case ledger.KindFee:
		return ledger.Fees, clearing
	case ledger.KindAdjusted:
		return clearing, ledger.Adjustments
	case ledger.KindExchanged:
		return clearing, ledger.Exchange
	case ledger.KindPaidOut:
		return ledger.Bank, clearing
	case ledger.KindBankExchanged:
		return ledger.Bank, ledger.Exchange
	case ledger.KindBankDifference:
		return ledger.Bank, ledger.Differences
	default:
		return clearing, ledger.Differences
	}
}

func (c check) book(ctx context.Context, s *settler) error {
	// A dispute books its own fee when it ends. Once a statement lists the dispute, the statement's fee stands instead.
	twice, err := c.Store.ListedDisputeFees(ctx, c.channel)
	if err != nil {
		return err
	}
	for _, fee := range twice {
		s.want.add("disputes", ledger.KindFee, negated(fee))
	}
	booked, err := c.Store.Bookings(ctx, c.channel, "")
	if err != nil {
		return err
	}
	return c.rebook(ctx, c.channel, booked, s.want)
}

// rebook posts the changes that turn what is booked into what is wanted.
func (s *Service) rebook(ctx context.Context, channel string, booked []Booking, want postings) error {
	standing := map[purpose]Booking{}
	for _, b := range booked {
		p := purpose{b.Scope, b.Kind, b.Currency}
		standing[p] = b
		want[p] += 0
	}
	var entries []ledger.Entry
	var changed []Booking
	for _, p := range slices.SortedFunc(maps.Keys(want), func(a, b purpose) int {
		return cmp.Or(cmp.Compare(a.scope, b.scope), cmp.Compare(a.kind, b.kind), cmp.Compare(a.currency, b.currency))
	}) {
		was := standing[p]
		if want[p] == was.Amount {
			continue
		}
		debit, credit := accounts(p.kind, channel)
		entry := ledger.Entry{At: s.Clock.Now(), Kind: p.kind, Source: fmt.Sprintf("%s/%s/%s/%d", channel, p.scope, p.currency, was.Version+1)}
		entries = append(entries, entry.Between(debit, credit, money.New(want[p]-was.Amount, p.currency)))
		changed = append(changed, Booking{channel, p.scope, p.kind, p.currency, want[p], was.Version + 1})
	}
	return cmp.Or(s.Store.Post(ctx, entries...), s.Store.SaveBookings(ctx, changed))
}
