// Package job names the work that the hub does later. A job commits with the change that calls for it.
package job

import (
	"context"
	"time"
)

// Stream is a queue with its own pool of workers and its own dead letters.
type Stream string

// The streams.
const (
	Entitlement    Stream = "ENTITLEMENT"
	NotifyApp      Stream = "NOTIFY_APP"
	Refund         Stream = "REFUND"
	Inbox          Stream = "INBOX"
	Sync           Stream = "SYNC"
	Notice         Stream = "NOTICE"
	Reconciliation Stream = "RECONCILE"
	// Events has no workers: publishing is the whole job.
	Events Stream = "EVENTS"
)

// WorkStreams lists the streams that have workers.
func WorkStreams() []Stream {
	return []Stream{Entitlement, NotifyApp, Refund, Inbox, Sync, Notice, Reconciliation}
}

// Streams names every stream that the outbox feeds.
func Streams() []string {
	var names []string
	for _, stream := range append(WorkStreams(), Events) {
		names = append(names, string(stream))
	}
	return names
}

// Kind is a sort of job. Its name is stored and published, so it never changes.
type Kind struct {
	Name   string
	Stream Stream
}

// The kinds, with what their Object is.
var (
	SettleGrants        = Kind{"entitlement.settle", Entitlement} // A payment.
	DeliverWebhook      = Kind{"webhook.deliver", NotifyApp}      // An event; Related is the endpoint.
	RunRefundPart       = Kind{"refund.run_part", Refund}         // A part's reference; Related is the refund.
	RefundExcess        = Kind{"refund.excess", Refund}           // An attempt's reference.
	ProcessNotification = Kind{"notification.process", Inbox}     // A stored notification.
	ApplyNotification   = Kind{"notification.apply", Inbox}       // One that needs no call to its provider.
	CheckAttempt        = Kind{"attempt.check", Sync}             // An attempt's reference.
	ExpirePayment       = Kind{"payment.expire", Sync}            // A payment.
	CheckDisputes       = Kind{"dispute.check", Sync}             // An attempt's reference.
	MaintainChannel     = Kind{"channel.maintain", Sync}          // A channel.
	AdvanceSubscription = Kind{"subscription.advance", Sync}      // A subscription.
	SendNotice          = Kind{"notice.send", Notice}             // A notice.

	FetchStatements = Kind{"statement.fetch", Reconciliation}    // A channel.
	Reconcile       = Kind{"reconciliation.run", Reconciliation} // A run.
)

// Job is one piece of work. Kind, Object and Related identify it: enqueuing it again only brings it forward.
// It holds ids alone, because it travels through NATS.
type Job struct {
	Kind    Kind
	Object  string
	Related string
	AppID   string
	// Lane groups the jobs that wait on one outside party, so that a slow one cannot hold up the rest.
	// Every job that may call out needs one.
	Lane  string
	RunAt time.Time // Zero for now.
}

// AnyChannel is the lane of jobs that may call a provider, before it is known which.
const AnyChannel = "any channel"

// Timers ends the name of a lane for jobs that fall due in waves, apart from that channel's payers.
const Timers = " timers"

// Queue is the part of a store that holds jobs.
type Queue interface {
	// InTx runs fn in a transaction that its context carries. Inside another, it joins that one.
	// Writes may be sent as late as fn's return, so a broken constraint can be InTx's error
	// rather than the write's. No provider is ever called inside fn.
	InTx(ctx context.Context, fn func(context.Context) error) error
	Enqueue(ctx context.Context, jobs ...Job) error
	// Dequeue drops jobs that are no longer needed.
	Dequeue(ctx context.Context, jobs ...Job) error
}

// Postponed is what a handler returns to run again later. It is not a failure and uses up no try.
type Postponed struct {
	Until time.Time
	Lane  string // Where it then waits. Empty for where it was.
}

func (p *Postponed) Error() string { return "postponed until " + p.Until.Format(time.RFC3339) }

// Later postpones a job.
func Later(until time.Time) error { return &Postponed{Until: until} }

// Failure is an error that says how it should be retried.
type Failure struct {
	Err       error
	Permanent bool          // Dead-letter it now.
	NotBefore time.Duration // Wait at least this long.
}

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// Permanent marks an error that no retry can mend.
func Permanent(err error) error { return &Failure{Err: err, Permanent: true} }

// Sparse is when to look again at something that has been waiting since a time: after half as
// long again, within bounds. It needs no counter, so it survives restarts and changes of schedule.
func Sparse(now, since time.Time, least time.Duration) time.Time {
	return now.Add(min(max(now.Sub(since)/2, least), 6*time.Hour))
}
