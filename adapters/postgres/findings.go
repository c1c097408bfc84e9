package postgres

import (
	"context"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/pgdialect"

	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/domain/reconcile"
)

// standing is the condition of the index findings_standing.
const standing = "(status IN ('open', 'carried_over') OR written_off)"

func (db *DB) Finding(ctx context.Context, id string) (reconcile.Finding, error) {
	return one[reconcile.Finding](ctx, db, "finding", byID[reconcile.Finding](db, "", id))
}

func (db *DB) FindingsByKey(ctx context.Context, channel string, keys []string) ([]reconcile.Finding, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	return all[reconcile.Finding](ctx, db, from[reconcile.Finding](db).Where("key = ANY (?) AND channel = ?", pgdialect.Array(keys), channel))
}

func (db *DB) UnseenFindings(ctx context.Context, channel string, subjects []reconcile.Subject, check, after string, limit int) ([]reconcile.Finding, error) {
	return all[reconcile.Finding](ctx, db, from[reconcile.Finding](db).
		Where(standing+" AND channel = ? AND id > ? AND subject IN (?) AND seen_by <> ?", channel, after, bun.List(subjects), check).Order("id").Limit(int64(limit)))
}

func (db *DB) SaveFindings(ctx context.Context, findings []reconcile.Finding) error {
	if len(findings) == 0 {
		return nil
	}
	return db.write(ctx, db.upsert(&findings))
}

func (db *DB) ListFindings(ctx context.Context, f reconcile.FindingFilter, r page.Request) (page.List[reconcile.Finding], error) {
	db = db.reports()
	q := equal(from[reconcile.Finding](db), "channel", f.Channel, "status", f.Status, "kind", string(f.Kind), "run_id", f.RunID,
		"payment_id", f.PaymentID, "settlement_id", f.SettlementID)
	return paged(ctx, db, overlapping(q, "day", "day", f.Days), r, func(f reconcile.Finding) string { return f.ID })
}

func (db *DB) FindingsOfLines(ctx context.Context, channel string, keys []string) ([]reconcile.Finding, error) {
	db = db.reports()
	return all[reconcile.Finding](ctx, db, from[reconcile.Finding](db).
		Where("line_key = ANY (?) AND line_key <> '' AND channel = ? AND status <> 'cleared'", pgdialect.Array(keys), channel).Order("id"))
}

func (db *DB) OpenFindings(ctx context.Context) ([]reconcile.OpenCount, error) {
	return all[reconcile.OpenCount](ctx, db, db.bun.NewRaw(`SELECT channel, kind, count(*) FROM findings WHERE status = 'open' GROUP BY 1, 2 ORDER BY 1, 2`))
}

func (db *DB) Run(ctx context.Context, id string) (reconcile.Run, error) {
	return one[reconcile.Run](ctx, db, "reconciliation", byID[reconcile.Run](db, "", id))
}

func (db *DB) LastScheduledRun(ctx context.Context, channel string) (reconcile.Run, error) {
	run, err := one[reconcile.Run](ctx, db, "reconciliation", from[reconcile.Run](db).Where("channel = ? AND trigger = 'schedule'", channel).Order("id DESC").Limit(1))
	if problem.IsNotFound(err) {
		err = nil
	}
	return run, err
}

func (db *DB) SaveRun(ctx context.Context, r reconcile.Run) error {
	return db.write(ctx, db.bun.NewRaw(`
		UPDATE runs SET status = 'failed', stage = '', error = 'its job was given up'
		WHERE channel = ? AND status = 'running' AND id <> ? AND NOT EXISTS (SELECT FROM outbox WHERE object_id = runs.id AND state <> 'dead')`, r.Channel, r.ID),
		db.upsert(&r))
}

func (db *DB) ListRuns(ctx context.Context, f reconcile.Filter, r page.Request) (page.List[reconcile.Run], error) {
	db = db.reports()
	q := overlapping(equal(from[reconcile.Run](db), "channel", f.Channel, "status", f.Status), "first_day", "last_day", f.Days)
	return paged(ctx, db, q, r, func(run reconcile.Run) string { return run.ID })
}
