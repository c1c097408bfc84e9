package postgres

import (
	"context"
	"time"

	"payhub/domain/money"
)

// Traffic is what one channel did in one currency and one step of time.
type Traffic struct {
	Channel   string
	Currency  money.Currency
	Step      int
	Succeeded int64
	Failed    int64
	Kept      int64 // What was collected, without excess.
}

// Traffic sums the attempts that succeeded or failed since a time, in steps. It reads only that span, through each channel's indexes.
func (db *DB) Traffic(ctx context.Context, since time.Time, step time.Duration) ([]Traffic, error) {
	return all[Traffic](ctx, db, db.bun.NewRaw(`
		SELECT c.name AS channel, t.* FROM channels c, LATERAL (
			SELECT collected_currency AS currency, floor(date_part('epoch', paid_at - ?0) / ?1)::int AS step, count(*) AS succeeded, 0 AS failed,
			       least(coalesce(sum(amount_collected) FILTER (WHERE NOT excess), 0), ?2)::bigint AS kept
			FROM attempts WHERE channel = c.name AND paid_at >= ?0 GROUP BY 1, 2
			UNION ALL
			SELECT currency, floor(date_part('epoch', created_at - ?0) / ?1)::int, 0, count(*), 0
			FROM attempts WHERE channel = c.name AND status = 'failed' AND created_at >= ?0 GROUP BY 1, 2) AS t`, since, step.Seconds(), int64(money.Max)))
}

// Waiting counts what waits for a person.
type Waiting struct {
	Approvals    int64
	Payouts      int64
	StuckRefunds int64
	Reviews      int64
	Disputes     int64
	DeadLetters  int64
	Findings     int64
}

// Waiting counts each work list.
func (db *DB) Waiting(ctx context.Context) (w Waiting, err error) {
	err = scan(ctx, db, db.bun.NewRaw(`SELECT
		(SELECT count(*) FROM refunds WHERE status = 'pending_approval') AS approvals,
		(SELECT count(*) FROM refunds WHERE status = 'manual') AS payouts,
		(SELECT count(DISTINCT refund_id) FROM refund_parts WHERE attention <> '') AS stuck_refunds,
		(SELECT count(DISTINCT payment_id) FROM attempts WHERE review <> '') AS reviews,
		(SELECT count(*) FROM disputes WHERE status = 'open') AS disputes,
		(SELECT count(*) FROM outbox WHERE state = 'dead') AS dead_letters,
		(SELECT count(*) FROM findings WHERE status = 'open') AS findings`), &w)
	return w, err
}
