package paypal

import (
	"context"
	"net/url"
	"slices"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const maxNote = 255

type refundRequest struct {
	Amount    amount `json:"amount"`
	InvoiceID string `json:"invoice_id"`
	CustomID  string `json:"custom_id"`
	Note      string `json:"note_to_payer"`
}

// captureID relies on a paid attempt's ProviderID where the hub learned of the payment from a statement.
func captureID(a provider.Attempt) string {
	if id := kit.Unpack[handle](a.Handle).Capture; id != "" {
		return id
	}
	return a.ProviderID
}

func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	if !req.SentAt.IsZero() && g.env.Clock.Now().Sub(req.SentAt) > refundKeyTrusted {
		if fact, err := g.earlierRefund(ctx, req); err != nil || fact.Status != provider.RefundNotFound {
			return fact, err
		}
	}
	refund, err := post[transfer](ctx, g, capturesPath+url.PathEscape(captureID(req.Attempt))+"/refund", "refund-"+req.Reference, refundRequest{
		Amount: toWire(req.Amount), InvoiceID: req.Reference, CustomID: req.Attempt.Reference, Note: kit.Cut(req.Reason, maxNote),
	})
	if codeOf(err) == "DUPLICATE_INVOICE_ID" {
		if fact, err := g.earlierRefund(ctx, req); err != nil || fact.Status != provider.RefundNotFound {
			return fact, err
		}
		return provider.RefundFact{Status: provider.RefundUnknown, Code: codeOf(err)}, nil
	}
	if err != nil {
		return provider.RefundFact{}, err
	}
	return refundFact(refund, req.Attempt)
}

// earlierRefund reports any failure as unknown, because the refund may have been made.
func (g *gateway) earlierRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	fact, err := g.QueryRefund(ctx, req)
	if err != nil {
		return fact, provider.Errorf(provider.Unknown, "", "could not tell whether the refund was made earlier: %v", err)
	}
	return fact, nil
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	none := provider.RefundFact{Status: provider.RefundNotFound}
	if req.ProviderID == "" {
		facts, err := g.ListRefunds(ctx, req.Attempt)
		if i := slices.IndexFunc(facts, func(f provider.RefundFact) bool { return f.Reference != "" && f.Reference == req.Reference }); i >= 0 {
			return facts[i], nil
		} else if err != nil {
			return provider.RefundFact{}, err
		}
		return none, nil
	}
	refund, err := get[transfer](ctx, g, "/v2/payments/refunds/"+url.PathEscape(req.ProviderID))
	switch parent := refund.Links.capture(); {
	case codeOf(err) == codeNotFound, parent != "" && parent != captureID(req.Attempt):
		return none, nil
	case err != nil:
		return provider.RefundFact{}, err
	default:
		return refundFact(refund, req.Attempt)
	}
}

// ListRefunds reads the order, which is the only object that lists them.
func (g *gateway) ListRefunds(ctx context.Context, a provider.Attempt) ([]provider.RefundFact, error) {
	o, err := g.order(ctx, kit.Unpack[handle](a.Handle).Order)
	if err != nil || len(o.Units) == 0 {
		return nil, err
	}
	var facts []provider.RefundFact
	for _, refund := range o.Units[0].Payments.Refunds {
		fact, err := refundFact(refund, a)
		if err != nil {
			return nil, err
		}
		facts = append(facts, fact)
	}
	return facts, nil
}

// refundReference is empty for a refund made at PayPal, which inherits the payment's invoice id.
func refundReference(invoiceID, paymentReference string) string {
	if invoiceID == paymentReference {
		return ""
	}
	return invoiceID
}

func refundFact(r transfer, a provider.Attempt) (fact provider.RefundFact, err error) {
	fact = provider.RefundFact{
		Status: provider.RefundUnknown, Reference: refundReference(r.InvoiceID, a.Reference), ProviderID: r.ID, At: r.Created, Code: r.Details.Reason,
	}
	switch r.Status {
	case "COMPLETED":
		fact.Status = provider.RefundSucceeded
	case "PENDING":
		fact.Status = provider.RefundPending
	case "FAILED", "CANCELLED":
		fact.Status, fact.Code = provider.RefundFailed, r.Status
	}
	if r.Amount != (amount{}) {
		fact.Amount, err = r.Amount.money()
	}
	return fact, err
}

const disputesPath = "/v1/customer/disputes"

type dispute struct {
	ID        string    `json:"dispute_id"`
	Status    string    `json:"status"`
	Reason    string    `json:"reason"`
	Amount    amount    `json:"dispute_amount"`
	RespondBy time.Time `json:"seller_response_due_date"`
	Outcome   struct {
		Code string `json:"outcome_code"`
	} `json:"dispute_outcome"`
}

// ListDisputes reads each dispute, because the list leaves outcomes out. One capture never fills a page.
func (g *gateway) ListDisputes(ctx context.Context, a provider.Attempt) ([]provider.DisputeFact, error) {
	list, err := get[struct {
		Items []dispute `json:"items"`
	}](ctx, g, disputesPath+"?page_size=50&disputed_transaction_id="+url.QueryEscape(captureID(a)))
	if err != nil {
		return nil, err
	}
	var facts []provider.DisputeFact
	for _, item := range list.Items {
		d, err := get[dispute](ctx, g, disputesPath+"/"+url.PathEscape(item.ID))
		if err != nil {
			return nil, err
		}
		disputed, err := d.Amount.money()
		if err != nil {
			return nil, err
		}
		facts = append(facts, provider.DisputeFact{
			ProviderID: d.ID, Status: d.status(), Amount: disputed, Fee: money.New(0, disputed.Currency), Reason: d.Reason, RespondBy: d.RespondBy,
		})
	}
	return facts, nil
}

// status leaves a dispute open, for a person to look at, when its outcome does not say who pays.
func (d dispute) status() provider.DisputeStatus {
	if d.Status != "RESOLVED" {
		return provider.DisputeOpen
	}
	switch d.Outcome.Code {
	case "RESOLVED_BUYER_FAVOUR", "ACCEPTED":
		return provider.DisputeLost
	case "RESOLVED_SELLER_FAVOUR", "RESOLVED_WITH_PAYOUT", "CANCELED_BY_BUYER", "DENIED":
		return provider.DisputeWon
	default:
		return provider.DisputeOpen
	}
}
