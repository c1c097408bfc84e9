package postgres

import (
	"context"
	"strings"
	"time"

	"payhub/domain/page"
)

// Match is an object that a search found.
type Match struct {
	Kind  string // What to open, such as payment.
	ID    string
	AppID string
	Field string // What the text is to it, such as order.
}

// Search finds the objects that a text names exactly. Each branch is one index lookup, or reads a small table.
func (db *DB) Search(ctx context.Context, text string) ([]Match, error) {
	return all[Match](ctx, db, db.bun.NewRaw(`
		SELECT DISTINCT ON (kind, id, app_id) * FROM (
			SELECT 'payment' AS kind, id, app_id, 'id' AS field FROM payments WHERE id = lower(?0)
			UNION ALL SELECT 'payment', id, app_id, 'order' FROM payments WHERE order_id = ?0
			UNION ALL SELECT 'payment', payment_id, app_id, 'order' FROM paid_orders WHERE order_id = ?0
			UNION ALL SELECT 'payment', payment_id, app_id, 'reference' FROM attempts WHERE reference = upper(?0)
			UNION ALL SELECT 'payment', payment_id, app_id, 'provider''s id' FROM attempts WHERE provider_id = ?0 AND provider_id <> ''
			UNION ALL SELECT 'payment', payment_id, app_id, 'grant' FROM grants WHERE id = lower(?0)
			UNION ALL SELECT 'payment', payment_id, '', 'tender' FROM tenders WHERE id = lower(?0)
			UNION ALL SELECT 'customer', ?0, a.id, 'id' FROM apps a,
				LATERAL (SELECT FROM payments WHERE customer_id = ?0 AND customer_id <> '' AND app_id = a.id LIMIT 1) AS paid
			UNION ALL SELECT 'customer', ?0, a.id, 'id' FROM apps a,
				LATERAL (SELECT FROM wallets WHERE type = 'balance' AND app_id = a.id AND customer_id = ?0 LIMIT 1) AS held
			UNION ALL SELECT 'customer', customer_id, app_id, 'balance' FROM wallets WHERE id = lower(?0) AND type = 'balance'
			UNION ALL SELECT 'gift_card', id, app_id, 'id' FROM wallets WHERE id = lower(?0) AND type = 'gift_card'
			UNION ALL SELECT 'refund', id, app_id, 'id' FROM refunds WHERE id = lower(?0)
			UNION ALL SELECT 'refund', id, app_id, 'refund number' FROM refunds WHERE refund_no = ?0
			UNION ALL SELECT 'refund', r.id, r.app_id, 'reference' FROM refund_parts p JOIN refunds r ON r.id = p.refund_id
				WHERE reference = upper(?0) OR (provider_id = ?0 AND provider_id <> '') OR (outside_reference = ?0 AND outside_reference <> '')
			UNION ALL SELECT 'dispute', id, app_id, 'id' FROM disputes WHERE id = lower(?0) OR provider_id = ?0
			UNION ALL SELECT 'event', id, app_id, 'id' FROM events WHERE id = lower(?0)
			UNION ALL SELECT 'subscription', id, app_id, 'id' FROM subscriptions WHERE id = lower(?0)
			UNION ALL SELECT 'subscription', s.id, s.app_id, 'mandate' FROM mandates m JOIN subscriptions s ON s.id = m.subscription_id
				WHERE provider_id = ?0 AND provider_id <> ''
			UNION ALL SELECT 'finding', id, app_id, 'id' FROM findings WHERE id = lower(?0)
			UNION ALL SELECT 'settlement', id, '', 'id' FROM settlements WHERE id = lower(?0) OR payout_id = ?0
			UNION ALL SELECT 'app', id, id, 'id' FROM apps WHERE id = lower(?0)
			UNION ALL SELECT 'app', app_id, app_id, 'webhook endpoint' FROM endpoints WHERE id = lower(?0)
			UNION ALL SELECT 'channel', name, '', 'name' FROM channels WHERE name = lower(?0)
		) AS found LIMIT 100`, text))
}

// Payer is a customer who has made a payment.
type Payer struct {
	AppID      string
	CustomerID string
	Payments   int64
	Paid       int64
	LatestAt   time.Time
}

// ListPayers lists customers in the order of their ids, from those that begin with a prefix.
func (db *DB) ListPayers(ctx context.Context, prefix string, r page.Request) (page.List[Payer], error) {
	appID, after, _ := strings.Cut(r.Cursor, " ")
	after = max(after, prefix) // The scan starts here, whatever else bounds it.
	rows, err := all[Payer](ctx, db, db.bun.NewRaw(`
		SELECT customer_id, app_id, count(*) AS payments, count(*) FILTER (WHERE status = 'paid') AS paid, max(created_at) AS latest_at
		FROM payments WHERE customer_id <> '' AND (customer_id, app_id) > (?, ?) AND customer_id ^@ ?
		GROUP BY 1, 2 ORDER BY 1, 2 LIMIT ?`, after, appID, prefix, r.Size()+1))
	return page.Of(rows, r, func(p Payer) string { return p.AppID + " " + p.CustomerID }), err
}
