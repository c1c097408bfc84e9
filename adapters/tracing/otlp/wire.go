package otlp

import (
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdk "go.opentelemetry.io/otel/sdk/trace"
)

// Request is the body of an export. In OTLP's JSON, ids are hex, enums are numbers and 64-bit numbers are strings.
type Request struct {
	ResourceSpans [1]struct {
		Resource struct {
			Attributes []Attribute `json:"attributes"`
		} `json:"resource"`
		ScopeSpans [1]struct {
			Scope struct {
				Name string `json:"name"`
			} `json:"scope"`
			Spans []Span `json:"spans"`
		} `json:"scopeSpans"`
	} `json:"resourceSpans"`
}

// Span is a finished span.
type Span struct {
	SpanRef
	ParentSpanID string      `json:"parentSpanId,omitempty"`
	Name         string      `json:"name"`
	Kind         int         `json:"kind"`
	Start        int64       `json:"startTimeUnixNano,string"`
	End          int64       `json:"endTimeUnixNano,string"`
	Attributes   []Attribute `json:"attributes,omitempty"`
	Links        []SpanRef   `json:"links,omitempty"`
	Status       struct {
		Code int `json:"code"`
	} `json:"status,omitzero"`
}

// SpanRef names a span.
type SpanRef struct {
	TraceID string `json:"traceId"`
	SpanID  string `json:"spanId"`
}

// Attribute is a name with a text or a number.
type Attribute struct {
	Key   string `json:"key"`
	Value struct {
		Text   string `json:"stringValue,omitempty"`
		Number string `json:"intValue,omitempty"`
	} `json:"value"`
}

const statusError = 2

// encode relies on a process having one resource and one tracer.
func encode(spans []sdk.ReadOnlySpan) (r Request) {
	r.ResourceSpans[0].Resource.Attributes = attributes(spans[0].Resource().Attributes())
	scope := &r.ResourceSpans[0].ScopeSpans[0]
	scope.Scope.Name = spans[0].InstrumentationScope().Name
	for _, s := range spans {
		span := Span{
			SpanRef: SpanRef{s.SpanContext().TraceID().String(), s.SpanContext().SpanID().String()},
			Name:    s.Name(), Kind: int(s.SpanKind()), Start: s.StartTime().UnixNano(), End: s.EndTime().UnixNano(), Attributes: attributes(s.Attributes()),
		}
		if s.Parent().IsValid() {
			span.ParentSpanID = s.Parent().SpanID().String()
		}
		for _, link := range s.Links() {
			span.Links = append(span.Links, SpanRef{link.SpanContext.TraceID().String(), link.SpanContext.SpanID().String()})
		}
		if s.Status().Code == codes.Error {
			span.Status.Code = statusError
		}
		scope.Spans = append(scope.Spans, span)
	}
	return r
}

func attributes(pairs []attribute.KeyValue) []Attribute {
	list := make([]Attribute, len(pairs))
	for i, pair := range pairs {
		list[i].Key = string(pair.Key)
		if pair.Value.Type() == attribute.INT64 {
			list[i].Value.Number = strconv.FormatInt(pair.Value.AsInt64(), 10)
		} else {
			list[i].Value.Text = pair.Value.AsString()
		}
	}
	return list
}
