package api

import (
	"context"

	"payhub/domain/dispute"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

type listRefunds struct {
	page.Request
	PaymentID      string        `query:"payment_id" maxLength:"128"`
	RefundNo       string        `query:"refund_no" maxLength:"128"`
	Status         refund.Status `query:"status" enum:"pending_approval,scheduled,processing,manual,succeeded,failed,rejected"`
	NeedsAttention bool          `query:"needs_attention" doc:"Only refunds with a part that waits for finance."`
}

type reason struct {
	Reason string `json:"reason" minLength:"1" maxLength:"1000" doc:"It goes into the audit log."`
}

type resolvePart struct {
	ID        string `path:"id" maxLength:"128"`
	Reference string `path:"reference" maxLength:"64"`
	Body      refund.Resolution
}

func (s *server) refunds() {
	route(s, operation{
		ID: "createRefund", Route: "POST /v1/refunds", Summary: "Refund a payment", Roles: anyone, Creates: true,
		Doc: "The refund is accepted here and made by a worker: follow it by webhook. A repeat of refund_no answers 200 with the same refund, or 409 when its details differ.",
	}, func(ctx context.Context, c *call, in *withBody[refund.Request]) (*refund.Refund, error) {
		r, created, err := s.Refunds.Create(ctx, c.Scope, refund.OriginOf(c.Role), in.Body)
		c.found(!created)
		return r, err
	})
	route(s, operation{
		ID: "listRefunds", Route: "GET /v1/refunds", Summary: "List refunds", Roles: anyone,
		Doc: "With status=pending_approval, status=manual or needs_attention=true these are finance's work lists.",
	}, func(ctx context.Context, c *call, in *listRefunds) (page.List[*refund.Refund], error) {
		return s.DB.ListRefunds(ctx, refund.Filter{AppID: c.Scope, PaymentID: in.PaymentID, RefundNo: in.RefundNo, Status: in.Status, NeedsAttention: in.NeedsAttention}, in.Request)
	})
	route(s, operation{
		ID: "getRefund", Route: "GET /v1/refunds/{id}", Summary: "Read a refund", Roles: anyone, Doc: "With each of its parts.",
	}, func(ctx context.Context, c *call, in *byID) (*refund.Refund, error) {
		return s.DB.Refund(ctx, c.Scope, in.ID)
	})
	for _, decision := range []struct {
		verb, summary string
		verdict       refund.Verdict
	}{{"approve", "Approve a refund", refund.Approve}, {"reject", "Reject a refund", refund.Reject}, {"defer", "Defer a refund", refund.Defer}} {
		route(s, operation{
			ID: decision.verb + "Refund", Route: "POST /v1/refunds/{id}/" + decision.verb, Summary: decision.summary, Roles: finance,
			Doc: "For a refund that is pending_approval, and that someone else asked for.",
		}, func(ctx context.Context, c *call, in *byIDWithBody[reason]) (*refund.Refund, error) {
			return s.Refunds.Decide(ctx, c.Scope, in.ID, decision.verdict, in.Body.Reason)
		})
	}
	route(s, operation{
		ID: "setPayee", Route: "POST /v1/refunds/{id}/payee", Summary: "Give bank details for a manual payout", Roles: anyone, Doc: "They are stored encrypted, and only finance can read them.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[refund.Payee]) (*refund.Refund, error) {
		return s.Refunds.SetPayee(ctx, c.Scope, in.ID, in.Body)
	})
	route(s, operation{
		ID: "getPayee", Route: "GET /v1/refunds/{id}/payee", Summary: "Read the bank details", Roles: finance, Doc: "Each reading is audited.",
	}, func(ctx context.Context, c *call, in *byID) (refund.Payee, error) {
		return s.Refunds.Payee(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "resolveRefundPart", Route: "POST /v1/refunds/{id}/parts/{reference}/resolve", Summary: "End a part by hand", Roles: finance,
		Doc: "Marks a manual part as paid, with its transfer reference, or says what became of a part that needs attention.",
	}, func(ctx context.Context, c *call, in *resolvePart) (*refund.Refund, error) {
		return s.Refunds.Resolve(ctx, c.Scope, in.ID, in.Reference, in.Body)
	})
}

type listDisputes struct {
	page.Request
	PaymentID string                 `query:"payment_id" maxLength:"128"`
	Status    provider.DisputeStatus `query:"status" enum:"open,won,lost"`
}

func (s *server) disputes() {
	route(s, operation{
		ID: "listDisputes", Route: "GET /v1/disputes", Summary: "List disputes", Roles: anyone, Doc: "Chargebacks and fraud returns, newest first.",
	}, func(ctx context.Context, c *call, in *listDisputes) (page.List[*dispute.Dispute], error) {
		return s.DB.ListDisputes(ctx, dispute.Filter{AppID: c.Scope, PaymentID: in.PaymentID, Status: in.Status}, in.Request)
	})
	route(s, operation{
		ID: "getDispute", Route: "GET /v1/disputes/{id}", Summary: "Read a dispute", Roles: anyone, Doc: "While it is open, its payment's grants are frozen and refunds are refused.",
	}, func(ctx context.Context, c *call, in *byID) (*dispute.Dispute, error) {
		return s.DB.Dispute(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "resolveDispute", Route: "POST /v1/disputes/{id}/resolve", Summary: "Note or end a dispute", Roles: finance,
		Doc: "Evidence is given at the provider. Use this when the provider does not report the outcome.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[dispute.Resolution]) (*dispute.Dispute, error) {
		return s.Disputes.Resolve(ctx, c.Scope, in.ID, in.Body)
	})
}
