package outbox

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/uptrace/bun"
)

// Table moves jobs between states, each step in a statement of its own. Steps that cover many rows skip
// those that are locked: the locker is enqueuing or dropping that job, and waiting could deadlock with it.
type Table struct {
	DB *bun.DB
}

// run executes a prepared statement, and returns the jobs that it does.
func (t Table) run(ctx context.Context, statement string, args ...any) ([]Job, error) {
	rows, err := t.DB.DB.QueryContext(ctx, statement, append([]any{pgx.QueryExecModeCacheStatement}, args...)...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var jobs []Job
	for rows.Next() && err == nil {
		var j Job
		err = rows.Scan(j.Returned()...)
		jobs = append(jobs, j)
	}
	return jobs, errors.Join(err, rows.Err())
}

// claimBatch is how many jobs of one stream a claim takes.
const claimBatch = 250

// claim marks due jobs as published. Claiming by state, not by a cursor, also finds a row whose transaction commits late.
func (t Table) claim(ctx context.Context, streams []string, now time.Time) ([]Job, error) {
	return t.run(ctx, `
		UPDATE outbox SET state = 'published', generation = generation + 1, touched_at = now()
		WHERE id = ANY (ARRAY(
			SELECT due.id FROM unnest($1::text[]) AS s (stream), LATERAL (
				SELECT id FROM outbox WHERE state = 'pending' AND stream = s.stream AND run_at <= $2::timestamptz
				ORDER BY run_at LIMIT `+strconv.Itoa(claimBatch)+` FOR UPDATE SKIP LOCKED
			) AS due))`+returning, streams, now)
}

// Lease takes the published jobs among ids for one worker. A second message for a job finds nothing to take.
func (t Table) Lease(ctx context.Context, stream string, ids []int64) ([]Job, error) {
	// Comparing state and stream as a pair keeps the planner off the index of every job that is out.
	return t.run(ctx, `
		UPDATE outbox SET state = 'running', generation = generation + 1, touched_at = now()
		WHERE id = ANY (ARRAY(
			SELECT id FROM outbox WHERE id = ANY ($1::bigint[]) AND ARRAY[state, stream::text] = ARRAY['published', $2::text]
			FOR UPDATE SKIP LOCKED))`+returning, ids, stream)
}

const unlockedLeases = `id = ANY (ARRAY(SELECT id FROM outbox WHERE ` + stillLeased + ` FOR UPDATE SKIP LOCKED))`

// unclaim makes jobs pending that were marked as published and were not.
func (t Table) unclaim(ctx context.Context, jobs []Job) error {
	_, err := t.run(ctx, `UPDATE outbox SET state = 'pending' WHERE `+unlockedLeases, leases(jobs)...)
	return err
}

// Renew keeps the sweep away from leased jobs that are still being worked on.
func (t Table) Renew(ctx context.Context, jobs []Job) error {
	_, err := t.run(ctx, `UPDATE outbox SET touched_at = now() WHERE `+unlockedLeases, leases(jobs)...)
	return err
}

// Remove deletes jobs that are done, unless they were enqueued again meanwhile.
func (t Table) Remove(ctx context.Context, jobs []Job) error {
	_, err := t.run(ctx, `DELETE FROM outbox WHERE `+unlockedLeases, leases(jobs)...)
	return err
}

// Return puts jobs back with the State, RunAt, Lane, Tries and LastError that the caller set on them.
func (t Table) Return(ctx context.Context, jobs []Job) error {
	args := leases(jobs)
	var states, lanes, lastErrors []string
	var times []time.Time
	var tries []int
	for _, j := range jobs {
		states, times, tries, lastErrors = append(states, string(j.State)), append(times, j.RunAt), append(tries, j.Tries), append(lastErrors, j.LastError)
		lanes = append(lanes, j.Lane)
	}
	const own = `[array_position($1::bigint[], id)]`
	_, err := t.run(ctx, `
		UPDATE outbox SET state = ($3::text[])`+own+`, run_at = ($4::timestamptz[])`+own+`, tries = ($5::int[])`+own+`, last_error = ($6::text[])`+own+`,
			lane = ($7::text[])`+own+`, touched_at = now()
		WHERE `+unlockedLeases, append(args, states, times, tries, lastErrors, lanes)...)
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
	// A wave is pending or parked, and each of those parts can be counted from its own index alone.
	err := t.DB.NewRaw(`
		SELECT stream, coalesce(sum(due), 0) AS due, min(oldest_due) AS oldest_due, coalesce(sum(dead), 0) AS dead
		FROM unnest(ARRAY[?0]) WITH ORDINALITY AS s (stream, n) LEFT JOIN (
			SELECT stream, count(*), min(run_at), 0 FROM outbox WHERE state = 'pending' AND stream IN (?0) AND run_at <= ?1 GROUP BY stream
			UNION ALL SELECT stream, count(*), min(run_at), 0 FROM outbox WHERE state = 'parked' GROUP BY stream
			UNION ALL SELECT stream, count(*), min(run_at), 0 FROM outbox WHERE state IN ('published', 'running') GROUP BY stream
			UNION ALL SELECT stream, 0, NULL, count(*) FROM outbox WHERE state = 'dead' GROUP BY stream
		) AS work (stream, due, oldest_due, dead) USING (stream) GROUP BY n, stream ORDER BY n`, bun.List(streams), now).Scan(ctx, &depths)
	return depths, err
}

// NextDue is the earliest time of any job that is not dead, or the zero time. While one is handed out, that time is past.
func (t Table) NextDue(ctx context.Context, streams []string) (time.Time, error) {
	var next bun.NullTime
	err := t.DB.NewRaw(`
		SELECT least(
			(SELECT min((SELECT min(run_at) FROM outbox WHERE state = 'pending' AND stream = s.stream)) FROM unnest(ARRAY[?]) AS s (stream)),
			(SELECT min(run_at) FROM outbox WHERE state IN ('published', 'running', 'parked')))`, bun.List(streams)).Scan(ctx, &next)
	return next.Time, err
}
