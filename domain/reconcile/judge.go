package reconcile

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

const (
	// midnight is how far apart the hub's time for a trade and the provider's may be.
	midnight = 15 * time.Minute
	// refundPatience is how long a refund that the provider has deducted may wait for its result.
	refundPatience = 14 * 24 * time.Hour
)

// judge holds the rules of a match. It makes no call.
type judge struct {
	zone     *time.Location
	fee      channel.Fee
	coverage Coverage
	now      time.Time
}

// daysOf are the days on whose statements a provider may list a trade.
func (j judge) daysOf(t Trade) Days {
	from := t.Began
	if early := t.Ended.Add(-midnight); t.Subject == AboutPayment && early.After(from) {
		from = early
	}
	return Days{civil.DateOf(from, j.zone), civil.DateOf(t.Ended.Add(midnight), j.zone)}
}

func signed(kind provider.RowKind, m money.Money) money.Money {
	return money.New(direction(kind)*m.Amount, m.Currency)
}

func negated(m money.Money) money.Money { return money.New(-m.Amount, m.Currency) }

func (p pair) finding(kind FindingKind, format string, args ...any) *Finding {
	f := &Finding{
		Kind: kind, Subject: subjectOf(p.Kind), Status: Open, Day: p.Day, Message: fmt.Sprintf(format, args...),
		Reference: p.Reference, ProviderID: p.ProviderID, Actual: p.Money(), Key: p.Key, LineKey: p.Key,
	}
	if t := cmp.Or(p.trade, p.attempt); t != nil {
		f.AppID, f.PaymentID = t.AppID, t.PaymentID
	}
	if p.trade != nil {
		f.Reference, f.Expected = cmp.Or(p.trade.Reference, p.Reference), p.trade.Amount
	}
	return f
}

// line tells how a line differs from the hub's books, or returns nil when they agree.
func (j judge) line(p pair) *Finding {
	t, listed := p.trade, signed(p.Kind, p.Money())
	if t == nil {
		f := p.finding(OnlyAtProvider, "the statement lists a %s of %s that the hub does not know", strings.ReplaceAll(string(p.Kind), "_", " "), p.Money())
		f.Gaps = []money.Money{listed}
		return f
	}
	if f := j.status(p); f != nil {
		f.Gaps = []money.Money{listed}
		return f
	}
	var f *Finding
	switch {
	case t.Amount.Currency != p.Currency && t.Subject == AboutDispute: // A dispute may be in the card's currency.
	case t.Amount.Currency != p.Currency:
		f = p.finding(CurrencyDiffers, "the hub has %s, and the statement %s", t.Amount, p.Money())
		f.Gaps = []money.Money{listed, negated(signed(p.Kind, t.Amount))}
	case t.Amount.Amount != p.Amount:
		f = p.finding(AmountDiffers, "the hub has %s, and the statement %s", t.Amount, p.Money())
		f.Gaps = []money.Money{signed(p.Kind, money.New(p.Amount-t.Amount.Amount, p.Currency))}
	case t.Asked.Currency != "":
		f = p.finding(AmountDiffers, "the hub asked for %s, and the provider took %s; the attempt waits for review", t.Asked, p.Money())
		if f.Expected = t.Asked; t.Asked.Currency != p.Currency {
			f.Kind = CurrencyDiffers
		}
	}
	return f
}

