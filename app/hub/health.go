package hub

import (
	"context"
	"time"
)

// Health says which of the hub's servers answer.
type Health struct {
	Postgres bool `json:"postgres"`
	NATS     bool `json:"nats"`
	Redis    bool `json:"redis"`
}

// Health asks each server.
func (h *Hub) Health(ctx context.Context) Health {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	return Health{Redis: h.Redis.Ping(ctx) == nil, Postgres: h.DB.Ping(ctx) == nil, NATS: h.Broker.Connected()}
}

// watchHealth adds the gauges of what is broken or stuck.
func (h *Hub) watchHealth() {
	h.Metrics.Gauge("payhub_server_up", "Whether this node reaches the server.", "server", func(ctx context.Context) (map[string]float64, error) {
		health, number := h.Health(ctx), map[bool]float64{true: 1}
		return map[string]float64{"postgres": number[health.Postgres], "nats": number[health.NATS], "redis": number[health.Redis]}, nil
	})
	h.Metrics.Gauge("payhub_unknown_attempts", "Attempts of open payments whose outcome has been unknown for over a minute.", "channel",
		func(ctx context.Context) (map[string]float64, error) {
			return h.DB.UnknownAttempts(ctx, h.Clock.Now().Add(-time.Minute))
		})
	h.Metrics.Gauge("payhub_waiting_for_staff", "Attempts and refunds that go no further until a person decides.", "what", h.DB.WaitingForStaff)
}
