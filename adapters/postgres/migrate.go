package postgres

import (
	"context"
	"fmt"
	"io/fs"
	"slices"

	"github.com/uptrace/bun"
)

// Migrate applies the SQL files that have not run yet, and returns their names. It does so in one transaction
// under a lock, so nodes that start together take turns, and a failure leaves no half-applied file.
func (db *DB) Migrate(ctx context.Context, files fs.FS) (applied []string, err error) {
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		return nil, err
	}
	err = db.bun.RunInTx(ctx, nil, func(ctx context.Context, tx bun.Tx) error {
		_, err := tx.ExecContext(ctx, `
			SET LOCAL statement_timeout = 0;
			SELECT pg_advisory_xact_lock(hashtextextended('payhub migrations', 0));
			CREATE TABLE IF NOT EXISTS migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())`)
		if err != nil {
			return err
		}
		var done []string
		if err := tx.NewRaw("SELECT name FROM migrations").Scan(ctx, &done); err != nil {
			return err
		}
		applied = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(done, name) })
		for _, name := range applied {
			script, err := fs.ReadFile(files, name)
			if err != nil {
				return err
			}
			if _, err := tx.Tx.ExecContext(ctx, string(script)); err != nil {
				return fmt.Errorf("migration %s: %w", name, err)
			}
			if _, err := tx.ExecContext(ctx, "INSERT INTO migrations (name) VALUES (?)", name); err != nil {
				return err
			}
		}
		return nil
	})
	return applied, err
}
