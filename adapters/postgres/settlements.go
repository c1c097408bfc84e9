package postgres

import (
	"context"

	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/reconcile"
)

func (db *DB) Settlement(ctx context.Context, id string) (reconcile.Settlement, error) {
	return one[reconcile.Settlement](ctx, db, "settlement", byID[reconcile.Settlement](db, "", id))
}

func (db *DB) Settlements(ctx context.Context, channel string) ([]reconcile.Settlement, error) {
	return all[reconcile.Settlement](ctx, db, from[reconcile.Settlement](db).Where("channel = ?", channel).Order("day", "payout_id", "id"))
}

func (db *DB) SaveSettlements(ctx context.Context, settlements []reconcile.Settlement) error {
	if len(settlements) == 0 {
		return nil
	}
	return db.write(ctx, db.upsert(&settlements).ExcludeColumn("itemised"))
}

func (db *DB) MarkItemised(ctx context.Context, channel, payoutID string) error {
	return db.write(ctx, db.bun.NewRaw(`UPDATE settlements SET itemised = true WHERE channel = ? AND payout_id = ?`, channel, payoutID))
}

func (db *DB) DropSettlement(ctx context.Context, id string) error {
	return db.write(ctx, db.bun.NewRaw(`DELETE FROM settlements WHERE id = ?`, id))
}

func (db *DB) DropSettlementsOf(ctx context.Context, st reconcile.Statement) error {
	return db.write(ctx, db.bun.NewRaw(`DELETE FROM settlements WHERE channel = ? AND statement_id = ? AND nullif(receipt, 'null') IS NULL`, st.Channel, st.ID))
}

func (db *DB) ListSettlements(ctx context.Context, f reconcile.Filter, r page.Request) (page.List[reconcile.Settlement], error) {
	db = db.reports()
	q := overlapping(equal(from[reconcile.Settlement](db), "channel", f.Channel, "status", f.Status), "day", "day", f.Days)
	return paged(ctx, db, q, r, func(st reconcile.Settlement) string { return st.ID })
}

func (db *DB) Totals(ctx context.Context, channel string) ([]reconcile.Total, error) {
	return all[reconcile.Total](ctx, db, fromTable[reconcile.Total](db, "statement_totals").Where("channel = ?", channel).
		Order("day", "payout_id", "kind", "currency", "settled_currency"))
}

func (db *DB) OpenTrades(ctx context.Context, channel string) ([]reconcile.OpenTrades, error) {
	return all[reconcile.OpenTrades](ctx, db, db.bun.NewRaw(`
		SELECT l.day, l.payout_id, l.settled_currency AS currency, count(*) FROM findings f, LATERAL (
			SELECT * FROM statement_lines l WHERE l.key = f.line_key AND l.channel = f.channel
			UNION ALL SELECT * FROM statement_lines l WHERE f.kind = 'listed_twice' AND (l.channel = f.channel AND l.kind = f.subject) IS TRUE
				AND ((l.reference = f.reference AND l.reference <> '') OR (l.provider_id = f.provider_id AND l.provider_id <> ''))) l
		WHERE f.channel = ? AND f.status IN ('open', 'carried_over') GROUP BY 1, 2, 3`, channel))
}

func (db *DB) ListedDisputeFees(ctx context.Context, channel string) ([]money.Money, error) {
	return all[money.Money](ctx, db, db.bun.NewRaw(`
		SELECT sum(d.fee)::bigint AS amount, d.fee_currency AS currency FROM disputes d JOIN attempts a USING (reference)
		WHERE d.channel = ? AND d.fee <> 0 AND EXISTS (
			SELECT FROM statement_lines l WHERE (l.channel = d.channel AND l.kind = 'dispute') IS TRUE AND (
				(l.provider_id IN (d.provider_id, a.provider_id) AND l.provider_id <> '') OR (l.reference = a.reference AND l.reference <> '') OR
				(l.payment_reference = a.reference AND l.payment_reference <> '') OR (l.payment_provider_id = a.provider_id AND l.payment_provider_id <> '')))
		GROUP BY 2`, channel))
}

func (db *DB) Bookings(ctx context.Context, channel, findingID string) ([]reconcile.Booking, error) {
	q := from[reconcile.Booking](db).Where("channel = ? AND (kind = 'written_off') = ?", channel, findingID != "")
	return all[reconcile.Booking](ctx, db, equal(q, "scope", findingID))
}

func (db *DB) SaveBookings(ctx context.Context, bookings []reconcile.Booking) error {
	if len(bookings) == 0 {
		return nil
	}
	return db.write(ctx, db.insert(&bookings).On("CONFLICT (channel, scope, kind, currency) DO UPDATE"))
}
