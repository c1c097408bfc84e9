// Package money holds amounts as whole ISO 4217 minor units. Nothing here goes through a float.
package money

import (
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/bojanz/currency"

	"payhub/domain/problem"
)

// Max is the largest amount the hub takes. Sums of many such amounts still fit an int64,
// and JavaScript reads it exactly.
const Max = 999_999_999_999_999

// Currency is an upper-case ISO 4217 code.
type Currency string

// ParseCurrency accepts a code in either case.
func ParseCurrency(code string) (Currency, error) {
	upper := strings.ToUpper(strings.TrimSpace(code))
	if upper == "" || !currency.IsValid(upper) {
		return "", problem.Invalid("currency", "invalid_currency", "%q is not an ISO 4217 currency code", code)
	}
	return Currency(upper), nil
}

// Exponent is the number of decimals that ISO 4217 gives the currency.
func (c Currency) Exponent() int {
	digits, _ := currency.GetDigits(string(c))
	return int(digits)
}

// Money is an amount in minor units.
type Money struct {
	Amount   int64    `json:"amount"`
	Currency Currency `json:"currency"`
}

// New pairs an amount with its currency.
func New(amount int64, c Currency) Money { return Money{Amount: amount, Currency: c} }

// Decimal writes the amount in major units with a dot and all the currency's decimals: "12.50".
func (m Money) Decimal() string {
	digits, sign := strconv.FormatInt(m.Amount, 10), ""
	if m.Amount < 0 {
		digits, sign = digits[1:], "-"
	}
	exp := m.Currency.Exponent()
	if exp == 0 {
		return sign + digits
	}
	digits = strings.Repeat("0", max(exp+1-len(digits), 0)) + digits
	return sign + digits[:len(digits)-exp] + "." + digits[len(digits)-exp:]
}

func (m Money) String() string { return m.Decimal() + " " + string(m.Currency) }

// Local writes the amount for people in a locale such as "pt-BR": "R$ 12,50".
func (m Money) Local(locale string) string {
	amount, err := currency.NewAmount(m.Decimal(), string(m.Currency))
	if err != nil {
		return m.String()
	}
	return currency.NewFormatter(currency.NewLocale(locale)).Format(amount)
}

// ParseDecimal reads major units with a dot, such as "-12.5". Zeros past the currency's
// decimals are accepted; any other digit there is an error, never rounded.
func ParseDecimal(s string, c Currency) (Money, error) {
	text, negative := strings.CutPrefix(s, "-")
	whole, fraction, _ := strings.Cut(text, ".")
	if whole == "" || strings.Trim(whole+fraction, "0123456789") != "" {
		return Money{}, fmt.Errorf("%q is not an amount", s)
	}
	exp := c.Exponent()
	fraction = strings.TrimRight(fraction, "0")
	if len(fraction) > exp {
		return Money{}, fmt.Errorf("%q has more than the %d decimals of %s", s, exp, c)
	}
	amount, err := strconv.ParseInt(whole+fraction+strings.Repeat("0", exp-len(fraction)), 10, 64)
	if err != nil || amount > Max {
		return Money{}, fmt.Errorf("%q is too large an amount", s)
	}
	if negative {
		amount = -amount
	}
	return New(amount, c), nil
}

// InExponent is the amount as a provider counts it when it gives the currency exp decimals.
// It fails when that would drop part of the amount.
func (m Money) InExponent(exp int) (int64, error) {
	amount, ok := shift(m.Amount, exp-m.Currency.Exponent())
	if !ok {
		return 0, fmt.Errorf("%s cannot be written with %d decimals", m, exp)
	}
	return amount, nil
}

// FromExponent is the inverse of InExponent.
func FromExponent(amount int64, exp int, c Currency) (Money, error) {
	minor, ok := shift(amount, c.Exponent()-exp)
	if !ok {
		return Money{}, fmt.Errorf("%d with %d decimals is not a whole amount of %s", amount, exp, c)
	}
	return New(minor, c), nil
}

func shift(amount int64, places int) (int64, bool) {
	for ; places > 0; places-- {
		if amount > Max || amount < -Max {
			return 0, false
		}
		amount *= 10
	}
	for ; places < 0; places++ {
		if amount%10 != 0 {
			return 0, false
		}
		amount /= 10
	}
	return amount, true
}

// Share is amount × part ÷ whole, rounded towards zero, without overflow on the way.
func Share(amount, part, whole int64) int64 {
	if whole == 0 {
		return 0
	}
	n := new(big.Int).Mul(big.NewInt(amount), big.NewInt(part))
	return n.Quo(n, big.NewInt(whole)).Int64()
}

// RoundedShare is amount × part ÷ whole, with a half rounded away from zero.
func RoundedShare(amount, part, whole int64) int64 {
	twice := Share(amount, 2*part, whole)
	return twice/2 + twice%2
}

// Positive checks an amount and a currency that a caller sent.
func Positive(amount int64, code string) (Money, error) {
	if amount < 1 || amount > Max {
		return Money{}, problem.Invalid("amount", "invalid_amount", "must be a whole number of minor units from 1 to %d", int64(Max))
	}
	c, err := ParseCurrency(code)
	return New(amount, c), err
}
