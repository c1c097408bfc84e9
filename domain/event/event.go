// Package event tells apps what happened: it records events and delivers them as webhooks.
package event

import (
	"context"
	"encoding/json"
	"time"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/page"
	"payhub/domain/tenant"
)

// Type names what happened, such as payment.paid.
type Type string

// Event is something that happened to one of an app's objects.
type Event struct {
	ID         string          `json:"id" bun:",pk" doc:"Also the webhook-id header."`
	AppID      string          `json:"app_id"`
	Type       Type            `json:"type" example:"payment.paid"`
	ObjectID   string          `json:"object_id"`
	PaymentID  string          `json:"payment_id,omitempty"`
	Data       json.RawMessage `json:"data" doc:"The object as it was then."`
	Endpoints  []string        `json:"endpoints,omitempty" doc:"The endpoints that it is owed to."`
	Deliveries []Delivery      `json:"deliveries" bun:"-" nullable:"false" doc:"Every try, oldest first."`
	CreatedAt  time.Time       `json:"created_at"`
}

// Filter narrows the events. Empty fields match everything.
type Filter struct {
	AppID     string
	PaymentID string
	ObjectID  string
	Type      Type
}

// Store keeps events, endpoints and deliveries.
type Store interface {
	job.Queue
	audit.Log
	tenant.Vault
	InsertEvent(ctx context.Context, e Event) error
	// Event leaves out the deliveries.
	Event(ctx context.Context, appID, id string) (Event, error)
	// EventToSend is Event for any app, outside a transaction.
	EventToSend(ctx context.Context, id string) (Event, error)
	Deliveries(ctx context.Context, eventID string) ([]Delivery, error)
	ListEvents(ctx context.Context, f Filter, r page.Request) (page.List[Event], error)
	InsertDelivery(ctx context.Context, d Delivery) error
	// Endpoints lists an app's endpoints. Another node's change shows within a second.
	Endpoints(ctx context.Context, appID string) ([]Endpoint, error)
	LockEndpoint(ctx context.Context, appID, id string) (Endpoint, error)
	SaveEndpoint(ctx context.Context, e Endpoint) error
}

// Service records and delivers events.
type Service struct {
	Store  Store
	Sender Sender
	Clock  clock.Clock
}

// Emit records an event about data in the caller's transaction, with a delivery for each endpoint that wants it.
func Emit[T any](ctx context.Context, s *Service, eventType Type, about audit.Subject, data T) error {
	raw, err := json.Marshal(data)
	if err != nil {
		return err
	}
	e := Event{
		ID: id.New("evt"), AppID: about.AppID, Type: eventType, ObjectID: about.ObjectID, PaymentID: about.PaymentID,
		Data: raw, CreatedAt: s.Clock.Now(),
	}
	jobs, err := s.deliveries(ctx, e)
	if err != nil {
		return err
	}
	for _, j := range jobs {
		e.Endpoints = append(e.Endpoints, j.Related)
	}
	if err := s.Store.InsertEvent(ctx, e); err != nil {
		return err
	}
	announcement := job.Job{Kind: job.Kind{Name: string(eventType), Stream: job.Events}, Object: e.ObjectID, Related: e.ID, AppID: e.AppID}
	return s.Store.Enqueue(ctx, append(jobs, announcement)...)
}

func (s *Service) deliveries(ctx context.Context, e Event) ([]job.Job, error) {
	endpoints, err := s.Store.Endpoints(ctx, e.AppID)
	var jobs []job.Job
	for _, endpoint := range endpoints {
		if endpoint.Wants(e.Type) {
			jobs = append(jobs, job.Job{Kind: job.DeliverWebhook, Object: e.ID, Related: endpoint.ID, AppID: e.AppID, Lane: e.AppID})
		}
	}
	return jobs, err
}

// Get returns an event with its deliveries.
func (s *Service) Get(ctx context.Context, appID, eventID string) (Event, error) {
	e, err := s.Store.Event(ctx, appID, eventID)
	if err != nil {
		return e, err
	}
	e.Deliveries, err = s.Store.Deliveries(ctx, eventID)
	return e, err
}
