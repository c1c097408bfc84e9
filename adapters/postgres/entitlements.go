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
	return db.write(ctx, db.bun.NewRaw(`SELECT pg_advisory_xact_lock(hashtextextended(?, 0))`, c.AppID+" "+c.ID))
}

func (db *DB) InsertGrants(ctx context.Context, grants ...*entitlement.Grant) error {
	if len(grants) == 0 {
		return nil
	}
	return db.write(ctx, db.insert(&grants))
}

func (db *DB) UpdateGrant(ctx context.Context, g *entitlement.Grant) error {
	return db.write(ctx, db.update(g).ExcludeColumn("app_id", "customer_id", "payment_id", "kind", "name", "created_at"))
}

func (db *DB) InsertCorrection(ctx context.Context, c entitlement.Correction) error {
	return db.write(ctx, db.insert(&c))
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

func (db *DB) currentGrants(c entitlement.Customer, now time.Time) *bun.SelectQuery {
	return ofCustomer[entitlement.Grant](db, c).Order("id").
		Where("debt > 0 OR (status <> 'revoked' AND (expires_at IS NULL OR expires_at > ?) AND (kind = 'feature' OR remaining > 0))", now)
}

func (db *DB) CurrentGrants(ctx context.Context, c entitlement.Customer, now time.Time) ([]*entitlement.Grant, error) {
	return all[*entitlement.Grant](ctx, db, db.currentGrants(c, now))
}

func (db *DB) LockCurrentGrants(ctx context.Context, c entitlement.Customer, kind catalog.GrantKind, name string, now time.Time) ([]*entitlement.Grant, error) {
	return all[*entitlement.Grant](ctx, db, db.currentGrants(c, now).Where("kind = ? AND name = ?", kind, name).For(forUpdate))
}

func (db *DB) LockDebtors(ctx context.Context, c entitlement.Customer) ([]*entitlement.Grant, error) {
	return all[*entitlement.Grant](ctx, db, ofCustomer[entitlement.Grant](db, c).Where("debt > 0").Order("id").For(forUpdate))
}

func (db *DB) ListGrants(ctx context.Context, c entitlement.Customer, r page.Request) (page.List[*entitlement.Grant], error) {
	return paged(ctx, db, ofCustomer[entitlement.Grant](db, c), r, func(g *entitlement.Grant) string { return g.ID })
}

func (db *DB) Usage(ctx context.Context, c entitlement.Customer, requestID string) (entitlement.Usage, error) {
	return one[entitlement.Usage](ctx, db, "usage", ofCustomer[entitlement.Usage](db, c).Where("request_id = ?", requestID))
}

func (db *DB) InsertUsage(ctx context.Context, u entitlement.Usage) error {
	return db.write(ctx, db.insert(&u))
}

func (db *DB) ListUsage(ctx context.Context, c entitlement.Customer, r page.Request) (page.List[entitlement.Usage], error) {
	return paged(ctx, db, ofCustomer[entitlement.Usage](db, c), r, func(u entitlement.Usage) string { return u.ID })
}

func (db *DB) Ungranted(ctx context.Context, before time.Time) ([]string, error) {
	return all[string](ctx, db, db.bun.NewRaw(`SELECT id FROM payments WHERE status = 'paid' AND granted_at IS NULL AND subscription_id IS NULL AND paid_at < ? ORDER BY paid_at LIMIT 1000`, before))
}
