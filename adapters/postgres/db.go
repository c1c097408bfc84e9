// Package postgres is the hub's one store. It implements each domain package's Store, a file per subject.
package postgres

import (
	"cmp"
	"context"
	"database/sql/driver"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/pgdialect"

	"payhub/adapters/keyring"
	"payhub/domain/clock"
	"payhub/outbox"
)

// Config says how to reach the database.
type Config struct {
	URL         string
	ReplicaURL  string // Optional.
	Connections int
	Keys        keyring.Ring
	Clock       clock.Clock
}

// DB is a pool of connections to the hub's database.
type DB struct {
	bun        *bun.DB
	replica    *DB
	keys       keyring.Ring
	clock      clock.Clock
	cache      cache
	commits    crowd[[]statement]
	eventReads crowd[*eventRead]
	handoff    *outbox.Handoff
}

// Open connects, and checks that the database answers. A replica that is down fails only reports.
func Open(ctx context.Context, cfg Config) (*DB, error) {
	db, err := newDB(cfg, cfg.URL)
	if err == nil && cfg.ReplicaURL != "" {
		db.replica, err = newDB(cfg, cfg.ReplicaURL)
	}
	if err != nil {
		return nil, err
	}
	if err := db.Ping(ctx); err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("connect to Postgres: %w", err)
	}
	return db, nil
}

func newDB(cfg Config, url string) (*DB, error) {
	conn, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, err
	}
	// bun writes values into the SQL, so preparing its statements would only churn the cache.
	conn.DefaultQueryExecMode = pgx.QueryExecModeSimpleProtocol
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = 5 * time.Second
	}
	for name, value := range map[string]string{
		"application_name": "payhub", "client_encoding": "UTF8", "standard_conforming_strings": "on", "jit": "off",
		// Prepared statements look rows up by key, so planning them for each set of values would gain nothing.
		"plan_cache_mode": "force_generic_plan",
		// A frozen node must not keep its row locks, nor a runaway query its connection.
		"idle_in_transaction_session_timeout": "20s", "statement_timeout": "30s",
	} {
		if conn.RuntimeParams[name] == "" {
			conn.RuntimeParams[name] = value
		}
	}
	pool := stdlib.OpenDB(*conn, stdlib.OptionAfterConnect(func(_ context.Context, c *pgx.Conn) error {
		c.TypeMap().RegisterType(&pgtype.Type{Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC}})
		return nil
	}), stdlib.OptionResetSession(replan))
	pool.SetMaxOpenConns(cfg.Connections)
	pool.SetMaxIdleConns(cfg.Connections)
	pool.SetConnMaxIdleTime(5 * time.Minute)

	// Unknown columns are passed over so that a node keeps working while a newer one migrates.
	db := &DB{bun: bun.NewDB(pool, pgdialect.New(), bun.WithDiscardUnknownColumns()), keys: cfg.Keys, clock: cfg.Clock}
	db.commits.serve, db.eventReads.serve = db.commitGroup, db.readEvents
	db.handoff = outbox.NewHandoff(db.Outbox())
	return db, nil
}

// reports is where lists for people are read: the replica, if there is one.
func (db *DB) reports() *DB { return cmp.Or(db.replica, db) }

// Ping checks that the database answers.
func (db *DB) Ping(ctx context.Context) error { return db.bun.PingContext(ctx) }

// Close ends every connection.
func (db *DB) Close() error {
	if db.replica != nil {
		_ = db.replica.Close() // Nothing is ever written there.
	}
	return db.bun.Close()
}

// Outbox is the table of jobs.
func (db *DB) Outbox() outbox.Table { return outbox.Table{DB: db.bun} }

// Handoff is how commits reach this node's relay.
func (db *DB) Handoff() *outbox.Handoff { return db.handoff }

// replan drops a connection's plans each time its uses have doubled, and at least every minute. A plan that was made
// while a table was nearly empty reads all of it, and would otherwise last until the next ANALYZE, however fast the table grows.
func replan(ctx context.Context, c *pgx.Conn) error {
	data := c.PgConn().CustomData()
	plans, ok := data["plans"].(*planAge)
	if !ok {
		plans = &planAge{usesThen: 50, madeAt: time.Now()}
		data["plans"] = plans
	}
	if plans.uses++; plans.uses < 2*plans.usesThen && time.Since(plans.madeAt) < time.Minute {
		return nil
	}
	plans.usesThen, plans.madeAt = max(plans.uses, 50), time.Now()
	if c.PgConn().Exec(ctx, "DISCARD PLANS").Close() != nil {
		return driver.ErrBadConn
	}
	return nil
}

type planAge struct {
	uses, usesThen int
	madeAt         time.Time
}
