package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/errgroup"

	"payhub/adapters/keyring"
	"payhub/app/client"
	"payhub/app/dev/local"
)

// Memory and WAL are sized as on any real server, for the peers too.
const sharedBuffers, maxWAL = "shared_buffers=262144", "max_wal_size=8192" // 2 GB and 8 GB.

// connections sizes the hub's pool as docs/scaling.md advises. The default suits a Postgres with more cores, further away.
var connections = fmt.Sprint("PAYHUB_DATABASE_CONNECTIONS=", max(3*runtime.NumCPU(), 4))

// rig is the servers that every part shares.
type rig struct {
	options
	ctx     context.Context
	figures figures

	dir      string
	postgres *local.Postgres
	redis    *local.Redis
	stops    []func()
}

func (r *rig) start() {
	r.dir = must(os.MkdirTemp("", "payhub-bench-"))
	r.stops = append(r.stops, func() { _ = os.RemoveAll(r.dir) })
	r.postgres = must(local.StartPostgres(r.ctx, filepath.Join(r.dir, "postgres"), 0,
		"fsync=on", "synchronous_commit=on", sharedBuffers, maxWAL, "shared_preload_libraries=pg_stat_statements"))
	r.stops = append(r.stops, r.postgres.Stop)
	check(r.postgres.Exec(r.ctx, "ALTER ROLE payhub SET pg_stat_statements.track = none"))
	r.redis = must(local.StartRedis(r.ctx, r.dir))
	r.stops = append(r.stops, r.redis.Stop)
}

func (r *rig) startNATS(name string) *local.NATS {
	nats := must(local.StartNATS(filepath.Join(r.dir, "nats-"+name), 0))
	r.stops = append(r.stops, nats.Stop)
	return nats
}

func (r *rig) close() { r.closeTo(0) }

// closeTo stops what was started since there were n things to stop.
func (r *rig) closeTo(n int) {
	for _, stop := range slices.Backward(r.stops[n:]) {
		stop()
	}
	r.stops = r.stops[:n]
}

// database is one part's own.
type database struct {
	*pgxpool.Pool
	rig       *rig
	url       string
	masterKey string
}

func (r *rig) database(name string) *database {
	address := must(r.postgres.Database(r.ctx, name))
	d := &database{Pool: must(pgxpool.New(r.ctx, address)), rig: r, url: address, masterKey: keyring.NewKey()}
	r.stops = append(r.stops, d.Close)
	return d
}

func (d *database) exec(statement string, args ...any) { must(d.Exec(d.rig.ctx, statement, args...)) }

func (d *database) number(query string, args ...any) (n float64) {
	check(d.QueryRow(d.rig.ctx, query, args...).Scan(&n))
	return n
}

// drain waits until no job is due, and fails when one is dead.
func (d *database) drain() {
	d.rig.await("the outbox to drain", 10*time.Minute, func() bool {
		return d.number(`SELECT count(*) FROM (SELECT FROM outbox WHERE state <> 'dead' AND run_at <= now() LIMIT 1) AS due`) == 0
	})
	if dead := d.number(`SELECT count(*) FROM outbox WHERE state = 'dead'`); dead > 0 {
		check(fmt.Errorf("%.0f jobs are dead", dead))
	}
}

// payhub prepares the binary to run on the database.
func (d *database) payhub(settings []string, args ...string) *exec.Cmd {
	cmd := exec.Command(d.rig.Binary, args...)
	cmd.Env = append([]string{"PAYHUB_DATABASE_URL=" + d.url, "PAYHUB_MASTER_KEY=" + d.masterKey, connections}, settings...)
	return cmd
}

func (d *database) verify() { output(d.payhub(nil, "verify")) }

func output(cmd *exec.Cmd) string {
	printed, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s%s", filepath.Base(cmd.Path), err, printed, exit.Stderr)
	}
	check(err)
	return string(printed)
}

// spawn starts a server with its log in the rig's folder, and returns how to stop it before the rig does.
func (r *rig) spawn(cmd *exec.Cmd) (stop func()) {
	log := must(os.CreateTemp(r.dir, "log-"))
	defer log.Close()
	cmd.Stderr = log
	check(cmd.Start())
	stop = func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // Both fail harmlessly once it has ended.
		_ = cmd.Wait()
	}
	r.stops = append(r.stops, stop)
	return stop
}

func (r *rig) await(what string, patience time.Duration, holds func() bool) {
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if check(r.ctx.Err()); time.Now().After(deadline) {
			check(fmt.Errorf("waited %s in vain for %s", patience, what))
		}
	}
}

func (r *rig) awaitHTTP(address string) {
	r.await(address, time.Minute, func() bool {
		_, err := client.Client{URL: address}.Send(r.ctx, http.MethodGet, "", nil)
		return err == nil
	})
}

// hammer keeps a number of calls in flight while more says so, and counts those that were made.
func (r *rig) hammer(inFlight int, more func(n int64) bool, call func(ctx context.Context, n int64) error) float64 {
	group, ctx := errgroup.WithContext(r.ctx)
	var next, done atomic.Int64
	for range inFlight {
		group.Go(func() error {
			for n := next.Add(1); more(n); n = next.Add(1) {
				if err := call(ctx, n); err != nil {
					return err
				}
				done.Add(1)
			}
			return nil
		})
	}
	check(group.Wait())
	return float64(done.Load())
}

// rate hammers for one run's time and returns calls a second. The time includes finish, which waits for what the calls left to do.
func (r *rig) rate(inFlight int, call func(ctx context.Context, n int64) error, finish func()) float64 {
	began := time.Now()
	calls := r.hammer(inFlight, func(int64) bool { return time.Since(began) < r.Duration }, call)
	finish()
	return calls / time.Since(began).Seconds()
}

func upTo(limit int) func(int64) bool { return func(n int64) bool { return n <= int64(limit) } }
