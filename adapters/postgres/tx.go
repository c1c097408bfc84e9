package postgres

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/schema"

	"payhub/outbox"
)

const commitTimeout = 30 * time.Second

// tx is a transaction. It holds writes back until a read or the commit needs them, and sends them together;
// one that only writes takes a single round trip in all.
type tx struct {
	conn   *sql.Conn // Nil until the transaction has begun in Postgres.
	queued []statement
	// Ledger entries, audit records and jobs wait for the commit, so that a job's row is locked after its object's.
	last []statement
	jobs []outbox.Job

	committed    []func()
	failed       error
	changesSetup bool
	detour       detour
	ahead        ahead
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
		if err == nil && len(t.queued) > 0 && !t.ahead.inBatch() {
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

func (db *DB) AfterCommit(ctx context.Context, fn func()) {
	if t := txOf(ctx); t != nil {
		t.committed = append(t.committed, fn)
	} else {
		fn()
	}
}

func (db *DB) commit(ctx context.Context, t *tx) (err error) {
	t.queued = slices.Concat(t.queued, t.last, db.insertJobs(t.jobs))
	switch somePlain := slices.ContainsFunc(t.queued, func(s statement) bool { return !s.prepared() }); {
	case t.conn == nil && len(t.queued) == 0:
	case t.conn == nil && !somePlain:
		err = db.commitInGroup(t.queued)
	default:
		// A caller that has gone must not leave the outcome of a commit in doubt.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
		defer cancel()
		end := plain("COMMIT")
		if n := len(t.queued); n > 0 {
			end = like(t.queued[n-1], "COMMIT")
		}
		t.queued = append(t.queued, end)
		if err = db.flush(ctx, t); err == nil {
			_ = t.conn.Close() // It only goes back to the pool.
			t.conn = nil
		}
	}
	if err == nil {
		db.tellRelay(ctx, t.jobs)
		for _, fn := range t.committed {
			fn()
		}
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

// flush begins the transaction if need be, and sends what is queued.
func (db *DB) flush(ctx context.Context, t *tx) (err error) {
	statements := t.queued
	t.queued = nil
	if t.conn == nil {
		if t.conn, err = db.bun.DB.Conn(ctx); err != nil {
			return t.fail(err)
		}
		begin := plain("BEGIN")
		if len(statements) > 0 {
			begin = like(statements[0], "BEGIN")
		}
		statements = slices.Insert(statements, 0, begin)
	}
	return t.fail(send(ctx, t.conn, statements))
}

// fail remembers that Postgres has aborted the transaction, in which COMMIT would roll back without an error.
func (t *tx) fail(err error) error {
	if err = translate(err); err != nil && t.failed == nil {
		t.failed = err
	}
	return err
}

func (db *DB) queue(t *tx, q schema.QueryAppender) error {
	text, err := q.AppendQuery(db.bun.QueryGen(), nil)
	if err != nil {
		return t.fail(err)
	}
	t.queued = append(t.queued, plain(string(text)))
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
