package reconcile

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// payoutGrace is how many days past its cycle a payout may be, for weekends and holidays, before it is late.
const payoutGrace = 3

// settler is the settlement reconciliation of a channel. It works from the totals of all its days each time,
// so the result does not depend on the order in which statements, payouts and receipts came.
type settler struct {
	link        channel.Link
	today       civil.Date
	coverage    Coverage
	batches     []*batch
	settlements []Settlement

	held map[*Settlement][]*batch
	seen []Finding
	want postings
}

// settleNow settles a channel after a decision, in the caller's transaction.
func (s *Service) settleNow(ctx context.Context, channelName string) error {
	link, err := s.Channels.Open(ctx, channelName)
	if err != nil {
		return err
	}
	return check{Service: s, channel: link.Name, id: id.New("chk"), tally: new(Tally)}.settle(ctx, link)
}

func (c check) settle(ctx context.Context, link channel.Link) error {
	return c.inBooks(ctx, c.channel, func(ctx context.Context) error {
		s, err := c.loadSettler(ctx, link)
		if err != nil {
			return err
		}
		before := slices.Clone(s.settlements)
		s.work()
		if err := c.record(ctx, s.seen); err != nil {
			return err
		}
		if err := c.clearUnseen(ctx, settlementSubjects); err != nil {
			return err
		}
		if err := c.grade(ctx, s); err != nil {
			return err
		}
		var changed []Settlement
		for i, st := range s.settlements {
			if !reflect.DeepEqual(st, before[i]) {
				changed = append(changed, st)
			}
		}
		if err := c.Store.SaveSettlements(ctx, changed); err != nil {
			return err
		}
		return c.book(ctx, s)
	})
}

func (c check) loadSettler(ctx context.Context, link channel.Link) (s *settler, err error) {
	s = &settler{link: link, today: c.today(link)}
	if s.settlements, err = c.Store.Settlements(ctx, c.channel); err != nil {
		return nil, err
	}
	if s.coverage, err = c.Store.Coverage(ctx, c.channel); err != nil {
		return nil, err
	}
	totals, err := c.Store.Totals(ctx, c.channel)
	if err != nil {
		return nil, err
	}
	open, err := c.Store.OpenTrades(ctx, c.channel)
	s.batches = batchesOf(totals, open)
	return s, err
}

// work assigns batches to payouts, and gathers the findings and bookings that follow. It makes no call.
func (s *settler) work() {
	s.held, s.want = map[*Settlement][]*batch{}, postings{}
	named := map[string][]*batch{}
	for _, b := range s.batches {
		named[b.payoutID] = append(named[b.payoutID], b)
		s.want.addBatch(b)
	}
	// What is certain goes first, so that a payout which differs cannot take the days of one that is exact.
	for _, choose := range []func(*Settlement) []*batch{
		func(st *Settlement) []*batch {
			if st.PayoutID == "" {
				return nil
			}
			return named[st.PayoutID]
		},
		func(st *Settlement) []*batch { return s.asBefore(st, named[""]) },
		func(st *Settlement) []*batch { return exactRun(st.Money(), s.free(st, named[""], true), s.link.Fee) },
		func(st *Settlement) []*batch {
			if s.waiting(st) {
				return nil
			}
			return nearestRun(st.Money(), s.free(st, named[""], false), s.link.Fee)
		},
	} {
		for i := range s.settlements {
			if st := &s.settlements[i]; s.held[st] == nil {
				s.held[st] = choose(st)
				for _, b := range s.held[st] {
					b.taken = st
				}
			}
		}
	}
	for i := range s.settlements {
		s.judge(&s.settlements[i])
	}
	s.findUnpaid()
}

// asBefore keeps the days that the cycle gave a payout, while they still explain it exactly.
func (s *settler) asBefore(st *Settlement, unnamed []*batch) (kept []*batch) {
	for _, b := range unnamed {
		if st.ByCycle && b.currency == st.Currency && slices.Contains(st.Days, b.day) && (b.taken == nil || b.taken.PayoutStatus == provider.PayoutFailed) {
			kept = append(kept, b)
		}
	}
	if kept == nil || explain(st.Money(), kept, s.link.Fee).Difference != 0 {
		return nil
	}
	return kept
}

