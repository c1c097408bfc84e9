package statement

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"payhub/domain/money"
)

// Total is a figure under the rows. It stands below a summary header (Column) or inside a line (Pattern).
type Total struct {
	// Tally names what Record.Add summed. The empty name is the number of data rows.
	Tally  string
	Column string
	// Pattern captures the figure from a line that is no data row, whose cells are joined by commas
	// and whose full-width punctuation has become plain.
	Pattern *regexp.Regexp
	// Whole marks a count, or an amount in minor units.
	Whole bool
	// Optional says that some files lack the figure. Without it, a file with rows and no figure is taken to be cut short.
	Optional bool
}

// Add adds to a tally that a Total is checked against.
func (r *Record) Add(tally string, n int64) { r.table.tallies[tally] += n }

// maxFigures bounds what is kept of a file that is all totals.
const maxFigures = 10_000

// sums is what a table remembers of its rows.
type sums struct {
	count    int64
	currency money.Currency // Of the last amount.
	tallies  map[string]int64
	columns  []columnSum
	summary  []string // A summary header whose figures come next.
	figures  []figure
	words    map[string]string
}

type columnSum struct {
	money.Money
	rows, lastRow int64
	mixed         bool
}

// figure is a Total as the file states it.
type figure struct {
	total int
	text  string
	line  int
}

func newSums(width int) sums {
	return sums{tallies: map[string]int64{}, columns: make([]columnSum, width), words: map[string]string{}}
}

// folded is fold for the few words that come up on every row.
func (s *sums) folded(word string) string {
	folded, ok := s.words[word]
	if !ok {
		if folded = fold(word); len(s.words) < 1000 {
			s.words[strings.Clone(word)] = strings.Clone(folded)
		}
	}
	return folded
}

func (s *sums) addToColumn(i int, amount int64, c money.Currency) {
	s.currency = cmp.Or(c, s.currency)
	if i < 0 || s.columns[i].lastRow == s.count {
		return
	}
	sum := &s.columns[i]
	sum.mixed = sum.mixed || (sum.rows > 0 && sum.Currency != c)
	sum.Money, sum.rows, sum.lastRow = money.New(sum.Amount+amount, c), sum.rows+1, s.count
}

var totalLabels = []string{"total", "totals", "grand total", "subtotal", "sum", "合计", "总计", "итого", "summe", "jumlah"}

// takeAside keeps the figures of a row that is no data row, and reports whether it is one.
func (t *table) takeAside(r *Record, first string) bool {
	switch label := strings.TrimRight(first, ":： "); {
	case t.summary != nil:
		t.takeSummary(r.cells)
	case strings.HasPrefix(first, "#") && (len(r.cells) < len(t.names) || t.filled(r.cells) <= 2),
		first == "``" && t.filled(r.cells) == 1, // The end of a code fence.
		t.layout.Aside != nil && t.layout.Aside(t.cleanAll(r.cells)):
		t.takePatterns(r.cells)
	case t.startsSummary(first, r.cells):
	case slices.ContainsFunc(totalLabels, func(l string) bool { return strings.EqualFold(l, label) }) && t.lacksKeys(r, first):
		t.checkColumnSums(r, first)
	case !slices.ContainsFunc(r.cells, hasDigit): // Units or a remark: a movement has an amount and a date.
	default:
		return false
	}
	if len(t.figures) > maxFigures {
		r.fail("the file has more than %d totals", maxFigures)
	}
	return true
}

func hasDigit(cell string) bool { return strings.ContainsFunc(cell, unicode.IsDigit) }

// lacksKeys tells a row of totals from a data row whose first value happens to read "Total".
func (t *table) lacksKeys(r *Record, label string) bool {
	return slices.ContainsFunc(t.layout.Columns, func(column string) bool {
		i := t.index(column)
		return i >= len(r.cells) || (i >= 0 && slices.Contains([]string{"", label}, t.clean(r.cells[i])))
	})
}

func (t *table) cleanAll(cells []string) []string {
	cleaned := make([]string, len(cells))
	for i, cell := range cells {
		cleaned[i] = t.clean(cell)
	}
	return cleaned
}

func (t *table) startsSummary(first string, cells []string) bool {
	if isDigit(first[0]) || !slices.ContainsFunc(t.layout.Totals, func(total Total) bool { return total.Column != "" }) {
		return false
	}
	names := t.cleanAll(cells)
	for i := range names {
		names[i] = fold(names[i])
	}
	if slices.ContainsFunc(t.layout.Totals, func(total Total) bool { return findColumn(names, total.Column) >= 0 }) {
		t.summary = names
	}
	return t.summary != nil
}

func (t *table) takeSummary(cells []string) {
	for n, total := range t.layout.Totals {
		if i := findColumn(t.summary, total.Column); i >= 0 && i < len(cells) {
			t.figures = append(t.figures, figure{n, t.clean(cells[i]), t.rows.line()})
		}
	}
	t.summary = nil
}

func (t *table) takePatterns(cells []string) {
	line := narrow(strings.Join(t.cleanAll(cells), ","))
	for n, total := range t.layout.Totals {
		if total.Pattern == nil {
			continue
		}
		if m := total.Pattern.FindStringSubmatch(line); m != nil {
			t.figures = append(t.figures, figure{n, m[1], t.rows.line()})
		}
	}
}

// checkColumnSums checks a row of totals that someone added, in the columns that were read on every row.
func (t *table) checkColumnSums(r *Record, label string) {
	for i, sum := range t.columns[:min(len(t.columns), len(r.cells))] {
		text := t.clean(r.cells[i])
		if text == "" || text == label || sum.mixed || sum.rows == 0 || sum.rows != t.count {
			continue
		}
		if stated, err := t.amount(text, sum.Currency); err != nil || stated != sum.Amount {
			r.fail("the total %q of column %q disagrees with the rows, which add up to %s", text, t.clean(t.header.cells[i]), sum.Decimal())
		}
	}
}

// checkTotals adds up each Total's figures, since a file may have several sections, and compares them with the rows.
func (t *table) checkTotals() error {
	t.tallies[""] = t.count
	for n, total := range t.layout.Totals {
		unit := cmp.Or(t.currency, t.layout.Currency)
		if total.Whole || total.Tally == "" {
			unit = wholeNumber
		}
		name, _, _ := strings.Cut(cmp.Or(total.Column, total.Tally, "rows"), aliasMarker)
		stated, line := int64(0), 0
		for _, f := range t.figures {
			if f.total != n {
				continue
			}
			amount, err := t.amount(f.text, unit)
			if err != nil {
				return &Error{File: t.sheet.name, Line: f.line, Cause: fmt.Sprintf("the total of %s: %q %v", name, f.text, err)}
			}
			stated, line = stated+amount, f.line
		}
		switch counted := t.tallies[total.Tally]; {
		case line == 0 && (total.Optional || t.count == 0):
		case line == 0:
			return t.errorf("the total of %s is missing under the rows; the file may be cut short", name)
		case stated != counted:
			return &Error{File: t.sheet.name, Line: line, Cause: fmt.Sprintf("the total of %s is %s, but the rows add up to %s",
				name, money.New(stated, unit).Decimal(), money.New(counted, unit).Decimal())}
		}
	}
	return nil
}
