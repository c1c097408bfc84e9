package postgres

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"payhub/domain/catalog"
	"payhub/domain/page"
)

func byCode[T any](db *DB, appID, code string) *bun.SelectQuery {
	return from[T](db).Where("app_id = ? AND code = ?", appID, code)
}

func (db *DB) Product(ctx context.Context, appID, code string) (catalog.Product, error) {
	return cached(ctx, db, "product "+appID+" "+code, func() (catalog.Product, error) {
		return one[catalog.Product](ctx, db, "product", byCode[catalog.Product](db, appID, code))
	})
}

func (db *DB) LockProduct(ctx context.Context, appID, code string) (catalog.Product, error) {
	return one[catalog.Product](ctx, db, "product", byCode[catalog.Product](db, appID, code).For(forUpdate))
}

func (db *DB) InsertProduct(ctx context.Context, p catalog.Product) error {
	return db.writeSetup(ctx, db.insert(&p))
}

func (db *DB) UpdateProduct(ctx context.Context, p catalog.Product) error {
	return db.writeSetup(ctx, db.update(&p))
}

func (db *DB) ListProducts(ctx context.Context, appID string, r page.Request) (page.List[catalog.Product], error) {
	return pagedByCode(ctx, db, from[catalog.Product](db).Where("app_id = ?", appID), r, func(p catalog.Product) (time.Time, string) { return p.CreatedAt, p.Code })
}

func (db *DB) Coupon(ctx context.Context, appID, code string) (catalog.Coupon, error) {
	return one[catalog.Coupon](ctx, db, "coupon", byCode[catalog.Coupon](db, appID, code))
}

func (db *DB) LockCoupon(ctx context.Context, appID, code string) (catalog.Coupon, error) {
	return one[catalog.Coupon](ctx, db, "coupon", byCode[catalog.Coupon](db, appID, code).For(forUpdate))
}

func (db *DB) InsertCoupon(ctx context.Context, c catalog.Coupon) error {
	return db.write(ctx, db.insert(&c))
}

func (db *DB) UpdateCoupon(ctx context.Context, c catalog.Coupon) error {
	return db.write(ctx, db.update(&c))
}

func (db *DB) ListCoupons(ctx context.Context, appID string, r page.Request) (page.List[catalog.Coupon], error) {
	return pagedByCode(ctx, db, from[catalog.Coupon](db).Where("app_id = ?", appID), r, func(c catalog.Coupon) (time.Time, string) { return c.CreatedAt, c.Code })
}
