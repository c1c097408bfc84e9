package main

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"time"

	"payhub/app/config"
	"payhub/app/hub"
	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/outbox"
	"payhub/workers"
)

const (
	outboxJobs    = 20_000
	outboxWriters = 16
)

// measureOutbox runs the hub's own store, relay and pool in this process, because the binary has no job as plain as River's.
func measureOutbox(r *rig) {
	defer r.closeTo(len(r.stops))
	d := r.database("outbox")
	h := must(hub.Open(r.ctx, must(config.Load[config.Config](map[string]string{
		"PAYHUB_DATABASE_URL": d.url, "PAYHUB_MASTER_KEY": d.masterKey, "PAYHUB_NATS_URL": r.startNATS("outbox").URL(), "PAYHUB_REDIS_URL": r.redis.URL(), "PAYHUB_PUBLIC_URL": "http://127.0.0.1",
	})), clock.System{}))
	ctx, stop := context.WithCancel(r.ctx)
	var running sync.WaitGroup
	r.stops = append(r.stops, h.Close, running.Wait, stop)

	kind := job.Kind{Name: "bench", Stream: job.Entitlement}
	row := func(ctx context.Context, objectID, action string) error {
		return h.DB.Audit(ctx, audit.Subject{ObjectID: objectID}.Record("bench", time.Now(), action, audit.Detail{}))
	}
	running.Go(func() { h.Relay().Run(ctx) })
	for _, pool := range h.Pools() {
		if pool.Stream == kind.Stream {
			pool.Handlers = map[job.Kind]workers.Handler{kind: {Local: true, Run: func(ctx context.Context, j outbox.Job) error { return row(ctx, j.ObjectID, "effect") }}}
			running.Go(func() { pool.Run(ctx) })
		}
	}
	requireEffects := func() {
		if n := d.number(`SELECT count(*) FROM audit_log WHERE action = 'effect'`); n != outboxJobs {
			check(fmt.Errorf("%d jobs had %.0f effects", outboxJobs, n))
		}
		d.exec(`TRUNCATE audit_log`)
	}

	for range r.Runs {
		printed := output(exec.CommandContext(r.ctx, r.River, d.url, fmt.Sprint(outboxJobs), fmt.Sprint(outboxWriters)))
		river := r.figures.add("river_jobs_per_s", must(strconv.ParseFloat(strings.TrimSpace(printed), 64)))
		requireEffects()

		began := time.Now()
		r.hammer(outboxWriters, upTo(outboxJobs), func(ctx context.Context, _ int64) error {
			objectID := id.New("order")
			return h.DB.InTx(ctx, func(ctx context.Context) error {
				if err := row(ctx, objectID, "order"); err != nil {
					return err
				}
				return h.DB.Enqueue(ctx, job.Job{Kind: kind, Object: objectID})
			})
		})
		d.drain()
		r.figures.add("outbox_vs_river", r.figures.add("outbox_jobs_per_s", outboxJobs/time.Since(began).Seconds())/river)
		requireEffects()
		d.verify()
	}
}
