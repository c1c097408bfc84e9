package payment

import (
	"context"

	"payhub/domain/problem"
)

// Verdict is finance's word on an attempt that was raised for review.
type Verdict struct {
	Decision string `json:"decision" enum:"refund,dismiss" doc:"Give the money back, or leave it on the books as excess."`
	Note     string `json:"note" minLength:"1" maxLength:"1000"`
}

// Review ends an attempt's review. Excess money that was dismissed can still be refunded this way later.
func (s *Service) Review(ctx context.Context, appID, paymentID, reference string, v Verdict) (*Payment, error) {
	return s.change(ctx, appID, paymentID, func(ctx context.Context, p *Payment) error {
		a, refund := p.Attempt(reference), v.Decision == "refund"
		switch {
		case a == nil:
			return problem.NotFound("attempt")
		case refund && (!a.Excess || a.AmountRefunded+a.AmountLost >= a.AmountCollected):
			return problem.Conflict("nothing_to_refund", "the attempt holds no excess money")
		case !refund && a.Review == "":
			return problem.Conflict("not_in_review", "the attempt is not waiting for review")
		case refund:
			if err := s.Store.Enqueue(ctx, a.excessJob()); err != nil {
				return err
			}
		}
		a.Review = ""
		if err := s.Store.UpdateAttempt(ctx, a); err != nil {
			return err
		}
		if err := s.Store.Audit(ctx, p.About(reference).Did(ctx, s.Clock.Now(), "attempt.reviewed", v.Decision+": "+v.Note)); err != nil {
			return err
		}
		return s.publish(ctx, p)
	})
}

// RaiseRefundFailure has finance look at excess money that could not be given back, on the locked payment.
func (s *Service) RaiseRefundFailure(ctx context.Context, p *Payment, a *Attempt) error {
	events := raise(ctx, a, ReviewRefundFailed)
	if err := s.Store.UpdateAttempt(ctx, a); err != nil {
		return err
	}
	return s.publish(ctx, p, events...)
}
