// Package audit keeps who did what, and every exchange about a payment, with secrets masked.
package audit

import (
	"context"
	"sync"
	"time"

	"payhub/domain/provider"
)

// Record is one line of the audit log.
type Record struct {
	ID        int64     `json:"id" bun:",pk,autoincrement"`
	At        time.Time `json:"at"`
	AppID     string    `json:"app_id,omitempty"`
	PaymentID string    `json:"payment_id,omitempty"`
	ObjectID  string    `json:"object_id,omitempty"`
	Actor     string    `json:"actor" doc:"A key's or operator's id, or payer, nats, cli or hub."`
	Action    string    `json:"action" example:"provider.query"`
	Detail    Detail    `json:"detail"`
}

// Detail holds whichever of these a record has.
type Detail struct {
	Note      string `json:"note,omitempty"`
	RequestID string `json:"request_id,omitempty"`
	Method    string `json:"method,omitempty"`
	URL       string `json:"url,omitempty"`
	Request   string `json:"request,omitempty"`
	Status    int    `json:"status,omitempty"`
	Response  string `json:"response,omitempty"`
	Error     string `json:"error,omitempty"`
	TookMS    int64  `json:"took_ms,omitempty"`
}

// Filter narrows the log. Empty fields match everything.
type Filter struct {
	AppID     string
	PaymentID string
	ObjectID  string
}

// Log is the part of a store that appends records.
type Log interface {
	Audit(ctx context.Context, records ...Record) error
}

// Origin is who is acting, and through which request.
type Origin struct {
	Actor   string
	Request Detail
}

type originKey struct{}

// WithOrigin has the records made under the returned context name their origin.
func WithOrigin(ctx context.Context, o Origin) context.Context {
	return context.WithValue(ctx, originKey{}, o)
}

// OriginOf is who acts under ctx: the hub itself, unless WithOrigin said otherwise.
func OriginOf(ctx context.Context) Origin {
	if o, ok := ctx.Value(originKey{}).(Origin); ok {
		return o
	}
	return Origin{Actor: "hub"}
}

// Subject is what a record is about.
type Subject struct {
	AppID     string
	PaymentID string
	ObjectID  string
}

// Did records an action with the request that asked for it.
func (s Subject) Did(ctx context.Context, at time.Time, action, note string) Record {
	origin := OriginOf(ctx)
	origin.Request.Note = note
	return s.Record(origin.Actor, at, action, origin.Request)
}

// Noted records something that followed from an action, without repeating its request.
func (s Subject) Noted(ctx context.Context, at time.Time, action, note string) Record {
	return s.Record(OriginOf(ctx).Actor, at, action, Detail{Note: note})
}

// Record makes a record from its parts.
func (s Subject) Record(actor string, at time.Time, action string, detail Detail) Record {
	return Record{At: at, AppID: s.AppID, PaymentID: s.PaymentID, ObjectID: s.ObjectID, Actor: actor, Action: action, Detail: detail}
}

// maxExchanges bounds the records of one call that pages through a long list.
const maxExchanges = 20

// Call runs a call to a provider and returns a record of each exchange in it, to be saved with the
// call's result. The call is not cancelled with ctx: once it is sent, its answer is wanted.
func (s Subject) Call(ctx context.Context, at time.Time, operation string, call func(context.Context)) []Record {
	var mu sync.Mutex
	var records []Record
	actor := OriginOf(ctx).Actor
	call(provider.WithRecorder(context.WithoutCancel(ctx), func(e provider.Exchange) {
		mu.Lock()
		defer mu.Unlock()
		if len(records) < maxExchanges {
			records = append(records, s.Record(actor, at, "provider."+operation, Detail{
				Method: e.Method, URL: e.URL, Request: e.Request, Status: e.Status, Response: e.Response, Error: e.Error, TookMS: e.Took.Milliseconds(),
			}))
		}
	}))
	return records
}
