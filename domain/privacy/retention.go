package privacy

import (
	"context"
	"time"
)

// strayLife is how long a notification is kept that says nothing about any payment. No erasure could find it.
const strayLife = 24 * time.Hour

// Retention is how long each kind of record is kept. Money records and events are kept for good.
type Retention struct {
	Notifications   time.Duration
	Notices         time.Duration
	Audit           time.Duration
	IdempotencyKeys time.Duration
}

// Cutoffs are the times before which records go.
type Cutoffs struct {
	Notifications      time.Time
	StrayNotifications time.Time
	Notices            time.Time
	Audit              time.Time
	IdempotencyKeys    time.Time
	// KeptActions are the audit records that outlive the rest.
	KeptActions []string
}

// Expire deletes the records whose time is over, except those that a job or a dead letter still needs.
func (s *Service) Expire(ctx context.Context) error {
	now, r := s.Clock.Now(), s.Retention
	return s.Store.DeleteBefore(ctx, Cutoffs{
		Notifications: now.Add(-r.Notifications), StrayNotifications: now.Add(-strayLife), Notices: now.Add(-r.Notices),
		Audit: now.Add(-r.Audit), IdempotencyKeys: now.Add(-r.IdempotencyKeys),
		// The invariants accept missing work only where someone discarded it, and an erasure must stay provable.
		KeptActions: []string{"dead_letter.discarded", actionErased},
	})
}
