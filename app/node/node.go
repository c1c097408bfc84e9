// Package node runs a hub's roles in one process.
package node

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	_ "net/http/pprof" // Served only under PAYHUB_PROFILING.
	"runtime"
	"slices"

	"github.com/gin-gonic/gin"
	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"payhub/app/api"
	"payhub/app/cashier"
	"payhub/app/console"
	"payhub/app/gateway"
	"payhub/app/hub"
	"payhub/app/public"
	"payhub/app/web"
)

// connectionsPerRequest leaves room for idle connections. Further ones wait in the kernel.
const connectionsPerRequest = 10

// ballast is heap that is never touched. A node's live heap is so small that it would be collected several times a second,
// each time slowing the requests under way. This lets as much more garbage gather, however large the heap is.
const ballast = 32 << 20

// Role is a part of the hub's work. Any number of nodes may have each.
type Role string

// The roles.
const (
	API       Role = "api"       // Both listeners.
	Relay     Role = "relay"     // The outbox's relay and sweep.
	Workers   Role = "workers"   // The pools, and the answers to the nats CLI.
	Scheduler Role = "scheduler" // Periodic duties.
)

// AllRoles is what a node does by default.
func AllRoles() []Role { return []Role{API, Relay, Workers, Scheduler} }

// Listeners are a node's sockets. Every node has the internal one, for health and metrics; only the role api needs the public one.
type Listeners struct {
	Internal net.Listener
	Public   net.Listener
}

// Run does the roles until ctx ends, and then lets what has begun finish.
func Run(ctx context.Context, h *hub.Hub, roles []Role, listeners Listeners) error {
	if err := h.Broker.EnsureStreams(ctx); err != nil {
		slog.WarnContext(ctx, "NATS is not ready; work waits in the outbox until it is", "error", err)
	}
	defer runtime.KeepAlive(make([]byte, ballast))
	group, ctx := errgroup.WithContext(ctx)
	run := func(loop func(context.Context)) {
		group.Go(func() error {
			loop(ctx)
			return nil
		})
	}
	serve := func(listener net.Listener, engine *gin.Engine) {
		listener = netutil.LimitListener(listener, connectionsPerRequest*h.Config.MaxRequests)
		group.Go(func() error { return web.Serve(ctx, listener, engine, h.Config.DrainTimeout) })
	}

	internal := web.NewEngine(h, web.Inside)
	mountHealth(internal, h)
	if slices.Contains(roles, API) {
		run(h.Gate.Watch)
		api.Mount(internal, h)
		gateway.Mount(internal, h)
		run(console.Mount(internal, h).Watch)
		outside := web.NewEngine(h, web.Outside)
		public.Mount(outside, h)
		cashier.Mount(outside, h)
		serve(listeners.Public, outside)
	}
	serve(listeners.Internal, internal)
	if slices.Contains(roles, Relay) {
		run(h.Relay().Run)
	}
	if slices.Contains(roles, Workers) {
		for _, pool := range h.Pools() {
			run(pool.Run)
		}
		group.Go(func() error { return h.DeadLetters.Serve(ctx) })
	}
	if slices.Contains(roles, Scheduler) {
		run(h.Scheduler().Run)
	}
	return group.Wait()
}

func mountHealth(engine *gin.Engine, h *hub.Hub) {
	engine.GET("/metrics", gin.WrapH(h.Metrics.Handler()))
	if h.Config.Profiling {
		engine.GET("/debug/pprof/*name", gin.WrapH(http.DefaultServeMux))
	}
	engine.GET("/healthz", func(c *gin.Context) { c.String(http.StatusOK, "ok\n") })
	// Only Postgres decides: without NATS or Redis a node still takes payments.
	engine.GET("/readyz", func(c *gin.Context) {
		if r := h.Health(c.Request.Context()); r.Postgres {
			c.JSON(http.StatusOK, r)
		} else {
			c.JSON(http.StatusServiceUnavailable, r)
		}
	})
}
