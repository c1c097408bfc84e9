package statement

import (
	"fmt"
	"io"

	"github.com/xuri/excelize/v2"
)

// workbookRows yields a worksheet's stored values, not what a cell's format would show.
type workbookRows struct {
	name     string
	rows     *excelize.Rows
	row      []string
	number   int
	from1904 bool
}

func (f File) eachWorksheet(visit func(sheet) error) error {
	if f.Size > MaxWorkbookBytes {
		return tooLarge(f.Name, MaxWorkbookBytes)
	}
	limit := f.unpacking().limit
	book, err := excelize.OpenReader(io.NewSectionReader(f.Data, 0, f.Size),
		excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: min(limit, 16<<20)})
	if err != nil {
		return damaged(f.Name, err)
	}
	defer book.Close()
	properties, err := book.GetWorkbookProps()
	if err != nil {
		return damaged(f.Name, err)
	}
	titles := book.GetSheetList()
	if len(titles) > MaxMembers {
		return &Error{File: f.Name, Cause: fmt.Sprintf("the workbook has more than the limit of %d sheets", MaxMembers)}
	}
	for _, title := range titles {
		name := f.Name
		if len(titles) > 1 {
			name += ": " + title
		}
		err := visit(sheet{name: name, open: func() (rowSource, error) {
			rows, err := book.Rows(title)
			if err != nil {
				return nil, damaged(name, err)
			}
			return &workbookRows{name: name, rows: rows, from1904: properties.Date1904 != nil && *properties.Date1904}, nil
		}})
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *workbookRows) next() (err error) {
	if !w.rows.Next() {
		if err := w.rows.Error(); err != nil {
			return damaged(w.name, err)
		}
		return io.EOF
	}
	w.number++
	if w.row, err = w.rows.Columns(excelize.Options{RawCellValue: true}); err != nil {
		return damaged(w.name, err)
	}
	return nil
}

func (w *workbookRows) line() int           { return w.number }
func (w *workbookRows) readings() []reading { return []reading{{cells: w.row}} }
func (w *workbookRows) close()              { _ = w.rows.Close() }

// cells puts back the empty cells that a workbook leaves out at the end of a row.
func (w *workbookRows) cells(header reading) ([]string, error) {
	for len(w.row) < len(header.cells) {
		w.row = append(w.row, "")
	}
	return w.row[:len(header.cells)], nil // Cells cannot shift, so what stands beside the table is a note.
}
