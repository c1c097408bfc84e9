package postgres

import (
	"context"

	"github.com/uptrace/bun"

	"payhub/domain/dispute"
	"payhub/domain/page"
	"payhub/domain/refund"
)

func (db *DB) completeRefunds(ctx context.Context, refunds []*refund.Refund) error {
	return attach(ctx, db, refunds, func(r *refund.Refund) string { return r.ID },
		fromTable[refund.Part](db, "refund_parts").Order("number"), "refund_id",
		func(p *refund.Part) string { return p.RefundID },
		func(r *refund.Refund, p *refund.Part) { r.Parts = append(r.Parts, p) })
}

func (db *DB) refund(ctx context.Context, q *bun.SelectQuery) (*refund.Refund, error) {
	r, err := ref[refund.Refund](ctx, db, "refund", q)
	if err != nil {
		return nil, err
	}
	return r, db.completeRefunds(ctx, []*refund.Refund{r})
}

func (db *DB) Refund(ctx context.Context, appID, id string) (*refund.Refund, error) {
	return db.refund(ctx, byID[refund.Refund](db, appID, id))
}

func (db *DB) RefundByNo(ctx context.Context, appID, refundNo string) (*refund.Refund, error) {
	return db.refund(ctx, from[refund.Refund](db).Where("app_id = ? AND refund_no = ?", appID, refundNo))
}

func (db *DB) RefundsOfPayment(ctx context.Context, paymentID string) ([]*refund.Refund, error) {
	refunds, err := all[*refund.Refund](ctx, db, from[refund.Refund](db).Where("payment_id = ?", paymentID).Order("id"))
	if err != nil {
		return nil, err
	}
	return refunds, db.completeRefunds(ctx, refunds)
}

func (db *DB) ListRefunds(ctx context.Context, f refund.Filter, r page.Request) (page.List[*refund.Refund], error) {
	q := equal(from[refund.Refund](db), "app_id", f.AppID, "payment_id", f.PaymentID, "refund_no", f.RefundNo, "status", string(f.Status))
	if f.NeedsAttention {
		q = q.Where("id = ANY (ARRAY(SELECT refund_id FROM refund_parts WHERE attention <> ''))")
	}
	list, err := paged(ctx, db, q, r, func(r *refund.Refund) string { return r.ID })
	if err != nil {
		return list, err
	}
	return list, db.completeRefunds(ctx, list.Data)
}

func (db *DB) InsertRefund(ctx context.Context, r *refund.Refund) error {
	return db.write(ctx, db.insert(r), db.insert(&r.Parts).ModelTableExpr("refund_parts"))
}

func (db *DB) UpdateRefund(ctx context.Context, r *refund.Refund) error {
	return db.write(ctx, db.update(r, "status", "amount_refunded", "partial", "decision", "has_payee", "version"))
}

func (db *DB) UpdatePart(ctx context.Context, p *refund.Part) error {
	return db.write(ctx, db.update(p).ModelTableExpr("refund_parts AS ?TableAlias"))
}

func (db *DB) Dispute(ctx context.Context, appID, id string) (*dispute.Dispute, error) {
	return ref[dispute.Dispute](ctx, db, "dispute", byID[dispute.Dispute](db, appID, id))
}

func (db *DB) DisputesOfAttempt(ctx context.Context, reference string) ([]*dispute.Dispute, error) {
	return all[*dispute.Dispute](ctx, db, from[dispute.Dispute](db).Where("reference = ?", reference).Order("id"))
}

func (db *DB) SaveDispute(ctx context.Context, d *dispute.Dispute) error {
	return db.write(ctx, db.upsert(d))
}

func (db *DB) ListDisputes(ctx context.Context, f dispute.Filter, r page.Request) (page.List[*dispute.Dispute], error) {
	q := equal(from[dispute.Dispute](db), "app_id", f.AppID, "payment_id", f.PaymentID, "status", string(f.Status))
	return paged(ctx, db, q, r, func(d *dispute.Dispute) string { return d.ID })
}
