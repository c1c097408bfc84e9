package postgres

import (
	"cmp"
	"context"

	"github.com/uptrace/bun"

	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/domain/reconcile"
)

var _ reconcile.Store = (*DB)(nil)

// LockBooks may wait for the whole of another import, so it lifts the limit on statements for its transaction.
func (db *DB) LockBooks(ctx context.Context, channel string) error {
	return db.write(ctx, db.bun.NewRaw(`SET LOCAL statement_timeout = '15min'; SELECT pg_advisory_xact_lock(hashtextextended(?, 0))`, "books:"+channel))
}

func (db *DB) Statement(ctx context.Context, id string) (reconcile.Statement, error) {
	return one[reconcile.Statement](ctx, db, "statement", byID[reconcile.Statement](db, "", id))
}

func (db *DB) StatementByDigest(ctx context.Context, channel, digest string) (reconcile.Statement, error) {
	return one[reconcile.Statement](ctx, db, "statement",
		from[reconcile.Statement](db).Where("channel = ? AND digest = ? AND digest <> '' AND withdrawn_at IS NULL", channel, digest))
}

func (db *DB) SaveStatement(ctx context.Context, st reconcile.Statement) error {
	return db.write(ctx, db.upsert(&st))
}

// overlapping keeps the rows whose span, between two columns, shares a day with days.
func overlapping(q *bun.SelectQuery, first, last string, days reconcile.Days) *bun.SelectQuery {
	if days.Empty() {
		return q
	}
	return q.Where(first+" <= ? AND "+last+" >= ?", days.To, days.From)
}

func (db *DB) ListStatements(ctx context.Context, f reconcile.Filter, r page.Request) (page.List[reconcile.Statement], error) {
	db = db.reports()
	q := overlapping(equal(from[reconcile.Statement](db), "channel", f.Channel), "least(first_day, listed_first_day)", "greatest(last_day, listed_last_day)", f.Days)
	return paged(ctx, db, q, r, func(st reconcile.Statement) string { return st.ID })
}

func (db *DB) ClaimStatements(ctx context.Context, channel, runID string) (reconcile.Days, error) {
	var days reconcile.Days
	err := scan(ctx, db, db.bun.NewRaw(`
		WITH claimed AS (UPDATE statements SET run_id = ?1 WHERE channel = ?0 AND run_id IN ('', ?1) RETURNING *)
		SELECT least(min(first_day), min(listed_first_day)) AS first_day, greatest(max(last_day), max(listed_last_day)) AS last_day FROM claimed`,
		channel, runID), &days)
	return days, err
}

// Coverage joins adjoining days, so that years of daily statements come back as one span.
func (db *DB) Coverage(ctx context.Context, channel string) (reconcile.Coverage, error) {
	return all[reconcile.Days](ctx, db, db.bun.NewRaw(`
		SELECT lower(span) AS first_day, upper(span) - 1 AS last_day FROM unnest((
			SELECT range_agg(daterange(first_day, last_day, '[]')) FROM statements WHERE channel = ? AND first_day IS NOT NULL AND withdrawn_at IS NULL
		)) AS span`, channel))
}

func (db *DB) Feed(ctx context.Context, channel string) (reconcile.Feed, error) {
	feed, err := one[reconcile.Feed](ctx, db, "feed", from[reconcile.Feed](db).Where("channel = ?", channel))
	if feed.Channel = cmp.Or(feed.Channel, channel); problem.IsNotFound(err) {
		err = nil
	}
	return feed, err
}

func (db *DB) SaveFeed(ctx context.Context, f reconcile.Feed) error {
	return db.write(ctx, db.insert(&f).On("CONFLICT (channel) DO UPDATE"))
}
