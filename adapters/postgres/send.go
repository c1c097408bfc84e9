package postgres

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"payhub/outbox"
)

func plain(text string) statement { return statement{Statement: outbox.Statement{SQL: text}} }

func prepare(text string, args ...any) statement {
	return statement{Statement: outbox.Statement{SQL: text, Args: args}}
}

func (s statement) prepared() bool { return s.Args != nil }

// like is a statement without parameters that travels the way its neighbour does.
func like(neighbour statement, text string) statement {
	s := plain(text)
	if neighbour.prepared() {
		s.Args = []any{}
	}
	return s
}

// send runs statements in order, with one round trip for each run of prepared or of plain ones.
// Outside BEGIN and COMMIT, Postgres makes each such run a transaction.
func send(ctx context.Context, conn *sql.Conn, statements []statement) error {
	statements = merge(statements)
	return conn.Raw(func(driver any) error {
		c := driver.(*stdlib.Conn).Conn()
		for len(statements) > 0 {
			n := slices.IndexFunc(statements, func(s statement) bool { return s.prepared() != statements[0].prepared() })
			if n < 0 {
				n = len(statements)
			}
			if err := sendRun(ctx, c, statements[:n]); err != nil {
				return err
			}
			statements = statements[n:]
		}
		return nil
	})
}

func sendRun(ctx context.Context, c *pgx.Conn, statements []statement) error {
	if !statements[0].prepared() {
		var text strings.Builder
		for _, s := range statements {
			text.WriteString(s.SQL + ";\n")
		}
		return c.PgConn().Exec(ctx, text.String()).Close()
	}
	var batch pgconn.Batch
	var params pgx.ExtendedQueryBuilder
	for _, s := range statements {
		description, err := c.Prepare(ctx, s.SQL, s.SQL) // pgx remembers it for the connection.
		if err == nil {
			err = errors.Join(s.err, params.Build(c.TypeMap(), description, s.Args))
		}
		if err != nil {
			return err
		}
		batch.ExecStatement(description, params.ParamValues, params.ParamFormats, []int16{pgx.BinaryFormatCode})
	}
	results := c.PgConn().ExecBatch(ctx, &batch)
	var unreadable error
	for i := 0; results.NextResult(); i++ {
		result := results.ResultReader()
		for take := statements[i].take; take != nil && unreadable == nil && result.NextRow(); {
			unreadable = take(c.TypeMap(), result.FieldDescriptions(), result.Values())
		}
		_, _ = result.Close() // Closing the results reports it.
	}
	return cmp.Or(results.Close(), unreadable)
}

// commitAlone commits prepared statements in one round trip.
func (db *DB) commitAlone(statements []statement) error {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	return db.sendAlone(ctx, statements)
}

func (db *DB) sendAlone(ctx context.Context, statements []statement) error {
	conn, err := db.bun.DB.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return send(ctx, conn, statements)
}

// errApart tells the members of a group that was rolled back to commit by themselves, so that each gets its own result.
var errApart = errors.New("the group was rolled back")

// commitInGroup lets write-only transactions that arrive together share one commit. Nobody is answered before it is durable.
func (db *DB) commitInGroup(statements []statement) error {
	if err := db.commits.join(statements); !errors.Is(err, errApart) {
		return err
	}
	return db.commitAlone(statements)
}

// impatient keeps a member that waits for someone's lock from holding up the others.
var impatient = prepare(`SELECT set_config('lock_timeout', $1, true)`, (100 * time.Millisecond).String())

func (db *DB) commitGroup(members [][]statement) error {
	err := db.commitAlone(slices.Insert(slices.Concat(members...), 0, impatient))
	// After a lost connection the group may have committed, so it is not run again.
	if err != nil && !lostConnection(err) {
		return errApart
	}
	return err
}
