package postgres

import (
	"context"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/pgdialect"

	"payhub/domain/civil"
	"payhub/domain/reconcile"
)

// The columns of a reconcile.Trade, from attempts a, from refund_parts p joined to their attempts, and from disputes d.
const (
	attemptTrade = `'payment' AS subject, a.reference, a.provider_id, a.reference AS attempt, a.payment_id, a.app_id, a.status,
		CASE WHEN a.paid_at IS NULL THEN a.amount ELSE a.amount_collected END AS booked_amount,
		CASE WHEN a.paid_at IS NULL THEN a.currency ELSE a.collected_currency END AS booked_currency,
		a.amount AS asked_amount, CASE WHEN a.review IN ('wrong_amount', 'wrong_currency') THEN a.currency ELSE '' END AS asked_currency,
		least(a.created_at, a.paid_at) AS began, coalesce(a.paid_at, a.changed_at) AS ended`
	partTrade = `'refund' AS subject, p.reference, p.provider_id, p.outside_reference AS outside, p.source AS attempt, p.payment_id, a.app_id,
		CASE WHEN p.transfer_reference <> '' THEN 'manual' ELSE p.status END AS status, p.amount AS booked_amount, p.currency AS booked_currency,
		coalesce(least(p.sent_at, p.done_at), a.paid_at) AS began, coalesce(p.done_at, p.sent_at, a.paid_at) AS ended`
	disputeTrade = `'dispute', '', d.provider_id, '', d.reference, d.payment_id, d.app_id, d.status, d.amount, d.currency, d.created_at, d.created_at`
)

// These test the channel in a way that no index can serve, so that the planner goes by name however stale its statistics are.
const (
	// attemptLines are the lines that name the attempt a.
	attemptLines = `(
		SELECT unfinished FROM statement_lines l
		WHERE l.reference = a.reference AND l.reference <> '' AND (l.channel = a.channel AND kind = 'payment') IS TRUE
		UNION ALL SELECT unfinished FROM statement_lines l
		WHERE l.provider_id = a.provider_id AND l.provider_id <> '' AND (l.channel = a.channel AND kind = 'payment' AND l.reference <> a.reference) IS TRUE)`
	// namesPart says that the line l names the part p.
	namesPart = `((l.reference IN (p.reference, p.outside_reference) AND l.reference <> '') OR (l.provider_id = p.provider_id AND l.provider_id <> ''))
		AND (l.channel = p.channel AND l.payment_reference IN ('', p.source)) IS TRUE`
	// namesOnlyAttempt says that the line l has the amount of the part p, and no name but that of its attempt a.
	namesOnlyAttempt = `((l.reference = a.reference AND l.reference <> '') OR (l.provider_id = a.provider_id AND l.provider_id <> '')
			OR (l.payment_reference = a.reference AND l.payment_reference <> '') OR (l.payment_provider_id = a.provider_id AND l.payment_provider_id <> ''))
		AND (l.channel = p.channel AND l.amount = p.amount AND l.reference IN ('', a.reference) AND l.provider_id IN ('', a.provider_id)) IS TRUE`
)

func (db *DB) Attempts(ctx context.Context, channel string, references, providerIDs []string) ([]reconcile.Trade, error) {
	if len(references)+len(providerIDs) == 0 {
		return nil, nil
	}
	return all[reconcile.Trade](ctx, db, db.bun.NewRaw(`
		SELECT `+attemptTrade+` FROM attempts a WHERE reference = ANY (?1) AND channel = ?0
		UNION ALL SELECT `+attemptTrade+` FROM attempts a WHERE provider_id = ANY (?2) AND provider_id <> '' AND channel = ?0`,
		channel, pgdialect.Array(references), pgdialect.Array(providerIDs)))
}

func (db *DB) AfterSales(ctx context.Context, channel string, attempts, names []string) ([]reconcile.Trade, error) {
	if len(attempts)+len(names) == 0 {
		return nil, nil
	}
	return all[reconcile.Trade](ctx, db, db.bun.NewRaw(`
		SELECT `+partTrade+`, p.status <> 'succeeded' AND (
			EXISTS (SELECT FROM statement_lines l WHERE `+namesPart+` AND kind = 'refund_reversal') OR
			EXISTS (SELECT FROM statement_lines l WHERE `+namesOnlyAttempt+` AND kind = 'refund_reversal')) AS reversed
		FROM refund_parts p JOIN attempts a ON a.reference = p.source
		WHERE (p.channel = ?0) IS TRUE AND (p.source = ANY (?1) OR p.reference = ANY (?2) OR (p.provider_id = ANY (?2) AND p.provider_id <> ''))
		UNION ALL SELECT `+disputeTrade+`, false FROM disputes d WHERE d.reference = ANY (?1)`,
		channel, pgdialect.Array(attempts), pgdialect.Array(names)))
}

