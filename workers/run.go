package workers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"time"

	"payhub/adapters/postgres"
	"payhub/domain/job"
	"payhub/domain/text"
	"payhub/outbox"
)

// Outcome is how one run of a job ended.
type Outcome string

// The outcomes.
const (
	Done      Outcome = "done"
	Postponed Outcome = "postponed"
	Retried   Outcome = "retried"
	Died      Outcome = "dead"
)

// result is a job as it should be left. One that is still Running is done.
type result struct {
	job     outbox.Job
	removed bool // Its own transaction has removed it.
}

func (p *Pool) handler(j outbox.Job) Handler {
	if h, ok := p.Handlers[job.Kind{Name: j.Kind, Stream: p.Stream}]; ok {
		return h
	}
	// A newer node may have written it, and may take it on the next try.
	return Handler{Run: func(context.Context, outbox.Job) error { return errors.New("this version has no handler for the job") }}
}

// run does jobs of one kind. When a batch fails, its jobs run one by one, so that only the bad one pays.
func (p *Pool) run(ctx context.Context, jobs []outbox.Job) []result {
	handler, began := p.handler(jobs[0]), time.Now()
	var err error
	if handler.Local {
		err = p.DB.InTx(ctx, func(ctx context.Context) error { return p.runLocal(ctx, handler, jobs) })
	} else {
		err = call(ctx, handler.Run, jobs[0])
	}

	var results []result
	for i, j := range jobs {
		if err != nil && len(jobs) > 1 {
			results = append(results, p.run(ctx, jobs[i:i+1])...)
			continue
		}
		outcome := p.judge(ctx, &j, err)
		p.Meter.Job(j.Stream, j.Kind, outcome, time.Since(began))
		results = append(results, result{job: j, removed: handler.Local && err == nil})
	}
	return results
}

func (p *Pool) runLocal(ctx context.Context, handler Handler, jobs []outbox.Job) error {
	slices.SortFunc(jobs, func(a, b outbox.Job) int { return cmp.Compare(a.ObjectID, b.ObjectID) }) // One order of locks.
	if handler.ReadAhead != nil && len(jobs) > 1 {
		objectIDs := make([]string, len(jobs))
		for i, j := range jobs {
			objectIDs[i] = j.ObjectID
		}
		if err := handler.ReadAhead(p.DB, ctx, objectIDs); err != nil {
			return err
		}
	}
	for _, j := range jobs {
		if err := call(ctx, handler.Run, j); err != nil {
			return err
		}
	}
	return p.DB.FinishJobs(ctx, jobs)
}

func call(ctx context.Context, run func(context.Context, outbox.Job) error, j outbox.Job) (err error) {
	ctx, span := startSpan(ctx, j)
	defer func() {
		_, postponed := errors.AsType[*job.Postponed](err)
		span.End(err != nil && !postponed)
	}()
	defer func() {
		if cause := recover(); cause != nil {
			slog.ErrorContext(ctx, "a job panicked", "job_id", j.ID, "kind", j.Kind, "stack", string(debug.Stack()))
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return run(ctx, j)
}

// judge sets on a job what its run's error means for it.
func (p *Pool) judge(ctx context.Context, j *outbox.Job, err error) Outcome {
	if err == nil {
		return Done
	}
	now := p.Clock.Now()
	j.State = outbox.Pending
	if later, ok := errors.AsType[*job.Postponed](err); ok {
		j.RunAt, j.Lane, j.Tries = later.Until, cmp.Or(later.Lane, j.Lane), 0
		return Postponed
	}
	if errors.Is(err, postgres.ErrUnavailable) || ctx.Err() != nil {
		j.RunAt = now.Add(outageWait) // The hub's own trouble uses up no try.
		return Postponed
	}

	j.Tries, j.LastError = j.Tries+1, text.Clip(err.Error())
	log := slog.With("job_id", j.ID, "stream", j.Stream, "kind", j.Kind, "object_id", j.ObjectID, "tries", j.Tries, "error", j.LastError)
	wait, again := p.Policy.Wait(j.Tries)
	if failure, ok := errors.AsType[*job.Failure](err); ok {
		wait, again = max(wait, failure.NotBefore), again && !failure.Permanent
	}
	if j.RunAt = now.Add(wait); again {
		log.InfoContext(ctx, "a job failed and will be tried again", "wait", wait.Round(time.Second).String())
		return Retried
	}
	if dead := p.handler(*j).Dead; dead != nil {
		if err := call(ctx, dead, *j); errors.Is(err, postgres.ErrUnavailable) {
			j.RunAt = now.Add(outageWait)
			return Retried
		}
	}
	j.State, j.RunAt = outbox.Dead, now
	log.ErrorContext(ctx, "dead letter")
	return Died
}
