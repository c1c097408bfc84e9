package provider

import (
	"context"
	"time"
)

// Exchange is one HTTP call to a provider, with secrets masked and bodies cut to size.
type Exchange struct {
	Method   string
	URL      string
	Request  string
	Status   int
	Response string
	Error    string
	Took     time.Duration
}

type recorderKey struct{}

// WithRecorder has each call that an adapter makes under the returned context reported to record.
func WithRecorder(ctx context.Context, record func(Exchange)) context.Context {
	return context.WithValue(ctx, recorderKey{}, record)
}

// Recorder returns the function given to WithRecorder, or nil.
func Recorder(ctx context.Context) func(Exchange) {
	record, _ := ctx.Value(recorderKey{}).(func(Exchange))
	return record
}
