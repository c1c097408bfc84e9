package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/provider"
)

const (
	// catchUpDays is how far back every missing day is asked for. An older day is asked for once, and only if the hub traded on it.
	catchUpDays = 31
	// maxFailures ends a fetch when the provider fails that many calls in a row.
	maxFailures = 3
)

// Plan is the scheduler's duty. It gives work to each channel that lacks a statement which should be ready,
// or has not been reconciled today. A channel that has never been used costs nothing.
func (s *Service) Plan(ctx context.Context) error {
	channels, err := s.Store.Channels(ctx)
	if err != nil {
		return err
	}
	started, err := s.Store.FirstUses(ctx)
	if err != nil || len(started) == 0 {
		return err
	}
	failure := s.planInward(ctx)
	for _, c := range channels {
		if first, used := started[c.Name]; used {
			failure = errors.Join(failure, s.planChannel(ctx, c.Name, first))
		}
	}
	return failure
}

func (s *Service) planChannel(ctx context.Context, name string, firstUse time.Time) error {
	link, err := s.Channels.Open(ctx, name)
	if err != nil {
		return err
	}
	due, err := s.dueDays(ctx, link, firstUse)
	if err != nil {
		return err
	}
	if stale, err := s.stale(ctx, link, firstUse); err != nil || (len(due) == 0 && !stale) {
		return err
	}
	return s.Store.Enqueue(ctx, job.Job{Kind: job.FetchStatements, Object: name, Lane: name})
}

// stale reports whether a channel is owed today's run, which notices late payouts and missing statements even when nothing came.
func (s *Service) stale(ctx context.Context, link channel.Link, firstUse time.Time) (bool, error) {
	last, err := s.Store.LastScheduledRun(ctx, link.Name)
	next := firstUse
	if last.ID != "" {
		next = last.CreatedAt.Add(-link.Spec.Statements.ReadyAfter)
	}
	return s.lastReady(link) >= civil.DateOf(next, link.Spec.Zone), err
}

// lastReady is the newest day whose statement should be ready.
func (s *Service) lastReady(link channel.Link) civil.Date {
	return civil.DateOf(s.Clock.Now().Add(-link.Spec.Statements.ReadyAfter), link.Spec.Zone).AddDays(-1)
}

// dueDays lists the days that the daily fetch should ask for, oldest first.
func (s *Service) dueDays(ctx context.Context, link channel.Link, firstUse time.Time) ([]civil.Date, error) {
	if _, ok := link.Gateway.(provider.StatementFetcher); !ok {
		return nil, nil
	}
	coverage, err := s.Store.Coverage(ctx, link.Name)
	if err != nil {
		return nil, err
	}
	feed, err := s.Store.Feed(ctx, link.Name)
	if err != nil {
		return nil, err
	}
	first, last := civil.DateOf(firstUse, link.Spec.Zone), s.lastReady(link)
	recent := Days{max(first, last.AddDays(1-catchUpDays)), last}
	due := eachDay(coverage.Gaps(recent))
	untried := Days{first, recent.From.AddDays(-1)}
	if feed.FetchedThrough != "" {
		untried.From = feed.FetchedThrough.AddDays(1)
	}
	if untried.Empty() {
		return due, nil
	}
	traded, err := s.Store.TradingDays(ctx, link.Name, untried, link.Spec.Zone)
	return append(slices.DeleteFunc(traded, func(day civil.Date) bool { return coverage.Covers(Day(day)) }), due...), err
}

func eachDay(spans []Days) (days []civil.Date) {
	for _, span := range spans {
		for day := span.From; day <= span.To; day = day.AddDays(1) {
			days = append(days, day)
		}
	}
	return days
}

