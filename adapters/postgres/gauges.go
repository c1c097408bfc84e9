package postgres

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// UnknownAttempts counts, for each channel, the attempts of open payments that began before a time and have no known outcome.
func (db *DB) UnknownAttempts(ctx context.Context, before time.Time) (map[string]float64, error) {
	return db.counts(ctx, db.bun.NewRaw(`
		SELECT name, coalesce(n, 0) AS n FROM channels LEFT JOIN (
			SELECT a.channel, count(*) AS n FROM payments p JOIN attempts a ON a.payment_id = p.id
			WHERE p.status IN ('pending', 'partially_paid') AND a.status = 'unknown' AND a.created_at < ? GROUP BY 1
		) AS unknown ON channel = name`, before))
}

// WaitingForStaff counts what a person must decide, by its kind.
func (db *DB) WaitingForStaff(ctx context.Context) (map[string]float64, error) {
	return db.counts(ctx, db.bun.NewRaw(`
		SELECT 'attempt_review' AS name, count(*) AS n FROM attempts WHERE review <> ''
		UNION ALL SELECT 'refund_attention', count(*) FROM refund_parts WHERE attention <> ''
		UNION ALL SELECT 'refund_approval', count(*) FROM refunds WHERE status = 'pending_approval'
		UNION ALL SELECT 'refund_payout', count(*) FROM refunds WHERE status = 'manual'`))
}

func (db *DB) counts(ctx context.Context, q *bun.RawQuery) (map[string]float64, error) {
	type count struct {
		Name string
		N    int64
	}
	rows, err := all[count](ctx, db, q)
	counts := make(map[string]float64, len(rows))
	for _, row := range rows {
		counts[row.Name] = float64(row.N)
	}
	return counts, err
}
