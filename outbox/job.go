// Package outbox keeps jobs in a Postgres table that is queue, timer, retry counter and dead-letter record at once.
// A row is written in its caller's transaction and lives until its work is done; the broker only carries its id.
//
//	pending ─relay─► published ─lease─► running ─► deleted
//	   ▲                 │                 ├─► dead ─replay─┐
//	   └──── sweep ──────┴─ retry, sweep ──┴────────────────┘
package outbox

import (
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

// Insert is the statement that enqueues jobs, for the caller to run in its transaction. A job that exists
// already is brought forward; one that is running or dead runs again, because its reason is newer than that run.
func Insert(db bun.IDB, jobs []Job) *bun.InsertQuery {
	return db.NewInsert().Model(&jobs).Returning("NULL").
		Column("stream", "kind", "object_id", "related_id", "app_id", "lane", "run_at", "trace", "created_at").
		On(`CONFLICT (object_id, kind, related_id) DO UPDATE`).
		Set(`run_at = CASE WHEN outbox.state IN ('running', 'dead') THEN excluded.run_at ELSE least(outbox.run_at, excluded.run_at) END`).
		Set(`tries = CASE WHEN outbox.state = 'dead' THEN 0 ELSE outbox.tries END`).
		Set(`state = 'pending', generation = outbox.generation + 1`)
}

// Delete is the statement that drops a job that is no longer needed, whatever its state.
func Delete(db bun.IDB, j Job) *bun.RawQuery {
	return db.NewRaw(`DELETE FROM outbox WHERE object_id = ? AND kind = ? AND related_id = ?`, j.ObjectID, j.Kind, j.RelatedID)
}

// Finish is the statement that removes leased jobs whose work is done, for the transaction that records their effect.
// Run it last: whoever enqueues a job holds its object's lock first.
func Finish(db bun.IDB, jobs []Job) *bun.RawQuery {
	return db.NewRaw(`DELETE FROM outbox WHERE (id, generation) IN (?)`, bun.List(leases(jobs)))
}

func leases(jobs []Job) []bun.TupleValues {
	pairs := make([]bun.TupleValues, len(jobs))
	for i, j := range jobs {
		pairs[i] = bun.Tuple([]int64{j.ID, j.Generation})
	}
	return pairs
}
