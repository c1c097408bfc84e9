package hub

import (
	"net/http"
	"time"

	"go.opentelemetry.io/otel/trace"

	"payhub/adapters/tracing"
	"payhub/app/metrics"
)

// observedCalls times and traces a channel's calls. The provider is not sent the trace's id.
type observedCalls struct {
	channel string
	next    http.RoundTripper
	metrics *metrics.Metrics
}

func (h *Hub) observeCalls(channel string, next http.RoundTripper) http.RoundTripper {
	return observedCalls{channel: channel, next: next, metrics: h.Metrics}
}

func (o observedCalls) RoundTrip(req *http.Request) (*http.Response, error) {
	began := time.Now()
	_, span := tracing.Start(req.Context(), "call "+o.channel, trace.SpanKindClient, "")
	resp, err := o.next.RoundTrip(req)
	span.EndHTTP(req.Method, tracing.StatusOf(resp))
	o.metrics.ProviderCall(o.channel, tracing.StatusOf(resp), time.Since(began))
	return resp, err
}
