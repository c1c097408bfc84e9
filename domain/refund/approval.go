package refund

import (
	"context"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/problem"
)

// Verdict is what finance says of a refund that waits for approval.
type Verdict string

// The verdicts. A deferred refund goes on waiting.
const (
	Approve Verdict = "approved"
	Reject  Verdict = "rejected"
	Defer   Verdict = "deferred"
)

// Decision records a verdict.
type Decision struct {
	Verdict Verdict   `json:"verdict" enum:"approved,rejected,deferred"`
	Reason  string    `json:"reason"`
	By      string    `json:"by"`
	At      time.Time `json:"at"`
}

// Decide approves, rejects or defers a refund. Nobody decides on their own request.
func (s *Service) Decide(ctx context.Context, appID, refundID string, verdict Verdict, reason string) (*Refund, error) {
	if strings.TrimSpace(reason) == "" {
		return nil, problem.Invalid("reason", "required", "say why")
	}
	return s.changeRefund(ctx, appID, refundID, func(ctx context.Context, f *file, r *Refund) error {
		actor, now := audit.OriginOf(ctx).Actor, s.Clock.Now()
		if actor == r.RequestedBy {
			return problem.Forbidden("own_request", "someone else must decide on a refund that you asked for")
		}
		if r.Status != PendingApproval {
			return problem.Conflict("not_pending_approval", "the refund is %s", r.Status)
		}
		r.Decision = &Decision{Verdict: verdict, Reason: reason, By: actor, At: now}
		if err := s.Store.Audit(ctx, r.about().Did(ctx, now, "refund."+string(verdict), reason)); err != nil {
			return err
		}
		switch verdict {
		case Approve:
			app, err := s.Store.App(ctx, r.AppID)
			if err != nil {
				return err
			}
			if err := s.start(ctx, app, r); err != nil {
				return err
			}
		case Reject:
			for _, p := range r.Parts {
				if err := s.abandon(ctx, f, p, Rejected, ""); err != nil {
					return err
				}
			}
		}
		return s.save(ctx, f, r, r.Parts...)
	})
}
