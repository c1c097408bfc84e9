package stripe

import (
	"strings"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// exponent is the number of decimals that Stripe gives a currency. It differs from ISO 4217 for ISK and UGX,
// which have two here and none there, and for MGA, the other way round.
func exponent(c money.Currency) int {
	switch c {
	case "BIF", "CLP", "DJF", "GNF", "JPY", "KMF", "KRW", "MGA", "PYG", "RWF", "VND", "VUV", "XAF", "XOF", "XPF":
		return 0
	case "UGX":
		return ugxExponent
	case "BHD", "JOD", "KWD", "OMR", "TND":
		return 3
	default:
		return 2
	}
}

// step is the smallest amount that Stripe can charge, in ISO minor units. Of three decimals the last must be 0.
func step(c money.Currency) int64 {
	step := int64(1)
	for range c.Exponent() - min(exponent(c), 2) {
		step *= 10
	}
	return step
}

func currencies() []provider.Currency {
	var all []provider.Currency
	for code := range strings.FieldsSeq(presentmentCurrencies) {
		if c, err := money.ParseCurrency(code); err == nil { // Stripe keeps withdrawn currencies for a while.
			all = append(all, provider.Currency{Code: c, Step: step(c)})
		}
	}
	return all
}

// toWire is an amount as Stripe counts it.
func toWire(m money.Money) (int64, error) {
	amount, err := m.InExponent(exponent(m.Currency))
	if err != nil || m.Amount%step(m.Currency) != 0 {
		return 0, provider.Errorf(provider.Refused, "invalid_amount", "Stripe takes %s only in steps of %s", m.Currency, money.New(step(m.Currency), m.Currency))
	}
	return amount, nil
}

func wireCurrency(c money.Currency) *string { return new(strings.ToLower(string(c))) }

// fromWire is the inverse of toWire.
func fromWire[C ~string](amount int64, code C) (money.Money, error) {
	c, err := money.ParseCurrency(string(code))
	if err != nil {
		return money.Money{}, err
	}
	return money.FromExponent(amount, exponent(c), c)
}
