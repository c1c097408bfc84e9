package refund

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/tenant"
)

const maxRefunds = 100

// Request asks for money back.
type Request struct {
	PaymentID string        `json:"payment_id" minLength:"1" maxLength:"64"`
	RefundNo  string        `json:"refund_no" minLength:"1" maxLength:"128" example:"refund-1001" doc:"Unique in the app. A repeat returns the same refund."`
	Amount    int64         `json:"amount,omitempty" minimum:"1" maximum:"999999999999999" doc:"Without it: the sum of parts or items, or else all that is left."`
	Reason    string        `json:"reason,omitempty" maxLength:"500" doc:"The customer is told it."`
	Parts     []PartRequest `json:"parts,omitempty" maxItems:"30" doc:"Without them: gift cards first, then the balance, then the provider."`
	Items     []ItemRequest `json:"items,omitempty" maxItems:"100" doc:"The lines being given back, where the provider must be told."`
}

// PartRequest names a share of a refund.
type PartRequest struct {
	Source string `json:"source" minLength:"1" maxLength:"64" doc:"An attempt's reference or a tender's id."`
	Amount int64  `json:"amount" minimum:"1" maximum:"999999999999999"`
}

// ItemRequest names some of one of the payment's items.
type ItemRequest struct {
	ID       int   `json:"id"`
	Quantity int64 `json:"quantity" minimum:"1" maximum:"10000"`
}

func (req Request) fingerprint() string {
	return id.Hash(fmt.Sprintf("%q %d %q %v %v", req.PaymentID, req.Amount, req.Reason, req.Parts, req.Items))
}

// OriginOf is the origin of a refund that someone with the role asks for.
func OriginOf(role tenant.Role) Origin {
	switch role {
	case tenant.RoleApp:
		return OriginApp
	case tenant.RoleSupport:
		return OriginSupport
	default:
		return OriginStaff
	}
}

// Create accepts a refund. For a number that was used for the same request it returns that refund, and reports false.
func (s *Service) Create(ctx context.Context, appID string, origin Origin, req Request) (r *Refund, created bool, err error) {
	if _, err := s.Store.Payment(ctx, appID, req.PaymentID); err != nil {
		return nil, false, err
	}
	err = s.change(ctx, appID, req.PaymentID, func(ctx context.Context, f *file) error {
		if r, err = s.Store.RefundByNo(ctx, f.AppID, req.RefundNo); err == nil && r.Fingerprint != req.fingerprint() {
			return problem.Conflict("refund_conflict", "was used for %s, with other details", r.ID).On("refund_no")
		} else if !problem.IsNotFound(err) {
			return err
		}
		parts, err := s.plan(ctx, f, req)
		if err != nil {
			return err
		}
		r, created = s.draft(ctx, f, origin, req.Reason, parts), true
		r.RefundNo, r.Fingerprint = req.RefundNo, req.fingerprint()
		return s.accept(ctx, f, r)
	})
	return r, created, err
}

func (s *Service) plan(ctx context.Context, f *file, req Request) ([]*Part, error) {
	switch {
	case f.Status != payment.Paid:
		return nil, problem.Conflict("payment_not_paid", "the payment is %s, and only a paid one can be refunded", f.Status).On("payment_id")
	case f.DisputeStatus() == provider.DisputeOpen:
		return nil, problem.Conflict("payment_disputed", "the payment cannot be refunded while it is disputed").On("payment_id")
	case len(f.refunds) >= maxRefunds:
		return nil, problem.Conflict("too_many_refunds", "a payment can have %d refunds", maxRefunds)
	}
	items, err := f.pickItems(req.Items)
	if err != nil {
		return nil, err
	}
	if req.Amount == 0 && len(req.Parts) == 0 {
		req.Amount = sumItems(items)
	}
	parts, err := f.split(req.Amount, req.Parts)
	if err != nil {
		return nil, err
	}
	for _, p := range parts {
		if p.Type == ToProvider {
			if err := s.fitProvider(ctx, f, p, items); err != nil {
				return nil, err
			}
		}
	}
	return parts, nil
}

func (s *Service) draft(ctx context.Context, f *file, origin Origin, reason string, parts []*Part) *Refund {
	r := &Refund{
		ID: id.New("ref"), AppID: f.AppID, PaymentID: f.ID, Currency: parts[0].Currency, Reason: reason, Origin: origin,
		RequestedBy: audit.OriginOf(ctx).Actor, Parts: parts, Version: 1, CreatedAt: s.Clock.Now(),
	}
	r.RefundNo = r.ID
	for i, p := range parts {
		p.Reference, p.RefundID, p.PaymentID, p.Number = id.Reference('R'), r.ID, f.ID, i+1
		r.Amount += p.Amount
	}
	return r
}

// accept stores a new refund, waiting for approval or started.
func (s *Service) accept(ctx context.Context, f *file, r *Refund) error {
	app, err := s.Store.App(ctx, f.AppID)
	if err != nil {
		return err
	}
	total := r.Amount
	for earlier, p := range f.parts() {
		if earlier.Origin != OriginExcess && p.Status.Reserves() {
			total += p.Amount
		}
	}
	for _, p := range r.Parts {
		p.Status = PendingApproval
		if r.Origin != OriginExcess {
			if p.Reclaimed, err = s.Payments.Reclaim(ctx, f.Payment, p.key(), p.Amount, true); err != nil {
				return err
			}
		}
	}
	if r.Origin == OriginExcess || !app.RefundApproval.Needed(total) {
		if err := s.start(ctx, app, r); err != nil {
			return err
		}
	}
	if err := s.insert(ctx, f, r); err != nil {
		return err
	}
	return s.announce(ctx, f, r)
}

func (s *Service) insert(ctx context.Context, f *file, r *Refund) error {
	r.summarise()
	f.refunds = append(f.refunds, r)
	if err := s.Store.InsertRefund(ctx, r); err != nil {
		return err
	}
	return s.Store.Audit(ctx, r.about().Did(ctx, r.CreatedAt, "refund.requested", cmp.Or(r.Reason, string(r.Origin))))
}

// start gives each part its time and its job. The caller saves the parts.
func (s *Service) start(ctx context.Context, app tenant.App, r *Refund) error {
	now := s.Clock.Now()
	var jobs []job.Job
	for _, p := range r.Parts {
		at := now
		if r.Origin == OriginSupport || r.Origin == OriginExcess {
			at = app.NextRefundBatch(now)
		}
		p.Status = Processing
		if p.Type == ToProvider {
			link, err := s.Channels.Open(ctx, p.Channel)
			if err != nil {
				return err
			}
			at = link.NextRefundTime(at)
		}
		if at.After(now) {
			p.Status, p.RunAt = Scheduled, at
		}
		jobs = append(jobs, r.job(p, at))
	}
	return s.Store.Enqueue(ctx, jobs...)
}

// ReturnExcess refunds what is left of an attempt's excess money. It touches no grant.
func (s *Service) ReturnExcess(ctx context.Context, reference string) error {
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		p, err := s.Store.LockPaymentByReference(ctx, reference)
		f, err := s.open(ctx, p, err)
		if err != nil {
			return err
		}
		a := f.Attempt(reference)
		source := f.attemptSource(a)
		if !a.Excess || source.left <= 0 {
			return nil
		}
		part := source.part(source.left)
		part.Items = slices.Clone(f.itemsLeft(a))
		return s.accept(ctx, f, s.draft(ctx, f, OriginExcess, "This payment was not needed, and is returned.", []*Part{part}))
	})
}
