package workers

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/trace"

	"payhub/adapters/tracing"
	"payhub/outbox"
)

// longestTrace ends the trace of a job that goes on for months, such as a subscription's.
const longestTrace = 24 * time.Hour

// startSpan carries on the trace of the work that enqueued a job. A late run only links to it.
func startSpan(ctx context.Context, j outbox.Job) (context.Context, tracing.Span) {
	parent := j.Trace
	if j.RunAt.Sub(j.CreatedAt) > longestTrace {
		parent = ""
	}
	ctx, span := tracing.Start(ctx, j.Kind, trace.SpanKindConsumer, parent)
	span.Link(j.Trace)
	span.Set("messaging.destination.name", j.Stream)
	span.Set("payhub.app_id", j.AppID)
	span.Set("payhub.object_id", j.ObjectID)
	return ctx, span
}
