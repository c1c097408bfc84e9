// Package jetstream carries jobs, dead letters and events over NATS. It is only transport:
// when its data is lost, the streams are made again and the outbox fills them.
package jetstream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"payhub/domain/job"
	"payhub/outbox"
)

const (
	publishTimeout = 5 * time.Second
	// maxQueued bounds a work stream. A longer backlog waits in Postgres.
	maxQueued    = 10_000
	consumerName = "workers"
)

// Config says how to reach NATS.
type Config struct {
	URL             string // Several may be given, with commas.
	CredentialsFile string
	CAFile          string
	CertFile        string
	KeyFile         string
	Replicas        int
	EventsMaxAge    time.Duration
}

// Broker is a connection to JetStream. It reconnects for ever.
type Broker struct {
	cfg  Config
	conn *nats.Conn
	js   jetstream.JetStream

	ensuring singleflight.Group
}

// Connect does not need NATS to be up.
func Connect(cfg Config) (*Broker, error) {
	options := []nats.Option{
		nats.Name("payhub"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		nats.IgnoreAuthErrorAbort(), nats.PingInterval(5 * time.Second),
		nats.ReconnectBufSize(-1),      // Fail at once while away: the outbox is the buffer.
		nats.CustomInboxPrefix("_HUB"), // Out of reach of operators, who may subscribe to _INBOX.
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				slog.Warn("lost NATS; work waits in the outbox", "error", err)
			}
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { slog.Warn("NATS reported an error", "error", err) }),
	}
	if cfg.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(cfg.CredentialsFile))
	}
	if cfg.CAFile != "" {
		options = append(options, nats.RootCAs(cfg.CAFile))
	}
	if cfg.CertFile != "" {
		options = append(options, nats.ClientCert(cfg.CertFile, cfg.KeyFile))
	}
	conn, err := nats.Connect(cfg.URL, options...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(publishTimeout), jetstream.WithDefaultTimeout(publishTimeout))
	return &Broker{cfg: cfg, conn: conn, js: js}, err
}

// Close ends the connection.
func (b *Broker) Close() { b.conn.Close() }

// Connected implements outbox.Broker.
func (b *Broker) Connected() bool { return b.conn.IsConnected() }

// EnsureStreams makes the streams that do not exist. It leaves an operator's changes to the others alone.
// After a loss the relay and every consumer ask at once, and share one try.
func (b *Broker) EnsureStreams(ctx context.Context) error {
	_, err, _ := b.ensuring.Do("", func() (any, error) { return nil, b.makeStreams(ctx) })
	return err
}

func (b *Broker) makeStreams(ctx context.Context) error {
	configs := []jetstream.StreamConfig{{
		Name: string(job.Events), Description: "Every domain event, by id", Subjects: []string{"payhub.events.>"},
		MaxAge: b.cfg.EventsMaxAge, MaxMsgs: 5_000_000, Duplicates: time.Minute,
	}}
	for _, stream := range job.WorkStreams() {
		configs = append(configs, jetstream.StreamConfig{
			Name: string(stream), Description: "Ids of jobs that are due", Subjects: []string{jobSubject(string(stream))},
			Retention: jetstream.WorkQueuePolicy, MaxMsgs: maxQueued, Discard: jetstream.DiscardNew, Duplicates: 10 * time.Second,
		}, jetstream.StreamConfig{
			Name: DeadStream(string(stream)), Description: "Jobs whose tries ran out", Subjects: []string{deadPrefix(string(stream)) + "*"}, MaxMsgsPerSubject: 1,
		})
	}
	// In a cluster each stream elects its leader, so one after another would keep work waiting for long.
	var making errgroup.Group
	for _, cfg := range configs {
		cfg.Storage, cfg.Replicas = jetstream.FileStorage, b.cfg.Replicas
		making.Go(func() error {
			if _, err := b.js.CreateStream(ctx, cfg); err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
				return fmt.Errorf("make the stream %s: %w", cfg.Name, err)
			}
			return nil
		})
	}
	return making.Wait()
}

func jobSubject(stream string) string { return "payhub.jobs." + stream }

// jobMessage is what a work stream carries. Workers read only the id; the rest is for whoever looks.
type jobMessage struct {
	JobID     int64  `json:"job_id"`
	Kind      string `json:"kind"`
	ObjectID  string `json:"object_id"`
	RelatedID string `json:"related_id,omitempty"`
}

// eventMessage is what EVENTS carries. GET /v1/events/{id} has the rest.
type eventMessage struct {
	ID        string    `json:"id"`
	Type      string    `json:"type"`
	AppID     string    `json:"app_id"`
	ObjectID  string    `json:"object_id"`
	Timestamp time.Time `json:"timestamp"`
}

func message(j outbox.Job) (msg *nats.Msg, err error) {
	if j.Stream == string(job.Events) {
		msg = nats.NewMsg("payhub.events." + j.Kind)
		msg.Header.Set(jetstream.MsgIDHeader, j.RelatedID)
		msg.Data, err = json.Marshal(eventMessage{ID: j.RelatedID, Type: j.Kind, AppID: j.AppID, ObjectID: j.ObjectID, Timestamp: j.CreatedAt})
		return msg, err
	}
	msg = nats.NewMsg(jobSubject(j.Stream))
	// The generation makes each deliberate republishing a new message.
	msg.Header.Set(jetstream.MsgIDHeader, strconv.FormatInt(j.ID, 10)+"."+strconv.FormatInt(j.Generation, 10))
	msg.Data, err = json.Marshal(jobMessage{JobID: j.ID, Kind: j.Kind, ObjectID: j.ObjectID, RelatedID: j.RelatedID})
	return msg, err
}

// Publish implements outbox.Broker.
func (b *Broker) Publish(ctx context.Context, jobs []outbox.Job) []error {
	errs, acks := make([]error, len(jobs)), make([]jetstream.PubAckFuture, len(jobs))
	for i, j := range jobs {
		var msg *nats.Msg
		if msg, errs[i] = message(j); errs[i] == nil {
			acks[i], errs[i] = b.js.PublishMsgAsync(msg, jetstream.WithRetryAttempts(0))
		}
	}
	missing := false
	for i, ack := range acks {
		if errs[i] != nil {
			continue
		}
		select {
		case <-ack.Ok():
		case errs[i] = <-ack.Err():
			missing = missing || errors.Is(errs[i], jetstream.ErrNoStreamResponse)
		case <-ctx.Done():
			errs[i] = ctx.Err()
		}
	}
	if missing {
		if err := b.EnsureStreams(ctx); err != nil {
			slog.WarnContext(ctx, "a stream is missing", "error", err)
		}
	}
	return errs
}
