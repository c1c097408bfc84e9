package postgres

import (
	"context"
	"time"

	"payhub/domain/page"
	"payhub/domain/tenant"
)

func (db *DB) App(ctx context.Context, id string) (tenant.App, error) {
	return cached(ctx, db, "app "+id, func() (tenant.App, error) { return one[tenant.App](ctx, db, "app", byID[tenant.App](db, "", id)) })
}

func (db *DB) FirstApp(ctx context.Context) (tenant.App, error) {
	return cached(ctx, db, "first app", func() (tenant.App, error) {
		return one[tenant.App](ctx, db, "app yet; create one with POST /v1/apps", from[tenant.App](db).Order("id").Limit(1))
	})
}

func (db *DB) LockApp(ctx context.Context, id string) (tenant.App, error) {
	return one[tenant.App](ctx, db, "app", byID[tenant.App](db, "", id).For(forUpdate))
}

func (db *DB) SaveApp(ctx context.Context, app tenant.App) error {
	return db.writeSetup(ctx, db.upsert(&app))
}

func (db *DB) ListApps(ctx context.Context, only string, r page.Request) (page.List[tenant.App], error) {
	return paged(ctx, db, equal(from[tenant.App](db), "id", only), r, func(a tenant.App) string { return a.ID })
}

func (db *DB) KeyByHash(ctx context.Context, hash string) (tenant.Key, error) {
	return cached(ctx, db, "key "+hash, func() (tenant.Key, error) {
		return one[tenant.Key](ctx, db, "key", from[tenant.Key](db).Where("hash = ?0 OR previous_hash = ?0", hash))
	})
}

// Key finds a key by its id.
func (db *DB) Key(ctx context.Context, id string) (tenant.Key, error) {
	return one[tenant.Key](ctx, db, "key", byID[tenant.Key](db, "", id))
}

func (db *DB) LockKey(ctx context.Context, appID, id string) (tenant.Key, error) {
	return one[tenant.Key](ctx, db, "key", byID[tenant.Key](db, appID, id).For(forUpdate))
}

func (db *DB) SaveKey(ctx context.Context, key tenant.Key) error {
	return db.writeSetup(ctx, db.upsert(&key))
}

func (db *DB) ListKeys(ctx context.Context, appID string, r page.Request) (page.List[tenant.Key], error) {
	return paged(ctx, db, equal(from[tenant.Key](db), "app_id", appID), r, func(k tenant.Key) string { return k.ID })
}

func (db *DB) UseNonce(ctx context.Context, appID, nonce string, at time.Time) (bool, error) {
	fresh, err := all[bool](ctx, db, db.bun.NewRaw(`INSERT INTO nonces VALUES (?, ?, ?) ON CONFLICT DO NOTHING RETURNING true`, appID, nonce, at))
	return len(fresh) == 1, err
}
