package postgres

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/pgdialect"

	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

// storedLine is a line with its conversion spread over columns.
type storedLine struct {
	reconcile.Line
	SettledAmount   int64
	SettledCurrency money.Currency
	Rate            string
}

func selectLines(db *DB, channel string) *bun.SelectQuery {
	return db.bun.NewSelect().TableExpr("statement_lines AS l").ColumnExpr("id, statement_id, "+stagedColumns).Where("l.channel = ?", channel)
}

func (db *DB) lines(ctx context.Context, q *bun.SelectQuery) ([]reconcile.Line, error) {
	stored, err := all[storedLine](ctx, db, q)
	lines := make([]reconcile.Line, len(stored))
	for i, s := range stored {
		if lines[i] = s.Line; s.SettledCurrency != s.Currency {
			lines[i].Converted = &provider.Conversion{Money: money.New(s.SettledAmount, s.SettledCurrency), Rate: s.Rate}
		}
	}
	return lines, err
}

// linesAfter continues from a line in the order of days.
func linesAfter(q *bun.SelectQuery, days reconcile.Days, after reconcile.Line, limit int) *bun.SelectQuery {
	return q.Where("(day, id) > (?, ?) AND day <= ?", cmp.Or(after.Day, days.From, "-infinity"), after.ID, cmp.Or(days.To, "infinity")).
		Order("day", "id").Limit(int64(limit))
}

func (db *DB) LinesAfter(ctx context.Context, channel string, days reconcile.Days, after reconcile.Line, limit int) ([]reconcile.Line, error) {
	return db.lines(ctx, linesAfter(selectLines(db, channel), days, after, limit))
}

func (db *DB) LinesByKey(ctx context.Context, channel string, keys []string) ([]reconcile.Line, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	return db.lines(ctx, selectLines(db, channel).Where("key = ANY (?)", pgdialect.Array(keys)))
}

func (db *DB) ListLines(ctx context.Context, f reconcile.LineFilter, r page.Request) (page.List[reconcile.Line], error) {
	db = db.reports()
	var after reconcile.Line
	if r.Cursor != "" {
		day, id, _ := strings.Cut(r.Cursor, "_")
		var badDay, badID error
		after.Day, badDay = civil.ParseDate(day)
		if after.ID, badID = strconv.ParseInt(id, 10, 64); badDay != nil || badID != nil {
			return page.List[reconcile.Line]{}, errBadCursor
		}
	}
	lines, err := db.lines(ctx, linesAfter(filterLines(db, f), f.Days, after, r.Size()+1))
	return page.Of(lines, r, func(l reconcile.Line) string { return string(l.Day) + "_" + strconv.FormatInt(l.ID, 10) }), err
}

func (db *DB) SumLines(ctx context.Context, f reconcile.LineFilter) ([]reconcile.Total, error) {
	db = db.reports()
	return all[reconcile.Total](ctx, db, db.bun.NewRaw(`
		SELECT kind, currency, settled_currency, count(*) AS row_count, sum(amount)::bigint AS amount, sum(settled_amount)::bigint AS settled_amount, sum(fee)::bigint AS fee
		FROM (?) l GROUP BY 1, 2, 3`, overlapping(filterLines(db, f), "day", "day", f.Days)))
}

// filterLines applies all of a filter but its days.
func filterLines(db *DB, f reconcile.LineFilter) *bun.SelectQuery {
	q := equal(selectLines(db, f.Channel), "statement_id", f.StatementID)
	if st := f.Of; st != nil {
		q = q.Where("day = ANY (?::date[]) AND (unfinished = '') = (kind <> 'payout')", pgdialect.Array(st.Days))
		if st.ByCycle {
			q = q.Where("payout_id = '' AND kind <> 'payout' AND settled_currency = ?", st.Currency)
		} else {
			q = q.Where("payout_id = ?", st.PayoutID)
		}
	}
	if f.AppID != "" {
		q = q.Where(`? = coalesce(
			(SELECT app_id FROM attempts WHERE reference IN (l.reference, l.payment_reference) AND channel = l.channel LIMIT 1),
			(SELECT app_id FROM attempts WHERE provider_id IN (l.provider_id, l.payment_provider_id) AND provider_id <> '' AND channel = l.channel LIMIT 1),
			(SELECT r.app_id FROM refund_parts p JOIN refunds r ON r.id = p.refund_id WHERE p.reference = l.reference AND p.channel = l.channel))`, f.AppID)
	}
	return q
}
