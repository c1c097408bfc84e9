package sandbox

import (
	"strings"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

const largestAmount = 999_999_999_999

var smallestCharges = map[money.Currency]int64{"USD": 50, "EUR": 50, "BRL": 50, "GBP": 30, "JPY": 50}

func decimals(c money.Currency) int {
	switch c {
	case "BIF", "CLP", "DJF", "GNF", "JPY", "KMF", "KRW", "MGA", "PYG", "RWF", "VND", "VUV", "XAF", "XOF", "XPF":
		return 0
	case "BHD", "JOD", "KWD", "OMR", "TND":
		return 3
	default:
		return 2
	}
}

// readAmount turns an amount of the wire into the books' ISO units, or gives Stripe's refusal.
func readAmount(wire int64, code string) (money.Money, *sim.Reply) {
	currency, err := money.ParseCurrency(code)
	if err != nil {
		return money.Money{}, new(invalid("", "currency", "Invalid currency: "+code+"."))
	}
	amount, err := money.FromExponent(wire, decimals(currency), currency)
	switch {
	case wire < 1:
		return money.Money{}, new(invalid("parameter_invalid_integer", "amount", "The amount must be a positive integer."))
	case wire > largestAmount:
		return money.Money{}, new(invalid("amount_too_large", "amount", "The amount is above the largest allowed."))
	case err != nil, decimals(currency) == 3 && wire%10 != 0:
		return money.Money{}, new(invalid("parameter_invalid_integer", "amount", "The amount is not a chargeable one in "+code+"."))
	}
	return amount, nil
}

// readCharge is readAmount with the minimum of a charge.
func readCharge(wire int64, code string) (money.Money, *sim.Reply) {
	amount, refusal := readAmount(wire, code)
	if least := smallestCharges[amount.Currency]; refusal == nil && amount.Amount < least {
		return amount, new(invalid("amount_too_small", "amount", "The amount must be at least "+money.New(least, amount.Currency).String()+"."))
	}
	return amount, refusal
}

// wireAmount is the inverse of readAmount. A fee that Stripe's units cannot express is cut.
func wireAmount(amount int64, c money.Currency) int64 {
	for range decimals(c) - c.Exponent() {
		amount *= 10
	}
	for range c.Exponent() - decimals(c) {
		amount /= 10
	}
	return amount
}

func wireCurrency(c money.Currency) string { return strings.ToLower(string(c)) }
