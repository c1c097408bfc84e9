package postgres

import (
	"context"
	"slices"
	"strings"

	"github.com/uptrace/bun"

	"payhub/domain/page"
	"payhub/domain/payment"
)

// payment reads the payment with an id, which is given as SQL, and its attempts and tenders.
func (db *DB) payment(ctx context.Context, id, lock string, args ...any) (*payment.Payment, error) {
	var found []*payment.Payment
	var attempts []*payment.Attempt
	err := db.read(ctx, selectInto(db, &found, "WHERE id = "+id+lock, args...), selectInto(db, &attempts, "WHERE payment_id = "+id+" ORDER BY number", args...))
	p, err := first(found, "payment", err)
	if err != nil {
		return nil, err
	}
	if p.Attempts = attempts; p.TenderCount > 0 {
		p.Tenders, err = rows[payment.Tender](ctx, db, "WHERE payment_id = $1 ORDER BY id", p.ID)
	}
	return p, err
}

// completePayments adds attempts and tenders to a list.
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

const (
	inApp     = "$1 AND $2 IN ('', app_id)"
	ofAttempt = "(SELECT payment_id FROM attempts WHERE reference = $1)"
	ofOrder   = "(SELECT id FROM payments WHERE app_id = $1 AND order_id = $2)"
	locked    = " FOR " + forUpdate
)

func (db *DB) Payment(ctx context.Context, appID, id string) (*payment.Payment, error) {
	return db.payment(ctx, inApp, "", id, appID)
}

func (db *DB) LockPayment(ctx context.Context, appID, id string) (*payment.Payment, error) {
	return db.lockPayment(ctx, inApp, id, appID)
}

func (db *DB) PaymentByReference(ctx context.Context, reference string) (*payment.Payment, error) {
	return db.payment(ctx, ofAttempt, "", reference)
}

func (db *DB) LockPaymentByReference(ctx context.Context, reference string) (*payment.Payment, error) {
	return db.lockPayment(ctx, ofAttempt, reference)
}

func (db *DB) PaymentByOrder(ctx context.Context, appID, orderID string) (*payment.Payment, error) {
	return db.payment(ctx, ofOrder, "", appID, orderID)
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
	return db.writePrepared(ctx, insertRow(db, "payments", p))
}

func (db *DB) UpdatePayment(ctx context.Context, p *payment.Payment) error {
	p.Version++
	return db.writePrepared(ctx, updateRow(db, p, "status amount_paid amount_refunded method payer tender_count version paid_at granted_at"))
}

func (db *DB) InsertAttempt(ctx context.Context, a *payment.Attempt) error {
	return db.writePrepared(ctx, insertRow(db, "attempts", a))
}

func (db *DB) UpdateAttempt(ctx context.Context, a *payment.Attempt) error {
	return db.writePrepared(ctx, updateRow(db, a, ""))
}

func (db *DB) SaveTender(ctx context.Context, t *payment.Tender) error {
	return db.write(ctx, db.upsert(t))
}

// PaidOrder hides its array in a subquery, which keeps Postgres from planning anew for each length of it.
func (db *DB) PaidOrder(ctx context.Context, appID string, orders []string) (string, error) {
	paid, err := db.texts(ctx, `SELECT order_id FROM paid_orders WHERE app_id = $1 AND order_id = ANY ((SELECT $2::text[])::text[]) LIMIT 1`, appID, orders)
	return strings.Join(paid, ""), err
}

func (db *DB) ClaimOrders(ctx context.Context, p *payment.Payment) (bool, error) {
	orders := p.AllOrders()
	claimed, err := db.texts(ctx, `
		INSERT INTO paid_orders (order_id, app_id, payment_id) SELECT unnest($1::text[]), $2::text, $3::text
		ON CONFLICT DO NOTHING RETURNING order_id`, orders, p.AppID, p.ID)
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
