package event

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/job"
	"payhub/domain/problem"
	"payhub/domain/text"
)

// Delivery is one try at sending an event to an endpoint.
type Delivery struct {
	EventID    string    `json:"-"`
	EndpointID string    `json:"endpoint_id"`
	Delivered  bool      `json:"delivered"`
	Status     int       `json:"status,omitempty" doc:"The app's HTTP status, when it answered."`
	Error      string    `json:"error,omitempty"`
	TookMS     int64     `json:"took_ms" bun:"took_ms"`
	At         time.Time `json:"at"`
}

// Webhook is the body that an app receives.
type Webhook struct {
	Type      Type            `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Data      json.RawMessage `json:"data"`
}

// Answer is an endpoint's reply.
type Answer struct {
	Status     int
	RetryAfter time.Duration
}

// Sender signs and posts webhooks.
type Sender interface {
	// CheckURL refuses an address that could never be sent to.
	CheckURL(address string) error
	Send(ctx context.Context, address, eventID string, secrets []string, body []byte) (Answer, error)
}

// Deliver sends an event to one endpoint and logs the try. Its error asks for another.
func (s *Service) Deliver(ctx context.Context, eventID, endpointID string) error {
	e, err := s.Store.EventToSend(ctx, eventID)
	if err != nil {
		return err
	}
	endpoint, err := s.Endpoint(ctx, e.AppID, endpointID)
	if err != nil {
		return err
	}
	if !endpoint.Enabled {
		return job.Permanent(errors.New("the endpoint is disabled"))
	}
	secrets, err := s.secrets(ctx, endpoint)
	if err != nil {
		return err
	}
	body, err := json.Marshal(Webhook{Type: e.Type, Timestamp: e.CreatedAt, Data: e.Data})
	if err != nil {
		return err
	}

	d := Delivery{EventID: e.ID, EndpointID: endpoint.ID, At: s.Clock.Now()}
	answer, failure := s.Sender.Send(ctx, endpoint.URL, e.ID, secrets, body)
	if failure == nil && answer.Status/100 != 2 {
		failure = fmt.Errorf("the endpoint answered HTTP %d", answer.Status)
	}
	d.Delivered, d.Status, d.TookMS = failure == nil, answer.Status, s.Clock.Now().Sub(d.At).Milliseconds()
	if failure == nil {
		return s.Store.InsertDelivery(ctx, d)
	}
	d.Error = text.Clip(failure.Error())
	if err := s.Store.InsertDelivery(ctx, d); err != nil {
		return err
	}
	return &job.Failure{Err: failure, Permanent: answer.Status == http.StatusGone, NotBefore: answer.RetryAfter}
}

// Resend sends an event again, under the same id, to every endpoint that now wants it.
func (s *Service) Resend(ctx context.Context, appID, eventID string) (Event, error) {
	e, err := s.Get(ctx, appID, eventID)
	if err != nil {
		return e, err
	}
	jobs, err := s.deliveries(ctx, e)
	if err != nil {
		return e, err
	}
	if len(jobs) == 0 {
		return e, problem.Conflict("no_endpoint", "the app has no enabled endpoint for %s events", e.Type)
	}
	return e, s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.Enqueue(ctx, jobs...); err != nil {
			return err
		}
		about := audit.Subject{AppID: e.AppID, PaymentID: e.PaymentID, ObjectID: e.ID}
		return s.Store.Audit(ctx, about.Did(ctx, s.Clock.Now(), "event.resent", ""))
	})
}

// Undelivered reports whether an endpoint that the event is owed to has not accepted it yet.
func (e Event) Undelivered() bool {
	return slices.ContainsFunc(e.Endpoints, func(endpointID string) bool {
		return !slices.ContainsFunc(e.Deliveries, func(d Delivery) bool { return d.Delivered && d.EndpointID == endpointID })
	})
}
