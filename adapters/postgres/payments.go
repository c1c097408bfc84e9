package postgres

import (
	"context"
	"slices"
	"strings"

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
	return db.lockPayment(ctx, aheadOf(ctx).take(appID, id), inApp, id, appID)
}

func (db *DB) PaymentByReference(ctx context.Context, reference string) (*payment.Payment, error) {
	return db.payment(ctx, ofAttempt, "", reference)
}

func (db *DB) LockPaymentByReference(ctx context.Context, reference string) (*payment.Payment, error) {
	a := aheadOf(ctx)
	return db.lockPayment(ctx, a.take("", a.attempts[reference].PaymentID), ofAttempt, reference)
}

var unchanged = newCheck(`SELECT refuse('payment_changed') FROM (SELECT $1::text, $2::bigint) AS known (id, version)
	WHERE NOT EXISTS (SELECT FROM payments WHERE id = known.id AND version = known.version` + locked + `)`)

func (db *DB) LockUnchanged(ctx context.Context, p *payment.Payment) error {
	return db.writePrepared(ctx, unchanged.of(p.ID, p.Version).as(checkPayment, ""))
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
	return db.writePrepared(ctx, insertRow(db, "payments", p).as(insertPayment, ""))
}

func (db *DB) UpdatePayment(ctx context.Context, p *payment.Payment) error {
	p.Version++
	return db.writePrepared(ctx, updateRow(db, p, "status amount_paid amount_refunded method payer tender_count version paid_at granted_at").as(updatePayment, p.ID))
}

func (db *DB) InsertAttempt(ctx context.Context, a *payment.Attempt) error {
	return db.writePrepared(ctx, insertRow(db, "attempts", a).as(insertAttempt, ""))
}

func (db *DB) UpdateAttempt(ctx context.Context, a *payment.Attempt) error {
	return db.writePrepared(ctx, updateRow(db, a, "").as(updateAttempt, a.Reference))
}

func (db *DB) SaveTender(ctx context.Context, t *payment.Tender) error {
	return db.write(ctx, db.upsert(t))
}

func (db *DB) LastMethod(ctx context.Context, appID, customerID string) (string, error) {
	methods, err := all[string](ctx, db, from[payment.Payment](db).Column("method").
		Where("app_id = ? AND customer_id = ? AND customer_id <> '' AND status = 'paid' AND method <> ''", appID, customerID).Order("id DESC").Limit(1))
	return strings.Join(methods, ""), err
}
