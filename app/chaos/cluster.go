package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/redis/go-redis/v9"

	"payhub/adapters/keyring"
	"payhub/app/client"
	"payhub/app/dev/local"
	"payhub/app/sandbox"
	"payhub/domain/clock"
)

const (
	size       = 3 // Of the hub, and of JetStream.
	lockExpiry = 4 * time.Second
	sweepAfter = 4 * time.Second
)

// cluster is every server of a run.
type cluster struct {
	binary string // payhub.
	self   string // This program.
	dir    string

	postgres *local.Postgres
	redis    *local.Redis
	nats     []*child
	nodes    []*child
	sandbox  *child
	balancer *balancer
	settings map[string]string

	db    *pgxpool.Pool
	locks *redis.Client
	box   client.Client // The sandbox's control routes.

	// Once the days begin to pass, the sandbox runs in this process, and the nodes follow its clock.
	clock      clock.Movable
	clockFile  *os.File
	simulators *sandbox.Sandbox

	ports []int
	stops []func()
}

func (c *cluster) path(name string, args ...any) string {
	return filepath.Join(c.dir, fmt.Sprintf(name, args...))
}

// address takes one of the reserved ports.
func (c *cluster) address() string {
	port := c.ports[0]
	c.ports = c.ports[1:]
	return local.Address(port)
}

func (c *cluster) start(ctx context.Context) (err error) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		return err
	}
	if c.self, err = os.Executable(); err != nil {
		return err
	}
	if c.ports, err = reservePorts(5*size + 2); err != nil {
		return err
	}
	c.settings = map[string]string{
		"PAYHUB_MASTER_KEY": keyring.NewKey(), "PAYHUB_NATS_REPLICAS": fmt.Sprint(size),
		"PAYHUB_WEBHOOK_PRIVATE_RANGES": "127.0.0.1/32", "PAYHUB_LOG_LEVEL": "warn",
		"PAYHUB_PROVIDER_TIMEOUT": "3s", "PAYHUB_LOCK_EXPIRY": lockExpiry.String(), "PAYHUB_SWEEP_AFTER": sweepAfter.String(),
		"PAYHUB_PAYMENT_BACKLOG": "2000", "PAYHUB_NOTIFY_APP_RETRIES": "1s,3s", "PAYHUB_REFUND_RETRIES": "0s,2s,5s,15s,1m",
	}
	if err := c.startStores(ctx); err != nil {
		return err
	}
	if err := c.planNATS(); err != nil {
		return err
	}
	if err := c.planNodes(); err != nil {
		return err
	}
	address := c.address()
	c.box = client.Client{URL: "http://" + address}
	c.sandbox = &child{log: c.path("sandbox"), health: c.box.URL + "/control/clock", command: func() *exec.Cmd {
		return c.payhub("sandbox", "--address", address, "--data", c.path("books"))
	}}
	c.stops = append(c.stops, func() { kill(slices.Concat(c.nodes, c.nats, []*child{c.sandbox})...) })
	if err := start(ctx, append([]*child{c.sandbox}, c.nats...)...); err != nil {
		return err
	}
	return start(ctx, c.nodes...)
}

func (c *cluster) stop() {
	for _, stop := range slices.Backward(c.stops) {
		stop()
	}
	c.stops = nil
}

func (c *cluster) startStores(ctx context.Context) (err error) {
	port := c.ports[0]
	c.ports = c.ports[1:]
	// Frequent checkpoints keep each recovery short.
	if c.postgres, err = local.StartPostgres(ctx, c.path("postgres"), port, "checkpoint_timeout=30s", "shared_buffers=512MB"); err != nil {
		return err
	}
	c.stops = append(c.stops, c.postgres.Stop)
	url, err := c.postgres.Database(ctx, "payhub")
	if err != nil {
		return err
	}
	if c.db, err = pgxpool.New(ctx, url); err != nil {
		return err
	}
	c.stops = append(c.stops, c.db.Close)
	if c.redis, err = local.StartRedis(ctx, c.dir); err != nil {
		return err
	}
	c.locks = redis.NewClient(&redis.Options{Addr: local.Address(c.redis.Port)})
	c.stops = append(c.stops, c.redis.Stop, func() { _ = c.locks.Close() }) // Nothing is pending on it.
	c.settings["PAYHUB_DATABASE_URL"], c.settings["PAYHUB_REDIS_URL"] = url, c.redis.URL()
	return nil
}