// Fetch is a channel's daily job: it fetches what is due and has it reconciled. A day that is not ready
// is asked for again at the next Plan. The provider's failures use up the job's tries.
func (s *Service) Fetch(ctx context.Context, channelName string) error {
	link, err := s.Channels.Open(ctx, channelName)
	if err != nil {
		return err
	}
	started, err := s.Store.FirstUses(ctx)
	firstUse, used := started[link.Name]
	if !used {
		return err
	}
	due, err := s.dueDays(ctx, link, firstUse)
	if err != nil {
		return err
	}
	got := s.fetchDays(ctx, link, due)
	stale, err := s.stale(ctx, link, firstUse)
	if err != nil {
		return err
	}
	if stale || got.fresh {
		got.failure = cmp.Or(got.failure, s.fetchPayouts(ctx, link, slices.Min(append(due, s.today(link)))))
	}
	// The run takes every statement that has had none, so a crash between a fetch and this loses nothing.
	err = s.changeFeed(ctx, link.Name, func(ctx context.Context, f *Feed) error {
		f.FetchedThrough = max(f.FetchedThrough, got.tried)
		run := Run{ID: id.New("run"), Channel: link.Name, Trigger: BySchedule}
		if run.Days, err = s.Store.ClaimStatements(ctx, link.Name, run.ID); err != nil || (!stale && run.Empty()) {
			return err
		}
		_, err = s.enqueue(ctx, run)
		return err
	})
	return cmp.Or(err, got.failure)
}

// fetched is what came of asking for some days.
type fetched struct {
	tried   civil.Date // The last day that was asked for.
	fresh   bool       // A statement was new.
	failure error
}

func (s *Service) fetchDays(ctx context.Context, link channel.Link, days []civil.Date) (got fetched) {
	fetcher, ok := link.Gateway.(provider.StatementFetcher)
	for failures := 0; ok && len(days) > 0 && failures < maxFailures; days = days[1:] {
		day := days[0]
		st := Statement{Source: Fetched, Days: Day(day)}
		err := provider.ErrNotReady
		if day < s.today(link) {
			err = s.take(ctx, link, &st, func(emit func(provider.Row) error) error { return fetcher.FetchStatement(ctx, day, emit) }, nil)
		}
		switch {
		case errors.Is(err, provider.ErrNotReady):
		case err != nil:
			failures++
			got.failure = cmp.Or(got.failure, fmt.Errorf("fetch the statement of %s: %s", day, link.Explain(err)))
		default:
			failures, got.fresh = 0, got.fresh || !st.Repeat
		}
		if got.failure == nil {
			got.tried = day
		}
	}
	return got
}

// fetchPayouts fetches the payouts since a day, and what each settles. It looks further back, since a paid one can still fail.
func (s *Service) fetchPayouts(ctx context.Context, link channel.Link, from civil.Date) error {
	lister, ok := link.Gateway.(provider.PayoutLister)
	if !ok {
		return nil
	}
	known, err := s.Store.Settlements(ctx, link.Name)
	if err != nil {
		return err
	}
	payouts, err := lister.ListPayouts(ctx, from.AddDays(-catchUpDays).Start(link.Spec.Zone))
	if err != nil {
		return fmt.Errorf("list payouts: %s", link.Explain(err))
	}
	if err := s.inBooks(ctx, link.Name, func(ctx context.Context) error { return s.notePayouts(ctx, link, "", payouts) }); err != nil {
		return err
	}
	for _, p := range payouts {
		if slices.ContainsFunc(known, func(st Settlement) bool { return st.PayoutID == p.ID && st.Itemised }) {
			continue
		}
		read := func(emit func(provider.Row) error) error { return lister.PayoutRows(ctx, p.ID, emit) }
		err := s.take(ctx, link, &Statement{Source: OfPayout, Name: p.ID}, read, nil)
		if err == nil {
			err = s.Store.MarkItemised(ctx, link.Name, p.ID)
		}
		if err != nil && !errors.Is(err, provider.ErrNotReady) {
			return fmt.Errorf("fetch the rows of payout %s: %s", p.ID, link.Explain(err))
		}
	}
	return nil
}