func (j judge) status(p pair) *Finding {
	t := p.trade
	reversal := p.Kind == provider.RowRefundReversal || p.Kind == provider.RowDisputeReversal
	switch {
	case reversal && !t.moved() && !t.is(refund.Processing), !reversal && t.moved(), p.Kind == provider.RowDispute:
		return nil
	case p.Kind == provider.RowRefund && t.Reversed && !t.is(refund.Processing):
		return nil
	case reversal:
		return p.finding(StatusDiffers, "the statement gives the %s's %s back to the merchant, and the hub has it as %s", t.Subject, p.Money(), t.Status)
	}
	f := p.finding(StatusDiffers, "the statement lists the %s as done, and the hub has it as %s", t.Subject, t.Status)
	// A provider deducts a refund when it accepts it. The result, or the row that reverses it, comes later.
	waiting := t.is(refund.Processing) && j.now.Sub(p.Time) < refundPatience
	if p.Kind == provider.RowRefund && (waiting || (t.is(refund.Failed) && !j.coverage.Covers(j.daysOf(*t)))) {
		f.Status = CarriedOver
	}
	return f
}

// contractFee is what the contract allows for a line, in the currency of its fee.
func contractFee(fee channel.Fee, l Line) int64 {
	var due int64
	switch {
	case l.Kind == provider.RowPayment:
		due = fee.On(l.Amount)
	case fee.Returned && subjectOf(l.Kind) == AboutRefund:
		due = direction(l.Kind) * money.RoundedShare(l.Amount, fee.BasisPoints, 10_000)
	}
	if l.Converted != nil {
		return money.RoundedShare(due, l.Converted.Amount, l.Amount)
	}
	return due
}

// fees compares a line's fee with the contract. Providers round in their own ways, so one minor unit may differ.
// A line without a fee comes from a report that shows none.
func (j judge) fees(p pair) *Finding {
	if j.fee == (channel.Fee{}) || p.Fee == 0 || subjectOf(p.Kind) == AboutDispute {
		return nil
	}
	due, tolerance := contractFee(j.fee, p.Line), int64(1)
	if p.Converted != nil {
		tolerance += money.Share(1, p.Converted.Amount, p.Amount) + 1
	}
	if max(p.Fee-due, due-p.Fee) <= tolerance {
		return nil
	}
	expected, actual := money.New(due, p.Settled().Currency), money.New(p.Fee, p.Settled().Currency)
	f := p.finding(FeeDiffers, "the fee on %s is %s, and the contract gives %s", p.Money(), actual, expected)
	f.Expected, f.Actual, f.Key = expected, actual, f.Key+" "+actual.String()
	return f
}

// listing tells what is wrong with a trade that the statements do not list exactly once,
// or returns nil while no statement that could list it has come.
func (j judge) listing(l Listing) *Finding {
	kind := provider.RowPayment
	if l.Subject == AboutRefund {
		kind = provider.RowRefund
	}
	days := j.daysOf(l.Trade)
	f := &Finding{
		Subject: l.Subject, Status: Open, Day: civil.DateOf(l.Ended, j.zone), Reference: l.Reference, ProviderID: l.ProviderID,
		AppID: l.AppID, PaymentID: l.PaymentID, Expected: l.Amount, Key: l.Reference,
	}
	if l.Listed > 1 {
		f.Kind, f.Message = ListedTwice, fmt.Sprintf("the statements list the %s %d times; the money may have moved more than once", l.Subject, l.Listed)
		f.Key, f.Gaps = fmt.Sprint(f.Key, " ", l.Listed), []money.Money{signed(kind, money.New(l.Amount.Amount*int64(l.Listed-1), l.Amount.Currency))}
		return f
	}
	f.Kind, f.Message = OnlyInHub, fmt.Sprintf("the hub has a %s of %s that no statement lists", l.Subject, l.Amount)
	f.Gaps = []money.Money{negated(signed(kind, l.Amount))}
	if l.Unfinished != "" {
		f.Kind, f.Message = StatusDiffers, fmt.Sprintf("the hub has the %s as done, and the statement as %s", l.Subject, l.Unfinished)
	}
	switch {
	case !j.coverage.Covers(Day(f.Day)):
		return nil
	case !j.coverage.Covers(days):
		f.Status, f.Message = CarriedOver, fmt.Sprintf("the %s of %s is not listed yet; it may be on another statement of %s", l.Subject, l.Amount, days)
	}
	return f
}
