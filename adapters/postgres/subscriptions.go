package postgres

import (
	"context"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/page"
	"payhub/domain/subscription"
)

const notOver = "status NOT IN ('canceled', 'expired')"

func (db *DB) Plan(ctx context.Context, appID, code string) (catalog.Plan, error) {
	return one[catalog.Plan](ctx, db, "plan", byCode[catalog.Plan](db, appID, code))
}

func (db *DB) LockPlan(ctx context.Context, appID, code string) (catalog.Plan, error) {
	return one[catalog.Plan](ctx, db, "plan", byCode[catalog.Plan](db, appID, code).For(forUpdate))
}

func (db *DB) InsertPlan(ctx context.Context, p catalog.Plan) error {
	return db.write(ctx, db.insert(&p))
}

func (db *DB) UpdatePlan(ctx context.Context, p catalog.Plan) error {
	return db.write(ctx, db.update(&p))
}

func (db *DB) ListPlans(ctx context.Context, appID string, r page.Request) (page.List[catalog.Plan], error) {
	return pagedByCode(ctx, db, from[catalog.Plan](db).Where("app_id = ?", appID), r, func(p catalog.Plan) (time.Time, string) { return p.CreatedAt, p.Code })
}

func (db *DB) InsertSubscription(ctx context.Context, s *subscription.Subscription) error {
	return db.writePrepared(ctx, insertRow(db, "subscriptions", s))
}

func (db *DB) UpdateSubscription(ctx context.Context, s *subscription.Subscription) error {
	return db.writePrepared(ctx, updateRow(db, s, ""))
}

func (db *DB) Subscription(ctx context.Context, appID, id string) (*subscription.Subscription, error) {
	return row[subscription.Subscription](ctx, db, "subscription", "WHERE id = "+inApp, id, appID)
}

func (db *DB) Dossier(ctx context.Context, appID, id string) (subscription.Dossier, error) {
	return db.dossier(ctx, appID, id, "")
}

func (db *DB) LockDossier(ctx context.Context, appID, id string) (subscription.Dossier, error) {
	return db.dossier(ctx, appID, id, locked)
}

func (db *DB) dossier(ctx context.Context, appID, id, lock string) (d subscription.Dossier, err error) {
	const horizon = "(SELECT greatest(current_period_start, created_at) - $2::interval FROM subscriptions WHERE id = $1)"
	var found []*subscription.Subscription
	err = db.read(ctx,
		selectInto(db, &found, "WHERE id = "+inApp+lock, id, appID),
		selectInto(db, &d.Periods, "WHERE subscription_id = $1 AND (status = 'open' OR refund_due OR ends_at > "+horizon+") ORDER BY number", id, subscription.BillMargin),
		selectInto(db, &d.Mandates, "WHERE subscription_id = $1 ORDER BY created_at", id))
	d.Subscription, err = first(found, "subscription", err)
	return d, err
}

func (db *DB) StandingSubscription(ctx context.Context, c entitlement.Customer, product string) (*subscription.Subscription, error) {
	return ref[subscription.Subscription](ctx, db, "subscription", ofCustomer[subscription.Subscription](db, c).Where("product = ?", product).Where(notOver))
}

func (db *DB) ListSubscriptions(ctx context.Context, f subscription.Filter, r page.Request) (page.List[*subscription.Subscription], error) {
	q := equal(from[subscription.Subscription](db), "app_id", f.AppID, "customer_id", f.CustomerID, "plan", f.Plan, "status", string(f.Status))
	return paged(ctx, db, q, r, func(s *subscription.Subscription) string { return s.ID })
}

func (db *DB) UnwatchedSubscriptions(ctx context.Context) ([]*subscription.Subscription, error) {
	return all[*subscription.Subscription](ctx, db, from[subscription.Subscription](db).Where(notOver).
		Where("NOT EXISTS (SELECT FROM outbox WHERE object_id = subscription.id AND kind = 'subscription.advance')").Limit(1000))
}

func (db *DB) HadTrial(ctx context.Context, c entitlement.Customer, product string) (bool, error) {
	ids, err := all[string](ctx, db, ofCustomer[subscription.Subscription](db, c).Column("id").Where("product = ?", product).
		Where("EXISTS (SELECT FROM periods WHERE subscription_id = subscription.id AND kind = 'trial' AND periods.status = 'served')").Limit(1))
	return len(ids) > 0, err
}

func (db *DB) ListPeriods(ctx context.Context, subscriptionID string, r page.Request) (page.List[*subscription.Period], error) {
	periods := db.bun.NewSelect().TableExpr("periods").ColumnExpr("*, number AS id").Where("subscription_id = ?", subscriptionID)
	return pagedBySerial(ctx, db, from[subscription.Period](db).ModelTableExpr("(?) AS period", periods), r,
		func(p *subscription.Period) int64 { return int64(p.Number) })
}

func (db *DB) SavePeriod(ctx context.Context, p *subscription.Period) error {
	return db.writePrepared(ctx, upsertRow(db, p))
}

func (db *DB) SaveMandate(ctx context.Context, m *subscription.Mandate) error {
	return db.writePrepared(ctx, upsertRow(db, m))
}

func (db *DB) FindMandate(ctx context.Context, channel, reference, providerID string) (subscriptionID, mandate string, err error) {
	found, err := one[struct{ SubscriptionID, Reference string }](ctx, db, "mandate", db.bun.NewSelect().TableExpr(`(
		SELECT subscription_id, reference FROM mandates WHERE channel = ?0 AND provider_id = ?2 AND provider_id <> ''
		UNION ALL
		SELECT subscription_id, reference FROM attempts JOIN payments ON payments.id = payment_id
		WHERE channel = ?0 AND reference = ?1 AND recurring #>> '{mandate,reference}' = reference
	) AS found`, channel, reference, providerID).Limit(1))
	return found.SubscriptionID, found.Reference, err
}

func (db *DB) LockGrantsOfSubscription(ctx context.Context, subscriptionID string, since time.Time) ([]*entitlement.Grant, error) {
	return rows[entitlement.Grant](ctx, db, "WHERE subscription_id = $1 AND greatest(held_until, term_ends_at) >= $2 ORDER BY id"+locked, subscriptionID, since)
}
