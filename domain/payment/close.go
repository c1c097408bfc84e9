package payment

import (
	"context"
	"slices"
	"time"

	"payhub/domain/job"
	"payhub/domain/problem"
)

// lastQueryPatience is how long expiry waits for a provider that does not answer the last query.
// Money that turns up afterwards is still recorded, as excess.
const lastQueryPatience = 15 * time.Minute

// Cancel closes a payment that is not paid, and its attempts at their providers.
func (s *Service) Cancel(ctx context.Context, appID, paymentID string) (*Payment, error) {
	p, err := s.change(ctx, appID, paymentID, func(ctx context.Context, p *Payment) error {
		if p.Renews() && p.Status.Open() {
			return errRenews()
		}
		return s.CancelLocked(ctx, p)
	})
	if err != nil {
		return nil, err
	}
	// Closing now shortens the time in which the payer can still pay. Each attempt's check is the fallback.
	p, err = s.refreshWhere(ctx, p, func(a *Attempt) bool { return !a.Settled })
	if unanswered(err) {
		err = nil
	}
	return p, err
}

// CancelLocked is Cancel for a caller that holds the payment's lock. The attempts' checks tell the providers.
func (s *Service) CancelLocked(ctx context.Context, p *Payment) error {
	if p.Status == Paid {
		return problem.Conflict("payment_paid", "the payment is already paid; refund it instead")
	}
	if !p.Status.Open() {
		return nil
	}
	if err := s.Store.Audit(ctx, p.About(p.ID).Did(ctx, s.Clock.Now(), "payment.canceled", "")); err != nil {
		return err
	}
	if err := s.end(ctx, p, Canceled, ExcessIncomplete); err != nil {
		return err
	}
	return s.publish(ctx, p, EventCanceled)
}

// Expire ends a payment whose time is up, after a last query of each attempt.
func (s *Service) Expire(ctx context.Context, paymentID string) error {
	p, err := s.Store.Payment(ctx, "", paymentID)
	if err != nil || !p.Status.Open() {
		return err
	}
	if s.Clock.Now().Before(p.ExpiresAt) {
		return job.Later(p.ExpiresAt)
	}
	_, err = s.refreshWhere(ctx, p, func(a *Attempt) bool { return !a.Settled })
	now := s.Clock.Now()
	if unanswered(err) && now.Sub(p.ExpiresAt) < lastQueryPatience {
		return job.Later(now.Add(time.Minute))
	} else if err != nil && !unanswered(err) {
		return err
	}

	_, err = s.change(ctx, "", paymentID, func(ctx context.Context, p *Payment) error {
		processing := slices.ContainsFunc(p.Attempts, func(a *Attempt) bool { return a.Status == AttemptProcessing })
		if !p.Status.Open() {
			return nil
		} else if processing && now.Sub(p.ExpiresAt) < processingPatience {
			return job.Later(job.Sparse(now, p.ExpiresAt, 5*time.Minute))
		}
		if err := s.Store.Audit(ctx, p.About(p.ID).Noted(ctx, now, "payment.expired", "")); err != nil {
			return err
		}
		if err := s.end(ctx, p, Expired, ExcessIncomplete); err != nil {
			return err
		}
		return s.publish(ctx, p, EventExpired)
	})
	return err
}
