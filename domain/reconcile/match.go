package reconcile

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"payhub/domain/channel"
	"payhub/domain/civil"
)

// statementPatience is how many days a statement may be overdue before finance is told.
const statementPatience = 3

// matcher is the trade reconciliation of one run.
type matcher struct {
	check
	judge
	link channel.Link
	run  *Run

	silences  int // Calls in a row that the provider did not answer.
	inquiries int
}

// match looks at the days from the statements' side and from the hub's, then again at every earlier finding that stands.
func (m *matcher) match(ctx context.Context, days Days) error {
	if !days.Empty() {
		if err := m.matchDays(ctx, days); err != nil {
			return err
		}
	}
	if err := m.findMissingStatements(ctx); err != nil {
		return err
	}
	if err := m.eachUnseen(ctx, tradeSubjects, func(standing []Finding) error { return m.revisit(ctx, standing) }); err != nil {
		return err
	}
	return m.clearUnseen(ctx, tradeSubjects)
}

// matchDays reads lines and scans the hub's side while it judges, so that a large day uses both Postgres and the hub.
// The scan only names suspects, because healing may yet change them.
func (m *matcher) matchDays(ctx context.Context, days Days) error {
	group, ctx := errgroup.WithContext(ctx)
	batches, suspects := make(chan []Line, 1), make(chan []string, 8)
	group.Go(func() error {
		defer close(batches)
		return m.readLines(ctx, days, batches)
	})
	group.Go(func() error {
		defer close(suspects)
		return m.findSuspects(ctx, days, suspects)
	})
	group.Go(func() error {
		for lines := range batches {
			differing, err := m.matchLines(ctx, lines)
			if err != nil {
				return err
			}
			m.run.Checked, m.run.Matched = m.run.Checked+int64(len(lines)), m.run.Matched+int64(len(lines)-differing)
			if err := m.Store.SaveRun(ctx, *m.run); err != nil {
				return err
			}
		}
		for references := range suspects {
			if err := m.matchTrades(ctx, references); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}

func send[T any](ctx context.Context, to chan<- T, value T) error {
	select {
	case to <- value:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *matcher) readLines(ctx context.Context, days Days, to chan<- []Line) error {
	for after := (Line{}); ; {
		lines, err := m.Store.LinesAfter(ctx, m.channel, days, after, batchSize)
		if err != nil || len(lines) == 0 {
			return err
		}
		after = lines[len(lines)-1]
		if err := send(ctx, to, lines); err != nil {
			return err
		}
	}
}

func (m *matcher) findSuspects(ctx context.Context, days Days, to chan<- []string) error {
	from, until := days.Times(m.zone)
	var references []string
	err := m.Store.EachMislisted(ctx, Trades{Channel: m.channel, From: from, Until: until}, batchSize, func(listings []Listing) (err error) {
		for _, l := range listings {
			if m.listing(l) != nil {
				references = append(references, l.Reference)
			}
		}
		if len(references) >= batchSize {
			err, references = send(ctx, to, references), nil
		}
		return err
	})
	if err != nil {
		return err
	}
	return send(ctx, to, references)
}

// matchLines judges each line, after healing what it can, and returns how many still differ.
func (m *matcher) matchLines(ctx context.Context, lines []Line) (differing int, err error) {
	pairs, err := m.pairUp(ctx, m.channel, lines)
	if err != nil {
		return 0, err
	}
	var seen []Finding
	var strays []string
	for _, p := range pairs {
		f := m.line(p)
		if f != nil && p.healable(f.Kind) {
			if p, f, err = m.heal(ctx, p, *f); err != nil {
				return 0, err
			}
		}
		var fee *Finding
		if f == nil || (f.Kind != AmountDiffers && f.Kind != CurrencyDiffers) { // A fee cannot be judged on an amount that is in doubt.
			fee = m.fees(p)
		}
		if (f != nil && f.Status != Healed) || fee != nil {
			differing++
		}
		for _, f := range [...]*Finding{f, fee} {
			if f != nil {
				seen = append(seen, *f)
			}
		}
		// A second row for an old trade would not be seen from the hub's side of these days.
		if p.trade != nil && p.trade.Subject != AboutDispute && p.trade.Ended.Before(p.Time) && civil.DateOf(p.trade.Ended, m.zone) != p.Day {
			strays = append(strays, p.trade.Reference)
		}
	}
	if err := m.record(ctx, seen); err != nil {
		return differing, err
	}
	return differing, m.matchTrades(ctx, strays)
}

func (m *matcher) matchTrades(ctx context.Context, references []string) error {
	if len(references) == 0 {
		return nil
	}
	return m.Store.EachMislisted(ctx, Trades{Channel: m.channel, References: references}, batchSize, func(listings []Listing) error {
		var seen []Finding
		for _, l := range listings {
			f := m.listing(l)
			if f == nil {
				continue
			}
			if f.Status == Open && f.Kind != ListedTwice {
				gone, err := m.inquire(ctx, l.Trade, f)
				if err != nil {
					return err
				}
				if gone {
					f.Status, f.Gaps = Healed, nil
				}
			}
			seen = append(seen, *f)
		}
		return m.record(ctx, seen)
	})
}

func (m *matcher) revisit(ctx context.Context, standing []Finding) error {
	var keys, references []string
	for _, f := range standing {
		if keys = names(keys, f.LineKey); f.LineKey == "" {
			references = names(references, f.Reference)
		}
	}
	lines, err := m.Store.LinesByKey(ctx, m.channel, keys)
	if err != nil {
		return err
	}
	if _, err := m.matchLines(ctx, lines); err != nil {
		return err
	}
	return m.matchTrades(ctx, references)
}

// findMissingStatements reports each span of days on which the hub traded and for which no statement has come.
func (m *matcher) findMissingStatements(ctx context.Context) error {
	started, err := m.Store.FirstUses(ctx)
	firstUse, used := started[m.channel]
	if !used {
		return err
	}
	var seen []Finding
	for _, gap := range m.coverage.Gaps(Days{civil.DateOf(firstUse, m.zone), m.lastReady(m.link).AddDays(-statementPatience)}) {
		traded, err := m.Store.TradingDays(ctx, m.channel, gap, m.zone)
		if err != nil {
			return err
		}
		// One finding for each month, so that resolving one does not silence those to come.
		for len(traded) > 0 {
			n := 1
			for n < len(traded) && traded[n][:len("2006-01")] == traded[0][:len("2006-01")] {
				n++
			}
			seen = append(seen, Finding{
				Kind: StatementMissing, Subject: AboutStatement, Status: Open, Day: traded[0], Key: string(traded[0]),
				Message: fmt.Sprintf("the hub has trades and no statement for %s", Days{traded[0], traded[n-1]}),
			})
			traded = traded[n:]
		}
	}
	return m.record(ctx, seen)
}