// lastDay is the newest day that the cycle lets a payout settle.
func (s *settler) lastDay(st *Settlement) civil.Date {
	return min(st.Day, st.ArrivesOn.AddDays(-s.link.SettlementDays))
}

func (s *settler) free(st *Settlement, unnamed []*batch, withFailed bool) (free []*batch) {
	last := s.lastDay(st)
	for _, b := range unnamed {
		if b.currency == st.Currency && b.day <= last && (b.taken == nil || (withFailed && b.taken.PayoutStatus == provider.PayoutFailed)) {
			free = append(free, b)
		}
	}
	return free[max(len(free)-maxCycleDays, 0):]
}

// waiting reports whether what would explain a payout may still come: the provider's list of its rows, or its day's statement.
func (s *settler) waiting(st *Settlement) bool {
	_, lists := s.link.Gateway.(provider.PayoutLister)
	young := s.today.DaysSince(st.ArrivesOn) <= payoutGrace
	return young && ((lists && !st.Itemised && st.PayoutID != "") || !s.coverage.Covers(Day(s.lastDay(st))))
}

func (s *settler) judge(st *Settlement) {
	held := s.held[st]
	st.Explanation, st.Status = s.equation(st, held), SettlementClean
	if st.ByCycle = held != nil && held[0].payoutID == ""; held != nil {
		st.DaysLate = max(st.ArrivesOn.DaysSince(slices.Max(st.Days))-s.link.SettlementDays, 0)
	}
	switch {
	case st.PayoutStatus == provider.PayoutFailed:
		st.Status = SettlementFailed
		if !s.paidAgain(st) {
			s.note(st, Finding{Kind: PayoutFailed, Expected: st.Money()}, "the payout of %s failed, and the money is back with the provider", st.Money())
		}
		return
	case st.PayoutStatus == provider.PayoutPending && st.Receipt == nil:
		if st.Status = SettlementPending; s.today.DaysSince(st.ArrivesOn) > payoutGrace {
			s.note(st, Finding{Kind: PayoutLate, Expected: st.Money()}, "the payout of %s was due on %s, and the provider has not paid it", st.Money(), st.ArrivesOn)
		}
		return
	case held == nil && s.waiting(st):
		st.Status = SettlementPending
	case st.Difference != 0:
		expected := money.New(st.Amount-st.Difference, st.Currency)
		s.note(st, Finding{Kind: PayoutDiffers, Expected: expected, Actual: st.Money(), Gaps: []money.Money{money.New(st.Difference, st.Currency)}},
			"the payout is %s, and its rows come to %s", st.Money(), expected)
	}
	s.want.add(st.ID, ledger.KindPaidOut, st.Money())
	s.judgeReceipt(st)
}

// equation also books what only the payout can tell: fees that no row shows, and an exchange of the whole sum.
func (s *settler) equation(st *Settlement, held []*batch) Explanation {
	paid := st.PayoutStatus == provider.PayoutPaid || (st.PayoutStatus == provider.PayoutPending && st.Receipt != nil)
	own := slices.DeleteFunc(slices.Clone(held), func(b *batch) bool { return b.currency != st.Currency })
	if len(own) == 0 && held != nil && !slices.ContainsFunc(held, func(b *batch) bool { return b.currency != held[0].currency }) {
		net := money.New(0, held[0].currency)
		for _, b := range held {
			net.Amount += b.net()
		}
		if paid {
			s.want.exchange(st.ID, net, st.Money())
		}
		return explain(net, held, s.link.Fee).exchanged(net, st.Money())
	}
	e := explain(st.Money(), own, s.link.Fee)
	if paid && e.FeesImplied {
		s.want.add(st.ID, ledger.KindFee, money.New(e.Fees, st.Currency))
	}
	return e
}

