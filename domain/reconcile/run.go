package reconcile

import (
	"cmp"
	"context"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/problem"
	"payhub/domain/text"
)

// RunStatus is how a run stands.
type RunStatus string

// The statuses. A failed run is tried again while its job has tries left.
const (
	Queued   RunStatus = "queued"
	Running  RunStatus = "running"
	Finished RunStatus = "finished"
	Failed   RunStatus = "failed"
)

// Trigger is what started a run.
type Trigger string

// The triggers.
const (
	BySchedule Trigger = "schedule"
	ByUpload   Trigger = "upload"
	ByRequest  Trigger = "request"
)

// Run is one reconciliation of a channel's days, or without a channel, the inward check of the whole hub.
type Run struct {
	ID      string `json:"id" bun:",pk"`
	Channel string `json:"channel,omitempty"`
	Days
	Refetch     bool      `json:"refetch,omitempty"`
	Trigger     Trigger   `json:"trigger" enum:"schedule,upload,request"`
	RequestedBy string    `json:"requested_by"`
	Status      RunStatus `json:"status" enum:"queued,running,finished,failed"`
	Stage       string    `json:"stage,omitempty" enum:"fetching,matching,settling" doc:"While it runs."`
	Checked     int64     `json:"checked" doc:"The statement rows looked at so far."`
	Matched     int64     `json:"matched" doc:"Those that agree with the hub, or need no match."`
	Tally
	OpenFindings int64     `json:"open_findings" doc:"All that waited for finance on the channel when the run ended."`
	Uncovered    []Days    `json:"days_without_statement,omitempty"`
	Error        string    `json:"error,omitempty"`
	CreatedAt    time.Time `json:"created_at"`
	FinishedAt   time.Time `json:"finished_at,omitzero" bun:",nullzero"`
}

// RunStore keeps runs.
type RunStore interface {
	Run(ctx context.Context, id string) (Run, error)
	// LastScheduledRun is empty when there is none.
	LastScheduledRun(ctx context.Context, channel string) (Run, error)
	// SaveRun fails with the code run_in_progress when it would make two of a channel's runs Running.
	// One whose job is dead or gone is marked Failed to make way.
	SaveRun(ctx context.Context, r Run) error
	OpenFindings(ctx context.Context) ([]OpenCount, error)
}

// OpenCount is how many findings of a kind wait for finance on a channel.
type OpenCount struct {
	Channel string
	Kind    FindingKind
	Count   int64
}

// Request asks for a run.
type Request struct {
	Channel string `json:"channel,omitempty" maxLength:"40" doc:"Without one, the hub checks inward: grants and webhooks."`
	Days
	Refetch bool `json:"refetch,omitempty" doc:"Fetch days again that already have a statement."`
}

// Start queues a run. Without days it is over the provider's yesterday.
func (s *Service) Start(ctx context.Context, in Request) (run Run, err error) {
	run = Run{Channel: in.Channel, Days: Between(in.From, in.To), Refetch: in.Refetch, Trigger: ByRequest}
	if err := run.Check(); err != nil {
		return run, err
	}
	today := civil.DateOf(s.Clock.Now(), time.UTC)
	if in.Channel != "" {
		link, err := s.open(ctx, in.Channel)
		if err != nil {
			return run, err
		}
		today = s.today(link)
	}
	if run.Empty() {
		run.Days = Day(today.AddDays(-1))
	}
	if run.From > today {
		return run, problem.Invalid("from", "invalid_days", "is in the future; it is %s at the provider", today)
	}
	run.To = min(run.To, today)
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if run, err = s.enqueue(ctx, run); err != nil {
			return err
		}
		return s.audit(ctx, run.ID, "reconciliation.requested", run.String())
	})
	return run, err
}

