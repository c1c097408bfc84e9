package catalog

import (
	"slices"
	"time"

	"payhub/domain/money"
	"payhub/domain/problem"
)

// Coupon lowers what is due.
type Coupon struct {
	AppID string `json:"app_id" bun:",pk"`
	Code  string `json:"code" bun:",pk"`
	CouponTerms
	Redemptions int64     `json:"redemptions" doc:"Payments that are paid with it, or still open."`
	CreatedAt   time.Time `json:"created_at"`
}

// CouponTerms is the part of a coupon that can change.
type CouponTerms struct {
	Active         bool         `json:"active" required:"false" doc:"True by default."`
	PercentOff     int64        `json:"percent_off,omitempty" minimum:"0" maximum:"100"`
	AmountOff      *money.Money `json:"amount_off,omitempty"`
	Products       []string     `json:"products,omitempty" maxItems:"200" doc:"Empty allows every product, and plain amounts."`
	ValidFrom      time.Time    `json:"valid_from,omitzero" bun:",nullzero"`
	ValidUntil     time.Time    `json:"valid_until,omitzero" bun:",nullzero"`
	MaxRedemptions int64        `json:"max_redemptions,omitempty" minimum:"0" doc:"Zero for no limit."`
}

// Discount is what the coupon takes off a price, never more than all of it. A half is rounded for the payer.
func (c Coupon) Discount(product string, price money.Money, now time.Time) (int64, error) {
	refuse := func(code, why string) (int64, error) {
		return 0, problem.Invalid("coupon", code, "the coupon %s %s", c.Code, why)
	}
	switch {
	case !c.Active:
		return refuse("coupon_inactive", "is not active")
	case now.Before(c.ValidFrom):
		return refuse("coupon_not_started", "is not valid yet")
	case !c.ValidUntil.IsZero() && !now.Before(c.ValidUntil):
		return refuse("coupon_expired", "has expired")
	case len(c.Products) > 0 && !slices.Contains(c.Products, product):
		return refuse("coupon_not_applicable", "is for other products")
	case c.AmountOff == nil:
		return money.RoundedShare(price.Amount, c.PercentOff, 100), nil
	case c.AmountOff.Currency != price.Currency:
		return refuse("coupon_not_applicable", "is for "+string(c.AmountOff.Currency))
	default:
		return min(c.AmountOff.Amount, price.Amount), nil
	}
}

func (c *Coupon) check() error {
	switch {
	case (c.PercentOff > 0) == (c.AmountOff != nil), c.PercentOff > 100:
		return problem.Invalid("percent_off", "invalid_coupon", "a coupon needs either percent_off, up to 100, or amount_off")
	case !c.ValidUntil.IsZero() && !c.ValidUntil.After(c.ValidFrom):
		return problem.Invalid("valid_until", "invalid_coupon", "must be after valid_from")
	case c.AmountOff != nil:
		return checkAmount(c.AmountOff, "amount_off")
	}
	return nil
}
