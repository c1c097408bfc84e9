// Package catalog holds what an app sells, and computes what is due for it.
package catalog

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"payhub/domain/money"
	"payhub/domain/problem"
)

// Product is something bought once.
type Product struct {
	AppID string `json:"app_id" bun:",pk"`
	Code  string `json:"code" bun:",pk"`
	Offer
	CreatedAt time.Time `json:"created_at"`
}

// Offer is the part of a product that can change. A payment keeps the offer that it was made under.
type Offer struct {
	Name     string      `json:"name" required:"false" maxLength:"200"`
	Active   bool        `json:"active" required:"false" doc:"Only an active one can be bought. True by default."`
	Prices   Prices      `json:"prices" required:"false" maxItems:"200" doc:"One per currency. The first is the default."`
	Grants   []GrantRule `json:"grants,omitempty" maxItems:"20"`
	Clawback Clawback    `json:"clawback" required:"false" enum:"unused,proportional,debt" doc:"What a refund takes back of the grants."`
}

// Prices has one price per currency.
type Prices []money.Money

// In is the price in a currency; the empty currency gives the first.
func (p Prices) In(currency money.Currency) (money.Money, error) {
	i := slices.IndexFunc(p, func(m money.Money) bool { return currency == "" || m.Currency == currency })
	if i < 0 {
		return money.Money{}, problem.Invalid("currency", "no_price", "there is no price in %s", currency)
	}
	return p[i], nil
}

// GrantKind is what a grant gives.
type GrantKind string

// The kinds of grant.
const (
	Feature GrantKind = "feature"
	Credits GrantKind = "credits"
)

// GrantRule is something that a customer gets for paying.
type GrantRule struct {
	Kind   GrantKind `json:"kind" enum:"feature,credits"`
	Name   string    `json:"name" minLength:"1" maxLength:"64" example:"credits"`
	Amount int64     `json:"amount,omitempty" minimum:"0" maximum:"999999999999" doc:"How many credits."`
	Days   int       `json:"days,omitempty" minimum:"0" maximum:"36500" doc:"How long it lasts. Without it, for life."`
}

// Clawback is what a refund does to the grants of its payment.
type Clawback string

// The policies.
const (
	// ClawbackUnused leaves what was used and takes the rest, once refunds cover the unused share.
	ClawbackUnused Clawback = "unused"
	// ClawbackProportional takes the refunded share, as far as it is left.
	ClawbackProportional Clawback = "proportional"
	// ClawbackDebt takes the refunded share, and what is not left of it from the next grant.
	ClawbackDebt Clawback = "debt"
)

var validCode = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

func checkCode(code string) error {
	if !validCode.MatchString(code) {
		return problem.Invalid("code", "invalid_code", "must be up to 64 letters, digits, dots, - and _")
	}
	return nil
}

func (o *Offer) check() error {
	if strings.TrimSpace(o.Name) == "" {
		return problem.Invalid("name", "required", "is required")
	}
	if len(o.Prices) == 0 {
		return problem.Invalid("prices", "required", "needs at least one price")
	}
	for i := range o.Prices {
		if err := checkAmount(&o.Prices[i], fmt.Sprintf("prices[%d]", i)); err != nil {
			return err
		}
		if _, err := o.Prices[:i].In(o.Prices[i].Currency); err == nil {
			return problem.Invalid("prices", "repeated_currency", "has two prices in %s", o.Prices[i].Currency)
		}
	}
	for i, rule := range o.Grants {
		field := fmt.Sprintf("grants[%d]", i)
		if (rule.Kind == Credits) != (rule.Amount > 0) {
			return problem.Invalid(field+".amount", "invalid_grant", "credits need an amount, and a feature takes none")
		}
		if slices.ContainsFunc(o.Grants[:i], func(other GrantRule) bool { return other.Kind == rule.Kind && other.Name == rule.Name }) {
			return problem.Invalid(field, "invalid_grant", "%q is granted twice", rule.Name)
		}
	}
	if !slices.Contains([]Clawback{ClawbackUnused, ClawbackProportional, ClawbackDebt}, o.Clawback) {
		return problem.Invalid("clawback", "invalid_value", "must be unused, proportional or debt")
	}
	return nil
}

func checkAmount(m *money.Money, field string) error {
	checked, err := money.Positive(m.Amount, string(m.Currency))
	if err != nil {
		return problem.Invalid(field, "invalid_amount", "%v", err)
	}
	*m = checked
	return nil
}
