package jetstream

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nats.go/micro"
)

// DeadStream is the name of a work stream's dead-letter stream.
func DeadStream(stream string) string { return stream + "_DLQ" }

// Each dead letter has a subject of its own, so publishing it twice leaves one.
func deadPrefix(stream string) string { return "payhub.dead." + stream + "." }

func deadSubject(stream string, jobID int64) string {
	return deadPrefix(stream) + strconv.FormatInt(jobID, 10)
}

func (b *Broker) deadStream(ctx context.Context, stream string) (jetstream.Stream, error) {
	s, err := b.js.Stream(ctx, DeadStream(stream))
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err = b.EnsureStreams(ctx); err == nil {
			s, err = b.js.Stream(ctx, DeadStream(stream))
		}
	}
	return s, err
}

// PublishDead puts a dead letter in its stream.
func (b *Broker) PublishDead(ctx context.Context, stream string, jobID int64, letter json.RawMessage) error {
	_, err := b.js.Publish(ctx, deadSubject(stream, jobID), letter)
	return err
}

// DeadJobIDs lists the jobs that a work stream's dead-letter stream shows.
func (b *Broker) DeadJobIDs(ctx context.Context, stream string) (map[int64]bool, error) {
	s, err := b.deadStream(ctx, stream)
	if err != nil || s.CachedInfo().State.Msgs == 0 {
		return nil, err
	}
	info, err := s.Info(ctx, jetstream.WithSubjectFilter(deadPrefix(stream)+"*"))
	if err != nil {
		return nil, err
	}
	ids := map[int64]bool{}
	for subject := range info.State.Subjects {
		if id, err := strconv.ParseInt(strings.TrimPrefix(subject, deadPrefix(stream)), 10, 64); err == nil {
			ids[id] = true
		}
	}
	return ids, nil
}

// DeadJobID is the job of the dead letter at a sequence number, or zero when there is none.
func (b *Broker) DeadJobID(ctx context.Context, stream string, seq uint64) (int64, error) {
	s, err := b.deadStream(ctx, stream)
	if err != nil {
		return 0, err
	}
	msg, err := s.GetMsg(ctx, seq)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return strconv.ParseInt(strings.TrimPrefix(msg.Subject, deadPrefix(stream)), 10, 64)
}

// RemoveDead takes dead letters out of their stream.
func (b *Broker) RemoveDead(ctx context.Context, stream string, jobIDs []int64) error {
	s, err := b.deadStream(ctx, stream)
	for _, id := range jobIDs {
		if err == nil {
			err = s.Purge(ctx, jetstream.WithPurgeSubject(deadSubject(stream, id)))
		}
	}
	return err
}

// Command answers a request. Its answer and its error both go back as JSON.
type Command func(request []byte) (json.RawMessage, error)

// Serve answers requests on payhub.dlq.NAME until stop is called. One node answers each.
func (b *Broker) Serve(commands map[string]Command) (stop func() error, err error) {
	service, err := micro.AddService(b.conn, micro.Config{Name: "payhub", Version: "1.0.0", Description: "Replays and discards dead letters"})
	if err != nil {
		return nil, err
	}
	for name, command := range commands {
		err = errors.Join(err, service.AddGroup("payhub.dlq").AddEndpoint(name, micro.HandlerFunc(func(req micro.Request) {
			answer, err := command(req.Data())
			if err != nil {
				answer, _ = json.Marshal(map[string]string{"error": err.Error()}) // Strings always encode.
				_ = req.Error("400", strings.Join(strings.Fields(err.Error()), " "), answer)
				return
			}
			_ = req.Respond(answer) // The operator sees a missing answer, and repeating is harmless.
		})))
	}
	return service.Stop, err
}