// paidAgain reports whether a later payout has paid what a failed one held.
func (s *settler) paidAgain(failed *Settlement) bool {
	held := s.held[failed]
	if held != nil && !slices.ContainsFunc(held, func(b *batch) bool { return b.taken.PayoutStatus != provider.PayoutPaid }) {
		return true
	}
	return slices.ContainsFunc(s.batches, func(b *batch) bool {
		return b.taken != nil && b.taken.PayoutStatus == provider.PayoutPaid && b.day >= failed.Day &&
			slices.ContainsFunc(b.totals, func(t Total) bool { return t.Kind == provider.RowPayout && t.Amount == failed.Amount })
	})
}

func (s *settler) judgeReceipt(st *Settlement) {
	r := st.Receipt
	switch {
	case r == nil:
		// Only where finance keeps receipts is a missing one news.
		kept := slices.ContainsFunc(s.settlements, func(other Settlement) bool { return other.Receipt != nil && other.Day < st.Day })
		if kept && st.Amount > 0 && s.today.DaysSince(st.ArrivesOn) > payoutGrace {
			s.note(st, Finding{Kind: PayoutLate, Expected: st.Money()}, "the provider paid %s for %s, and no bank receipt is entered", st.Money(), st.ArrivesOn)
		}
	case r.Currency != st.Currency:
		s.want.add(st.ID, ledger.KindBankExchanged, negated(st.Money()))
		s.want.add(st.ID, ledger.KindBankExchanged, r.Money())
		st.Conversions = append(st.Conversions, Conversion{From: st.Money(), To: r.Money(), Rate: rate(st.Money(), r.Money())})
	case r.Amount != st.Amount:
		s.want.add(st.ID, ledger.KindBankDifference, money.New(r.Amount-st.Amount, st.Currency))
		s.note(st, Finding{Kind: BankDiffers, Expected: st.Money(), Actual: r.Money()}, "the provider paid %s, and the bank received %s", st.Money(), r.Money())
	}
}

func (s *settler) note(st *Settlement, f Finding, format string, args ...any) {
	f.Subject, f.Status, f.Day, f.SettlementID, f.ProviderID = AboutSettlement, Open, st.Day, st.ID, st.PayoutID
	f.Key, f.Message = fmt.Sprint(st.ID, " ", f.Expected, " ", f.Actual), fmt.Sprintf(format, args...)
	s.seen = append(s.seen, f)
}

// findUnpaid reports the money that is past its cycle and that no payout holds.
func (s *settler) findUnpaid() {
	for _, b := range s.batches {
		due, owed := b.day.AddDays(s.link.SettlementDays), money.New(b.net(), b.currency)
		if b.taken == nil && owed.Amount > 0 && s.today.DaysSince(due) > payoutGrace {
			s.seen = append(s.seen, Finding{
				Kind: PayoutLate, Subject: AboutSettlement, Status: Open, Day: b.day, ProviderID: b.payoutID, Expected: owed, Gaps: []money.Money{negated(owed)},
				Key: fmt.Sprint(b.day, " ", b.payoutID, " ", owed), Message: fmt.Sprintf("%s of %s was due on %s, and no payout holds it", owed, b.day, due),
			})
		}
	}
}

// grade takes the clean status from a payout that has a finding of its own, or an open trade.
func (c check) grade(ctx context.Context, s *settler) error {
	keys := make([]string, len(s.seen))
	for i, f := range s.seen {
		keys[i] = f.Key
	}
	findings, err := c.Store.FindingsByKey(ctx, c.channel, keys)
	worst := map[string]FindingStatus{}
	for _, f := range findings {
		if worst[f.SettlementID] != Open {
			worst[f.SettlementID] = f.Status
		}
	}
	for i := range s.settlements {
		switch st := &s.settlements[i]; {
		case st.Status != SettlementClean:
		case st.OpenFindings > 0 || worst[st.ID] == Open:
			st.Status = SettlementOpen
		case worst[st.ID] == Resolved:
			st.Status = SettlementResolved
		}
	}
	return err
}
