package jetstream

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	prefetch = 256
	// checkEvery is how soon a consumer notices that the server has lost it.
	checkEvery = 2 * time.Second
)

// Message tells a worker that a job is due.
type Message struct {
	JobID int64
	msg   jetstream.Msg
}

// Ack drops the message. When the ack is lost the message comes again, which is harmless.
func (m Message) Ack() { _ = m.msg.Ack() }

// Nak hands the message back for another worker. When that is lost, the ack wait or the sweep does the same.
func (m Message) Nak() { _ = m.msg.Nak() }

// Consume sends a work stream's messages to out until ctx ends, and outlives any outage of NATS.
func (b *Broker) Consume(ctx context.Context, stream string, out chan<- Message) {
	for warned := false; ctx.Err() == nil; {
		if b.Connected() {
			err := b.consume(ctx, stream, out)
			if err != nil && ctx.Err() == nil && !warned {
				slog.WarnContext(ctx, "a consumer will start again", "stream", stream, "error", err)
			}
			warned = err != nil
		}
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

// consume returns nil when a consumer that worked has gone.
func (b *Broker) consume(ctx context.Context, stream string, out chan<- Message) error {
	cfg := jetstream.ConsumerConfig{Durable: consumerName, AckPolicy: jetstream.AckExplicitPolicy, AckWait: 15 * time.Second, MaxAckPending: maxQueued}
	consumer, err := b.js.CreateOrUpdateConsumer(ctx, stream, cfg)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err = b.EnsureStreams(ctx); err == nil {
			consumer, err = b.js.CreateOrUpdateConsumer(ctx, stream, cfg)
		}
	}
	if err != nil {
		return err
	}
	created := consumer.CachedInfo().Created
	running, err := consumer.Consume(func(msg jetstream.Msg) {
		var body jobMessage
		if json.Unmarshal(msg.Data(), &body) != nil || body.JobID == 0 {
			slog.WarnContext(ctx, "dropped a message that names no job", "stream", stream)
			_ = msg.Term()
			return
		}
		select {
		case out <- Message{JobID: body.JobID, msg: msg}:
		case <-ctx.Done():
			_ = msg.Nak()
		}
	}, jetstream.PullMaxMessages(prefetch), jetstream.PullExpiry(5*time.Second))
	if err != nil {
		return err
	}
	defer func() {
		running.Drain()
		select {
		case <-running.Closed():
		case <-time.After(time.Second):
		}
	}()

	for {
		select {
		case <-ctx.Done():
			return nil
		case <-running.Closed():
			return nil
		case <-time.After(checkEvery):
		}
		if info, _ := consumer.Info(ctx); info == nil || !info.Created.Equal(created) {
			return nil // Starting again reports what is wrong.
		}
	}
}
