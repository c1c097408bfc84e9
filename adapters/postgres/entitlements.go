package postgres

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/page"
)

func ofCustomer[T any](db *DB, c entitlement.Customer) *bun.SelectQuery {
	return from[T](db).Where("customer_id = ? AND app_id = ?", c.ID, c.AppID)
}

func (db *DB) LockCustomer(ctx context.Context, c entitlement.Customer) error {
	return db.writePrepared(ctx, prepare(`SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, c.AppID+" "+c.ID))
}

func (db *DB) InsertGrants(ctx context.Context, grants ...*entitlement.Grant) error {
	inserts := make([]statement, len(grants))
	for i, g := range grants {
		inserts[i] = insertRow(db, "grants", g).as(insertGrant, "")
	}
	return db.writePrepared(ctx, inserts...)
}

func (db *DB) UpdateGrant(ctx context.Context, g *entitlement.Grant) error {
	delete(aheadOf(ctx).debtFree, entitlement.Customer{AppID: g.AppID, ID: g.CustomerID})
	return db.writePrepared(ctx, updateRow(db, g, ""))
}

func (db *DB) InsertCorrection(ctx context.Context, c entitlement.Correction) error {
	return db.writePrepared(ctx, insertRow(db, "corrections", &c))
}

func (db *DB) grantsOfPayment(paymentID string) *bun.SelectQuery {
	return from[entitlement.Grant](db).Where("payment_id = ?", paymentID).Order("id")
}

func (db *DB) GrantsOfPayment(ctx context.Context, paymentID string) ([]*entitlement.Grant, error) {
	return all[*entitlement.Grant](ctx, db, db.grantsOfPayment(paymentID))
}

func (db *DB) LockGrantsOfPayment(ctx context.Context, paymentID string) ([]*entitlement.Grant, error) {
	return all[*entitlement.Grant](ctx, db, db.grantsOfPayment(paymentID).For(forUpdate))
}

const currentGrants = `WHERE customer_id = $1 AND app_id = $2
	AND (debt > 0 OR (status <> 'revoked' AND (expires_at IS NULL OR expires_at > $3) AND (kind = 'feature' OR remaining > 0)))`

func (db *DB) CurrentGrants(ctx context.Context, c entitlement.Customer, now time.Time) ([]*entitlement.Grant, error) {
	return rows[entitlement.Grant](ctx, db, currentGrants+" ORDER BY id", c.ID, c.AppID, now)
}

func (db *DB) LockCurrentGrants(ctx context.Context, c entitlement.Customer, kind catalog.GrantKind, name string, now time.Time) ([]*entitlement.Grant, error) {
	return rows[entitlement.Grant](ctx, db, currentGrants+" AND kind = $4 AND name = $5 ORDER BY id"+locked, c.ID, c.AppID, now, string(kind), name)
}

func (db *DB) LockDebtors(ctx context.Context, c entitlement.Customer) ([]*entitlement.Grant, error) {
	if aheadOf(ctx).debtFree[c] {
		return nil, nil
	}
	return rows[entitlement.Grant](ctx, db, "WHERE customer_id = $1 AND app_id = $2 AND debt > 0 ORDER BY id"+locked, c.ID, c.AppID)
}

func (db *DB) ListGrants(ctx context.Context, c entitlement.Customer, r page.Request) (page.List[*entitlement.Grant], error) {
	return paged(ctx, db, ofCustomer[entitlement.Grant](db, c), r, func(g *entitlement.Grant) string { return g.ID })
}

func (db *DB) Usage(ctx context.Context, c entitlement.Customer, requestID string) (entitlement.Usage, error) {
	return deref(row[entitlement.Usage](ctx, db, "usage", "WHERE customer_id = $1 AND app_id = $2 AND request_id = $3", c.ID, c.AppID, requestID))
}

func (db *DB) InsertUsage(ctx context.Context, u entitlement.Usage) error {
	return db.writePrepared(ctx, insertRow(db, "usages", &u))
}

func (db *DB) ListUsage(ctx context.Context, c entitlement.Customer, r page.Request) (page.List[entitlement.Usage], error) {
	return paged(ctx, db, ofCustomer[entitlement.Usage](db, c), r, func(u entitlement.Usage) string { return u.ID })
}

func (db *DB) Ungranted(ctx context.Context, before time.Time) ([]string, error) {
	return all[string](ctx, db, db.bun.NewRaw(`SELECT id FROM payments WHERE status = 'paid' AND granted_at IS NULL AND subscription_id IS NULL AND paid_at < ? ORDER BY paid_at LIMIT 1000`, before))
}
