package api

import (
	"context"

	"payhub/domain/privacy"
)

func (s *server) erasure() {
	routeInApp(s, operation{
		ID: "eraseCustomer", Route: "POST /v1/customers/{id}/erase", Summary: "Erase a customer's personal data", Roles: apps,
		Doc: "Removes payer details, metadata, bank details and stored messages for good. Amounts, ids, grants and balances stay. " +
			"It answers 409 while a subscription, payment, refund or webhook of the customer is unfinished.",
	}, func(ctx context.Context, c *call, in *byID) (privacy.Erasure, error) {
		return s.Privacy.EraseCustomer(ctx, c.Scope, in.ID)
	})
	route(s, operation{
		ID: "erasePayer", Route: "POST /v1/payments/{id}/erase", Summary: "Erase a guest's personal data", Roles: apps,
		Doc: "The same, for a payment that has no customer_id.",
	}, func(ctx context.Context, c *call, in *byID) (privacy.Erasure, error) {
		return s.Privacy.ErasePayer(ctx, c.Scope, in.ID)
	})
}
