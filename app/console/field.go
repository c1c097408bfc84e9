package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"payhub/domain/money"
)

// field is one question of a form.
type field struct {
	Name     string
	Label    string
	Kind     *kind
	Help     string
	Hint     string // Shown while it is empty.
	Heading  string // Starts a group of fields.
	Fill     string // What a browser may fill it with.
	Options  []option
	Required bool
	Narrow   bool
	// Keeps leaves the stored or default value when the field is empty, instead of removing it.
	Keeps bool
	// Secret keeps the whole form out of the audit log.
	Secret bool

	Values []string
	Error  string
}

type option struct{ Value, Label string }

func options[S ~string](values ...S) []option {
	return each(values, func(value S) option { return option{string(value), label(value)} })
}

// Value is what a single control holds.
func (f field) Value() string { return strings.Join(f.Values, "") }

// Has reports whether an option is chosen.
func (f field) Has(value string) bool { return slices.Contains(f.Values, value) }

// Rows are the controls of a field with columns: what it holds, and room for more.
func (f field) Rows() (rows [][]field) {
	const spare = 2
	width := len(f.Kind.Columns)
	for values := range slices.Chunk(append(filledRows(f.Values, width), make([]string, spare*width)...), width) {
		row := slices.Clone(f.Kind.Columns)
		for i := range row {
			row[i].Name, row[i].Values = f.Name, values[i:i+1]
		}
		rows = append(rows, row)
	}
	return rows
}

func filledRows(values []string, width int) (kept []string) {
	for row := range slices.Chunk(values, width) {
		if len(row) == width && strings.TrimSpace(strings.Join(row, "")) != "" {
			kept = append(kept, row...)
		}
	}
	return kept
}

// read returns nil for an empty field.
func (f field) read() (json.RawMessage, error) {
	switch {
	case f.Kind == flag:
		return json.Marshal(f.Value() != "")
	case strings.TrimSpace(f.Value()) == "" && f.Required && f.Kind != file:
		return nil, errors.New("this is required")
	case strings.TrimSpace(f.Value()) == "":
		return nil, nil
	case f.Options != nil && slices.ContainsFunc(f.Values, func(v string) bool {
		return !slices.ContainsFunc(f.Options, func(o option) bool { return o.Value == v })
	}):
		return nil, errors.New("choose one of the options")
	}
	return f.Kind.read(f.Values)
}

// kind is how a field is drawn, and how its text becomes JSON and back.
type kind struct {
	Control string
	Columns []field
	read    func([]string) (json.RawMessage, error)
	show    func(json.RawMessage) []string
}

func kindOf[T any](control string, read func([]string) (T, error), show func(T) []string) *kind {
	return &kind{
		Control: control,
		read: func(values []string) (json.RawMessage, error) {
			value, err := read(values)
			if err != nil {
				return nil, err
			}
			return json.Marshal(value)
		},
		show: func(raw json.RawMessage) []string {
			var value *T
			if json.Unmarshal(raw, &value) != nil || value == nil {
				return nil
			}
			return show(*value)
		},
	}
}

func single[T any](control string, read func(string) (T, error), show func(T) string) *kind {
	return kindOf(control, func(values []string) (T, error) { return read(strings.TrimSpace(values[0])) }, func(value T) []string { return []string{show(value)} })
}

func textual(control string) *kind {
	return single(control, func(s string) (string, error) { return strings.ReplaceAll(s, "\r\n", "\n"), nil }, func(s string) string { return s })
}

// listOf is values between commas or spaces.
func listOf[T any](read func(string) (T, error)) *kind {
	return single("text", func(s string) ([]T, error) {
		return readAll(strings.Fields(strings.ReplaceAll(s, ",", " ")), read)
	}, listed)
}

func listed[T any](items []T) string {
	return strings.Join(each(items, func(item T) string { return fmt.Sprint(item) }), ", ")
}

// rowsOf is a list with a row of controls for each item.
func rowsOf[T any](columns []field, read func([]string) (T, error), show func(T) []string) *kind {
	k := kindOf("rows", func(values []string) ([]T, error) {
		return readAll(slices.Collect(slices.Chunk(each(filledRows(values, len(columns)), strings.TrimSpace), len(columns))), read)
	}, func(items []T) []string { return slices.Concat(each(items, show)...) })
	k.Columns = columns
	return k
}

func readAll[S, T any](texts []S, read func(S) (T, error)) (items []T, err error) {
	items = make([]T, len(texts))
	for i := 0; i < len(texts) && err == nil; i++ {
		items[i], err = read(texts[i])
	}
	return items, err
}

const minuteLayout = "2006-01-02T15:04"

var (
	line, prose, block, choice, hidden  = textual("text"), textual("prose"), textual("block"), textual("choice"), textual("hidden")
	email, date, timeOfDay, file, radio = textual("email"), textual("date"), textual("time"), textual("file"), textual("radio")

	password = kindOf("password", func(values []string) (string, error) { return values[0], nil }, func(string) []string { return nil })
	choices  = kindOf("choices", func(values []string) ([]string, error) { return values, nil }, func(values []string) []string { return values })
	flag     = single("flag", strconv.ParseBool, func(on bool) string { return either(on, "on", "") })
	whole    = single("text", readWhole, func(n int64) string { return strconv.FormatInt(n, 10) })
	numbers  = listOf(readWhole)
	words    = listOf(func(word string) (string, error) { return word, nil })
	instant  = single("datetime-local", readInstant, func(t time.Time) string { return t.UTC().Format(minuteLayout) })
	object   = single("block", readObject, func(raw json.RawMessage) string { return indented(string(raw)) })
)

// readWhole takes nothing for zero.
func readWhole(s string) (int64, error) {
	n, err := strconv.ParseInt(either(s == "", "0", s), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number", s)
	}
	return n, nil
}

func readInstant(s string) (time.Time, error) {
	t, err := time.Parse(minuteLayout, s)
	if err != nil {
		return t, errors.New("give a date and a time")
	}
	return t, nil
}

func readObject(s string) (json.RawMessage, error) {
	if !strings.HasPrefix(s, "{") || !json.Valid([]byte(s)) {
		return nil, errors.New("this must be a JSON object")
	}
	return json.RawMessage(s), nil
}

// readMoney takes major units, and nothing for zero.
func readMoney(decimal, currency string) (money.Money, error) {
	c, err := money.ParseCurrency(currency)
	if err != nil {
		return money.Money{}, fmt.Errorf("%q is not a currency code such as USD", currency)
	}
	return money.ParseDecimal(either(decimal == "", "0", decimal), c)
}

// amountIn is an amount above zero, typed in a currency's major units.
func amountIn(currency money.Currency) *kind {
	return single("text", func(s string) (int64, error) {
		m, err := money.ParseDecimal(s, currency)
		if err == nil && m.Amount <= 0 {
			err = errors.New("the amount must be above zero")
		}
		return m.Amount, err
	}, func(minor int64) string { return money.New(minor, currency).Decimal() })
}

// reason is why an operator did something.
type reason struct {
	Reason string `json:"reason" maxLength:"1000"`
}

var reasonField = field{Name: "reason", Label: "Reason", Kind: prose, Required: true, Help: "It goes into the audit log, with your name."}

func noteField(help string) field {
	return field{Name: "note", Label: "Note", Kind: prose, Required: true, Help: help}
}
