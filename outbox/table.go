package outbox

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// Table moves jobs between states, each step in a statement of its own. Steps that cover many rows skip
// those that are locked: the locker is enqueuing or dropping that job, and waiting could deadlock with it.
type Table struct {
	DB *bun.DB
}

const returning = ` RETURNING id, stream, kind, object_id, related_id, app_id, lane, state, run_at, generation, tries, last_error, trace, created_at`

// claim marks up to limit due jobs of each stream as published. Claiming by state, not by a cursor,
// also finds a row whose transaction commits late.
func (t Table) claim(ctx context.Context, streams []string, now time.Time, limit int) ([]Job, error) {
	var jobs []Job
	err := t.DB.NewRaw(`
		UPDATE outbox SET state = 'published', generation = generation + 1, touched_at = now()
		WHERE id = ANY (ARRAY(
			SELECT due.id FROM unnest(ARRAY[?]) AS s (stream), LATERAL (
				SELECT id FROM outbox WHERE state = 'pending' AND stream = s.stream AND run_at <= ?
				ORDER BY run_at LIMIT ? FOR UPDATE SKIP LOCKED
			) AS due))`+returning, bun.List(streams), now, limit).Scan(ctx, &jobs)
	return jobs, err
}

// Lease takes the published jobs among ids for one worker. A second message for a job finds nothing to take.
func (t Table) Lease(ctx context.Context, stream string, ids []int64) ([]Job, error) {
	var jobs []Job
	err := t.DB.NewRaw(`
		UPDATE outbox SET state = 'running', generation = generation + 1, touched_at = now()
		WHERE id = ANY (ARRAY(SELECT id FROM outbox WHERE id IN (?) AND stream = ? AND state = 'published' FOR UPDATE SKIP LOCKED))`+returning,
		bun.List(ids), stream).Scan(ctx, &jobs)
	return jobs, err
}

// Renew keeps the sweep away from leased jobs that are still being worked on.
func (t Table) Renew(ctx context.Context, jobs []Job) error {
	_, err := t.DB.NewRaw(`
		UPDATE outbox SET touched_at = now()
		WHERE id = ANY (ARRAY(SELECT id FROM outbox WHERE (id, generation) IN (?) FOR UPDATE SKIP LOCKED))`, bun.List(leases(jobs))).Exec(ctx)
	return err
}

// Remove deletes jobs that are done, unless they were enqueued again meanwhile.
func (t Table) Remove(ctx context.Context, jobs []Job) error {
	_, err := t.DB.NewRaw(`
		DELETE FROM outbox
		WHERE id = ANY (ARRAY(SELECT id FROM outbox WHERE (id, generation) IN (?) FOR UPDATE SKIP LOCKED))`, bun.List(leases(jobs))).Exec(ctx)
	return err
}

// Return puts jobs back with the State, RunAt, Tries and LastError that the caller set on them.
func (t Table) Return(ctx context.Context, jobs []Job) error {
	_, err := t.DB.NewRaw(`
		WITH returned (id, generation, state, run_at, tries, last_error) AS (?)
		UPDATE outbox SET state = r.state, run_at = r.run_at, tries = r.tries, last_error = r.last_error, touched_at = now()
		FROM returned AS r
		WHERE outbox.id = r.id AND outbox.id = ANY (ARRAY(SELECT id FROM outbox WHERE (id, generation) IN (?) FOR UPDATE SKIP LOCKED))`,
		t.DB.NewValues(&jobs).Column("id", "generation", "state", "run_at", "tries", "last_error"), bun.List(leases(jobs))).Exec(ctx)
	return err
}

// Sweep calls back jobs that were handed out more than age ago and not heard of since:
// their message was lost, or their worker died. It uses up no try.
func (t Table) Sweep(ctx context.Context, age time.Duration) (int64, error) {
	result, err := t.DB.NewRaw(`
		UPDATE outbox SET state = 'pending', generation = generation + 1
		WHERE id = ANY (ARRAY(
			SELECT id FROM outbox WHERE state IN ('published', 'running') AND touched_at <= now() - ? * interval '1 millisecond'
			LIMIT 50000 FOR UPDATE SKIP LOCKED))`, age.Milliseconds()).Exec(ctx)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// Depth is how much work one stream has.
type Depth struct {
	Stream    string
	Due       int64     // Jobs that should be running or done by now.
	OldestDue time.Time `bun:",nullzero"`
	Dead      int64
}

// Depths counts each stream's work. Jobs that wait for their time are not counted.
func (t Table) Depths(ctx context.Context, streams []string, now time.Time) ([]Depth, error) {
	var depths []Depth
	err := t.DB.NewRaw(`
		SELECT s.stream, due.n + out.n AS due, least(due.oldest, out.oldest) AS oldest_due, out.dead
		FROM unnest(ARRAY[?]) AS s (stream),
		LATERAL (SELECT count(*) AS n, min(run_at) AS oldest FROM outbox WHERE state = 'pending' AND stream = s.stream AND run_at <= ?) AS due,
		LATERAL (
			SELECT count(*) FILTER (WHERE state <> 'dead') AS n, min(run_at) FILTER (WHERE state <> 'dead') AS oldest,
			       count(*) FILTER (WHERE state = 'dead') AS dead
			FROM outbox WHERE state <> 'pending' AND stream = s.stream) AS out`, bun.List(streams), now).Scan(ctx, &depths)
	return depths, err
}

// NextDue is the earliest time of any job that is not dead, or the zero time. While one is handed out, that time is past.
func (t Table) NextDue(ctx context.Context, streams []string) (time.Time, error) {
	var next bun.NullTime
	err := t.DB.NewRaw(`
		SELECT least(
			(SELECT min((SELECT min(run_at) FROM outbox WHERE state = 'pending' AND stream = s.stream)) FROM unnest(ARRAY[?]) AS s (stream)),
			(SELECT min(run_at) FROM outbox WHERE state IN ('published', 'running')))`, bun.List(streams)).Scan(ctx, &next)
	return next.Time, err
}
