package postgres

import (
	"context"
	"strings"

	"github.com/uptrace/bun"

	"payhub/domain/payment"
)

func (db *DB) PaidOrder(ctx context.Context, appID string, orders []string) (string, error) {
	paid, err := db.texts(ctx, `SELECT order_id FROM paid_orders WHERE app_id = $2 AND order_id = `+anyOf+` LIMIT 1`, orders, appID)
	return strings.Join(paid, ""), err
}

var unpaid = newCheck(`SELECT refuse('order_already_paid') FROM (SELECT $1::text, $2::text) AS wanted (order_id, app_id)
	WHERE (SELECT true FROM paid_orders WHERE order_id = wanted.order_id AND app_id = wanted.app_id)`)

func (db *DB) RequireUnpaid(ctx context.Context, p *payment.Payment) error {
	var checks []statement
	for _, order := range p.AllOrders() {
		checks = append(checks, unpaid.of(order, p.AppID).as(checkOrder, ""))
	}
	return db.writePrepared(ctx, checks...)
}

type paidOrder struct{ OrderID, AppID, PaymentID string }

func (db *DB) ClaimOrders(ctx context.Context, p *payment.Payment) (bool, error) {
	orders := p.AllOrders()
	if aheadOf(ctx).inBatch() && len(orders) == 1 {
		// In the rare case that the order is taken, its key fails the batch.
		return true, db.writePrepared(ctx, insertRow(db, "paid_orders", &paidOrder{p.OrderID, p.AppID, p.ID}).as(insertPaidOrder, ""))
	}
	claimed, err := db.texts(ctx, `
		INSERT INTO paid_orders (order_id, app_id, payment_id) SELECT unnest($1::text[]), $2::text, $3::text
		ON CONFLICT DO NOTHING RETURNING order_id`, orders, p.AppID, p.ID)
	if err != nil || len(claimed) == len(orders) || len(claimed) == 0 {
		return len(claimed) > 0, err
	}
	return false, db.write(ctx, db.bun.NewRaw(`DELETE FROM paid_orders WHERE app_id = ? AND order_id IN (?)`, p.AppID, bun.List(claimed)))
}
