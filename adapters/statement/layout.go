package statement

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// Parser emits the rows of a file. When it returns an error the caller discards what was emitted.
type Parser func(f File, emit func(provider.Row) error) error

// Layout is one kind of table that a provider writes.
//
// Wherever a column is named, "订单金额|总金额" gives its aliases, the preferred one first. Letter case,
// width, spaces and punctuation do not count.
type Layout struct {
	// Columns must all stand in the header row; they tell this layout from the others.
	// Read may use further ones, which are empty in a file that lacks them.
	Columns []string
	// Zone is the zone of times that name none. Nil means UTC.
	Zone *time.Location
	// Currency is that of a row that names none.
	Currency money.Currency
	// DayFirst says that the provider itself writes 01/03/2025 for the first of March.
	DayFirst bool
	// Read emits what one row records, if anything. It may see a row twice, so it keeps no state.
	// Nil marks a table that is known and holds no rows of its own, such as a summary.
	Read func(r *Record)
	// Aside tells a line that is no data row, beyond empty lines, # comments and totals.
	Aside func(cells []string) bool
	// Totals are the figures under the rows that must agree with them.
	Totals []Total
}

// Layouts is the Parser of files in any of the given layouts; the first that fits a header is used.
func Layouts(layouts ...Layout) Parser {
	return func(f File, emit func(provider.Row) error) error {
		found, nearest := false, &Error{File: f.Name, Cause: "the file holds no table", noHeader: true, matched: -1}
		err := f.eachSheet(func(s sheet) error {
			err := (&table{sheet: s, layouts: layouts, format: f.Format, emit: emit}).run()
			// A sheet of notes is passed over, but not a table that lost a column.
			if miss, ok := errors.AsType[*Error](err); ok && miss.noHeader && miss.Line == 0 {
				nearest = miss
				return nil
			}
			if miss, ok := errors.AsType[*Error](err); ok && found {
				miss.noHeader = false
			}
			found = found || err == nil
			return err
		})
		if err == nil && !found {
			return nearest
		}
		return err
	}
}

// Either tries each parser until one knows the file's header. If none does, it reports the nearest miss.
func Either(parsers ...Parser) Parser {
	return func(f File, emit func(provider.Row) error) error {
		var nearest *Error
		for _, parse := range parsers {
			err := parse(f, emit)
			miss, ok := errors.AsType[*Error](err)
			if !ok || !miss.noHeader {
				return err
			}
			if nearest == nil || miss.matched > nearest.matched {
				nearest = miss
			}
		}
		return nearest
	}
}

// table is one pass over a sheet.
type table struct {
	sheet   sheet
	layouts []Layout
	format  provider.FileFormat
	emit    func(provider.Row) error

	rows    rowSource
	layout  Layout
	header  reading
	names   []string // The header's cells, folded.
	indexes map[string]int
	gbk     bool
	zone    *time.Location
	width   int // Of the first data row.

	habits  *habits // Nil until a value is ambiguous.
	probing bool    // This pass only gathers habits.
	sums
}

func (t *table) run() (err error) {
	if t.rows, err = t.sheet.open(); err != nil {
		return err
	}
	defer t.rows.close()
	if err := t.findHeader(); err != nil || t.layout.Read == nil {
		return err
	}
	if t.zone, err = t.format.Location(t.layout.Zone); err != nil {
		return err
	}
	t.sums = newSums(len(t.names))
	record := &Record{table: t}
	for {
		if err := t.rows.next(); errors.Is(err, io.EOF) {
			return t.checkTotals()
		} else if err != nil {
			return err
		}
		if record.cells, err = t.rows.cells(t.header); err != nil {
			return err
		}
		record.err = nil
		if t.take(record); record.err != nil && !t.probing {
			return record.err
		}
	}
}

func (t *table) findHeader() error {
	miss := &Error{File: t.sheet.name, noHeader: true}
	missing := t.layouts[0].Columns
	for range maxTitleLines {
		if err := t.rows.next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		for _, candidate := range t.rows.readings() {
			layout, absent := t.fit(candidate)
			matched := len(layout.Columns) - len(absent)
			if len(absent) == 0 {
				t.layout = layout
				return nil
			}
			if matched > miss.matched && matched >= len(absent) {
				miss.matched, miss.Line, missing = matched, t.rows.line(), absent
			}
		}
	}
	names := strings.ReplaceAll(`"`+strings.Join(missing, `", "`)+`"`, "|", `" or "`)
	if miss.Cause = "the header lacks the column " + names; miss.Line == 0 {
		miss.Cause = "no header row was found with the columns " + names + "; is this the right provider's statement?"
	}
	return miss
}

