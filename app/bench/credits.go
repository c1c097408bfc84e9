package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"payhub/domain/id"
)

func measureCredits(r *rig) {
	defer r.closeTo(len(r.stops))
	const customers, callers = 2000, 32
	s := r.openShop("credits")
	customer := func(n int64) string { return fmt.Sprint("customer-", n%customers) }
	r.hammer(inFlight, upTo(customers), func(ctx context.Context, n int64) error {
		_, err := s.sell(ctx, customer(n), time.Now())
		return err
	})
	s.drain()
	for range r.Runs {
		r.figures.add("entitlement_reads_per_s", r.rate(callers, func(ctx context.Context, n int64) error {
			_, err := s.app.Send(ctx, http.MethodGet, "/v1/customers/"+customer(n)+"/entitlements", nil)
			return err
		}, func() {}))
		r.figures.add("credit_usage_per_s", r.rate(callers, func(ctx context.Context, n int64) error {
			_, err := s.app.Send(ctx, http.MethodPost, "/v1/customers/"+customer(n)+"/usage", strings.NewReader(`{"request_id":"`+id.New("use")+`","credit":"credits","amount":1}`))
			return err
		}, func() {}))
		s.verify()
	}
}
