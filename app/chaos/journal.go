package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"payhub/app/client"
)

// entry is something that a client asked for or did.
type entry struct {
	Kind   string `json:"kind"`
	Key    string `json:"key"` // What makes a repeat the same request.
	Amount int64  `json:"amount"`
	ID     string `json:"id"` // From the hub's acknowledgement; empty when none came.
}

// journal is the clients' own record.
type journal struct {
	mu      sync.Mutex
	entries []entry
}

func (j *journal) write(e entry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.entries = append(j.entries, e)
}

func (j *journal) read() []entry {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.entries)
}

const requestTimeout = 8 * time.Second

// request is a call to the API.
type request[In any] struct {
	path string
	body In
	key  string // Its Idempotency-Key, if it has one.
	// early is a refusal that only says that the hub has not got that far yet.
	early string
}

func refusedWith(err error, codes ...string) bool {
	refusal, ok := errors.AsType[*client.Error](err)
	return ok && slices.Contains(codes, refusal.Code)
}

// insist repeats a POST, unchanged and on any node, until the hub acknowledges or refuses it.
func insist[Out, In any](ctx context.Context, o *order, r request[In]) (Out, error) {
	for wait := 100 * time.Millisecond; ; wait = min(wait*3/2, 3*time.Second) {
		api := o.api(o.appKey)
		if r.key != "" {
			api = api.With("Idempotency-Key", r.key)
		}
		limited, cancel := context.WithTimeout(ctx, requestTimeout)
		out, err := client.Post[Out](limited, api, r.path, r.body)
		cancel()
		refusal, answered := errors.AsType[*client.Error](err)
		switch {
		case err == nil:
			return out, nil
		case ctx.Err() != nil:
			return out, ctx.Err()
		case !answered:
			o.report.count("Requests repeated after no answer", 1)
		case refusal.Status >= http.StatusInternalServerError || refusal.Status == http.StatusTooManyRequests || refusal.Code == "request_in_progress":
			o.report.count(fmt.Sprintf("Requests repeated after HTTP %d", refusal.Status), 1)
		case refusal.Code != r.early:
			return out, err
		default:
			wait = max(wait, time.Second)
		}
		o.pause(ctx, wait)
	}
}
