package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/dev/local"
	"payhub/domain/id"
)

const (
	inFlight = 256
	// Behind a slow provider more payments must be under way for the same rate.
	inFlightWhenSlow = 512
	warmUp           = 1000
)

var pgbenchRate = regexp.MustCompile(`tps = ([0-9.]+)`)

func measureLifecycle(r *rig) {
	defer r.closeTo(len(r.stops))
	pgbench, peer := filepath.Join(must(local.PostgresBinaries("")), "pgbench"), r.database("pgbench")
	output(exec.CommandContext(r.ctx, pgbench, "-i", "-q", "-s", "20", peer.url))
	s := r.openShop("lifecycle")
	r.hammer(inFlight, upTo(warmUp), s.sellToAnyone)

	for range r.Runs {
		printed := output(exec.CommandContext(r.ctx, pgbench, "-M", "prepared", "-c", "16", "-j", "2", "-T", fmt.Sprint(int(r.Duration.Seconds())), peer.url))
		tps := r.figures.add("pgbench_tps", must(strconv.ParseFloat(pgbenchRate.FindStringSubmatch(printed)[1], 64)))
		peak := s.peak()
		r.figures.add("lifecycle_vs_pgbench", peak/tps)

		s.stripe.Inject(sim.Fault{Operation: sim.OpPay, Kind: sim.FaultSlow, Delay: 300 * time.Millisecond, Times: 1 << 30})
		r.figures.add("slow_provider_ratio", r.rate(inFlightWhenSlow, s.sellToAnyone, s.drain)/peak)
		s.stripe.Inject(sim.Fault{Operation: sim.OpPay})

		s.latency(peak / 2)
		creates, _ := s.sellAt(peak / 20)
		r.figures.add("create_overhead_light_load_p50_ms", percentile(creates, 0.5))
		s.verify()
	}
	r.figures.add("rss_at_peak_load_mib", peakMiB(s.pid))
	r.figures["peak_rss_mib"] = r.figures["rss_at_peak_load_mib"]
	s.cost()
}

// cpu is the time that the hub, Postgres and this process have used.
func (s *shop) cpu() [3]time.Duration {
	return [3]time.Duration{cpuTime(s.pid), postgresCPUTime(s.rig.postgres.PID()), cpuTime(os.Getpid())}
}

// peak measures whole payments a second, and the CPU time that each process spends on one.
func (s *shop) peak() float64 {
	const paid = `SELECT count(*) FROM payments`
	before, spentBefore := s.number(paid), s.cpu()
	rate := s.rig.figures.add("payments_per_s", s.rig.rate(inFlight, s.sellToAnyone, s.drain))
	spent := s.cpu()
	payments := s.number(paid) - before
	for i, process := range []string{"hub", "postgres", "nats_and_load"} {
		s.rig.figures.add("cpu_ms_"+process, milliseconds(spent[i]-spentBefore[i])/payments)
	}
	return rate
}

func (s *shop) latency(perSecond float64) {
	s.mu.Lock()
	s.acks = nil
	s.mu.Unlock()
	began, before := time.Now(), s.cpu()
	creates, toApp := s.sellAt(perSecond)
	var busy time.Duration
	for i, spent := range s.cpu() {
		busy += spent - before[i]
	}
	s.rig.figures.add("cores_busy_at_half_load", busy.Seconds()/time.Since(began).Seconds())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rig.figures.add("create_overhead_p50_ms", percentile(creates, 0.5))
	s.rig.figures.add("webhook_ack_p99_ms", percentile(s.acks, 0.99))
	s.rig.figures.add("paid_to_app_p99_ms", percentile(toApp, 0.99))
}

// sellAt starts payments at a fixed rate, whether or not earlier ones have finished, and returns their times in milliseconds.
func (s *shop) sellAt(perSecond float64) (creates, toApp []float64) {
	n, began := int(perSecond*s.rig.Duration.Seconds()), time.Now()
	creates, toApp = make([]float64, n), make([]float64, n)
	group, ctx := errgroup.WithContext(s.rig.ctx)
	for i := range n {
		due := began.Add(time.Duration(float64(i) / perSecond * float64(time.Second)))
		sleepUntil(due)
		group.Go(func() error {
			t, err := s.sell(ctx, id.New("customer"), due)
			creates[i], toApp[i] = milliseconds(t.create), milliseconds(t.paidToApp)
			return err
		})
	}
	check(group.Wait())
	s.drain()
	return creates, toApp
}

// cost counts what one payment asks of Postgres at peak load. Counting slows it, so this is a run of its own.
func (s *shop) cost() {
	const payments = 3000
	s.exec(`CREATE EXTENSION pg_stat_statements; ALTER ROLE payhub IN DATABASE lifecycle SET pg_stat_statements.track = top`)
	s.serve(allRoles)
	profiled := s.profile()
	// Only a transaction that writes takes an id.
	const commits, wal = `SELECT pg_snapshot_xmax(pg_current_snapshot())::text::bigint`, `SELECT pg_current_wal_lsn() - '0/0'`
	commitsBefore, walBefore := s.number(commits), s.number(wal)
	s.rig.hammer(inFlight, upTo(payments), s.sellToAnyone)
	s.drain()
	s.rig.figures.add("statements_per_payment", s.number(`SELECT sum(calls) FROM pg_stat_statements`)/payments)
	s.rig.figures.add("commits_per_payment", (s.number(commits)-commitsBefore)/payments)
	s.rig.figures.add("wal_bytes_per_payment", (s.number(wal)-walBefore)/payments)
	s.rig.figures.add("stored_bytes_per_payment", s.number(`SELECT pg_database_size(current_database()) / count(*) FROM payments`))
	profiled()
}

// profile starts the hub's CPU profile when one is wanted. Calling its result saves that and Postgres's statements.
func (s *shop) profile() func() {
	if s.rig.Profile == "" {
		return func() {}
	}
	var group errgroup.Group
	group.Go(func() error {
		answer, err := client.Client{URL: s.app.URL}.Send(context.WithoutCancel(s.rig.ctx), http.MethodGet, "/debug/pprof/profile?seconds=8", nil)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(s.rig.Profile, "hub.pprof"), answer.Body, 0o644)
	})
	return func() {
		check(group.Wait())
		var statements string
		check(s.QueryRow(s.rig.ctx, `
			SELECT string_agg(format('%8s calls %8s ms  %s', calls, round(ms), start), E'\n' ORDER BY ms DESC) FROM (
				SELECT left(regexp_replace(query, '\s+', ' ', 'g'), 70) AS start, sum(calls) AS calls, sum(total_exec_time) AS ms FROM pg_stat_statements GROUP BY 1
			) AS s`).Scan(&statements))
		check(os.WriteFile(filepath.Join(s.rig.Profile, "statements.txt"), []byte(statements+"\n"), 0o644))
	}
}
