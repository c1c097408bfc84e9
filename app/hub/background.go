package hub

import (
	"context"
	"time"

	"payhub/domain/job"
	"payhub/domain/reconcile"
	"payhub/outbox"
	"payhub/workers"
)

// Relay publishes the outbox.
func (h *Hub) Relay() *outbox.Relay {
	return &outbox.Relay{
		Table: h.DB.Outbox(), Broker: h.Broker, Streams: job.Streams(), Final: string(job.Events),
		SweepAfter: h.Config.SweepAfter, Now: h.Clock.Now, Handoff: h.DB.Handoff(),
	}
}

// Pools has a pool of workers for each work stream.
func (h *Hub) Pools() (pools []*workers.Pool) {
	handlers := workers.Handlers(h.Services)
	for stream, settings := range h.Config.Pools() {
		pools = append(pools, &workers.Pool{
			Stream: stream, Concurrency: settings.Workers, Policy: settings.Retries, Handlers: handlers,
			RenewEvery: h.Config.SweepAfter / 4, DrainTimeout: h.Config.DrainTimeout,
			DB: h.DB, Broker: h.Broker, DeadLetters: h.DeadLetters, Meter: h.Metrics, Clock: h.Clock,
		})
	}
	return pools
}

// Scheduler has the periodic duties.
func (h *Hub) Scheduler() *workers.Scheduler {
	return &workers.Scheduler{Duties: []workers.Duty{
		{Name: "grant what is paid", Every: time.Minute, Run: h.Entitlements.Redrive},
		{Name: "watch every subscription", Every: time.Hour, Run: h.Subscriptions.Redrive},
		{Name: "plan reconciliation", Every: 15 * time.Minute, Run: h.Reconciliation.Plan},
		{Name: "expire old records", Every: 10 * time.Minute, Run: h.Privacy.Expire},
		{Name: "mirror dead letters", Every: h.Config.SweepAfter / 3, Run: h.DeadLetters.Mirror},
	}}
}

// Depths counts each stream's work.
func (h *Hub) Depths(ctx context.Context) ([]outbox.Depth, error) {
	return h.DB.Outbox().Depths(ctx, job.Streams(), h.Clock.Now())
}

// watch adds the gauges that are read from the database.
func (h *Hub) watch() {
	perStream := func(name, help string, value func(outbox.Depth) float64) {
		h.Metrics.Gauge(name, help, "stream", func(ctx context.Context) (map[string]float64, error) {
			depths, err := h.Depths(ctx)
			values := map[string]float64{}
			for _, d := range depths {
				values[d.Stream] = value(d)
			}
			return values, err
		})
	}
	h.Metrics.Gauge("payhub_open_findings", "Findings of reconciliation that wait for finance.", "kind", func(ctx context.Context) (map[string]float64, error) {
		counts, err := h.DB.OpenFindings(ctx)
		values := map[string]float64{string(reconcile.OnlyAtProvider): 0} // With one series always there, a sum reads 0 rather than nothing.
		for _, c := range counts {
			values[string(c.Kind)] += float64(c.Count)
		}
		return values, err
	})
	perStream("payhub_jobs_due", "Jobs that are due or running.", func(d outbox.Depth) float64 { return float64(d.Due) })
	perStream("payhub_dead_letters", "Dead letters that wait for an operator.", func(d outbox.Depth) float64 { return float64(d.Dead) })
	perStream("payhub_oldest_job_seconds", "How long the oldest due job has waited.", func(d outbox.Depth) float64 {
		if d.OldestDue.IsZero() {
			return 0
		}
		return h.Clock.Now().Sub(d.OldestDue).Seconds()
	})
}
