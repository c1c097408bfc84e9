package provider

import (
	"cmp"
	"slices"
	"time"

	"payhub/domain/money"
	"payhub/domain/problem"
)

// DateOrder says how to read 01/03/2025.
type DateOrder string

// The date orders.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
)

// FileFormat is what a statement file cannot tell about itself. The zero value suits a provider's own files.
type FileFormat struct {
	DateOrder   DateOrder      `json:"date_order,omitempty" doc:"dmy or mdy, for dates such as 01/03/2025"`
	DecimalMark string         `json:"decimal_mark,omitempty" doc:"A dot or a comma, for amounts such as 1.234"`
	TimeZone    string         `json:"time_zone,omitempty" doc:"The zone of times that name none, if not the provider's"`
	Currency    money.Currency `json:"currency,omitempty" doc:"The currency of rows that name none"`

	Columns      *Columns           `json:"columns,omitempty" doc:"The headers of a file that is not in the provider's layout"`
	Kinds        map[string]RowKind `json:"kinds,omitempty" doc:"The row kind of each word in the kind column; an empty kind skips the row"`
	MinorUnits   bool               `json:"minor_units,omitempty" doc:"Mapped amounts are whole minor units"`
	NegativeFees bool               `json:"negative_fees,omitempty" doc:"A mapped fee is negative when charged"`
}

// Columns gives the header of each part of a Row. Without Kind, a negative amount is a refund.
type Columns struct {
	Kind              string `json:"kind,omitempty"`
	Reference         string `json:"reference,omitempty"`
	ProviderID        string `json:"provider_id,omitempty"`
	Amount            string `json:"amount"`
	Fee               string `json:"fee,omitempty"`
	Currency          string `json:"currency,omitempty"`
	Time              string `json:"time"`
	PaymentReference  string `json:"payment_reference,omitempty"`
	PaymentProviderID string `json:"payment_provider_id,omitempty"`
	PayoutID          string `json:"payout_id,omitempty"`
	SettledAmount     string `json:"settled_amount,omitempty"`
	SettledCurrency   string `json:"settled_currency,omitempty"`
	Rate              string `json:"rate,omitempty"`
}

// Named lists the headers that are set.
func (c Columns) Named() []string {
	return slices.DeleteFunc([]string{
		c.Kind, c.Reference, c.ProviderID, c.Amount, c.Fee, c.Currency, c.Time,
		c.PaymentReference, c.PaymentProviderID, c.PayoutID, c.SettledAmount, c.SettledCurrency, c.Rate,
	}, func(name string) bool { return name == "" })
}

// Location is the zone of times that name none, given the layout's own.
func (f FileFormat) Location(own *time.Location) (*time.Location, error) {
	if f.TimeZone == "" {
		return cmp.Or(own, time.UTC), nil
	}
	zone, err := time.LoadLocation(f.TimeZone)
	if err != nil || f.TimeZone == "Local" {
		return nil, problem.Invalid("time_zone", "invalid_format", "%q is not a time zone such as America/Sao_Paulo", f.TimeZone)
	}
	return zone, nil
}

// Check refuses a format under which no file could be read.
func (f FileFormat) Check() error {
	currency, _ := money.ParseCurrency(string(f.Currency))
	switch c := f.Columns; {
	case !slices.Contains([]DateOrder{"", DayFirst, MonthFirst}, f.DateOrder):
		return problem.Invalid("date_order", "invalid_format", "must be dmy or mdy")
	case !slices.Contains([]string{"", ".", ","}, f.DecimalMark):
		return problem.Invalid("decimal_mark", "invalid_format", "must be a dot or a comma")
	case currency != f.Currency:
		return problem.Invalid("currency", "invalid_format", "%q is not an upper-case ISO 4217 code", f.Currency)
	case c == nil:
	case c.Amount == "" || c.Time == "" || c.Reference+c.ProviderID == "":
		return problem.Invalid("columns", "invalid_format", "must name amount, time, and reference or provider_id")
	case c.Currency == "" && f.Currency == "":
		return problem.Invalid("currency", "invalid_format", "is needed when no column holds the currency")
	case (c.SettledAmount == "") != (c.SettledCurrency == ""):
		return problem.Invalid("columns", "invalid_format", "settled_amount and settled_currency go together")
	}
	for word, kind := range f.Kinds {
		if kind != "" && !slices.Contains(RowKinds, kind) {
			return problem.Invalid("kinds", "invalid_format", "%q is mapped to %q, which is not one of %v", word, kind, RowKinds)
		}
	}
	_, err := f.Location(nil)
	return err
}
