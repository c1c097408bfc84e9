package statement

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// Record is one data row. The first value that cannot be read fails the file, so a layout checks no errors.
type Record struct {
	table *table
	cells []string
	err   error
}

// Has reports whether the file has the column.
func (r *Record) Has(column string) bool { return r.table.index(column) != noColumn }

// Text is a value without its padding.
func (r *Record) Text(column string) string {
	switch i := r.table.index(column); {
	case i == noColumn:
	case i == twoColumns:
		r.fail("two columns are named %q; remove or rename one", strings.ReplaceAll(column, aliasMarker, `" or "`))
	case i >= len(r.cells):
		r.fail("the row ends before the column %q; the file may be cut short", r.table.clean(r.table.header.cells[i]))
	default:
		return r.table.clean(r.cells[i])
	}
	return ""
}

// Fail refuses the file because of a value. The cause follows the quoted value: "is not a status".
func (r *Record) Fail(column, format string, args ...any) {
	name, _, _ := strings.Cut(column, aliasMarker)
	if i := r.table.index(column); i >= 0 {
		name = r.table.clean(r.table.header.cells[i])
	}
	r.fail("column %q: %.60q %s", name, r.Text(column), fmt.Sprintf(format, args...))
}

func (r *Record) fail(format string, args ...any) {
	if r.err == nil {
		r.err = r.table.errorf(format, args...)
	}
}

// maxIDBytes is longer than any provider's id, and short enough for a database index.
const maxIDBytes = 255

var (
	scientificID = regexp.MustCompile(`^\d([.,]\d+[eE]\+?|[eE]\+)\d+$`)
	roundedID    = regexp.MustCompile(`^\d{15}0{10,}$|^\d{16,}[.,]0+$`) // Fewer zeros could be a real id.
	formattedID  = regexp.MustCompile(`^\d{1,3}([.,\p{Z}]\d{3}){2,}([.,]\d+)?$|^\d+,\d*[1-9]\d*$`)
	decimalID    = regexp.MustCompile(`^(\d+)[.,]0+$`)
)

// ID is an identifier, which may be empty. One that a spreadsheet took for a number and rounded is refused.
func (r *Record) ID(column string) string {
	id := r.Text(column)
	if !isASCII(id) {
		id = norm.NFC.String(width.Fold.String(id))
		if _, sure := guessText(r.cells[r.table.index(column)]); !sure && !r.table.gbk {
			r.Fail(column, "is in a code page that the file does not name; save it as UTF-8")
		}
	}
	switch {
	case id == "":
	case len(id) > maxIDBytes || strings.ContainsFunc(id, unicode.IsControl) || (id[0] == '#' && strings.ContainsAny(id[1:], "#!?/")):
		r.Fail(column, "is not an id")
	case !isDigit(id[0]) || (!strings.ContainsAny(id, ".,+ \u00a0\u202f") && !strings.HasSuffix(id, "00000")):
	case scientificID.MatchString(id) || roundedID.MatchString(id) || formattedID.MatchString(id):
		r.Fail(column, "is an id that a spreadsheet turned into a number; use the provider's own file, or open the column as text")
	default:
		return decimalID.ReplaceAllString(id, "$1")
	}
	return id
}

// Is reports whether the value is one of the words, in any case and spelling of spaces.
func (r *Record) Is(column string, words ...string) bool {
	text := r.Text(column)
	for _, word := range words {
		if r.table.folded(text) == r.table.folded(word) {
			return true
		}
	}
	return false
}

// Kinds gives the row kind of each of a provider's words. The key "*" stands for any other word,
// and the empty kind for a row that moves no money.
type Kinds map[string]provider.RowKind

// Kind looks the value up in kinds, and refuses a word that is not there.
func (r *Record) Kind(column string, kinds Kinds) provider.RowKind {
	text := r.Text(column)
	if kind, ok := kinds[text]; ok {
		return kind
	}
	folded := r.table.folded(strings.TrimSuffix(text, ".0"))
	for word, kind := range kinds {
		if folded != "" && r.table.folded(word) == folded {
			return kind
		}
	}
	kind, ok := kinds["*"]
	if !ok || text == "" {
		r.Fail(column, "is not a known kind of row")
	}
	return kind
}

// Currency is the row's currency, or the file's when it has no such column.
func (r *Record) Currency(column string) money.Currency {
	text := r.Text(column)
	if fallback := cmp.Or(r.table.format.Currency, r.table.layout.Currency); text == "" && fallback != "" {
		return fallback
	}
	if text == string(r.table.currency) && text != "" {
		return r.table.currency
	}
	currency, err := money.ParseCurrency(r.table.folded(text))
	if err != nil {
		r.Fail(column, "is not an ISO 4217 currency code")
	}
	return currency
}

// Emit hands on a row, unless it has no kind. The amount's sign is dropped where the kind gives the direction.
func (r *Record) Emit(row provider.Row) {
	if r.err != nil || r.table.probing || row.Kind == "" {
		return
	}
	if row.Kind == provider.RowPayment && row.Amount < 0 {
		r.fail("a payment cannot have the negative amount %s", money.New(row.Amount, row.Currency))
		return
	}
	if !row.Kind.Signed() {
		row.Amount = max(row.Amount, -row.Amount)
	}
	if err := row.Check(); err != nil {
		r.fail("%v", err)
		return
	}
	r.err = r.table.emit(row)
}
