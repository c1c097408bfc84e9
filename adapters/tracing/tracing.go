// Package tracing makes OpenTelemetry spans. Until Enable is called, each function costs one atomic load.
// Spans hold ids and routes, never a body, an address or an error's text, any of which may hold a secret.
package tracing

import (
	"context"
	"net/http"
	"sync/atomic"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

// Header is the W3C header that carries a span's context.
const Header = "traceparent"

var tracer atomic.Pointer[trace.Tracer]

// Enable turns tracing on for the process.
func Enable(provider trace.TracerProvider) { tracer.Store(new(provider.Tracer("payhub"))) }

// Span is a piece of work that is being timed. The zero Span records nothing.
type Span struct{ span trace.Span }

// Start begins a span under the traceparent, or under ctx's span when that is empty or malformed.
func Start(ctx context.Context, name string, kind trace.SpanKind, parent string) (context.Context, Span) {
	t := tracer.Load()
	if t == nil {
		return ctx, Span{}
	}
	ctx, span := (*t).Start(under(ctx, parent), name, trace.WithSpanKind(kind))
	return ctx, Span{span}
}

func under(ctx context.Context, parent string) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{Header: parent})
}

// Current is the span that ctx belongs to.
func Current(ctx context.Context) Span {
	if tracer.Load() == nil {
		return Span{}
	}
	return Span{trace.SpanFromContext(ctx)}
}

// Traceparent is what other work needs to carry on under the span, or "".
func (s Span) Traceparent() string {
	if s.span == nil {
		return ""
	}
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(trace.ContextWithSpan(context.Background(), s.span), carrier)
	return carrier[Header]
}

// TraceID names the span's trace, or is "".
func (s Span) TraceID() string {
	if s.span == nil || !s.span.SpanContext().IsValid() {
		return ""
	}
	return s.span.SpanContext().TraceID().String()
}

// Set adds an attribute, unless its value is empty.
func (s Span) Set(name, value string) {
	if s.span != nil && value != "" {
		s.span.SetAttributes(attribute.String(name, value))
	}
}

// Link points to a span of another trace, and reports whether the traceparent names one.
func (s Span) Link(traceparent string) bool {
	if s.span == nil {
		return false
	}
	other := trace.SpanContextFromContext(under(context.Background(), traceparent))
	if !other.IsValid() || other.TraceID() == s.span.SpanContext().TraceID() {
		return false
	}
	s.span.AddLink(trace.Link{SpanContext: other})
	return true
}

// End finishes the span.
func (s Span) End(failed bool) {
	if s.span == nil {
		return
	}
	if failed {
		s.span.SetStatus(codes.Error, "")
	}
	s.span.End()
}

// EndHTTP finishes the span of an exchange. The status is zero when there was no answer.
func (s Span) EndHTTP(method string, status int) {
	if s.span != nil {
		s.span.SetAttributes(attribute.String("http.request.method", method), attribute.Int("http.response.status_code", status))
	}
	s.End(status == 0 || status >= http.StatusInternalServerError)
}

// StatusOf is the status of an answer, or zero for none.
func StatusOf(resp *http.Response) int {
	if resp == nil {
		return 0
	}
	return resp.StatusCode
}
