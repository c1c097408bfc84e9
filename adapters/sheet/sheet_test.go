package sheet_test

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"payhub/adapters/sheet"
)

var texts = [][2]string{
	{"=1+1", "'=1+1"}, {"+1", "'+1"}, {"-1", "'-1"}, {"@SUM(A1)", "'@SUM(A1)"}, {"\t=1", "'\t=1"}, {" ＝1", "' ＝1"},
	{"a;=1", "a;'=1"}, {"a\n-b", "a\n'-b"}, {"4200000000202503010000000001", "'4200000000202503010000000001"}, {"Café-1", "Café-1"},
}

func write(t *testing.T, format sheet.Format) *bytes.Buffer {
	columns := []sheet.Column[string]{
		{Name: "note", Cell: sheet.Text[string]},
		{Name: "amount", Cell: func(string) sheet.Cell { return sheet.Amount(-1250, "EUR") }},
	}
	var out bytes.Buffer
	require.NoError(t, sheet.Write(&out, format, columns, func(yield func(string) error) error {
		for _, text := range texts {
			require.NoError(t, yield(text[0]))
		}
		return nil
	}))
	return &out
}

func TestNoTextBecomesAFormulaInCSV(t *testing.T) {
	records, err := csv.NewReader(write(t, sheet.CSV)).ReadAll()
	require.NoError(t, err)
	for i, text := range texts {
		assert.Equal(t, []string{text[1], "-12.50"}, records[i+1])
	}
}

func TestNoTextBecomesAFormulaInAWorkbook(t *testing.T) {
	book, err := excelize.OpenReader(write(t, sheet.XLSX))
	require.NoError(t, err)
	rows, err := book.GetRows("Sheet1")
	require.NoError(t, err)
	for i, text := range texts {
		assert.Equal(t, []string{text[0], "-12.5"}, rows[i+1])
		kind, err := book.GetCellType("Sheet1", "A"+strconv.Itoa(i+2))
		require.NoError(t, err)
		assert.Equal(t, excelize.CellTypeInlineString, kind)
	}
}
