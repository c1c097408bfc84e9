package outbox

import (
	"time"

	"github.com/uptrace/bun"
)

// Selection picks dead jobs. Empty fields match every one.
type Selection struct {
	Stream string
	AppID  string
	ID     int64
}

func (s Selection) apply(q bun.QueryBuilder) bun.QueryBuilder {
	q = q.Where("state = 'dead'")
	if s.Stream != "" {
		q = q.Where("stream = ?", s.Stream)
	}
	if s.AppID != "" {
		q = q.Where("app_id = ?", s.AppID)
	}
	if s.ID != 0 {
		q = q.Where("id = ?", s.ID)
	}
	return q
}

// SelectDead is the query for dead jobs.
func SelectDead(db bun.IDB, s Selection) *bun.SelectQuery {
	return db.NewSelect().Model((*Job)(nil)).ApplyQueryBuilder(s.apply)
}

// Revive is the statement that gives dead jobs a fresh set of tries. It returns them.
func Revive(db bun.IDB, s Selection, now time.Time) *bun.UpdateQuery {
	return db.NewUpdate().Model((*Job)(nil)).Set("state = 'pending', tries = 0, generation = generation + 1, run_at = ?", now).
		ApplyQueryBuilder(s.apply).Returning("?Columns")
}

// Discard is the statement that drops dead jobs for good. It returns them.
func Discard(db bun.IDB, s Selection) *bun.DeleteQuery {
	return db.NewDelete().Model((*Job)(nil)).ApplyQueryBuilder(s.apply).Returning("?Columns")
}
