package otlp

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/trace"

	"payhub/adapters/tracing"
)

type settings map[string]string

func (s settings) get(name string) string { return s[name] }

const endpoint = "OTEL_EXPORTER_OTLP_ENDPOINT"

func TestTheStandardVariablesChooseTheCollector(t *testing.T) {
	for want, given := range map[string]settings{
		"http://collector:4318/v1/traces": {endpoint: "http://collector:4318/"},
		"https://traces.example/in":       {endpoint: "http://collector:4318", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": "https://traces.example/in"},
	} {
		e, err := newExporter(given.get)
		require.NoError(t, err)
		assert.Equal(t, want, e.url)
	}
	for _, off := range []settings{{}, {endpoint: "http://c", "OTEL_SDK_DISABLED": "true"}, {endpoint: "http://c", "OTEL_TRACES_EXPORTER": "none"}} {
		e, err := newExporter(off.get)
		require.NoError(t, err)
		assert.Nil(t, e, off)
	}
	for name, wrong := range map[string]string{endpoint: "collector:4317", "OTEL_EXPORTER_OTLP_PROTOCOL": "grpc", "OTEL_EXPORTER_OTLP_TIMEOUT": "5s", "OTEL_EXPORTER_OTLP_HEADERS": "token"} {
		given := settings{endpoint: "http://c"}
		given[name] = wrong
		_, err := newExporter(given.get)
		assert.ErrorContains(t, err, name)
	}
}

func TestSpansAllocateNothingWhileTracingIsOff(t *testing.T) {
	ctx := t.Context()
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		ctx, span := tracing.Start(ctx, "work", trace.SpanKindServer, "")
		span.Set("name", tracing.Current(ctx).Traceparent())
		span.EndHTTP("GET", 200)
	}))
}
