package main

import (
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
)

// paymentTables hold all that one payment leaves behind, the largest first.
var paymentTables = []string{"audit_log", "events", "notifications", "payments", "attempts", "ledger_entries", "grants", "paid_orders", "deliveries"}

// agedTurn is the payments of one turn. The machine's own speed drifts within seconds, and by more than the databases differ.
const agedTurn = 1000

// measureAged has two hubs take short turns, one on each database.
func measureAged(r *rig) {
	defer r.closeTo(len(r.stops))
	young, aged := r.openAgedShop("young", r.Aged/10), r.openAgedShop("aged", r.Aged)
	turn := func(s *shop) time.Duration {
		began := time.Now()
		r.hammer(inFlight, upTo(agedTurn), s.sellToAnyone)
		s.drain()
		return time.Since(began)
	}
	for _, s := range []*shop{young, aged} {
		s.serve(allRoles)
		turn(s) // To warm up.
	}
	for range r.Runs {
		var onYoung, onAged time.Duration
		payments := 0.0
		for ; onYoung < 2*r.Duration; payments += agedTurn {
			onYoung, onAged = onYoung+turn(young), onAged+turn(aged)
		}
		r.figures.add("payments_per_s_young", payments/onYoung.Seconds())
		r.figures.add("payments_per_s_aged", payments/onAged.Seconds())
		r.figures.add("aged_ratio", onYoung.Seconds()/onAged.Seconds())
	}
	r.figures.add("aged_payments", float64(r.Aged))
	young.stop()
	young.verify()
	aged.backlog()
	aged.verify()
}

// openAgedShop leaves its hub stopped.
func (r *rig) openAgedShop(name string, payments int) *shop {
	s := r.openShop(name)
	s.exec(`DELETE FROM audit_log`) // Of the set-up, which is not to be copied.
	check(s.sellToAnyone(r.ctx, 0))
	s.drain()
	s.stop()
	for _, table := range paymentTables {
		s.exec(fmt.Sprintf(`CREATE TABLE model_%s AS SELECT * FROM %[1]s`, table))
	}
	s.copyModel(payments)
	return s
}

// copyModel stores numbered copies of one real payment, with every row that it left. Their ids sort before new ones.
func (s *shop) copyModel(copies int) {
	var group errgroup.Group
	group.SetLimit(2)
	for _, table := range paymentTables {
		var columns, values string
		check(s.QueryRow(s.rig.ctx, `
			SELECT string_agg(quote_ident(column_name), ', '), string_agg(CASE
				WHEN column_name IN ('id', 'payment_id', 'order_id', 'customer_id', 'reference', 'source', 'provider_id', 'event_id', 'object_id')
				THEN format($$'0' || lpad(n::text, 9, '0') || right(%I, 20)$$, column_name) ELSE quote_ident(column_name) END, ', ')
			FROM information_schema.columns WHERE table_name = $1 AND is_identity = 'NO'`, table).Scan(&columns, &values))
		group.Go(func() error {
			// As a replica would, it leaves out the checks of foreign keys, so the tables can be filled in any order.
			_, err := s.Exec(s.rig.ctx, fmt.Sprintf(`SET LOCAL session_replication_role = replica;
				INSERT INTO %s (%s) SELECT %s FROM generate_series(1, %d) AS n, model_%[1]s`, table, columns, values, copies))
			return err
		})
	}
	check(group.Wait())
	s.exec(`VACUUM ANALYZE`)
	s.exec(`CHECKPOINT`)
}

// backlog watches the hub's memory while it works at a backlog. The jobs find nothing to do, so those left over are dropped.
func (s *shop) backlog() {
	s.serve("api")
	s.exec(`INSERT INTO outbox (stream, kind, object_id, run_at, created_at) SELECT 'ENTITLEMENT', 'entitlement.settle', id, now(), now() FROM payments ORDER BY id LIMIT $1`, s.rig.Aged)
	s.serve(allRoles)
	time.Sleep(2 * s.rig.Duration)
	backlog := s.rig.figures.add("rss_with_backlog_mib", peakMiB(s.pid))
	s.stop()
	s.rig.figures.add("backlog_jobs_done", float64(s.rig.Aged)-s.number(`SELECT count(*) FROM outbox WHERE kind = 'entitlement.settle'`))
	s.exec(`TRUNCATE outbox`)
	for _, atPeakLoad := range s.rig.figures["rss_at_peak_load_mib"] {
		backlog = max(backlog, atPeakLoad)
	}
	s.rig.figures["peak_rss_mib"] = []float64{backlog}
}
