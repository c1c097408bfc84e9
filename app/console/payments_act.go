package console

import (
	"cmp"

	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/refund"
	"payhub/domain/timeline"
)

func syncPayment(r *request) (outcome, error) {
	p, err := r.Payments.Sync(r.ctx, "", r.param("id"))
	if err != nil {
		return outcome{}, err
	}
	return outcome{To: at("payments", p.ID), Notice: "Synced. The payment is " + separators.Replace(string(p.Status)) + "."}, nil
}

func resendPayment(r *request) (outcome, error) {
	t, err := timeline.Load(r.ctx, r.DB, r.param("id"))
	if err != nil {
		return outcome{}, err
	}
	var refused error = problem.Conflict("nothing_to_resend", "the payment is not paid, so there is nothing to tell the app")
	sent := false
	for _, e := range t.Announcements() {
		// An endpoint may want only some types of event.
		if _, refused = r.Events.Resend(r.ctx, "", e.ID); refused == nil {
			sent = true
		} else if !problem.HasCode(refused, "no_endpoint") {
			return outcome{}, refused
		}
	}
	if !sent {
		return outcome{}, refused
	}
	return outcome{To: at("payments", t.Payment.ID), Notice: "The webhooks are on their way to the app."}, nil
}

// aboutPayment starts a form that acts on the payment in the path.
func (r *request) aboutPayment(build func(*payment.Payment) (*form, error)) (*form, error) {
	p, err := r.Payments.Get(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	f, err := build(p)
	if err != nil {
		return nil, err
	}
	f.Back = at("payments", p.ID)
	f.Facts = append([]fact{{"Payment", amount(p.Amount, p.Currency).noted(p.Description)}, {"Order", code(p.OrderID)}}, f.Facts...)
	return f, nil
}

func cancelPayment(r *request) (*form, error) {
	return r.aboutPayment(func(p *payment.Payment) (*form, error) {
		return &form{
			Title: "Cancel this payment", Intro: "Its holds are released and its attempts closed. Money that still arrives is refunded.", Button: "Cancel payment", Danger: true,
			Submit: func(document) (outcome, error) {
				_, err := r.Payments.Cancel(r.ctx, "", p.ID)
				return outcome{Notice: "The payment is canceled."}, err
			},
		}, nil
	})
}

func refundPayment(r *request) (*form, error) {
	return r.aboutPayment(func(p *payment.Payment) (*form, error) {
		quote, err := r.Refunds.Quote(r.ctx, "", p.ID)
		return &form{
			Title: "Refund this payment", Intro: "It goes back to gift cards first, then to the balance, then through the provider.", Button: "Refund",
			Facts: []fact{{"Left to refund", amount(quote.Refundable, p.Currency)}, {"Unused share", amount(quote.Unused, p.Currency)}},
			// The number is drawn with the form, so that sending it twice refunds once.
			Initial: documentOf(refund.Request{RefundNo: id.New("console"), Amount: quote.Refundable}),
			Fields: []field{
				{Name: "refund_no", Kind: hidden, Required: true},
				{Name: "amount", Label: "Amount in " + string(p.Currency), Kind: amountIn(p.Currency), Required: true, Narrow: true},
				{Name: "reason", Label: "Reason", Kind: prose, Help: "The customer is told it."},
			},
			Submit: func(doc document) (outcome, error) {
				in := refund.Request{PaymentID: p.ID}
				if err := edit[refund.Request](doc)(&in); err != nil {
					return outcome{}, err
				}
				made, _, err := r.Refunds.Create(r.ctx, "", refund.OriginOf(r.operator.Role), in)
				if err != nil {
					return outcome{}, err
				}
				return outcome{To: at("refunds", made.ID), Notice: "The refund is accepted."}, nil
			},
		}, err
	})
}

func reviewAttempt(r *request) (*form, error) {
	return r.aboutPayment(func(p *payment.Payment) (*form, error) {
		a := p.Attempt(r.param("reference"))
		if a == nil {
			return nil, problem.NotFound("attempt")
		}
		return &form{
			Title: "Review this attempt", Button: "Save decision",
			Facts: []fact{{"Why", plain(cmp.Or(label(a.Review), "Reviewed before"))}, {"Asked for", amount(a.Amount, a.Currency)}, {"Collected", amount(a.AmountCollected, a.CollectedCurrency)}},
			Fields: []field{
				{Name: "decision", Label: "Decision", Kind: radio, Required: true, Options: []option{{"refund", "Give the money back"}, {"dismiss", "Leave it on the books as excess"}}},
				noteField("It goes into the audit log, with your name."),
			},
			Submit: taking(func(v payment.Verdict) (outcome, error) {
				_, err := r.Payments.Review(r.ctx, "", p.ID, a.Reference, v)
				return outcome{Notice: "The decision is saved."}, err
			}),
		}, nil
	})
}
