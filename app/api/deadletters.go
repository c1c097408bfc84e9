package api

import (
	"context"

	"payhub/domain/page"
	"payhub/outbox"
	"payhub/workers"
)

type listDeadLetters struct {
	page.Request
	Stream string `query:"stream" maxLength:"64" example:"NOTIFY_APP_DLQ"`
}

type byJob struct {
	JobID int64 `path:"job_id" minimum:"1"`
}

type discardJob struct {
	JobID int64 `path:"job_id" minimum:"1"`
	Body  reason
}

type replayed struct {
	Replayed int `json:"replayed"`
}

type discarded struct {
	Discarded int `json:"discarded"`
}

func (s *server) deadLetters() {
	route(s, operation{
		ID: "listDeadLetters", Route: "GET /v1/dead-letters", Summary: "List dead letters", Roles: staff, Doc: "The jobs whose tries ran out, as the DLQ streams also show them.",
	}, func(ctx context.Context, c *call, in *listDeadLetters) (list page.List[workers.DeadLetter], err error) {
		stream, err := workers.WorkStream(in.Stream)
		if err != nil {
			return list, err
		}
		return s.DeadLetters.List(ctx, outbox.Selection{Stream: stream, AppID: c.Scope}, in.Request)
	})
	route(s, operation{
		ID: "replayDeadLetter", Route: "POST /v1/dead-letters/{job_id}/replay", Summary: "Replay a dead letter", Roles: staff, Doc: "The job gets a fresh set of tries. A repeat replays none.",
	}, func(ctx context.Context, c *call, in *byJob) (out replayed, err error) {
		out.Replayed, err = s.DeadLetters.Replay(ctx, outbox.Selection{ID: in.JobID, AppID: c.Scope})
		return out, err
	})
	route(s, operation{
		ID: "discardDeadLetter", Route: "POST /v1/dead-letters/{job_id}/discard", Summary: "Discard a dead letter", Roles: admins, Doc: "The job is dropped for good. A repeat discards none.",
	}, func(ctx context.Context, c *call, in *discardJob) (out discarded, err error) {
		out.Discarded, err = s.DeadLetters.Discard(ctx, outbox.Selection{ID: in.JobID, AppID: c.Scope}, in.Body.Reason)
		return out, err
	})
}
