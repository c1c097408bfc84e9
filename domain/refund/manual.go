package refund

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"
	"time"

	"payhub/domain/problem"
)

// Payee is the bank account for a manual payout. It is stored encrypted.
type Payee struct {
	AccountName   string `json:"account_name" minLength:"1" maxLength:"200"`
	AccountNumber string `json:"account_number" minLength:"1" maxLength:"64"`
	BankName      string `json:"bank_name" minLength:"1" maxLength:"200"`
	BankCode      string `json:"bank_code,omitempty" maxLength:"64"`
}

// PayeeSecret is the name under which the vault keeps a refund's payee.
func PayeeSecret(refundID string) string { return "payee:" + refundID }

func (s *Service) makeManual(ctx context.Context, f *file, r *Refund, p *Part, why string) error {
	p.Status, p.Message, p.Attention, p.SentAt = Manual, why, "", time.Time{}
	return s.save(ctx, f, r, p)
}

// SetPayee keeps the bank details for a refund that has not ended.
func (s *Service) SetPayee(ctx context.Context, appID, refundID string, payee Payee) (*Refund, error) {
	details, err := json.Marshal(payee)
	if err != nil {
		return nil, err
	}
	return s.changeRefund(ctx, appID, refundID, func(ctx context.Context, f *file, r *Refund) error {
		if r.Status == Succeeded || !r.Status.Reserves() {
			return problem.Conflict("refund_ended", "the refund is %s", r.Status)
		}
		r.HasPayee = true
		return cmp.Or(
			s.Store.PutSecret(ctx, PayeeSecret(r.ID), string(details)),
			s.Store.Audit(ctx, r.about().Noted(ctx, s.Clock.Now(), "refund.payee_set", "")),
			s.save(ctx, f, r),
		)
	})
}

// Payee shows a refund's bank details, and records who looked.
func (s *Service) Payee(ctx context.Context, appID, refundID string) (payee Payee, err error) {
	r, err := s.Store.Refund(ctx, appID, refundID)
	if err != nil {
		return payee, err
	}
	details, err := s.Store.Secret(ctx, PayeeSecret(r.ID))
	if err != nil || details == "" {
		return payee, cmp.Or[error](err, problem.NotFound("payee"))
	}
	if err := json.Unmarshal([]byte(details), &payee); err != nil {
		return payee, err
	}
	return payee, s.Store.Audit(ctx, r.about().Noted(ctx, s.Clock.Now(), "refund.payee_viewed", ""))
}

// Resolution is finance's word on a part that is manual, or needs attention.
type Resolution struct {
	Outcome           Status `json:"outcome" enum:"succeeded,failed"`
	TransferReference string `json:"transfer_reference,omitempty" maxLength:"128" doc:"The bank transfer that paid a manual part."`
	Note              string `json:"note,omitempty" maxLength:"1000" doc:"Required, except for a manual part that was paid."`
}

// Resolve ends a part by a person's word: a manual payout that was made, or what the provider's dashboard shows.
func (s *Service) Resolve(ctx context.Context, appID, refundID, reference string, in Resolution) (*Refund, error) {
	in.TransferReference = strings.TrimSpace(in.TransferReference)
	return s.changeRefund(ctx, appID, refundID, func(ctx context.Context, f *file, r *Refund) error {
		p := r.Part(reference)
		if err := in.check(r, p); err != nil {
			return err
		}
		now := s.Clock.Now()
		note := strings.Join([]string{p.Reference, string(in.Outcome), in.TransferReference, in.Note}, " ")
		if err := cmp.Or(s.Store.Audit(ctx, r.about().Did(ctx, now, "refund.resolved", note)), s.Store.Dequeue(ctx, r.job(p, now))); err != nil {
			return err
		}
		if in.Outcome == Failed {
			return cmp.Or(s.abandon(ctx, f, p, Failed, in.Note), s.save(ctx, f, r, p))
		}
		p.TransferReference = in.TransferReference
		return cmp.Or(s.succeed(ctx, f, p, now), s.save(ctx, f, r, p))
	})
}

func (in Resolution) check(r *Refund, p *Part) error {
	if p == nil {
		return problem.NotFound("part")
	}
	payout := p.Status == Manual && in.Outcome == Succeeded
	switch {
	case p.Status != Manual && p.Attention == "":
		return problem.Conflict("not_resolvable", "the part is %s, and does not wait for a person", p.Status)
	case in.Outcome != Succeeded && in.Outcome != Failed:
		return problem.Invalid("outcome", "invalid_value", "must be succeeded or failed")
	case payout && !r.HasPayee:
		return problem.Conflict("no_payee", "give the payee's bank details first")
	case payout != (in.TransferReference != ""):
		return problem.Invalid("transfer_reference", "invalid_value", "is required for a manual part that was paid, and only then")
	case !payout && strings.TrimSpace(in.Note) == "":
		return problem.Invalid("note", "required", "say how you know")
	}
	return nil
}
