package api

import (
	"context"

	"payhub/domain/audit"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/refund"
)

type listPayments struct {
	page.Request
	OrderID     string         `query:"order_id" maxLength:"128"`
	CustomerID  string         `query:"customer_id" maxLength:"128"`
	Status      payment.Status `query:"status" enum:"pending,partially_paid,paid,canceled,expired"`
	NeedsReview bool           `query:"needs_review" doc:"Only payments with an attempt that waits for finance."`
}

type newTenders struct {
	Tenders []payment.TenderRequest `json:"tenders" minItems:"1" maxItems:"10"`
}

type reviewAttempt struct {
	ID        string `path:"id" maxLength:"128"`
	Reference string `path:"reference" maxLength:"64"`
	Body      payment.Verdict
}

// pageOf is the input of a route that lists what belongs to an object.
type pageOf struct {
	ID string `path:"id" maxLength:"128"`
	page.Request
}

func (s *server) payments() {
	routeInApp(s, operation{
		ID: "createPayment", Route: "POST /v1/payments", Summary: "Create a payment", Roles: apps, Creates: true, NewPayment: true,
		Doc: "With a method or a channel it starts the first attempt; otherwise send the payer to checkout_url. A repeat of an order answers 200 with the same payment, or 409 when its terms differ.",
	}, func(ctx context.Context, c *call, in *withBody[payment.Request]) (*payment.Payment, error) {
		p, created, err := s.Payments.Create(ctx, c.Scope, in.Body)
		c.found(!created)
		return p, err
	})
	route(s, operation{
		ID: "listPayments", Route: "GET /v1/payments", Summary: "List payments", Roles: anyone, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *listPayments) (page.List[*payment.Payment], error) {
		return s.Payments.List(ctx, payment.Filter{AppID: c.Scope, OrderID: in.OrderID, CustomerID: in.CustomerID, Status: in.Status, NeedsReview: in.NeedsReview}, in.Request)
	})
	route(s, operation{
		ID: "getPayment", Route: "GET /v1/payments/{id}", Summary: "Read a payment", Roles: anyone, Doc: "As the hub knows it; no provider is asked.",
	}, func(ctx context.Context, c *call, in *byID) (*payment.Payment, error) {
		return s.Payments.Get(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "createAttempt", Route: "POST /v1/payments/{id}/attempts", Summary: "Try again", Roles: apps,
		Doc: "Starts another attempt at what is still due, by default with the last one's method. Earlier attempts stay open until one is paid.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[*payment.Try]) (*payment.Payment, error) {
		return s.Payments.Start(ctx, c.Scope, in.ID, orZero(in.Body))
	})
	route(s, operation{
		ID: "addTenders", Route: "POST /v1/payments/{id}/tenders", Summary: "Add gift cards or the balance", Roles: apps,
		Doc: "Holds them for an open payment, and closes its attempts, because less is now due.",
	}, func(ctx context.Context, c *call, in *byIDWithBody[newTenders]) (*payment.Payment, error) {
		return s.Payments.AddTenders(ctx, c.Scope, in.ID, in.Body.Tenders)
	})
	route(s, operation{
		ID: "cancelPayment", Route: "POST /v1/payments/{id}/cancel", Summary: "Cancel a payment", Roles: anyone,
		Doc: "Releases its holds and closes its attempts. Money that still arrives is refunded.",
	}, func(ctx context.Context, c *call, in *byID) (*payment.Payment, error) {
		return s.Payments.Cancel(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "syncPayment", Route: "POST /v1/payments/{id}/sync", Summary: "Ask the provider now", Roles: anyone,
		Doc: "Queries each attempt that has not succeeded, and answers 503 when the payment is open and a provider does not answer.",
	}, func(ctx context.Context, c *call, in *byID) (*payment.Payment, error) {
		return s.Payments.Sync(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "quoteRefund", Route: "GET /v1/payments/{id}/refund-quote", Summary: "Quote a refund", Roles: anyone,
		Doc: "How much can be refunded, and the share of it that stands for unused credits or time.",
	}, func(ctx context.Context, c *call, in *byID) (refund.Quote, error) {
		return s.Refunds.Quote(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "listPaymentAudit", Route: "GET /v1/payments/{id}/audit", Summary: "Read a payment's audit log", Roles: anyone,
		Doc: "Every request, provider exchange, notification and return, with secrets masked.",
	}, func(ctx context.Context, c *call, in *pageOf) (list page.List[audit.Record], err error) {
		if _, err := s.Payments.Get(ctx, c.Scope, in.ID); err != nil {
			return list, err
		}
		return s.DB.AuditLog(ctx, audit.Filter{PaymentID: in.ID}, in.Request)
	})
	route(s, operation{
		ID: "reviewAttempt", Route: "POST /v1/payments/{id}/attempts/{reference}/review", Summary: "Decide on an attempt in review", Roles: finance,
		Doc: "For money with the wrong amount, currency or account, and excess whose refund failed.",
	}, func(ctx context.Context, c *call, in *reviewAttempt) (*payment.Payment, error) {
		return s.Payments.Review(ctx, c.Scope, in.ID, in.Reference, in.Body)
	})
}

// orZero reads a body that may be left out.
func orZero[T any](body *T) (value T) {
	if body != nil {
		value = *body
	}
	return value
}