const natsConfig = `server_name: n%d
listen: %q
http: %q
jetstream { store_dir: %q }
cluster { name: chaos, listen: %q, routes: ["nats://%s"] }
`

func (c *cluster) natsStore(i int) string { return c.path("nats%d.store", i) }

func (c *cluster) planNATS() (err error) {
	var routes, urls []string
	for range size {
		routes = append(routes, c.address())
	}
	for i, route := range routes {
		listen, monitor, file := c.address(), c.address(), c.path("nats%d.conf", i)
		text := fmt.Sprintf(natsConfig, i, listen, monitor, c.natsStore(i), route, strings.Join(routes, `", "nats://`))
		err = errors.Join(err, os.WriteFile(file, []byte(text), 0o600))
		urls = append(urls, "nats://"+listen)
		c.nats = append(c.nats, &child{log: c.path("nats%d", i), health: "http://" + monitor + "/healthz", command: func() *exec.Cmd {
			return program(c.self, map[string]string{natsRole: file})
		}})
	}
	c.settings["PAYHUB_NATS_URL"] = strings.Join(urls, ",")
	return err
}

func (c *cluster) planNodes() (err error) {
	var backends []*backend
	for i := range size {
		b := &backend{internal: c.address(), public: c.address()}
		b.node = &child{log: c.path("node%d", i), health: "http://" + b.internal + "/healthz", command: func() *exec.Cmd { return c.serve(b) }}
		backends, c.nodes = append(backends, b), append(c.nodes, b.node)
	}
	if c.balancer, err = startBalancer(backends, &c.clock); err != nil {
		return err
	}
	c.stops, c.settings["PAYHUB_PUBLIC_URL"] = append(c.stops, c.balancer.stop), c.balancer.url
	return nil
}

func (c *cluster) serve(b *backend) *exec.Cmd {
	settings := maps.Clone(c.settings)
	settings["PAYHUB_INTERNAL_ADDRESS"], settings["PAYHUB_PUBLIC_ADDRESS"] = b.internal, b.public
	if c.clockFile == nil {
		return program(c.binary, settings, "serve")
	}
	settings[nodeRole] = c.clockFile.Name()
	return program(c.self, settings)
}

func (c *cluster) payhub(args ...string) *exec.Cmd { return program(c.binary, c.settings, args...) }

// program gets no variable from the user's shell, so that none can point it at a real server.
func program(path string, environment map[string]string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	for name, value := range environment {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

// value reads one value from the hub's database.
func value[T any](ctx context.Context, c *cluster, query string, args ...any) (v T, err error) {
	err = c.db.QueryRow(ctx, query, args...).Scan(&v)
	return v, err
}

// caughtUp reports whether the hub has run every job that was due at a time.
func (c *cluster) caughtUp(ctx context.Context, at time.Time) (bool, error) {
	return value[bool](ctx, c, `SELECT NOT EXISTS (SELECT FROM outbox WHERE state = 'pending' AND run_at <= $1)
		AND NOT EXISTS (SELECT FROM outbox WHERE state IN ('published', 'running', 'parked') AND run_at <= $1)`, at)
}

// holds reads a condition from the database, and waits for it to be up if need be.
func (c *cluster) holds(ctx context.Context, query string, args ...any) (ok bool, err error) {
	err = until(ctx, "Postgres answers", func() (bool, error) {
		ok, err = value[bool](ctx, c, query, args...)
		return true, err
	})
	return ok, err
}
