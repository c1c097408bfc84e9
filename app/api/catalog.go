package api

import (
	"context"

	"payhub/domain/catalog"
	"payhub/domain/page"
)

type newProduct struct {
	Code string `json:"code" maxLength:"64" example:"credits-100"`
	catalog.Offer
}

type newCoupon struct {
	Code string `json:"code" maxLength:"64" example:"WELCOME10"`
	catalog.CouponTerms
}

type byCode struct {
	Code string `path:"code" maxLength:"64"`
}

type byCodeWithBody[T any] struct {
	Code string `path:"code" maxLength:"64"`
	Body T
}

func (s *server) catalog() {
	routeInApp(s, operation{
		ID: "createProduct", Route: "POST /v1/products", Summary: "Add a product", Roles: admins, Creates: true, Doc: "It needs a name and at least one price.",
	}, func(ctx context.Context, c *call, in *withBody[newProduct]) (catalog.Product, error) {
		return s.Catalog.CreateProduct(ctx, c.Scope, in.Body.Code, edit[catalog.Offer](c))
	})
	routeInApp(s, operation{
		ID: "listProducts", Route: "GET /v1/products", Summary: "List products", Roles: anyone, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *page.Request) (page.List[catalog.Product], error) {
		return s.DB.ListProducts(ctx, c.Scope, *in)
	})
	routeInApp(s, operation{
		ID: "getProduct", Route: "GET /v1/products/{code}", Summary: "Read a product", Roles: anyone, Doc: "With its prices and grants.",
	}, func(ctx context.Context, c *call, in *byCode) (catalog.Product, error) {
		return s.DB.Product(ctx, c.Scope, in.Code)
	})
	routeInApp(s, operation{
		ID: "updateProduct", Route: "PATCH /v1/products/{code}", Summary: "Change a product", Roles: admins, Doc: "Payments that exist keep the price and grants that they were made with.",
	}, func(ctx context.Context, c *call, in *byCodeWithBody[catalog.Offer]) (catalog.Product, error) {
		return s.Catalog.UpdateProduct(ctx, c.Scope, in.Code, edit[catalog.Offer](c))
	})

	routeInApp(s, operation{
		ID: "createCoupon", Route: "POST /v1/coupons", Summary: "Add a coupon", Roles: admins, Creates: true, Doc: "It takes either percent_off or amount_off.",
	}, func(ctx context.Context, c *call, in *withBody[newCoupon]) (catalog.Coupon, error) {
		return s.Catalog.CreateCoupon(ctx, c.Scope, in.Body.Code, edit[catalog.CouponTerms](c))
	})
	routeInApp(s, operation{
		ID: "listCoupons", Route: "GET /v1/coupons", Summary: "List coupons", Roles: anyone, Doc: "Newest first.",
	}, func(ctx context.Context, c *call, in *page.Request) (page.List[catalog.Coupon], error) {
		return s.DB.ListCoupons(ctx, c.Scope, *in)
	})
	routeInApp(s, operation{
		ID: "getCoupon", Route: "GET /v1/coupons/{code}", Summary: "Read a coupon", Roles: anyone, Doc: "A payment that ends unpaid gives its redemption back.",
	}, func(ctx context.Context, c *call, in *byCode) (catalog.Coupon, error) {
		return s.DB.Coupon(ctx, c.Scope, in.Code)
	})
	routeInApp(s, operation{
		ID: "updateCoupon", Route: "PATCH /v1/coupons/{code}", Summary: "Change a coupon", Roles: admins, Doc: "Payments that exist keep their discount.",
	}, func(ctx context.Context, c *call, in *byCodeWithBody[catalog.CouponTerms]) (catalog.Coupon, error) {
		return s.Catalog.UpdateCoupon(ctx, c.Scope, in.Code, edit[catalog.CouponTerms](c))
	})
}
