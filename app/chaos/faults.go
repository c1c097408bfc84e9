package main

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"payhub/app/sandbox"
)

// fault is a way to break the cluster. strike breaks it and mends what an operator or a supervisor would.
type fault struct {
	name   string
	strike func(*trial, context.Context, *rand.Rand) (blow, error)
}

// blow is what came of a strike.
type blow struct {
	fired  bool      // There is proof that it happened as its name says.
	lifted time.Time // When the servers were told to start again, from which recovery is counted.
	// mended, when set, is a query that must also be true before the hub has recovered, about the argument $1.
	mended, about string
}

var (
	nodeKilled   = fault{"Hub node killed", (*trial).killNode}
	storeCrashed = fault{"Postgres crashed", (*trial).crashPostgres}
	natsWiped    = fault{"All JetStream data wiped", (*trial).wipeNATS}
)

// groups strike independently, so faults of different groups overlap. Within one they take turns.
var groups = []struct {
	slowness int // Multiplies the pause between its faults.
	faults   []fault
}{
	{1, []fault{
		nodeKilled,
		{"Hub node killed between a charge and its commit", (*trial).killDuringCharge},
		{"All hub nodes killed between a refund and its commit", (*trial).killDuringRefund},
		{"Hub node frozen past its lock's expiry", (*trial).freezeDuringCharge},
	}},
	{5, []fault{storeCrashed, {"NATS node killed", (*trial).killNATS}, natsWiped}},
	{1, []fault{{"Redis flushed", (*trial).flushRedis}, {"Redis stopped", (*trial).stopRedis}}},
	{10, []fault{{appFailing, (*trial).failApp}}},
}

const appFailing = "App's endpoint failing"

func (t *trial) killNode(ctx context.Context, dice *rand.Rand) (blow, error) {
	return t.killFor(ctx, between(dice, 0, 2*time.Second), pick(dice, t.nodes))
}

func (t *trial) killNATS(ctx context.Context, dice *rand.Rand) (blow, error) {
	return t.killFor(ctx, between(dice, time.Second, 6*time.Second), pick(dice, t.nats))
}

func (t *trial) killFor(ctx context.Context, down time.Duration, victim *child) (blow, error) {
	fired := kill(victim)
	sleep(ctx, down)
	return blow{fired: fired, lifted: time.Now()}, start(ctx, victim)
}

func (t *trial) crashPostgres(ctx context.Context, dice *rand.Rand) (blow, error) {
	down := between(dice, 0, 2*time.Second)
	t.postgres.Crash()
	sleep(ctx, down)
	b := blow{lifted: time.Now()}
	if err := t.postgres.Start(ctx); err != nil {
		return b, err
	}
	t.db.Reset()
	log, err := os.ReadFile(t.path("postgres/log"))
	b.fired = bytes.Contains(log, []byte("automatic recovery in progress"))
	return b, err
}

func (t *trial) wipeNATS(ctx context.Context, _ *rand.Rand) (b blow, err error) {
	b.fired = kill(t.nats...)
	for i := range t.nats {
		streams, _ := filepath.Glob(filepath.Join(t.natsStore(i), "jetstream", "*", "streams", "*")) // The pattern is valid.
		b.fired, err = b.fired && len(streams) > 0, errors.Join(err, os.RemoveAll(t.natsStore(i)))
	}
	b.lifted = time.Now()
	return b, errors.Join(err, start(ctx, t.nats...))
}

func (t *trial) flushRedis(ctx context.Context, _ *rand.Rand) (blow, error) {
	t.redisInUse.Lock()
	defer t.redisInUse.Unlock()
	keys, err := t.locks.DBSize(ctx).Result()
	return blow{fired: keys > 0, lifted: time.Now()}, errors.Join(err, t.locks.FlushAll(ctx).Err())
}

func (t *trial) stopRedis(ctx context.Context, dice *rand.Rand) (blow, error) {
	t.redisInUse.Lock()
	defer t.redisInUse.Unlock()
	t.redis.Stop()
	fired := t.locks.Ping(ctx).Err() != nil
	sleep(ctx, between(dice, time.Second, 4*time.Second))
	lifted := time.Now()
	err := until(ctx, "Redis has started", func() (bool, error) { return true, t.redis.Start(ctx) })
	sleep(ctx, redisRest)
	return blow{fired: fired, lifted: lifted}, err
}

// redisRest is how long a node may leave Redis alone after it has failed.
const redisRest = 2 * time.Second

// failApp may outlast a webhook's retries. An operator first replays what the last outage left, so some dead letters are always about.
func (t *trial) failApp(ctx context.Context, dice *rand.Rand) (b blow, err error) {
	if err := t.replayDeadLetters(ctx, "NOTIFY_APP_DLQ"); err != nil {
		return b, err
	}
	began := time.Now()
	if err := t.setApp(ctx, sandbox.AppSettings{Status: http.StatusInternalServerError}); err != nil {
		return b, err
	}
	sleep(ctx, between(dice, 3*time.Second, 6*time.Second))
	if err := t.setApp(ctx, sandbox.AppSettings{Status: http.StatusOK}); err != nil {
		return b, err
	}
	b.lifted = time.Now()
	b.mended, b.about = `SELECT NOT EXISTS (SELECT FROM outbox WHERE stream = 'NOTIFY_APP' AND state <> 'dead' AND created_at <= $1::text::timestamptz)`, b.lifted.Format(time.RFC3339Nano)
	b.fired, err = t.holds(ctx, `SELECT EXISTS (SELECT FROM deliveries WHERE status = 500 AND at >= $1)`, began)
	return b, err
}
