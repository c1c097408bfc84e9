// Package notice tells customers what happened to their money, by mail and SMS.
package notice

import (
	"context"
	"errors"
	"time"

	"payhub/domain/clock"
	"payhub/domain/id"
	"payhub/domain/job"
)

// Medium is how a notice travels.
type Medium string

// The media.
const (
	Mail Medium = "mail"
	SMS  Medium = "sms"
)

// Notice is one message to a customer. It stays in Postgres: the job carries only its id.
type Notice struct {
	ID        string `bun:",pk"`
	AppID     string
	PaymentID string
	Medium    Medium
	Recipient string
	Subject   string
	Body      string
	CreatedAt time.Time
	SentAt    time.Time `bun:",nullzero"`
}

// Sender sends the notices of one medium.
type Sender interface {
	Send(ctx context.Context, n Notice) error
}

// Store keeps notices.
type Store interface {
	job.Queue
	SaveNotice(ctx context.Context, n Notice) error
	Notice(ctx context.Context, id string) (Notice, error)
}

// Service queues and sends notices.
type Service struct {
	Store   Store
	Senders map[Medium]Sender // Only the media that are set up.
	Clock   clock.Clock
}

// Post queues a notice in the caller's transaction. It does nothing without a recipient or a sender.
func (s *Service) Post(ctx context.Context, n Notice) error {
	if n.Recipient == "" || s.Senders[n.Medium] == nil {
		return nil
	}
	n.ID, n.CreatedAt = id.New("ntc"), s.Clock.Now()
	if err := s.Store.SaveNotice(ctx, n); err != nil {
		return err
	}
	return s.Store.Enqueue(ctx, job.Job{Kind: job.SendNotice, Object: n.ID, AppID: n.AppID, Lane: string(n.Medium)})
}

// Send sends a queued notice, unless it was sent already or its customer was erased.
func (s *Service) Send(ctx context.Context, noticeID string) error {
	n, err := s.Store.Notice(ctx, noticeID)
	if err != nil || !n.SentAt.IsZero() || n.Recipient == "" {
		return err
	}
	sender := s.Senders[n.Medium]
	if sender == nil {
		return errors.New("this node is not set up to send " + string(n.Medium))
	}
	if err := sender.Send(ctx, n); err != nil {
		return err
	}
	n.SentAt = s.Clock.Now()
	return s.Store.SaveNotice(ctx, n)
}
