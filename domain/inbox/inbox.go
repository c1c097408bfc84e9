// Package inbox takes providers' notifications: it stores each before it is acknowledged,
// and afterwards hands what it says to the payment, refund or dispute that it is about.
package inbox

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/dispute"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/refund"
	"payhub/domain/subscription"
	"payhub/domain/text"
)

// Notification is a verified message from a provider, as it arrived.
type Notification struct {
	ID         string `bun:",pk"`
	Channel    string
	EventID    string `bun:",nullzero"`
	Type       string
	Body       []byte
	Signals    []provider.Signal
	ReceivedAt time.Time
}

// job processes the notification. One that only says that payments are paid calls nobody, so it can share a transaction with others.
func (n Notification) job() job.Job {
	for _, s := range n.Signals {
		if s.Subject != provider.SubjectPayment || s.Handle != "" || s.Payment == nil || s.Payment.Status != provider.StatusPaid {
			return job.Job{Kind: job.ProcessNotification, Object: n.ID, Lane: n.Channel}
		}
	}
	return job.Job{Kind: job.ApplyNotification, Object: n.ID}
}

// Store keeps notifications.
type Store interface {
	job.Queue
	audit.Log
	// InsertNotification fails with the code duplicate_event when the channel has had the event.
	InsertNotification(ctx context.Context, n Notification) error
	Notification(ctx context.Context, id string) (Notification, error)
	// FindAttempt finds the attempt on a channel that a signal names, itself or through one of its refunds.
	FindAttempt(ctx context.Context, channel string, s provider.Signal) (*payment.Attempt, error)
}

// Service receives and processes notifications.
type Service struct {
	Store         Store
	Channels      *channel.Service
	Payments      *payment.Service
	Refunds       *refund.Service
	Disputes      *dispute.Service
	Subscriptions *subscription.Service
	Clock         clock.Clock
}

// Receive verifies and stores a message, and returns what to answer. A forged one changes nothing.
// reference is the one in the address that was called, if any.
func (s *Service) Receive(ctx context.Context, channelName, reference string, in provider.Inbound) (provider.Reply, error) {
	link, err := s.Channels.Open(ctx, channelName)
	if err != nil {
		return provider.Reply{}, err
	}
	read, err := link.Gateway.ReadNotification(ctx, in)
	if errors.Is(err, provider.ErrForged) {
		slog.WarnContext(ctx, "refused a notification", "channel", channelName, "error", link.Explain(err))
		return provider.Reply{}, problem.Invalid("", "invalid_signature", "the signature does not verify")
	} else if err != nil {
		slog.WarnContext(ctx, "could not read a notification", "channel", channelName, "error", link.Explain(err))
		if provider.Classify(err).Kind == provider.Busy { // Some senders do not repeat what was refused as bad.
			return provider.Reply{}, problem.Unavailable("provider_unavailable", "the key to verify the notification could not be fetched")
		}
		return provider.Reply{}, problem.Invalid("", "unreadable_notification", "the notification could not be read")
	}
	for i, signal := range read.Signals {
		// The address is not signed, so it may only say what to ask about, never whom a fact belongs to.
		if signal.Reference == "" && signal.Payment == nil && signal.Refund == nil && signal.ProviderID == "" && signal.Subject != provider.SubjectMandate {
			read.Signals[i].Reference = reference
		}
	}

	n := Notification{
		ID: id.New("ntf"), Channel: channelName, EventID: text.Clip(read.EventID), Type: text.Clip(read.Type),
		Body: in.Body, Signals: read.Signals, ReceivedAt: s.Clock.Now(),
	}
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.InsertNotification(ctx, n); err != nil || len(n.Signals) == 0 {
			return err
		}
		return s.Store.Enqueue(ctx, n.job())
	})
	if problem.HasCode(err, "duplicate_event") {
		err = nil
	}
	return read.Ack, err
}

// Process acts on a stored notification. Signals about objects that are not the hub's are passed over.
func (s *Service) Process(ctx context.Context, notificationID string) error {
	n, err := s.Store.Notification(ctx, notificationID)
	if err != nil {
		return err
	}
	link, err := s.Channels.Open(ctx, n.Channel)
	if err != nil {
		return err
	}
	var first error
	for _, signal := range n.Signals {
		signals := []provider.Signal{signal}
		if resolver, ok := link.Gateway.(provider.Resolver); ok && signal.Handle != "" {
			if signals, err = resolver.Resolve(ctx, signal); err != nil {
				first = cmp.Or[error](first, &payment.Unanswered{Channel: link.Name, Reason: link.Explain(err)})
			}
		}
		for _, signal := range signals {
			first = cmp.Or(first, s.follow(ctx, link, n, signal))
		}
	}
	return first
}

func (s *Service) follow(ctx context.Context, link channel.Link, n Notification, signal provider.Signal) error {
	record := func(about audit.Subject) audit.Record {
		about.ObjectID = n.ID
		return about.Record(link.Name, n.ReceivedAt, "notification.received", audit.Detail{Note: n.Type, Request: link.Mask(n.Body)})
	}
	switch signal.Subject {
	case provider.SubjectOther:
		return nil
	case provider.SubjectMandate:
		return s.Subscriptions.Prompt(ctx, link, signal, record)
	}
	a, err := s.Store.FindAttempt(ctx, link.Name, signal)
	if problem.IsNotFound(err) {
		return nil
	} else if err != nil {
		return err
	}
	received := record(audit.Subject{AppID: a.AppID, PaymentID: a.PaymentID})

	switch {
	case signal.Payment != nil && signal.Payment.Status != provider.StatusApproved:
		_, err = s.Payments.Observe(ctx, link, a.Reference, *signal.Payment, received)
	case signal.Subject == provider.SubjectPayment || a.Status != payment.AttemptSucceeded:
		// A refund or a dispute can be heard of before the payment that it belongs to.
		_, err = s.Payments.Refresh(ctx, a.Reference, received)
	default:
		err = s.Store.Audit(ctx, received)
	}
	switch {
	case err != nil || signal.Subject == provider.SubjectPayment:
		return err
	case signal.Subject == provider.SubjectDispute:
		_, err := s.Disputes.Sync(ctx, a.Reference)
		return err
	case signal.Refund != nil:
		fact := *signal.Refund
		fact.Reference, fact.ProviderID = cmp.Or(fact.Reference, signal.RefundReference), cmp.Or(fact.ProviderID, signal.RefundID)
		return s.Refunds.Observe(ctx, link, a.Reference, fact)
	default:
		return s.Refunds.Sync(ctx, link, a.Reference, signal)
	}
}
