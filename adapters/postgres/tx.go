package postgres

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/schema"

	"payhub/domain/audit"
	"payhub/domain/ledger"
	"payhub/outbox"
)

const commitTimeout = 30 * time.Second

// tx is a transaction. It holds writes back until a read or the commit needs them, and sends them in one
// round trip; one that only writes takes a single round trip in all. Rows for the tables that nearly
// every change appends to are gathered into one statement each.
type tx struct {
	conn    *sql.Conn // Nil until the transaction has begun in Postgres.
	sql     []byte
	records []audit.Record
	entries []ledger.Entry
	jobs    []outbox.Job

	failed       error
	jobsDue      bool
	changesSetup bool
}

type txKey struct{}

func txOf(ctx context.Context) *tx {
	t, _ := ctx.Value(txKey{}).(*tx)
	return t
}

// InTx implements job.Queue.
func (db *DB) InTx(ctx context.Context, fn func(context.Context) error) error {
	if t := txOf(ctx); t != nil {
		err := fn(ctx)
		if err == nil && len(t.sql) > 0 {
			// Sent now, so that a broken constraint is this use case's error.
			err = db.flush(ctx, t)
		}
		t.failed = errors.Join(t.failed, err)
		return err
	}

	t := new(tx)
	defer db.release(ctx, t)
	if err := fn(context.WithValue(ctx, txKey{}, t)); err != nil {
		return err
	}
	if t.failed != nil {
		return t.failed
	}
	return db.commit(ctx, t)
}

func (db *DB) commit(ctx context.Context, t *tx) error {
	if err := db.gather(t); err != nil || (t.conn == nil && len(t.sql) == 0) {
		return err
	}
	// A caller that has gone must not leave the outcome of a commit in doubt.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	var err error
	if t.conn == nil {
		// Postgres runs the statements of one message as one transaction.
		_, err = db.bun.DB.ExecContext(ctx, string(t.sql))
	} else if _, err = t.conn.ExecContext(ctx, string(t.sql)+"COMMIT"); err == nil {
		_ = t.conn.Close() // It only goes back to the pool.
		t.conn = nil
	}
	if err == nil && t.jobsDue {
		db.WakeRelay()
	}
	return translate(err)
}

// release rolls back what was not committed.
func (db *DB) release(ctx context.Context, t *tx) {
	if t.changesSetup {
		db.cache.clear()
	}
	if t.conn == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	_, _ = t.conn.ExecContext(ctx, "ROLLBACK") // When it fails, the pool discards the connection.
	_ = t.conn.Close()
}

// flush begins the transaction if need be, and sends its statements. Gathered rows wait for the commit.
func (db *DB) flush(ctx context.Context, t *tx) (err error) {
	statements := string(t.sql)
	t.sql = t.sql[:0]
	if t.conn == nil {
		if t.conn, err = db.bun.DB.Conn(ctx); err != nil {
			return t.fail(err)
		}
		statements = "BEGIN;" + statements
	}
	if statements != "" {
		_, err = t.conn.ExecContext(ctx, statements)
	}
	return t.fail(err)
}

// fail remembers that Postgres has aborted the transaction, in which COMMIT would roll back without an error.
func (t *tx) fail(err error) error {
	if err = translate(err); err != nil && t.failed == nil {
		t.failed = err
	}
	return err
}

func (db *DB) gather(t *tx) (err error) {
	if len(t.entries) > 0 {
		err = db.queue(t, db.insert(&t.entries).ModelTableExpr("ledger_entries").ExcludeColumn("id"))
	}
	if len(t.records) > 0 {
		err = errors.Join(err, db.queue(t, db.insert(&t.records).ModelTableExpr("audit_log").ExcludeColumn("id")))
	}
	if len(t.jobs) > 0 {
		err = errors.Join(err, db.queue(t, outbox.Insert(db.bun, t.jobs)))
	}
	return err
}

func (db *DB) queue(t *tx, statement schema.QueryAppender) error {
	text, err := statement.AppendQuery(db.bun.QueryGen(), t.sql)
	if err != nil {
		return t.fail(err)
	}
	t.sql = append(text, ";\n"...)
	return nil
}

// within runs fn on the context's transaction, or on one of its own.
func (db *DB) within(ctx context.Context, fn func(*tx) error) error {
	if t := txOf(ctx); t != nil {
		return fn(t)
	}
	return db.InTx(ctx, func(ctx context.Context) error { return fn(txOf(ctx)) })
}

// write adds statements to the context's transaction, or commits them by themselves.
func (db *DB) write(ctx context.Context, statements ...schema.QueryAppender) error {
	return db.within(ctx, func(t *tx) error {
		for _, statement := range statements {
			if err := db.queue(t, statement); err != nil {
				return err
			}
		}
		return nil
	})
}

// writeSetup is write for the tables that are cached.
func (db *DB) writeSetup(ctx context.Context, statement schema.QueryAppender) error {
	return db.within(ctx, func(t *tx) error {
		t.changesSetup = true
		return db.queue(t, statement)
	})
}

// query is any of bun's queries that can return rows.
type query[Q any] interface {
	Conn(bun.IConn) Q
	Scan(ctx context.Context, dest ...any) error
}

// scan runs a query in the context's transaction, if any, after the writes before it.
// It does not see the ledger entries, audit records and jobs of that same transaction.
func scan[Q query[Q]](ctx context.Context, db *DB, q Q, dest ...any) error {
	t := txOf(ctx)
	if t == nil {
		return translate(q.Scan(ctx, dest...))
	}
	if err := db.flush(ctx, t); err != nil {
		return err
	}
	err := q.Conn(t.conn).Scan(ctx, dest...)
	if errors.Is(err, sql.ErrNoRows) {
		return err
	}
	return t.fail(err)
}
