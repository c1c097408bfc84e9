// Package outbox keeps jobs in a Postgres table that is queue, timer, retry counter and dead-letter record at once.
// A row is written in its caller's transaction and lives until its work is done; the broker only carries its id.
//
//	pending ─relay─► published ─lease─► running ─► deleted
//	   ▲                 │                 ├◄► parked
//	   │                 │                 ├─► dead ─replay─┐
//	   └──── sweep ──────┴─ retry, sweep ──┴────────────────┘
//
// A job that is due when it is written can start as published: see Handoff.
package outbox

import (
	"cmp"
	"slices"
	"time"

	"github.com/uptrace/bun"
)

// State is where a job stands.
type State string

// The states.
const (
	Pending   State = "pending"
	Published State = "published"
	Running   State = "running"
	Parked    State = "parked" // Due, and waiting for room in its lane.
	Dead      State = "dead"
)

// Job is a row of the outbox. Kind, ObjectID and RelatedID identify the work.
type Job struct {
	bun.BaseModel `bun:"table:outbox,alias:outbox"`

	ID        int64 `bun:",pk,autoincrement"`
	Stream    string
	Kind      string
	ObjectID  string
	RelatedID string
	AppID     string
	Lane      string
	State     State
	RunAt     time.Time // On a dead job, when it died.
	// Generation grows whenever the job is handed out or called back, so a former holder's result is ignored.
	Generation int64
	Tries      int
	LastError  string
	Trace      string // The W3C traceparent of the work that enqueued it.
	CreatedAt  time.Time
}

const returning = ` RETURNING id, stream, kind, object_id, related_id, app_id, lane, state, run_at, generation, tries, last_error, trace, created_at`

// Returned is where to scan a job that a statement returns.
func (j *Job) Returned() []any {
	return []any{&j.ID, &j.Stream, &j.Kind, &j.ObjectID, &j.RelatedID, &j.AppID, &j.Lane, &j.State, &j.RunAt, &j.Generation, &j.Tries, &j.LastError, &j.Trace, &j.CreatedAt}
}

// Statement is SQL with its parameters, for the caller to run in its own transaction.
type Statement struct {
	SQL  string
	Args []any
	// Many, where there is one, does the same for many rows, with an array for each parameter.
	Many string
}

// Insert enqueues a job, as pending or for a Handoff as published. Only the second statement returns it.
// A job that exists already is brought forward; one that is running or dead runs again, because its reason is newer than that run.
func Insert(j Job) Statement {
	const (
		into  = `INSERT INTO outbox (stream, kind, object_id, related_id, app_id, lane, state, run_at, trace, created_at) `
		again = ` ON CONFLICT (object_id, kind, related_id) DO UPDATE SET
			run_at = CASE WHEN outbox.state IN ('running', 'dead') THEN excluded.run_at ELSE least(outbox.run_at, excluded.run_at) END,
			tries = CASE WHEN outbox.state = 'dead' THEN 0 ELSE outbox.tries END,
			lane = excluded.lane, state = excluded.state, generation = outbox.generation + 1, touched_at = now()`
		one  = into + `VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)` + again
		many = into + `SELECT unnest($1::text[]), unnest($2::text[]), unnest($3::text[]), unnest($4::text[]), unnest($5::text[]), unnest($6::text[]),
			unnest($7::text[]), unnest($8::timestamptz[]), unnest($9::text[]), unnest($10::timestamptz[])` + again
	)
	args := []any{j.Stream, j.Kind, j.ObjectID, j.RelatedID, j.AppID, j.Lane, string(j.State), j.RunAt, j.Trace, j.CreatedAt}
	if j.State == Published {
		return Statement{SQL: one + returning, Many: many + returning, Args: args}
	}
	return Statement{SQL: one, Many: many, Args: args}
}

// Delete drops a job that is no longer needed, whatever its state.
func Delete(j Job) Statement {
	return Statement{
		SQL: `DELETE FROM outbox WHERE object_id = $1 AND kind = $2 AND related_id = $3`,
		Many: `DELETE FROM outbox WHERE object_id = ANY ($1::text[])
			AND (object_id, kind, related_id) IN (SELECT unnest($1::text[]), unnest($2::text[]), unnest($3::text[])) IS TRUE`,
		Args: []any{j.ObjectID, j.Kind, j.RelatedID},
	}
}

// Finish removes leased jobs whose work is done, in the transaction that records their effect.
// Run it last: whoever enqueues a job holds its object's lock first.
func Finish(jobs []Job) Statement {
	return Statement{SQL: `DELETE FROM outbox WHERE ` + stillLeased, Args: leases(jobs)}
}

// stillLeased picks the jobs that leases names, unless they were handed out or enqueued again since.
const stillLeased = `id = ANY ($1::bigint[]) AND generation = ($2::bigint[])[array_position($1::bigint[], id)]`

// leases gives the parameters of stillLeased. It reorders jobs to match them.
func leases(jobs []Job) []any {
	// Two runs of one job can end together. Only the newer can still hold it, and array_position finds the first.
	slices.SortStableFunc(jobs, func(a, b Job) int { return cmp.Compare(b.Generation, a.Generation) })
	ids, generations := make([]int64, len(jobs)), make([]int64, len(jobs))
	for i, j := range jobs {
		ids[i], generations[i] = j.ID, j.Generation
	}
	return []any{ids, generations}
}
