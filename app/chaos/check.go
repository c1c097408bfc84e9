package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"payhub/app/config"
	"payhub/app/hub"
)

var (
	//go:embed evidence.sql
	evidenceSQL string
	//go:embed rules.sql
	rulesSQL string
	//go:embed totals.sql
	totalsSQL string
)

// breach is a rule, and the objects that break it.
type breach struct {
	rule    string
	objects []string
}

// verifyRule is the rule that stands for all of `payhub verify`.
const verifyRule = "the hub's own invariants hold"

// queries yields each query of a script, with the comment line before it.
func queries(script string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for block := range strings.SplitSeq(strings.TrimSuffix(strings.TrimSpace(script), ";"), ";\n") {
			comment, query, _ := strings.Cut(strings.TrimSpace(block), "\n")
			if !yield(strings.TrimPrefix(comment, "-- "), query) {
				return
			}
		}
	}
}

// conclude fills the report with the breaches, and with what the run covered.
func (t *trial) conclude(ctx context.Context) (err error) {
	if t.report.breaches, err = t.check(ctx); err != nil {
		return err
	}
	for name, query := range queries(totalsSQL) {
		n, err := value[int64](ctx, t.cluster, query)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		t.report.count(name, n)
	}
	t.report.grantDelays, err = value[[]time.Duration](ctx, t.cluster, `
		SELECT array_agg(p.granted_at - c.paid_at) FROM evidence.charges c JOIN payments p ON p.id = c.payment_id
		WHERE NOT c.excess AND p.subscription_id IS NULL AND p.granted_at IS NOT NULL`)
	return err
}

// check loads the evidence into the schema evidence, beside the hub's tables, and runs every rule.
func (t *trial) check(ctx context.Context) (breaches []breach, err error) {
	cfg, err := config.Load[config.Config](t.settings)
	if err != nil {
		return nil, err
	}
	clock := &stoppedClock{t.clock.Now()}
	h, err := hub.Open(ctx, cfg, clock)
	if err != nil {
		return nil, err
	}
	defer h.Close()
	e, err := t.gather(ctx, h, clock)
	if err != nil {
		return nil, err
	}
	if err := t.load(ctx, e); err != nil {
		return nil, fmt.Errorf("load the evidence: %w", err)
	}

	for rule, query := range queries(rulesSQL) {
		rows, _ := t.db.Query(ctx, query) // CollectRows reports its error.
		objects, err := pgx.CollectRows(rows, pgx.RowTo[string])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", rule, err)
		}
		if len(objects) > 0 {
			breaches = append(breaches, breach{rule, objects})
		}
	}
	invariants, err := h.DB.Verify(ctx)
	for _, invariant := range invariants {
		if invariant.Breaches > 0 {
			breaches = append(breaches, breach{verifyRule + ": " + invariant.Rule, invariant.Examples})
		}
	}
	return breaches, err
}

func (t *trial) load(ctx context.Context, e evidence) error {
	document, err := json.Marshal(e)
	if err != nil {
		return err
	}
	return pgx.BeginFunc(ctx, t.db, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `CREATE TEMP TABLE given ON COMMIT DROP AS SELECT $1::text::json AS document`, string(document)); err != nil {
			return err
		}
		return errorOf(tx.Exec(ctx, evidenceSQL))
	})
}
