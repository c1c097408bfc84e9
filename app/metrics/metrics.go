// Package metrics holds what a node shows Prometheus.
package metrics

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/workers"
)

// Metrics is one node's registry.
type Metrics struct {
	registry    *prometheus.Registry
	requests    *prometheus.HistogramVec
	attempts    *prometheus.CounterVec
	jobs        *prometheus.HistogramVec
	deadLetters *prometheus.CounterVec
	calls       *prometheus.HistogramVec
	refusals    *prometheus.CounterVec
}

// New registers the counters.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	m := &Metrics{
		registry:    registry,
		requests:    with.NewHistogramVec(prometheus.HistogramOpts{Name: "payhub_http_request_seconds", Help: "How long requests take."}, []string{"method", "route", "status"}),
		attempts:    with.NewCounterVec(prometheus.CounterOpts{Name: "payhub_attempts_total", Help: "Attempts that reached a status."}, []string{"channel", "status"}),
		jobs:        with.NewHistogramVec(prometheus.HistogramOpts{Name: "payhub_job_seconds", Help: "How long runs of jobs take."}, []string{"stream", "kind", "outcome"}),
		deadLetters: with.NewCounterVec(prometheus.CounterOpts{Name: "payhub_dead_letters_total", Help: "Jobs whose tries ran out on this node."}, []string{"stream"}),
		calls: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "payhub_provider_call_seconds", Help: "How long calls to providers take.", Buckets: []float64{.05, .1, .25, .5, 1, 2.5, 5, 10, 25},
		}, []string{"channel", "status"}),
		refusals: with.NewCounterVec(prometheus.CounterOpts{Name: "payhub_refused_total", Help: "Requests that were refused to protect the hub."}, []string{"code"}),
	}
	for _, code := range []string{"rate_limited", "node_busy", "payments_paused", "notifications_paused"} {
		m.refusals.WithLabelValues(code)
	}
	for _, stream := range job.WorkStreams() {
		m.deadLetters.WithLabelValues(string(stream)) // Starting at zero lets increase() see the first.
	}
	return m
}

// Handler serves /metrics. A gauge that cannot be read is left out rather than failing the scrape.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// Request counts an answered request.
func (m *Metrics) Request(method, route string, status int, took time.Duration) {
	m.requests.WithLabelValues(method, route, strconv.Itoa(status)).Observe(took.Seconds())
}

// Refused counts a request that was refused for overload.
func (m *Metrics) Refused(code string) { m.refusals.WithLabelValues(code).Inc() }

// ProviderCall counts a call by the class of its HTTP status, which is zero when there was no answer.
func (m *Metrics) ProviderCall(channel string, status int, took time.Duration) {
	class := "none"
	if status > 0 {
		class = strconv.Itoa(status/100) + "xx"
	}
	m.calls.WithLabelValues(channel, class).Observe(took.Seconds())
}

// Attempt implements payment.Meter.
func (m *Metrics) Attempt(channel string, status payment.AttemptStatus) {
	m.attempts.WithLabelValues(channel, string(status)).Inc()
}

// Job implements workers.Meter.
func (m *Metrics) Job(stream, kind string, outcome workers.Outcome, took time.Duration) {
	m.jobs.WithLabelValues(stream, kind, string(outcome)).Observe(took.Seconds())
	if outcome == workers.Died {
		m.deadLetters.WithLabelValues(stream).Inc()
	}
}

// Gauge adds a gauge with one label, whose values are read at each scrape.
func (m *Metrics) Gauge(name, help, label string, read func(context.Context) (map[string]float64, error)) {
	m.registry.MustRegister(gauge{desc: prometheus.NewDesc(name, help, []string{label}, nil), read: read})
}

type gauge struct {
	desc *prometheus.Desc
	read func(context.Context) (map[string]float64, error)
}

func (g gauge) Describe(out chan<- *prometheus.Desc) { out <- g.desc }

func (g gauge) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	values, err := g.read(ctx)
	if err != nil {
		out <- prometheus.NewInvalidMetric(g.desc, err)
		return
	}
	for label, value := range values {
		out <- prometheus.MustNewConstMetric(g.desc, prometheus.GaugeValue, value, label)
	}
}
