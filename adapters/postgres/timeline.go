package postgres

import (
	"context"

	"github.com/uptrace/bun"

	"payhub/domain/audit"
	"payhub/domain/timeline"
)

func (db *DB) RecordsAbout(ctx context.Context, paymentID string, objectIDs []string, limit int) ([]audit.Record, error) {
	return all[audit.Record](ctx, db, fromTable[audit.Record](db, "audit_log").
		Where("payment_id = ? OR (payment_id = '' AND object_id IN (?))", paymentID, bun.List(objectIDs)).
		OrderExpr("id + 0 DESC").Limit(int64(limit))) // By plain id, the planner might walk the whole log backwards.
}

func (db *DB) DeadJobsAbout(ctx context.Context, objectIDs []string) ([]timeline.DeadJob, error) {
	return all[timeline.DeadJob](ctx, db, db.bun.NewRaw(`
		SELECT id, kind, object_id, last_error, run_at AS died_at FROM outbox WHERE state = 'dead' AND object_id IN (?)`, bun.List(objectIDs)))
}
