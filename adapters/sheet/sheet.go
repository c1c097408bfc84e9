// Package sheet writes tables as CSV or xlsx, in which no text can become a formula.
package sheet

import (
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"time"

	"github.com/xuri/excelize/v2"

	"payhub/domain/money"
)

// Format is a kind of file, and its extension.
type Format string

// The formats.
const (
	CSV  Format = "csv"
	XLSX Format = "xlsx"
)

// ContentType is the format's media type.
func (f Format) ContentType() string {
	if f == XLSX {
		return "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
	}
	return "text/csv; charset=utf-8"
}

// Cell is one value. Only the hub's own figures are numbers.
type Cell struct {
	text   string
	number bool
}

// Text is a cell that stays text, whatever it holds.
func Text[S ~string](s S) Cell { return Cell{text: string(s)} }

// Count is a whole number.
func Count(n int64) Cell { return Cell{text: strconv.FormatInt(n, 10), number: true} }

// Amount is money in major units. It is empty without a currency.
func Amount(amount int64, c money.Currency) Cell {
	if c == "" {
		return Cell{}
	}
	return Cell{text: money.New(amount, c).Decimal(), number: true}
}

// Time is an instant in RFC 3339, or empty.
func Time(t time.Time) Cell {
	if t.IsZero() {
		return Cell{}
	}
	return Text(t.UTC().Format(time.RFC3339))
}

// Column is a header and the way to its value.
type Column[T any] struct {
	Name string
	Cell func(T) Cell
}

// Write writes a header, and a row for each item that each yields. A workbook goes on in a further sheet when one is full.
func Write[T any](out io.Writer, format Format, columns []Column[T], each func(yield func(T) error) error) error {
	cells := make([]Cell, len(columns))
	for i, c := range columns {
		cells[i] = Text(c.Name)
	}
	write := writeCSV
	if format == XLSX {
		write = writeXLSX
	}
	return write(out, cells, func(row func([]Cell) error) error {
		values := make([]Cell, len(columns))
		return each(func(item T) error {
			for i, c := range columns {
				values[i] = c.Cell(item)
			}
			return row(values)
		})
	})
}

type rows func(row func([]Cell) error) error

var (
	// formula finds where a spreadsheet could start a cell with a formula: at the start, or after what it may take for a separator.
	formula = regexp.MustCompile(`(^|[;\t\r\n])([\s\p{Z}"]*[=+\-@＝＋－＠])`)
	// numberLike is text that a spreadsheet would round or strip, as it does a long id.
	numberLike = regexp.MustCompile(`^\d+(\.\d+)?([eE]\d+)?$`)
)

// defuse puts an apostrophe where text could be read as a formula or a number.
func defuse(text string) string {
	if len(text) > 11 && numberLike.MatchString(text) {
		return "'" + text
	}
	return formula.ReplaceAllString(text, "$1'$2")
}

func writeCSV(out io.Writer, header []Cell, each rows) error {
	if _, err := io.WriteString(out, "\ufeff"); err != nil { // Without it, Excel reads a legacy code page.
		return err
	}
	writer, record := csv.NewWriter(out), make([]string, len(header))
	row := func(cells []Cell) error {
		for i, c := range cells {
			if record[i] = c.text; !c.number {
				record[i] = defuse(c.text)
			}
		}
		return writer.Write(record)
	}
	if err := row(header); err != nil {
		return err
	}
	if err := each(row); err != nil {
		return err
	}
	writer.Flush()
	return writer.Error()
}

// workbook streams rows to temporary files, as inline strings and numbers.
type workbook struct {
	file   *excelize.File
	header []Cell
	stream *excelize.StreamWriter
	sheets int
	rows   int
}

func writeXLSX(out io.Writer, header []Cell, each rows) error {
	book := &workbook{file: excelize.NewFile(), header: header}
	defer book.file.Close()
	if err := book.startSheet(); err != nil {
		return err
	}
	if err := each(book.row); err != nil {
		return err
	}
	if err := book.stream.Flush(); err != nil {
		return err
	}
	return book.file.Write(out)
}

func (b *workbook) startSheet() (err error) {
	b.sheets, b.rows = b.sheets+1, 0
	name := fmt.Sprintf("Sheet%d", b.sheets)
	if _, err := b.file.NewSheet(name); err != nil {
		return err
	}
	if b.stream, err = b.file.NewStreamWriter(name); err != nil {
		return err
	}
	return b.row(b.header)
}

func (b *workbook) row(cells []Cell) error {
	if b.rows == excelize.TotalRows {
		if err := b.stream.Flush(); err != nil {
			return err
		}
		if err := b.startSheet(); err != nil {
			return err
		}
	}
	values := make([]any, len(cells))
	for i, c := range cells {
		if values[i] = c.text; c.number {
			values[i], _ = strconv.ParseFloat(c.text, 64) // A spreadsheet has no other number, and the hub's fit its 15 digits.
		}
	}
	b.rows++
	return b.stream.SetRow("A"+strconv.Itoa(b.rows), values)
}
