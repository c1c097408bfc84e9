// Package workers runs the outbox's jobs: a pool per stream, retries, dead letters and periodic duties.
// A handler only calls a use case. Every use case is safe to run twice.
package workers

import (
	"context"

	"payhub/adapters/postgres"
	"payhub/domain/channel"
	"payhub/domain/dispute"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/inbox"
	"payhub/domain/job"
	"payhub/domain/notice"
	"payhub/domain/payment"
	"payhub/domain/reconcile"
	"payhub/domain/refund"
	"payhub/domain/subscription"
	"payhub/outbox"
)

// Handler does one kind of job. It returns nil when the job is done, job.Later to be run again, or the failure.
type Handler struct {
	Run func(ctx context.Context, j outbox.Job) error
	// Local says that Run uses only Postgres. Such jobs run many to a transaction, which also removes them.
	// Others call out with no transaction open, and are removed after the one that records the answer.
	Local bool
	// ReadAhead, when set, fetches at once what a batch of local jobs will read one by one.
	ReadAhead func(db *postgres.DB, ctx context.Context, objectIDs []string) error
	// Dead, when set, is told of a job whose tries have run out.
	Dead func(ctx context.Context, j outbox.Job) error
}

// Services are the use cases that jobs call.
type Services struct {
	Channels       *channel.Service
	Payments       *payment.Service
	Refunds        *refund.Service
	Disputes       *dispute.Service
	Entitlements   *entitlement.Service
	Events         *event.Service
	Notices        *notice.Service
	Inbox          *inbox.Service
	Subscriptions  *subscription.Service
	Reconciliation *reconcile.Service
}

// Handlers maps each kind of job to its use case.
func Handlers(s Services) map[job.Kind]Handler {
	return map[job.Kind]Handler{
		job.SettleGrants:        {Run: on(s.Entitlements.Settle), Local: true, ReadAhead: (*postgres.DB).ReadAheadToSettle},
		job.ApplyNotification:   {Run: on(s.Inbox.Process), Local: true, ReadAhead: (*postgres.DB).ReadAheadToApply},
		job.RefundExcess:        {Run: on(s.Refunds.ReturnExcess), Local: true},
		job.ProcessNotification: {Run: on(s.Inbox.Process)},
		job.CheckAttempt:        {Run: on(s.Payments.Check)},
		job.ExpirePayment:       {Run: on(s.Payments.Expire)},
		job.CheckDisputes:       {Run: on(s.Disputes.Check)},
		job.MaintainChannel:     {Run: on(s.Channels.Maintain)},
		job.AdvanceSubscription: {Run: on(s.Subscriptions.Advance)},
		job.FetchStatements:     {Run: on(s.Reconciliation.Fetch)},
		job.Reconcile:           {Run: on(s.Reconciliation.Execute)},
		job.SendNotice:          {Run: on(s.Notices.Send)},
		job.DeliverWebhook: {
			Run: func(ctx context.Context, j outbox.Job) error { return s.Events.Deliver(ctx, j.ObjectID, j.RelatedID) },
		},
		job.RunRefundPart: {
			Run: func(ctx context.Context, j outbox.Job) error { return s.Refunds.Run(ctx, j.RelatedID, j.ObjectID) },
			Dead: func(ctx context.Context, j outbox.Job) error {
				return s.Refunds.Stall(ctx, j.RelatedID, j.ObjectID, j.LastError)
			},
		},
	}
}

// on hands a use case the id of the job's object.
func on(useCase func(context.Context, string) error) func(context.Context, outbox.Job) error {
	return func(ctx context.Context, j outbox.Job) error { return useCase(ctx, j.ObjectID) }
}
