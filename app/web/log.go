package web

import (
	"context"
	"io"
	"log/slog"

	"payhub/adapters/tracing"
)

// NewLogger writes json or text, and adds the ids of the request and the trace to each line that is logged under one.
func NewLogger(out io.Writer, format string, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "text" {
		return slog.New(withRequestID{slog.NewTextHandler(out, options)})
	}
	return slog.New(withRequestID{slog.NewJSONHandler(out, options)})
}

type withRequestID struct{ slog.Handler }

func (h withRequestID) Handle(ctx context.Context, r slog.Record) error {
	if requestID := RequestID(ctx); requestID != "" {
		r.AddAttrs(slog.String("request_id", requestID))
	}
	if traceID := tracing.Current(ctx).TraceID(); traceID != "" {
		r.AddAttrs(slog.String("trace_id", traceID))
	}
	return h.Handler.Handle(ctx, r)
}

func (h withRequestID) WithAttrs(attrs []slog.Attr) slog.Handler {
	return withRequestID{h.Handler.WithAttrs(attrs)}
}
