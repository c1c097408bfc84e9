package postgres

import (
	"context"
	"slices"
	"strings"

	"github.com/uptrace/bun"

	"payhub/domain/page"
	"payhub/domain/payment"
)

func (db *DB) payment(ctx context.Context, q *bun.SelectQuery) (*payment.Payment, error) {
	p, err := ref[payment.Payment](ctx, db, "payment", q)
	if err != nil {
		return nil, err
	}
	return p, db.completePayments(ctx, []*payment.Payment{p})
}

// completePayments adds attempts and tenders. After a lock, it sees what the lock's last holder wrote.
func (db *DB) completePayments(ctx context.Context, payments []*payment.Payment) error {
	id := func(p *payment.Payment) string { return p.ID }
	err := attach(ctx, db, payments, id, from[payment.Attempt](db).Order("number"), "payment_id",
		func(a *payment.Attempt) string { return a.PaymentID },
		func(p *payment.Payment, a *payment.Attempt) { p.Attempts = append(p.Attempts, a) })
	if err != nil {
		return err
	}
	tendered := slices.DeleteFunc(slices.Clone(payments), func(p *payment.Payment) bool { return p.TenderCount == 0 })
	return attach(ctx, db, tendered, id, from[payment.Tender](db).Order("id"), "payment_id",
		func(t *payment.Tender) string { return t.PaymentID },
		func(p *payment.Payment, t *payment.Tender) { p.Tenders = append(p.Tenders, t) })
}

func (db *DB) ofAttempt(reference string) *bun.SelectQuery {
	return from[payment.Payment](db).Where("id = (SELECT payment_id FROM attempts WHERE reference = ?)", reference)
}

func (db *DB) Payment(ctx context.Context, appID, id string) (*payment.Payment, error) {
	return db.payment(ctx, byID[payment.Payment](db, appID, id))
}

func (db *DB) LockPayment(ctx context.Context, appID, id string) (*payment.Payment, error) {
	return db.payment(ctx, byID[payment.Payment](db, appID, id).For(forUpdate))
}

func (db *DB) PaymentByReference(ctx context.Context, reference string) (*payment.Payment, error) {
	return db.payment(ctx, db.ofAttempt(reference))
}

func (db *DB) LockPaymentByReference(ctx context.Context, reference string) (*payment.Payment, error) {
	return db.payment(ctx, db.ofAttempt(reference).For(forUpdate))
}

func (db *DB) PaymentByOrder(ctx context.Context, appID, orderID string) (*payment.Payment, error) {
	return db.payment(ctx, from[payment.Payment](db).Where("app_id = ? AND order_id = ?", appID, orderID))
}

func (db *DB) ListPayments(ctx context.Context, f payment.Filter, r page.Request) (page.List[*payment.Payment], error) {
	q := equal(from[payment.Payment](db), "app_id", f.AppID, "order_id", f.OrderID, "customer_id", f.CustomerID, "status", string(f.Status))
	if f.NeedsReview {
		q = q.Where("id = ANY (ARRAY(SELECT payment_id FROM attempts WHERE review <> ''))")
	}
	list, err := paged(ctx, db, q, r, func(p *payment.Payment) string { return p.ID })
	if err != nil {
		return list, err
	}
	return list, db.completePayments(ctx, list.Data)
}

func (db *DB) InsertPayment(ctx context.Context, p *payment.Payment) error {
	return db.write(ctx, db.insert(p))
}

func (db *DB) UpdatePayment(ctx context.Context, p *payment.Payment) error {
	p.Version++
	return db.write(ctx, db.update(p, "status", "amount_paid", "amount_refunded", "method", "payer", "tender_count", "version", "paid_at", "granted_at"))
}

func (db *DB) InsertAttempt(ctx context.Context, a *payment.Attempt) error {
	return db.write(ctx, db.insert(a))
}

func (db *DB) UpdateAttempt(ctx context.Context, a *payment.Attempt) error {
	return db.write(ctx, db.update(a).ExcludeColumn("payment_id", "app_id", "number", "channel", "method", "flow", "routing", "amount", "currency", "recurring", "created_at"))
}

func (db *DB) SaveTender(ctx context.Context, t *payment.Tender) error {
	return db.write(ctx, db.upsert(t))
}

func (db *DB) PaidOrder(ctx context.Context, appID string, orders []string) (string, error) {
	paid, err := all[string](ctx, db, db.bun.NewRaw(`SELECT order_id FROM paid_orders WHERE app_id = ? AND order_id IN (?) LIMIT 1`, appID, bun.List(orders)))
	return strings.Join(paid, ""), err
}

func (db *DB) ClaimOrders(ctx context.Context, p *payment.Payment) (bool, error) {
	orders := p.AllOrders()
	claimed, err := all[string](ctx, db, db.bun.NewRaw(`
		INSERT INTO paid_orders (order_id, app_id, payment_id) SELECT unnest(ARRAY[?]), ?, ?
		ON CONFLICT DO NOTHING RETURNING order_id`, bun.List(orders), p.AppID, p.ID))
	if err != nil || len(claimed) == len(orders) || len(claimed) == 0 {
		return len(claimed) > 0, err
	}
	return false, db.write(ctx, db.bun.NewRaw(`DELETE FROM paid_orders WHERE app_id = ? AND order_id IN (?)`, p.AppID, bun.List(claimed)))
}

func (db *DB) LastMethod(ctx context.Context, appID, customerID string) (string, error) {
	methods, err := all[string](ctx, db, from[payment.Payment](db).Column("method").
		Where("app_id = ? AND customer_id = ? AND customer_id <> '' AND status = 'paid' AND method <> ''", appID, customerID).Order("id DESC").Limit(1))
	return strings.Join(methods, ""), err
}
