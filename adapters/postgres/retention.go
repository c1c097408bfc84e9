package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/schema"

	"payhub/domain/privacy"
	"payhub/domain/tenant"
)

// deleteBatch keeps each deletion a short transaction.
const deleteBatch = 2000

func (db *DB) DeleteBefore(ctx context.Context, c privacy.Cutoffs) error {
	const noJob = `NOT EXISTS (SELECT FROM outbox WHERE object_id = t.id)`
	return errors.Join(
		db.deleteOldest(ctx, "notifications", "received_at", c.Notifications, bun.SafeQuery(noJob)),
		db.deleteOldest(ctx, "notices", "created_at", c.Notices, bun.SafeQuery(noJob)),
		db.deleteOldest(ctx, "audit_log", "at", c.Audit, bun.SafeQuery(`action NOT IN (?)`, bun.List(c.KeptActions))),
		db.deleteWhere(ctx, "notifications", bun.SafeQuery(`is_stray(signals) AND received_at < ? AND `+noJob, c.StrayNotifications)),
		db.deleteWhere(ctx, "idempotency_keys", bun.SafeQuery(`created_at < ?`, c.IdempotencyKeys)),
		// A signature is good on both sides of its timestamp, by the wall clock. The rest allows for clocks that differ.
		db.deleteWhere(ctx, "nonces", bun.SafeQuery(`used_at < ?`, time.Now().Add(-4*tenant.SignatureTolerance))),
	)
}

// deleteOldest walks a table whose ids grow with time, and so needs no index on that time.
func (db *DB) deleteOldest(ctx context.Context, table, timeColumn string, before time.Time, only schema.QueryWithArgs) error {
	for after := "0"; ; {
		last, err := all[string](ctx, db, db.bun.NewRaw(`
			WITH batch AS (SELECT id, ?1 < ?2 AS old FROM ?0 WHERE id > ?3 ORDER BY id LIMIT ?4),
			deleted AS (DELETE FROM ?0 AS t WHERE id = ANY (ARRAY(SELECT id FROM batch WHERE old)) AND ?5)
			SELECT max(id)::text FROM batch HAVING bool_or(old)`, bun.Ident(table), bun.Ident(timeColumn), before, after, deleteBatch, only))
		if err != nil || len(last) == 0 {
			return err
		}
		after = last[0]
	}
}

func (db *DB) deleteWhere(ctx context.Context, table string, condition schema.QueryWithArgs) error {
	for {
		deleted, err := all[bool](ctx, db, db.bun.NewRaw(`
			DELETE FROM ?0 WHERE ctid = ANY (ARRAY(SELECT ctid FROM ?0 AS t WHERE ?1 LIMIT ?2 FOR UPDATE SKIP LOCKED)) RETURNING true`,
			bun.Ident(table), condition, deleteBatch))
		if err != nil || len(deleted) < deleteBatch {
			return err
		}
	}
}