// fit takes a row as the header, and finds the layout with the most columns in it.
func (t *table) fit(header reading) (best Layout, absent []string) {
	encodings := []bool{false}
	if !utf8.ValidString(strings.Join(header.cells, ",")) {
		encodings = []bool{true, false} // GBK, else Windows-1252.
	}
	most := -1
	for _, gbk := range encodings {
		t.bind(header, gbk)
		for _, layout := range t.layouts {
			lacks := slices.DeleteFunc(slices.Clone(layout.Columns), func(c string) bool { return t.index(c) != noColumn })
			if len(lacks) == 0 {
				return layout, nil
			}
			if matched := len(layout.Columns) - len(lacks); matched > most {
				best, absent, most = layout, lacks, matched
			}
		}
	}
	return best, absent
}

func (t *table) bind(header reading, gbk bool) {
	t.header, t.gbk = reading{header.separator, slices.Clone(header.cells)}, gbk
	t.names, t.indexes = make([]string, len(header.cells)), map[string]int{}
	for i, cell := range header.cells {
		t.names[i] = fold(t.clean(cell))
	}
}

const (
	noColumn    = -1
	twoColumns  = -2
	aliasMarker = "|"
)

func (t *table) index(column string) int {
	i, known := t.indexes[column]
	if !known {
		i = findColumn(t.names, column)
		t.indexes[column] = i
	}
	return i
}

func findColumn(names []string, column string) int {
	for alias := range strings.SplitSeq(column, aliasMarker) {
		name := fold(alias)
		switch i := slices.Index(names, name); {
		case i < 0 || name == "":
		case slices.Contains(names[i+1:], name):
			return twoColumns
		default:
			return i
		}
	}
	return noColumn
}

func (t *table) clean(cell string) string {
	switch {
	case isASCII(cell):
	case t.gbk:
		cell = fromGBK(cell)
	default:
		cell, _ = guessText(cell)
	}
	return unwrap(cell)
}

// take hands a data row to the layout, and any other row to the totals.
func (t *table) take(r *Record) {
	first := slices.IndexFunc(r.cells, func(cell string) bool { return t.clean(cell) != "" })
	if first < 0 || t.repeatsHeader(r.cells) || t.takeAside(r, t.clean(r.cells[first])) {
		return
	}
	if t.count == 0 {
		t.width = len(r.cells)
	}
	if extra := r.cells[min(len(t.names), len(r.cells)):]; len(extra) > 0 && (len(r.cells) != t.width || t.filled(extra) > 0) {
		r.err = t.errorf("the row has %d values and the header %d; a value that holds %q needs quotes", len(r.cells), len(t.names), t.header.separator)
		return
	}
	t.count++
	t.layout.Read(r)
}

// repeatsHeader tells the header of a further page, or of a second file pasted below the first.
func (t *table) repeatsHeader(cells []string) bool { return slices.Equal(cells, t.header.cells) }

func (t *table) filled(cells []string) (n int) {
	for _, cell := range cells {
		if t.clean(cell) != "" {
			n++
		}
	}
	return n
}

func (t *table) errorf(format string, args ...any) *Error {
	return &Error{File: t.sheet.name, Line: t.rows.line(), Cause: fmt.Sprintf(format, args...)}
}

// habits are what the unambiguous values of a sheet show of how it writes the others.
type habits struct {
	dayFirst, monthFirst     bool
	decimalDot, decimalComma bool
}

// learn reads the whole sheet once for its habits.
func (t *table) learn() habits {
	if t.habits == nil {
		t.habits = &habits{}
		probe := &table{sheet: t.sheet, layouts: t.layouts, format: t.format, habits: t.habits, probing: true}
		_ = probe.run() // The pass that asked meets the same fault, and reports it.
	}
	return *t.habits
}
