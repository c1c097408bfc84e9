package workers

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"payhub/adapters/jetstream"
	"payhub/domain/audit"
	"payhub/domain/text"
	"payhub/outbox"
)

// command is the body of a request to payhub.dlq.replay or payhub.dlq.discard.
type command struct {
	Stream string `json:"stream"`
	Seq    uint64 `json:"seq"`
	All    bool   `json:"all"`
	Reason string `json:"reason"`
}

// Serve answers the nats CLI's replay and discard requests until ctx ends.
func (d *DeadLetters) Serve(ctx context.Context) error {
	for !d.Broker.Connected() {
		if sleep(ctx, 250*time.Millisecond); ctx.Err() != nil {
			return nil //nolint:nilerr // Being stopped is no failure.
		}
	}
	stop, err := d.Broker.Serve(map[string]jetstream.Command{
		"replay":  d.command(ctx, "replayed", func(ctx context.Context, s outbox.Selection, _ string) (int, error) { return d.Replay(ctx, s) }),
		"discard": d.command(ctx, "discarded", d.Discard),
	})
	if err != nil {
		return err
	}
	<-ctx.Done()
	_ = stop() // With NATS away there is nothing left to stop.
	return nil
}

func (d *DeadLetters) command(ctx context.Context, counted string, do func(context.Context, outbox.Selection, string) (int, error)) jetstream.Command {
	return func(request []byte) (json.RawMessage, error) {
		var c command
		decoder := json.NewDecoder(bytes.NewReader(request))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&c); err != nil || c.Stream == "" || c.All == (c.Seq != 0) {
			return nil, errors.New(`send JSON such as {"stream":"NOTIFY_APP_DLQ","seq":7}, or "all":true instead of seq`)
		}
		stream, err := WorkStream(c.Stream)
		if err != nil {
			return nil, err
		}
		ctx, cancel := context.WithTimeout(audit.WithOrigin(ctx, audit.Origin{Actor: "nats"}), time.Minute)
		defer cancel()
		selection, n := outbox.Selection{Stream: stream}, 0
		if !c.All {
			selection.ID, err = d.Broker.DeadJobID(ctx, stream, c.Seq)
		}
		if err == nil && (c.All || selection.ID != 0) {
			n, err = do(ctx, selection, text.Clip(c.Reason))
		}
		return fmt.Appendf(nil, `{%q:%d}`, counted, n), err
	}
}
