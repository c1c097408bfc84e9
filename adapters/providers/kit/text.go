package kit

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// Cut shortens text to at most n characters.
func Cut(text string, n int) string {
	for i := range text {
		if n == 0 {
			return text[:i]
		}
		n--
	}
	return text
}

// Pack writes a struct of plain fields as a handle.
func Pack[T any](v T) provider.Handle {
	raw, _ := json.Marshal(v) // Plain fields always encode.
	return provider.Handle(raw)
}

// Unpack reads what Pack wrote. The empty handle gives the zero value.
func Unpack[T any](h provider.Handle) T {
	var v T
	_ = json.Unmarshal([]byte(h), &v)
	return v
}

// ParseMoney reads major units beside a currency's code.
func ParseMoney[Text ~string](amount, code Text) (money.Money, error) {
	currency, err := money.ParseCurrency(string(code))
	if err != nil {
		return money.Money{}, fmt.Errorf("%q is not a currency", code)
	}
	return money.ParseDecimal(string(amount), currency)
}

// PositiveAmount reads major units that a provider says were paid or refunded.
func PositiveAmount(text string, currency money.Currency) (money.Money, error) {
	amount, err := money.ParseDecimal(text, currency)
	if err == nil && amount.Amount <= 0 {
		return money.Money{}, fmt.Errorf("%q is not above zero", text)
	}
	return amount, err
}

// Resplittable reports whether fields that were signed as name=value&name=value could have been cut out of
// another message. Whoever gets a provider to echo "&amount=…" in one value holds a signature over such fields.
func Resplittable(fields url.Values) bool {
	for name, values := range fields {
		if strings.ContainsAny(name, "&=") || strings.Contains(strings.Join(values, ""), "&") {
			return true
		}
	}
	return false
}
