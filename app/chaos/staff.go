package main

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/domain/civil"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
	"payhub/domain/refund"
)

// replayDeadLetters asks as an operator does with the nats CLI.
func (t *trial) replayDeadLetters(ctx context.Context, stream string) error {
	return until(ctx, "dead letters are replayed", func() (bool, error) {
		conn, err := nats.Connect(t.settings["PAYHUB_NATS_URL"], nats.NoReconnect())
		if err != nil {
			return false, err
		}
		defer conn.Close()
		answer, err := conn.Request("payhub.dlq.replay", fmt.Appendf(nil, `{"stream":%q,"all":true}`, stream), 5*time.Second)
		if err != nil {
			return false, err
		}
		var replayed int64
		if _, err := fmt.Sscanf(string(answer.Data), `{"replayed":%d}`, &replayed); err != nil {
			return false, fmt.Errorf("the hub answered %s", answer.Data)
		}
		t.report.count("Dead letters replayed from "+stream, replayed)
		return true, nil
	})
}

// resolveUnknownRefunds is finance looking at the provider's dashboard. Where a provider does not deduplicate,
// the hub never sends a refund again, and holds back the attempt's other refunds until a person has done so.
func (t *trial) resolveUnknownRefunds(ctx context.Context) error {
	type part struct {
		Refund, Reference, Source string
		Refunded                  int64
	}
	rows, _ := t.db.Query(ctx, `SELECT refund_id, p.reference, source, amount_refunded FROM refund_parts p JOIN attempts a ON a.reference = source
		WHERE attention = 'outcome_unknown'`) // CollectRows reports its error.
	parts, err := pgx.CollectRows(rows, pgx.RowToStructByPos[part])
	for _, p := range parts {
		books, err := t.simulators.Books(ctx, p.Source)
		if err != nil {
			return err
		}
		word := refund.Resolution{Outcome: refund.Failed, Note: "as the provider's dashboard shows"}
		if books.Refunded > p.Refunded {
			word.Outcome = refund.Succeeded
		}
		if _, err := client.Post[struct{}](ctx, t.admin(), "/v1/refunds/"+p.Refund+"/parts/"+p.Reference+"/resolve", word); err != nil {
			return err
		}
		t.journal.write(entry{Kind: "resolved", Key: p.Reference})
		t.report.count("Refunds of unknown outcome that finance found to have "+string(word.Outcome), 1)
	}
	return err
}

// reconcile does finance's part for every day so far, and waits for the runs.
func (t *trial) reconcile(ctx context.Context) error {
	for _, step := range []func(context.Context, outlet, reconcile.Days) error{t.upload, t.requestRun, t.enterReceipts} {
		for _, o := range t.allOutlets() {
			// The newest day is one whose statement every provider has ready.
			span := reconcile.Days{From: civil.DateOf(t.began, o.spec.Zone), To: civil.DateOf(t.clock.Now().Add(-o.spec.Statements.ReadyAfter), o.spec.Zone).AddDays(-1)}
			if err := step(ctx, o, span); err != nil {
				return fmt.Errorf("reconcile %s: %w", o.name, err)
			}
		}
		err := until(ctx, "the runs have ended", func() (bool, error) {
			return value[bool](ctx, t.cluster, `SELECT NOT EXISTS (SELECT FROM runs WHERE status IN ('queued', 'running'))`)
		})
		if err != nil {
			return err
		}
	}
	return until(ctx, "all is quiet", func() (bool, error) { return t.quiet(ctx) })
}

// upload brings the files of a provider that has no statement call.
func (t *trial) upload(ctx context.Context, o outlet, span reconcile.Days) error {
	_, fetches := o.gateway.(provider.StatementFetcher)
	for date := span.From; date <= span.To && !fetches; date = date.AddDays(1) {
		_, content, err := t.simulators.Statement(o.name, string(date))
		if err != nil {
			return err
		}
		if _, err := client.Post[struct{}](ctx, t.admin(), "/v1/statements?channel="+o.name+"&from="+string(date), string(content)); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) requestRun(ctx context.Context, o outlet, span reconcile.Days) error {
	return errorOf(client.Post[struct{}](ctx, t.admin(), "/v1/reconciliations", reconcile.Request{Channel: o.name, Days: span}))
}

// enterReceipts tells the hub what reached the bank, where the provider's statements show no payouts.
func (t *trial) enterReceipts(ctx context.Context, o outlet, _ reconcile.Days) error {
	known, err := client.Get[page.List[reconcile.Settlement]](ctx, t.admin(), "/v1/settlements?channel="+o.name)
	if err != nil || len(known.Data) > 0 || t.clock.Offset() < days*day {
		return err
	}
	world, err := t.simulators.World(o.name)
	if err != nil {
		return err
	}
	var payouts []sim.Payout
	world.Do(func() { payouts = world.Books.Payouts() })
	for _, p := range payouts {
		body := struct {
			Channel string `json:"channel"`
			reconcile.Receipt
		}{o.name, reconcile.Receipt{Reference: p.Key, Day: civil.DateOf(p.At, o.spec.Zone), Amount: p.Amount, Currency: p.Currency}}
		if _, err := client.Post[struct{}](ctx, t.admin(), "/v1/receipts", body); err != nil {
			return err
		}
	}
	return nil
}
