package catalog

import (
	"context"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/patch"
	"payhub/domain/problem"
)

// Store keeps the catalog. Another node's change to a product shows within a second.
type Store interface {
	job.Queue
	audit.Log
	Product(ctx context.Context, appID, code string) (Product, error)
	LockProduct(ctx context.Context, appID, code string) (Product, error)
	InsertProduct(ctx context.Context, p Product) error
	UpdateProduct(ctx context.Context, p Product) error
	ListProducts(ctx context.Context, appID string, r page.Request) (page.List[Product], error)
	Plan(ctx context.Context, appID, code string) (Plan, error)
	LockPlan(ctx context.Context, appID, code string) (Plan, error)
	InsertPlan(ctx context.Context, p Plan) error
	UpdatePlan(ctx context.Context, p Plan) error
	ListPlans(ctx context.Context, appID string, r page.Request) (page.List[Plan], error)
	Coupon(ctx context.Context, appID, code string) (Coupon, error)
	LockCoupon(ctx context.Context, appID, code string) (Coupon, error)
	InsertCoupon(ctx context.Context, c Coupon) error
	UpdateCoupon(ctx context.Context, c Coupon) error
	ListCoupons(ctx context.Context, appID string, r page.Request) (page.List[Coupon], error)
}

// Service manages the catalog and prices orders.
type Service struct {
	Store Store
	Clock clock.Clock
}

// CreateProduct adds a product.
func (s *Service) CreateProduct(ctx context.Context, appID, code string, edit patch.Edit[Offer]) (Product, error) {
	p := Product{AppID: appID, Code: code, Offer: Offer{Active: true, Clawback: ClawbackUnused}, CreatedAt: s.Clock.Now()}
	err := s.change(ctx, appID, code, "product.created", func(ctx context.Context) error {
		if err := editChecked(&p.Offer, edit, p.check); err != nil {
			return err
		}
		return s.Store.InsertProduct(ctx, p)
	})
	return p, err
}

// UpdateProduct changes a product for later payments.
func (s *Service) UpdateProduct(ctx context.Context, appID, code string, edit patch.Edit[Offer]) (p Product, err error) {
	err = s.change(ctx, appID, code, "product.updated", func(ctx context.Context) error {
		if p, err = s.Store.LockProduct(ctx, appID, code); err != nil {
			return err
		}
		if err := editChecked(&p.Offer, edit, p.check); err != nil {
			return err
		}
		return s.Store.UpdateProduct(ctx, p)
	})
	return p, err
}

// CreateCoupon adds a coupon.
func (s *Service) CreateCoupon(ctx context.Context, appID, code string, edit patch.Edit[CouponTerms]) (Coupon, error) {
	c := Coupon{AppID: appID, Code: code, CouponTerms: CouponTerms{Active: true}, CreatedAt: s.Clock.Now()}
	err := s.change(ctx, appID, code, "coupon.created", func(ctx context.Context) error {
		if err := editChecked(&c.CouponTerms, edit, c.check); err != nil {
			return err
		}
		return s.Store.InsertCoupon(ctx, c)
	})
	return c, err
}

// UpdateCoupon changes a coupon for later payments.
func (s *Service) UpdateCoupon(ctx context.Context, appID, code string, edit patch.Edit[CouponTerms]) (c Coupon, err error) {
	err = s.change(ctx, appID, code, "coupon.updated", func(ctx context.Context) error {
		if c, err = s.Store.LockCoupon(ctx, appID, code); err != nil {
			return err
		}
		if err := editChecked(&c.CouponTerms, edit, c.check); err != nil {
			return err
		}
		return s.Store.UpdateCoupon(ctx, c)
	})
	return c, err
}

func editChecked[T any](value *T, edit patch.Edit[T], check func() error) error {
	if err := edit(value); err != nil {
		return err
	}
	return check()
}

func (s *Service) change(ctx context.Context, appID, code, action string, write func(context.Context) error) error {
	if err := checkCode(code); err != nil {
		return err
	}
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := write(ctx); err != nil {
			return err
		}
		return s.Store.Audit(ctx, audit.Subject{AppID: appID, ObjectID: code}.Did(ctx, s.Clock.Now(), action, ""))
	})
}

// Order is what an app asks to be priced: a product or a plain amount.
type Order struct {
	Product  string `json:"product,omitempty" maxLength:"64" example:"credits-100" doc:"A product's code. The hub computes what is due."`
	Amount   int64  `json:"amount,omitempty" minimum:"1" maximum:"999999999999999" doc:"A plain amount in minor units. With a product it must be what is due."`
	Currency string `json:"currency,omitempty" maxLength:"3" doc:"Required with a plain amount. With a product it picks the price."`
	Coupon   string `json:"coupon,omitempty" maxLength:"64"`
}

// Quote is what an order costs and brings.
type Quote struct {
	Offer
	Due      money.Money
	Discount int64
}

// Price computes what is due for an order.
func (s *Service) Price(ctx context.Context, appID string, order Order) (Quote, error) {
	quote, err := s.listPrice(ctx, appID, order)
	if err != nil {
		return quote, err
	}
	if order.Coupon != "" {
		coupon, err := s.Store.Coupon(ctx, appID, order.Coupon)
		if err != nil {
			return quote, problem.Unknown(err, "coupon", "coupon", order.Coupon)
		}
		if quote.Discount, err = coupon.Discount(order.Product, quote.Due, s.Clock.Now()); err != nil {
			return quote, err
		}
		quote.Due.Amount -= quote.Discount
	}
	if order.Product != "" && order.Amount != 0 && order.Amount != quote.Due.Amount {
		return quote, problem.Invalid("amount", "amount_mismatch", "%d is due for %s, not %d", quote.Due.Amount, order.Product, order.Amount)
	}
	return quote, nil
}

func (s *Service) listPrice(ctx context.Context, appID string, order Order) (Quote, error) {
	if order.Product == "" {
		if order.Amount == 0 {
			return Quote{}, problem.Invalid("amount", "required", "give a product, or an amount and a currency")
		}
		due, err := money.Positive(order.Amount, order.Currency)
		return Quote{Due: due}, err
	}
	product, err := s.Store.Product(ctx, appID, order.Product)
	if err != nil {
		return Quote{}, problem.Unknown(err, "product", "product", order.Product)
	}
	if !product.Active {
		return Quote{}, problem.Invalid("product", "product_inactive", "the product %s is not on sale", product.Code)
	}
	var currency money.Currency
	if order.Currency != "" {
		if currency, err = money.ParseCurrency(order.Currency); err != nil {
			return Quote{}, err
		}
	}
	due, err := product.Prices.In(currency)
	return Quote{Offer: product.Offer, Due: due}, err
}

// Redeem counts a use of a coupon, in the caller's transaction. It reports false when none is left.
func (s *Service) Redeem(ctx context.Context, appID, code string) (bool, error) {
	c, err := s.Store.LockCoupon(ctx, appID, code)
	if err != nil || (c.MaxRedemptions > 0 && c.Redemptions >= c.MaxRedemptions) {
		return false, err
	}
	c.Redemptions++
	return true, s.Store.UpdateCoupon(ctx, c)
}

// Unredeem gives back the use of a payment that ended unpaid, in the caller's transaction.
func (s *Service) Unredeem(ctx context.Context, appID, code string) error {
	c, err := s.Store.LockCoupon(ctx, appID, code)
	if err != nil {
		return err
	}
	c.Redemptions--
	return s.Store.UpdateCoupon(ctx, c)
}