func (s *Service) enqueue(ctx context.Context, r Run) (Run, error) {
	r.ID, r.Status, r.RequestedBy, r.CreatedAt = cmp.Or(r.ID, id.New("run")), Queued, audit.OriginOf(ctx).Actor, s.Clock.Now()
	if err := s.Store.SaveRun(ctx, r); err != nil {
		return r, err
	}
	return r, s.Store.Enqueue(ctx, job.Job{Kind: job.Reconcile, Object: r.ID, Lane: cmp.Or(r.Channel, job.AnyChannel)})
}

// turnWait is how long a run waits behind another of its channel.
const turnWait = 500 * time.Millisecond

// Execute is a run's job. It may be repeated from the start at any point.
func (s *Service) Execute(ctx context.Context, runID string) error {
	r, err := s.Store.Run(ctx, runID)
	if err != nil || r.Status == Finished {
		return err
	}
	r.Status, r.Error, r.Checked, r.Matched = Running, "", 0, 0
	if err := s.Store.SaveRun(ctx, r); problem.HasCode(err, "run_in_progress") {
		return job.Later(s.Clock.Now().Add(turnWait))
	} else if err != nil {
		return err
	}
	c := check{Service: s, channel: r.Channel, id: id.New("chk"), runID: r.ID, tally: &r.Tally}
	if r.Channel == "" {
		err = c.inward(ctx, &r)
	} else {
		err = c.outward(ctx, &r)
	}
	if err == nil {
		r.OpenFindings, err = s.countOpen(ctx, r.Channel)
	}
	if r.Status, r.Stage, r.FinishedAt = Finished, "", s.Clock.Now(); err != nil {
		r.Status, r.Error = Failed, "the hub failed; its log has the cause"
	}
	return cmp.Or(err, s.Store.SaveRun(context.WithoutCancel(ctx), r))
}

func (s *Service) countOpen(ctx context.Context, channelName string) (n int64, err error) {
	counts, err := s.Store.OpenFindings(ctx)
	for _, c := range counts {
		if c.Channel == channelName {
			n += c.Count
		}
	}
	return n, err
}

func (c check) outward(ctx context.Context, r *Run) error {
	link, err := c.Channels.Open(ctx, r.Channel)
	if err != nil {
		return err
	}
	days := r.Days
	if r.Trigger == ByRequest {
		if days, err = c.fetchFor(ctx, link, r); err != nil {
			return err
		}
	}
	if err := c.enter(ctx, r, "matching"); err != nil {
		return err
	}
	m := &matcher{check: c, judge: judge{zone: link.Spec.Zone, fee: link.Fee, now: c.Clock.Now()}, link: link, run: r}
	if m.coverage, err = c.Store.Coverage(ctx, link.Name); err != nil {
		return err
	}
	r.Uncovered = m.coverage.Gaps(r.Days)
	if err := m.match(ctx, days); err != nil {
		return err
	}
	if err := c.enter(ctx, r, "settling"); err != nil {
		return err
	}
	return c.settle(ctx, link)
}

// fetchFor fetches what a requested run lacks, and returns the days to match. A provider that fails
// does not stop the run: it goes on with the statements that there are, and says so.
func (c check) fetchFor(ctx context.Context, link channel.Link, r *Run) (days Days, err error) {
	if err := c.enter(ctx, r, "fetching"); err != nil {
		return days, err
	}
	var coverage Coverage
	if !r.Refetch {
		if coverage, err = c.Store.Coverage(ctx, link.Name); err != nil {
			return days, err
		}
	}
	failure := c.fetchDays(ctx, link, eachDay(coverage.Gaps(r.Days))).failure
	if failure = cmp.Or(failure, c.fetchPayouts(ctx, link, r.From)); failure != nil {
		r.Error = text.Clip(failure.Error())
	}

	err = c.inBooks(ctx, link.Name, func(ctx context.Context) error {
		days, err = c.Store.ClaimStatements(ctx, link.Name, r.ID)
		return err
	})
	return days.With(r.Days), err
}

func (c check) enter(ctx context.Context, r *Run, stage string) error {
	r.Stage = stage
	return c.Store.SaveRun(ctx, *r)
}
