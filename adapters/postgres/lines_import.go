package postgres

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/stdlib"
	"github.com/uptrace/bun"

	"payhub/domain/civil"
	"payhub/domain/reconcile"
)

// stagedColumns are those of a spool, in its order.
const stagedColumns = `time, amount, fee, settled_amount, day, key, kind, reference, provider_id, payment_reference, payment_provider_id,
	currency, settled_currency, rate, unfinished, payout_id`

// spool is a temporary file in the text format of COPY.
type spool struct {
	file  *os.File
	out   *bufio.Writer
	lines int64
}

func (*DB) NewSpool() (reconcile.Spool, error) { return new(spool), nil }

var copyEscapes = strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`, "\r", `\r`)

func (s *spool) Add(l reconcile.Line) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "payhub-lines-"); err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // Where an open file can be unlinked, not even a crash leaves it behind.
		s.out = bufio.NewWriterSize(s.file, 256<<10)
	}
	s.lines++
	settled, rate := l.Settled(), ""
	if l.Converted != nil {
		rate = l.Converted.Rate
	}
	row := l.Time.UTC().AppendFormat(s.out.AvailableBuffer(), "2006-01-02T15:04:05.999999Z07:00")
	for _, n := range [...]int64{l.Amount, l.Fee, settled.Amount} {
		row = strconv.AppendInt(append(row, '\t'), n, 10)
	}
	for _, text := range [...]string{
		string(l.Day), l.Key, string(l.Kind), l.Reference, l.ProviderID, l.PaymentReference, l.PaymentProviderID,
		string(l.Currency), string(settled.Currency), rate, l.Unfinished, l.PayoutID,
	} {
		row = append(append(row, '\t'), copyEscapes.Replace(text)...)
	}
	_, err = s.out.Write(append(row, '\n'))
	return err
}

func (s *spool) Close() error {
	if s.file == nil {
		return nil
	}
	defer os.Remove(s.file.Name())
	return s.file.Close()
}

func (s *spool) content() (io.Reader, error) {
	if s.file == nil {
		return strings.NewReader(""), nil
	}
	err := s.out.Flush()
	_, rewind := s.file.Seek(0, io.SeekStart)
	return s.file, errors.Join(err, rewind)
}

// analyzeAbove is the size of import after which the planner is told of it, before a run reads the lines.
const analyzeAbove = 10_000

func (db *DB) AddLines(ctx context.Context, st reconcile.Statement, lines reconcile.Spool) (added int64, err error) {
	replaced, err := all[reconcile.Statement](ctx, db, from[reconcile.Statement](db).
		Where("? AND channel = ? AND source = 'fetched' AND first_day = ?", st.Source == reconcile.Fetched, st.Channel, bun.NullZero(st.From)))
	staged := lines.(*spool)
	if err != nil || (staged.lines == 0 && len(replaced) == 0) {
		return 0, err
	}
	if err := db.stage(ctx, staged); err != nil {
		return 0, err
	}
	changed, err := db.dropUnlisted(ctx, replaced)
	if err != nil {
		return 0, err
	}
	// A fee from the provider's API stands over an earlier one. A file only fills in what is missing.
	const feeNews = `(excluded.fee NOT IN (0, l.fee) AND (l.fee = 0 OR ?2) AND excluded.settled_currency = l.settled_currency)`
	const conversionNews = `(l.settled_currency = l.currency AND excluded.settled_currency <> l.currency)`
	written, err := all[struct {
		Day   civil.Date
		Added int64
	}](ctx, db, db.bun.NewRaw(`
		WITH written AS (
			INSERT INTO statement_lines AS l (channel, statement_id, `+stagedColumns+`) SELECT ?0, ?1, `+stagedColumns+` FROM staged
			ON CONFLICT (key, channel) DO UPDATE SET
				reference        = coalesce(nullif(l.reference, ''), excluded.reference),
				payout_id        = coalesce(nullif(l.payout_id, ''), excluded.payout_id),
				fee              = CASE WHEN `+feeNews+` OR `+conversionNews+` THEN excluded.fee ELSE l.fee END,
				settled_amount   = CASE WHEN `+conversionNews+` THEN excluded.settled_amount ELSE l.settled_amount END,
				settled_currency = CASE WHEN `+conversionNews+` THEN excluded.settled_currency ELSE l.settled_currency END,
				rate             = coalesce(nullif(l.rate, ''), excluded.rate)
			WHERE (l.reference = '' AND excluded.reference <> '') OR (l.payout_id = '' AND excluded.payout_id <> '') OR `+feeNews+` OR `+conversionNews+`
			RETURNING day, statement_id = ?1 AS added)
		SELECT day, count(*) FILTER (WHERE added) AS added FROM written GROUP BY day`, st.Channel, st.ID, st.Source != reconcile.Uploaded))
	if err != nil {
		return 0, err
	}
	for _, w := range written {
		added, changed = added+w.Added, append(changed, w.Day)
	}
	if added > analyzeAbove {
		if err := db.write(ctx, db.bun.NewRaw(`ANALYZE (SKIP_LOCKED) statement_lines (channel, day, kind, reference, provider_id, payout_id)`)); err != nil {
			return 0, err
		}
	}
	return added, db.retotal(ctx, st.Channel, changed)
}

// stage copies a spool into the temporary table staged, and numbers the lines that share a key.
func (db *DB) stage(ctx context.Context, lines *spool) error {
	content, err := lines.content()
	if err != nil {
		return err
	}
	return db.within(ctx, func(t *tx) error {
		create := db.bun.NewRaw(`SET LOCAL work_mem = '64MB'; CREATE TEMP TABLE staged ON COMMIT DROP AS SELECT ` + stagedColumns + ` FROM statement_lines LIMIT 0`)
		if err := errors.Join(db.queue(t, create), db.flush(ctx, t)); err != nil {
			return err
		}
		err := t.conn.Raw(func(conn any) error {
			_, err := conn.(*stdlib.Conn).Conn().PgConn().CopyFrom(ctx, content, "COPY staged FROM STDIN")
			return err
		})
		if err != nil {
			return t.fail(err)
		}
		return db.queue(t, db.bun.NewRaw(`
			UPDATE staged SET key = staged.key || ' #' || n
			FROM (SELECT ctid, row_number() OVER (PARTITION BY key) AS n FROM staged) AS repeats
			WHERE n > 1 AND staged.ctid = repeats.ctid`))
	})
}

// dropUnlisted removes the lines of replaced statements that are not staged again, and returns their days.
func (db *DB) dropUnlisted(ctx context.Context, replaced []reconcile.Statement) (days []civil.Date, err error) {
	for _, st := range replaced {
		dropped, err := all[civil.Date](ctx, db, db.bun.NewRaw(`
			WITH forgotten AS (UPDATE statements SET digest = '' WHERE id = ?0),
			gone AS (SELECT key FROM statement_lines WHERE channel = ?1 AND day BETWEEN ?2 AND ?3 AND statement_id = ?0 EXCEPT SELECT key FROM staged),
			dropped AS (DELETE FROM statement_lines WHERE channel = ?1 AND key = ANY (ARRAY(SELECT key FROM gone)) RETURNING day)
			SELECT DISTINCT day FROM dropped`, st.ID, st.Channel, bun.NullZero(st.Listed.From), bun.NullZero(st.Listed.To)))
		if err != nil {
			return nil, err
		}
		days = append(days, dropped...)
	}
	return days, nil
}

func (db *DB) DropLines(ctx context.Context, st reconcile.Statement) error {
	days, err := all[civil.Date](ctx, db, db.bun.NewRaw(`
		WITH forgotten AS (UPDATE statements SET digest = '' WHERE channel = ?1 AND id <> ?0 AND listed_first_day <= ?3 AND listed_last_day >= ?2),
		dropped AS (DELETE FROM statement_lines WHERE channel = ?1 AND day BETWEEN ?2 AND ?3 AND statement_id = ?0 RETURNING day)
		SELECT DISTINCT day FROM dropped`, st.ID, st.Channel, bun.NullZero(st.Listed.From), bun.NullZero(st.Listed.To)))
	if err != nil {
		return err
	}
	return db.retotal(ctx, st.Channel, days)
}

func (db *DB) retotal(ctx context.Context, channel string, days []civil.Date) error {
	if len(days) == 0 {
		return nil
	}
	return db.write(ctx, db.bun.NewRaw(`
		DELETE FROM statement_totals WHERE channel = ?0 AND day IN (?1);
		INSERT INTO statement_totals SELECT * FROM line_totals WHERE channel = ?0 AND day IN (?1)`, channel, bun.List(days)))
}
