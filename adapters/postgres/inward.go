package postgres

import (
	"context"
	"slices"
	"time"

	"github.com/uptrace/bun/dialect/pgdialect"

	"payhub/domain/reconcile"
)

func (db *DB) EachUngranted(ctx context.Context, in reconcile.Inward, batch int, visit func([]reconcile.Lapse) error) error {
	// The event of a payment leads to it by time, for which payments have no index. One that was never granted has an index of its own.
	const lacking = `SELECT app_id, id AS payment_id, paid_at AS at FROM payments p WHERE status = 'paid' AND `
	const short = `(granted_at IS NULL OR (jsonb_typeof(grants) = 'array' AND jsonb_array_length(grants) > (SELECT count(*) FROM grants g WHERE g.payment_id = p.id)))`
	return db.eachLapse(ctx, in, batch, visit,
		lacking+`id = ANY (?0) AND `+short,
		lacking+`granted_at IS NULL AND paid_at < ?1 UNION `+
			lacking+`id IN (SELECT payment_id FROM events WHERE created_at >= ?0 AND created_at < ?1 AND type = 'payment.paid') AND `+short)
}

func (db *DB) EachLostEvent(ctx context.Context, in reconcile.Inward, batch int, visit func([]reconcile.Lapse) error) error {
	const lost = `
		SELECT e.app_id, e.payment_id, e.id AS event_id, owed AS endpoint_id, e.created_at AS at
		FROM events e, jsonb_array_elements_text(nullif(e.endpoints, 'null')) AS owed
		WHERE NOT EXISTS (SELECT FROM deliveries d WHERE d.event_id = e.id AND d.endpoint_id = owed AND delivered)
		  AND NOT EXISTS (SELECT FROM outbox o WHERE o.object_id = e.id AND o.related_id = owed) AND `
	return db.eachLapse(ctx, in, batch, visit, lost+`e.id = ANY (?0)`, lost+`e.created_at >= ?0 AND e.created_at < ?1`)
}

// eachLapse asks by ids, or else by time.
func (db *DB) eachLapse(ctx context.Context, in reconcile.Inward, batch int, visit func([]reconcile.Lapse) error, byIDs, byTime string) error {
	find := func(query string, args ...any) error {
		var lapses []reconcile.Lapse
		err := db.patiently(ctx, func(ctx context.Context) (err error) {
			lapses, err = all[reconcile.Lapse](ctx, db, db.bun.NewRaw(query, args...))
			return err
		})
		for some := range slices.Chunk(lapses, batch) {
			if err == nil {
				err = visit(some)
			}
		}
		return err
	}
	if in.IDs != nil {
		return find(byIDs, pgdialect.Array(in.IDs))
	}
	return find(byTime, in.From, in.Until)
}

// patiently runs reads that may take longer than a request's.
func (db *DB) patiently(ctx context.Context, read func(context.Context) error) error {
	return db.InTx(ctx, func(ctx context.Context) error {
		if err := db.write(ctx, db.bun.NewRaw(`SET LOCAL statement_timeout = ?`, (15*time.Minute).Milliseconds())); err != nil {
			return err
		}
		return read(ctx)
	})
}
