package statement

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"payhub/domain/money"
)

// Amount reads major units, however they are written, as signed minor units. An empty value is refused.
func (r *Record) Amount(column string, c money.Currency) int64 {
	if r.Text(column) == "" {
		r.Fail(column, "is empty, and must be an amount")
	}
	return r.OptionalAmount(column, c)
}

// OptionalAmount is Amount, with zero for an empty value or a column that the file lacks.
func (r *Record) OptionalAmount(column string, c money.Currency) int64 {
	amount, err := r.table.amount(r.Text(column), c)
	if err != nil {
		r.Fail(column, "%v", err)
	}
	r.table.addToColumn(r.table.index(column), amount, c)
	return amount
}

// Minor reads a whole number, for files that count in minor units. An empty value is zero.
func (r *Record) Minor(column string) int64 { return r.OptionalAmount(column, wholeNumber) }

// Rate reads a decimal of any precision, and writes it with a dot.
func (r *Record) Rate(column string) string {
	rate := strings.Replace(narrow(r.Text(column)), ",", ".", 1)
	if rate != "" && !plainDecimal.MatchString(rate) {
		r.Fail(column, "is not a rate")
	}
	return rate
}

// wholeNumber stands in for a currency where a number has no decimals.
const wholeNumber money.Currency = ""

var (
	plainDecimal = regexp.MustCompile(`^\d+(\.\d+)?$`)
	scientific   = regexp.MustCompile(`^\d+([.,]\d+)?[eE][+-]?\d{1,2}$`)
	grouped      = regexp.MustCompile(`^[1-9]\d{0,2}(_\d{2,3})*_\d{3}$`) // Also as in India: 1,00,000.

	errNotAmount = errors.New("is not an amount")
)

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func (t *table) amount(text string, c money.Currency) (int64, error) {
	if text == "" {
		return 0, nil
	}
	digits, negative, err := bareNumber(text, c)
	if err != nil {
		return 0, err
	}
	if digits, err = t.withDecimalDot(digits, c); err != nil {
		return 0, err
	}
	m, err := money.ParseDecimal(digits, c)
	switch {
	case err != nil && !plainDecimal.MatchString(digits):
		return 0, errNotAmount
	case err != nil && c == wholeNumber:
		return 0, errors.New("is not a whole number that the hub can hold")
	case err != nil:
		return 0, errors.New("is too large, or has more decimals than " + string(c))
	case negative:
		return -m.Amount, nil
	}
	return m.Amount, nil
}

// bareNumber takes the sign and the currency's code or symbol off a number.
func bareNumber(text string, c money.Currency) (digits string, negative bool, err error) {
	text = narrow(text)
	from, to := strings.IndexAny(text, "0123456789.,"), strings.LastIndexAny(text, "0123456789")+1
	if from < 0 || to <= from {
		return "", false, errNotAmount
	}
	around := strings.Map(func(r rune) rune {
		switch {
		case r == '−' || r == '–':
			return '-'
		case r == ' ' || r == '元' || unicode.Is(unicode.Sc, r):
			return -1
		}
		return unicode.ToUpper(r)
	}, text[:from]+text[to:])
	if around != "" && around != "-" {
		around = strings.Replace(around, string(c), "", 1)
		if symbol := letterSymbols[c]; symbol != "" {
			around = strings.Replace(around, symbol, "", 1)
		}
	}
	switch around {
	case "", "+":
		return text[from:to], false, nil
	case "-", "()":
		return text[from:to], true, nil
	}
	return "", false, errNotAmount
}

// letterSymbols are the letters in currency symbols such as R$ and Rp.
var letterSymbols = map[money.Currency]string{"BRL": "R", "IDR": "RP", "USD": "US", "INR": "RS"}

// withDecimalDot rewrites a number with a dot for decimals and nothing between thousands.
func (t *table) withDecimalDot(s string, c money.Currency) (string, error) {
	if strings.ContainsAny(s, "eE") && scientific.MatchString(s) {
		return fromFloat(strings.Replace(s, ",", ".", 1)), nil
	}
	if t.header.separator == 0 && len(s) > 16 && strings.Contains(s, ".") && plainDecimal.MatchString(s) {
		return fromFloat(s), nil
	}
	whole, fraction := s, ""
	if i := strings.LastIndexAny(s, ".,"); i >= 0 {
		decimal, err := t.isDecimalMark(s, i, c)
		if err != nil {
			return "", err
		}
		if decimal {
			whole, fraction = s[:i], s[i+1:]
		}
	}
	if strings.ContainsAny(whole, ".,' ’") {
		marked := thousandsMarks.Replace(whole)
		if !grouped.MatchString(marked) || (strings.Contains(whole, ".") && strings.Contains(whole, ",")) {
			return "", errNotAmount
		}
		whole = strings.ReplaceAll(marked, "_", "")
	}
	if whole == "" {
		whole = "0"
	}
	if fraction == "" {
		return whole, nil
	}
	return whole + "." + fraction, nil
}

var thousandsMarks = strings.NewReplacer(".", "_", ",", "_", "'", "_", " ", "_", "’", "_")

// fromFloat undoes the noise of a spreadsheet's binary numbers, which are exact to 15 digits.
func fromFloat(s string) string {
	f, _ := strconv.ParseFloat(s, 64)
	f, _ = strconv.ParseFloat(strconv.FormatFloat(f, 'e', 14, 64), 64)
	return strconv.FormatFloat(f, 'f', -1, 64)
}

// isDecimalMark decides whether the last dot or comma of s, at i, comes before decimals or thousands.
func (t *table) isDecimalMark(s string, i int, c money.Currency) (bool, error) {
	dot, repeated := s[i] == '.', strings.IndexByte(s, s[i]) < i
	if repeated || len(s)-i-1 != 3 || i == 0 || i > 3 || s[0] == '0' {
		if t.probing {
			t.habits.decimalDot = t.habits.decimalDot || dot != repeated
			t.habits.decimalComma = t.habits.decimalComma || dot == repeated
		}
		return !repeated, nil
	}
	if t.format.DecimalMark != "" || t.probing {
		return t.format.DecimalMark == s[i:i+1], nil
	}
	if t.header.separator == 0 && dot && s[len(s)-1] != '0' && c.Exponent() == 3 {
		return true, nil // As a workbook stores a number.
	}
	switch h := t.learn(); {
	case h.decimalDot != h.decimalComma:
		return dot == h.decimalDot, nil
	case h.decimalDot:
	case t.header.separator == ',' && dot && c.Exponent() == 3:
		return true, nil
	case t.header.separator == ',' && !dot && c.Exponent() == 0:
		return false, nil
	}
	return false, errors.New("may have decimals or thousands after its mark, and no other amount tells; state the decimal mark")
}