// mislisted finds, for each table, the trades that are not listed exactly once among those that a condition selects.
var mislisted = []struct{ table, endedAt, reference, query string }{
	{"attempts a WHERE a.channel = ?0", "a.paid_at", "a.reference", `
		SELECT ` + attemptTrade + `, listed, unfinished FROM attempts a, LATERAL (
			SELECT count(*) FILTER (WHERE unfinished = '') AS listed, coalesce(max(unfinished), '') AS unfinished FROM ` + attemptLines + ` l) l
		WHERE a.channel = ?0 AND a.status = 'succeeded' AND a.amount_collected > 0 AND listed <> 1 AND `},
	{"refund_parts p WHERE p.channel = ?0 AND p.status = 'succeeded'", "p.done_at", "p.reference", `
		SELECT ` + partTrade + `, listed, unfinished FROM refund_parts p JOIN attempts a ON a.reference = p.source, LATERAL (
			SELECT count(*) FILTER (WHERE unfinished = '') AS named, coalesce(max(unfinished), '') AS unfinished
			FROM statement_lines l WHERE ` + namesPart + ` AND kind = 'refund') l, LATERAL (
			SELECT CASE WHEN named > 0 THEN named ELSE (
				-- The unnamed rows go to the parts of that amount in turn, and the last part takes what is over.
				SELECT greatest(0, least(shared.n - count(*) FILTER (WHERE o.reference < p.reference), CASE WHEN max(o.reference) > p.reference THEN 1 END))
				FROM refund_parts o, (SELECT count(*) AS n FROM statement_lines l WHERE ` + namesOnlyAttempt + ` AND kind = 'refund' AND unfinished = '') shared
				WHERE o.source = p.source AND o.amount = p.amount AND o.status = 'succeeded' AND o.transfer_reference = '' GROUP BY shared.n) END AS listed) n
		WHERE p.channel = ?0 AND p.status = 'succeeded' AND p.transfer_reference = '' AND listed <> 1 AND `},
}

func (db *DB) EachMislisted(ctx context.Context, t reconcile.Trades, batch int, visit func([]reconcile.Listing) error) error {
	for _, m := range mislisted {
		find := func(condition string, args ...any) error {
			listings, err := all[reconcile.Listing](ctx, db, db.bun.NewRaw(m.query+condition, append([]any{t.Channel}, args...)...))
			if err != nil {
				return err
			}
			return visit(listings)
		}
		if t.References != nil {
			if err := find(m.reference+" = ANY (?1)", pgdialect.Array(t.References)); err != nil {
				return err
			}
			continue
		}
		err := db.eachSlice(ctx, m.table, m.endedAt, t, batch, func(from, to time.Time) error { return find(m.endedAt+" BETWEEN ?1 AND ?2", from, to) })
		if err != nil {
			return err
		}
	}
	return nil
}

// eachSlice cuts a span of time into slices of about batch rows, by an index on the time.
func (db *DB) eachSlice(ctx context.Context, table, column string, t reconcile.Trades, batch int, visit func(from, to time.Time) error) error {
	for from := t.From; from.Before(t.Until); {
		var last bun.NullTime
		q := db.bun.NewRaw(`SELECT max(at) FROM (SELECT `+column+` AS at FROM `+table+` AND `+column+` >= ?1 ORDER BY 1 LIMIT ?3) slice WHERE at < ?2`, t.Channel, from, t.Until, batch)
		if err := scan(ctx, db, q, &last); err != nil || last.IsZero() {
			return err
		}
		if err := visit(from, last.Time); err != nil {
			return err
		}
		from = last.Add(time.Microsecond)
	}
	return nil
}

func (db *DB) FirstUses(ctx context.Context) (map[string]time.Time, error) {
	rows, err := all[struct {
		Name string
		At   time.Time
	}](ctx, db, db.bun.NewRaw(`
		SELECT name, at FROM channels c, LATERAL (SELECT least(
			(SELECT min(paid_at) FROM attempts WHERE channel = c.name AND paid_at IS NOT NULL),
			(SELECT min(created_at) FROM attempts WHERE channel = c.name AND status IN ('failed', 'closed'))) AS at) first
		WHERE at IS NOT NULL`))
	uses := make(map[string]time.Time, len(rows))
	for _, row := range rows {
		uses[row.Name] = row.At
	}
	return uses, err
}

func (db *DB) TradingDays(ctx context.Context, channel string, days reconcile.Days, zone *time.Location) ([]civil.Date, error) {
	var dates []civil.Date
	var starts, ends []time.Time
	for day := days.From; day <= days.To; day = day.AddDays(1) {
		dates, starts, ends = append(dates, day), append(starts, day.Start(zone)), append(ends, day.AddDays(1).Start(zone))
	}
	return all[civil.Date](ctx, db, db.bun.NewRaw(`
		SELECT day FROM unnest(?1::date[], ?2::timestamptz[], ?3::timestamptz[]) AS d (day, starts, ends)
		WHERE (SELECT min(paid_at) FROM attempts WHERE channel = ?0 AND paid_at >= starts AND amount_collected > 0) < ends
		   OR (SELECT min(done_at) FROM refund_parts WHERE channel = ?0 AND status = 'succeeded' AND done_at >= starts AND transfer_reference = '') < ends
		ORDER BY day`, channel, pgdialect.Array(dates), pgdialect.Array(starts), pgdialect.Array(ends)))
}
