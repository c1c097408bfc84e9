package reconcile

import (
	"cmp"
	"math/big"
	"slices"
	"strings"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// batch is the lines that a payout takes together: those of one day that settle in one currency and name the same payout, or none.
type batch struct {
	batchKey
	totals []Total
	open   int64 // Its open trades.
	// taken is the settlement that holds it. A failed one gives way to a payout that pays the batch again.
	taken *Settlement
}

type batchKey struct {
	day      civil.Date
	payoutID string
	currency money.Currency
}

func batchesOf(totals []Total, open []OpenTrades) []*batch {
	var batches []*batch
	byKey := map[batchKey]*batch{}
	for _, t := range totals {
		key := batchKey{t.Day, t.PayoutID, t.SettledCurrency}
		if byKey[key] == nil {
			byKey[key] = &batch{batchKey: key}
			batches = append(batches, byKey[key])
		}
		byKey[key].totals = append(byKey[key].totals, t)
	}
	for _, o := range open {
		if b := byKey[batchKey{o.Day, o.PayoutID, o.Currency}]; b != nil {
			b.open += o.Count
		}
	}
	return batches
}

// net is what the batch adds to the provider's balance, by its lines.
func (b *batch) net() (net int64) {
	for _, t := range b.totals {
		net += direction(t.Kind)*t.SettledAmount - t.Fee
	}
	return net
}

// sum is the right side of a payout's equation, built up a batch at a time.
type sum struct {
	Explanation
	net, trades int64
}

func (s *sum) take(b *batch, fee channel.Fee) {
	s.OpenFindings, s.net = s.OpenFindings+b.open, s.net+b.net()
	for _, t := range b.totals {
		if s.add(t, fee); subjectOf(t.Kind) != "" {
			s.trades += t.Rows
		}
	}
}

// against completes the equation with a payout's amount.
func (s *sum) against(amount int64) Explanation {
	e := s.Explanation
	if e.Difference = amount - s.net; e.Fees == 0 && e.Difference < 0 && e.ContractFees > 0 {
		// Each trade's fee is rounded by itself, so their sum may stray by a minor unit apiece.
		if e.FeesImplied, e.Fees = true, e.ContractFees; abs(e.Difference+e.ContractFees) <= s.trades {
			e.Fees = -e.Difference
		}
		e.Difference += e.Fees
	}
	return e
}

// explain works out a payout's equation from the batches that it settles, which are in the order of days.
func explain(payout money.Money, batches []*batch, fee channel.Fee) Explanation {
	var s sum
	for _, b := range batches {
		s.take(b, fee)
		s.Days = append(s.Days, b.day)
	}
	e := s.against(payout.Amount)
	e.Days = slices.Compact(e.Days)
	for i, c := range e.Conversions {
		e.Conversions[i].Rate = cmp.Or(c.Rate, rate(c.From, c.To))
	}
	return e
}

func (e *Explanation) add(t Total, fee channel.Fee) {
	amount := direction(t.Kind) * t.SettledAmount
	e.Rows, e.Fees = e.Rows+t.Rows, e.Fees+t.Fee
	switch subject := subjectOf(t.Kind); {
	case subject == AboutPayment:
		e.Payments += amount
		e.ContractFees += money.RoundedShare(amount, fee.BasisPoints, 10_000) + money.RoundedShare(fee.Fixed*t.Rows, t.SettledAmount, t.Amount)
	case subject == AboutRefund:
		if e.Refunds -= amount; fee.Returned {
			e.ContractFees += money.RoundedShare(amount, fee.BasisPoints, 10_000)
		}
	case subject == AboutDispute:
		e.Disputes -= amount
	case t.Kind == provider.RowPayout:
		e.Returned += amount
	default:
		e.Adjustments += amount
	}
	if t.Currency == t.SettledCurrency {
		return
	}
	i := slices.IndexFunc(e.Conversions, func(c Conversion) bool { return c.From.Currency == t.Currency })
	if i < 0 {
		i, e.Conversions = len(e.Conversions), append(e.Conversions, Conversion{From: money.New(0, t.Currency), To: money.New(0, t.SettledCurrency), Rate: t.Rate})
	}
	c := &e.Conversions[i]
	if c.From.Amount, c.To.Amount = c.From.Amount+direction(t.Kind)*t.Amount, c.To.Amount+amount; c.Rate != t.Rate {
		c.Rate = ""
	}
}

// exchanged restates the equation for a payout in another currency than its rows, at the rate that its amount implies.
// Rounding goes to the payments, so that the equation holds.
func (e Explanation) exchanged(net, payout money.Money) Explanation {
	for _, part := range []*int64{&e.Refunds, &e.Disputes, &e.Adjustments, &e.Returned, &e.Fees, &e.ContractFees} {
		*part = money.RoundedShare(*part, payout.Amount, net.Amount)
	}
	e.Payments = payout.Amount + e.Fees + e.Refunds + e.Disputes - e.Adjustments - e.Returned
	e.Conversions = append(e.Conversions, Conversion{From: net, To: payout, Rate: rate(net, payout)})
	return e
}

// rate is the major units of to that one of from buys.
func rate(from, to money.Money) string {
	if from.Amount == 0 {
		return ""
	}
	numerator, _ := new(big.Rat).SetString(to.Decimal())
	denominator, _ := new(big.Rat).SetString(from.Decimal())
	return strings.TrimSuffix(strings.TrimRight(numerator.Quo(numerator, denominator).FloatString(8), "0"), ".")
}

func abs(n int64) int64 { return max(n, -n) }

// maxCycleDays bounds the unsettled days that one payout is tried against.
const maxCycleDays = 62

// exactRun finds adjoining free batches that explain a payout to the cent, as one day does or a weekend.
// It prefers the newest, which is the one that the cycle expects.
func exactRun(payout money.Money, free []*batch, fee channel.Fee) []*batch {
	for end := len(free); end > 0; end-- {
		var s sum
		for start := end - 1; start >= 0; start-- {
			if s.take(free[start], fee); s.against(payout.Amount).Difference == 0 {
				return free[start:end]
			}
		}
	}
	return nil
}

// nearestRun is for a payout that nothing explains exactly: of the runs that end at its own day, the one that comes nearest.
func nearestRun(payout money.Money, free []*batch, fee channel.Fee) (best []*batch) {
	var s sum
	var least int64
	for start := len(free) - 1; start >= 0; start-- {
		s.take(free[start], fee)
		if off := abs(s.against(payout.Amount).Difference); best == nil || off < least {
			best, least = free[start:], off
		}
	}
	return best
}
