package postgres

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"strings"
)

// Each file holds queries that find breaches. A query follows a comment line that states its rule,
// ends with a semicolon, and selects the ids of the objects that break the rule.
//
//go:embed invariants/*.sql
var invariants embed.FS

const maxExamples = 10

// Check is the result of one invariant.
type Check struct {
	Rule     string
	Breaches int64
	Examples []string `bun:",array"`
}

// Verify checks every money invariant on one snapshot, so it can run beside a busy hub.
func (db *DB) Verify(ctx context.Context) (checks []Check, err error) {
	files, _ := fs.Glob(invariants, "invariants/*.sql") // The pattern is valid.
	err = db.InTx(ctx, func(ctx context.Context) error {
		if err := db.write(ctx, db.bun.NewRaw(`SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = 0`)); err != nil {
			return err
		}
		for _, file := range files {
			script, _ := invariants.ReadFile(file) // Glob found it.
			for block := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(string(script)), ";"), ";\n") {
				rule, query, _ := strings.Cut(strings.TrimSpace(block), "\n")
				check := Check{Rule: strings.TrimPrefix(rule, "-- ")}
				q := db.bun.NewRaw(`SELECT count(*) AS breaches, (array_agg(id::text))[1:?] AS examples FROM (`+query+`) AS breach (id)`, maxExamples)
				if err := scan(ctx, db, q, &check); err != nil {
					return fmt.Errorf("%s: %w", check.Rule, err)
				}
				checks = append(checks, check)
			}
		}
		return nil
	})
	return checks, err
}
