package workers

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"payhub/adapters/jetstream"
	"payhub/adapters/postgres"
	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/job"
	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/outbox"
)

// DeadLetter is a job whose tries ran out, as operators see it.
type DeadLetter struct {
	JobID     int64     `json:"job_id"`
	Stream    string    `json:"stream" example:"NOTIFY_APP_DLQ"`
	Kind      string    `json:"kind" example:"webhook.deliver"`
	AppID     string    `json:"app_id,omitempty"`
	ObjectID  string    `json:"object_id"`
	RelatedID string    `json:"related_id,omitempty"`
	Tries     int       `json:"tries"`
	LastError string    `json:"last_error"`
	CreatedAt time.Time `json:"created_at"`
	DiedAt    time.Time `json:"died_at"`
}

func letterOf(j outbox.Job) DeadLetter {
	return DeadLetter{
		JobID: j.ID, Stream: jetstream.DeadStream(j.Stream), Kind: j.Kind, AppID: j.AppID, ObjectID: j.ObjectID, RelatedID: j.RelatedID,
		Tries: j.Tries, LastError: j.LastError, CreatedAt: j.CreatedAt, DiedAt: j.RunAt,
	}
}

// DeadLetters lists, replays and discards dead jobs. Postgres has them; the DLQ streams mirror it for the nats CLI.
type DeadLetters struct {
	DB     *postgres.DB
	Broker *jetstream.Broker
	Clock  clock.Clock
}

// WorkStream turns the name of a work stream or of its DLQ into the former. The empty name passes.
func WorkStream(name string) (string, error) {
	stream := strings.TrimSuffix(name, jetstream.DeadStream(""))
	if name != "" && !slices.Contains(job.WorkStreams(), job.Stream(stream)) {
		return "", problem.Invalid("stream", "unknown_stream", "%q is not the DLQ of one of %v", name, job.WorkStreams())
	}
	return stream, nil
}

// List returns a page of dead letters.
func (d *DeadLetters) List(ctx context.Context, s outbox.Selection, r page.Request) (page.List[DeadLetter], error) {
	jobs, err := d.DB.DeadJobs(ctx, s, r)
	return page.Map(jobs, letterOf), err
}

// Replay gives dead jobs a fresh set of tries, and counts them. Repeating it finds none.
func (d *DeadLetters) Replay(ctx context.Context, s outbox.Selection) (int, error) {
	defer d.DB.Handoff().Wake()
	return d.resolve(ctx, s, d.DB.ReviveJobs, "dead_letter.replayed", "")
}

// Discard drops dead jobs for good, and counts them.
func (d *DeadLetters) Discard(ctx context.Context, s outbox.Selection, reason string) (int, error) {
	if strings.TrimSpace(reason) == "" {
		return 0, problem.Invalid("reason", "required", "say why the work may be dropped")
	}
	return d.resolve(ctx, s, d.DB.DiscardJobs, "dead_letter.discarded", reason)
}

func (d *DeadLetters) resolve(ctx context.Context, s outbox.Selection, change func(context.Context, outbox.Selection) ([]outbox.Job, error), action, reason string) (int, error) {
	var jobs []outbox.Job
	err := d.DB.InTx(ctx, func(ctx context.Context) (err error) {
		jobs, err = change(ctx, s)
		for _, j := range jobs {
			note := strings.TrimSuffix(fmt.Sprintf("%s, job %d: %s", j.Kind, j.ID, reason), ": ")
			err = cmp.Or(err, d.DB.Audit(ctx, audit.Subject{AppID: j.AppID, ObjectID: j.ObjectID}.Did(ctx, d.Clock.Now(), action, note)))
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	byStream := map[string][]int64{}
	for _, j := range jobs {
		byStream[j.Stream] = append(byStream[j.Stream], j.ID)
	}
	// Mirror takes out whatever is not removed in this time.
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	for stream, ids := range byStream {
		_ = d.Broker.RemoveDead(ctx, stream, ids)
	}
	return len(jobs), nil
}

// show publishes new dead letters. Mirror makes up for a failure.
func (d *DeadLetters) show(ctx context.Context, jobs []outbox.Job) {
	for _, j := range jobs {
		if err := d.publish(ctx, j); err != nil {
			slog.WarnContext(ctx, "a dead letter will be published later", "job_id", j.ID, "error", err)
			return
		}
	}
}

func (d *DeadLetters) publish(ctx context.Context, j outbox.Job) error {
	letter, err := json.Marshal(letterOf(j))
	if err != nil {
		return err
	}
	return d.Broker.PublishDead(ctx, j.Stream, j.ID, letter)
}

// Mirror makes each DLQ stream show exactly the jobs that are dead, as after the stream was lost.
func (d *DeadLetters) Mirror(ctx context.Context) error {
	if !d.Broker.Connected() {
		return nil
	}
	for _, stream := range job.WorkStreams() {
		if err := d.mirror(ctx, string(stream)); err != nil {
			return fmt.Errorf("%s: %w", jetstream.DeadStream(string(stream)), err)
		}
	}
	return nil
}

func (d *DeadLetters) mirror(ctx context.Context, stream string) error {
	// The stream is read first: a job that dies in between is then published twice rather than removed.
	shown, err := d.Broker.DeadJobIDs(ctx, stream)
	if err != nil {
		return err
	}
	dead, err := d.DB.DeadJobIDs(ctx, outbox.Selection{Stream: stream})
	if err != nil {
		return err
	}
	for _, id := range dead {
		if shown[id] {
			delete(shown, id)
			continue
		}
		found, err := d.DB.DeadJobs(ctx, outbox.Selection{ID: id}, page.Request{})
		if err == nil && len(found.Data) > 0 {
			err = d.publish(ctx, found.Data[0])
		}
		if err != nil {
			return err
		}
	}
	if len(shown) == 0 {
		return nil
	}
	return d.Broker.RemoveDead(ctx, stream, slices.Collect(maps.Keys(shown)))
}
