package statement_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"payhub/adapters/statement"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const (
	header = "kind,reference,provider_id,amount,fee,currency,time\n"
	clean  = header +
		"payment,Café-1,4200000000202503010000000001,1234.50,0.60,EUR,2025-03-01 10:00:09\n" +
		"refund,R1,77,-50.00,-0.30,EUR,2025-03-21 15:30:00\n"
)

var (
	plain     = statement.Mapped(time.UTC)
	cleanRows = []provider.Row{
		{Kind: "payment", Reference: "Café-1", ProviderID: "4200000000202503010000000001", Amount: 123450, Fee: 60, Currency: "EUR", Time: time.Date(2025, 3, 1, 10, 0, 9, 0, time.UTC)},
		{Kind: "refund", Reference: "R1", ProviderID: "77", Amount: 5000, Fee: -30, Currency: "EUR", Time: time.Date(2025, 3, 21, 15, 30, 0, 0, time.UTC)},
	}
)

func read(parse statement.Parser, content string, format provider.FileFormat) (rows []provider.Row, err error) {
	f := statement.Bytes("day.csv", []byte(content))
	f.Format = format
	err = parse(f, func(row provider.Row) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

func mustRead(t *testing.T, parse statement.Parser, content string, format provider.FileFormat) []provider.Row {
	t.Helper()
	rows, err := read(parse, content, format)
	require.NoError(t, err)
	return rows
}

func edit(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func encode(t *testing.T, e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return encoded
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func zipped(members ...string) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for i, content := range members {
		member, _ := w.Create(fmt.Sprintf("%d.csv", i+1))
		_, _ = member.Write([]byte(content))
	}
	_ = w.Close()
	return out.String()
}

func workbook(t *testing.T, rows ...[]any) string {
	book := excelize.NewFile()
	for i, row := range rows {
		require.NoError(t, book.SetSheetRow("Sheet1", fmt.Sprintf("A%d", i+1), &row))
	}
	_, err := book.NewSheet("Notes")
	require.NoError(t, err)
	out, err := book.WriteToBuffer()
	require.NoError(t, err)
	return out.String()
}

var workbookHeader = []any{"Kind", "Reference", "Provider ID", "Amount", "Fee", "Currency", "Time"}

func TestResavedFilesGiveTheSameRows(t *testing.T) {
	semicolons := edit(clean, ",", ";", ".", ",")
	dates := func(first, second string) string {
		return edit(clean, "2025-03-01 10:00:09", first, "2025-03-21 15:30:00", second)
	}
	for name, content := range map[string]string{
		"clean":               clean,
		"BOM":                 "\ufeff" + clean,
		"UTF-16 with tabs":    encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), edit(clean, ",", "\t")),
		"UTF-16 with no mark": encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"Windows-1252":        encode(t, charmap.Windows1252, clean),
		"a GBK note":          edit(clean, "time\n", "time,note\n", ":09\n", ":09,"+encode(t, simplifiedchinese.GBK, "绿茶")+"\n"),
		"a row of units":      edit(clean, "time\n", "time\n,,,EUR,EUR,,UTC\n"),
		"old Mac line ends":   edit(clean, "\n", "\r"),
		"letter case":         edit(clean, "provider_id", "PROVIDER ID ", "payment", "Payment", "EUR", "eur"),
		"title and gaps":      "sep=,\nMarch \"report\n\n" + edit(clean, "\nrefund", "\n  \n,,,\n# page 2\n"+header+"refund") + ",,,,,,\n",
		"padding":             edit(clean, ",R1,", ", \"R1\"\t,", ",77,", `,="77",`, "EUR", "`EUR"),
		"decimal commas":      semicolons,
		"thousands dots":      edit(semicolons, "1234,50", "1.234,50"),
		"thousands spaces":    edit(semicolons, "1234,50", "1\u00a0234,5"),
		"thousands commas":    edit(clean, "1234.50", `"1,234.50"`),
		"signs and symbols":   edit(clean, "1234.50", "€ １２３４.５", "-50.00", "(50 EUR)", "-0.30", "0.30−", "0.60", "6.0E-01"),
		"day first":           dates("01/03/2025 10:00:09", "21/03/2025 15:30"),
		"month first":         dates("3/1/2025 10:00:09 AM", "3/21/2025 3:30 PM"),
		"dots and Chinese":    dates("01.03.2025 10:00:09", "2025年03月21日 15:30:00"),
		"month names":         dates("1 Mar 2025 10:00:09", `"March 21, 2025 15:30"`),
		"offsets":             dates("2025/03/01 02:00:09 -0800", "2025-03-21T21:00:00+05:30"),
		"serial and compact":  dates("45717.4167708333", "20250321153000"),
		"a row of totals":     clean + "Total,,,1184.50,0.30,,\n",
		"an extra column":     edit(clean, "time\n", "time,note\n", ":09\n", ":09,\"two\nlines\"\n", ":00\n", ":00,\n"),
		"gzip":                gzipped(clean),
		"zip with a note":     zipped("Read me.", clean),
		"xlsx": workbook(t, []any{"March"}, nil, workbookHeader,
			[]any{"payment", "Café-1", "4200000000202503010000000001", 1234.5, 0.6, "EUR", cleanRows[0].Time},
			[]any{"refund", "R1", 77, -50, -0.30000000000000004, "EUR", "2025-03-21 15:30"}),
	} {
		t.Run(name, func(t *testing.T) { assert.Equal(t, cleanRows, mustRead(t, plain, content, provider.FileFormat{})) })
	}
}

func TestAnEmptyDayHasNoRows(t *testing.T) {
	assert.Empty(t, mustRead(t, plain, header, provider.FileFormat{}))
	assert.Empty(t, mustRead(t, bill, "交易时间,订单号,类型,总金额\n总笔数,手续费总额\n`0,`0.0\n", provider.FileFormat{}))
}

func TestAChineseBillIsReadInGBKAndUTF16(t *testing.T) {
	want := mustRead(t, bill, billText, provider.FileFormat{})
	require.Len(t, want, 2)
	for _, e := range []encoding.Encoding{simplifiedchinese.GBK, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		assert.Equal(t, want, mustRead(t, bill, encode(t, e, billText), provider.FileFormat{}))
	}
}

func TestAmbiguousAndDamagedFilesAreRefusedWithLineAndCause(t *testing.T) {
	for want, content := range map[string]string{
		`line 2: column "time": "01/03/2025" may have the day or the month first`: header + "payment,A,,1.00,,EUR,01/03/2025\n",
		`line 2: column "time": "02/03/2025" may have`:                            header + "payment,A,,1,,EUR,02/03/2025\npayment,B,,1,,EUR,13/03/2025\npayment,C,,1,,EUR,03/14/2025\n",
		`line 2: column "amount": "1.230" may have decimals or thousands`:         header + "payment,A,,1.230,,EUR,2025-03-01\n",
		`line 2: column "provider_id": "4.2E+27" is an id that a spreadsheet`:     edit(clean, "4200000000202503010000000001", "4.2E+27"),
		`"4200000000202500000000000000" is an id that a spreadsheet`:              edit(clean, "3010000000001", "0000000000000"),
		`line 2: column "Provider ID": "4200000000`:                               workbook(t, workbookHeader, []any{"payment", "A", 4.2e27, 1, 0, "EUR", "2025-03-01"}),
		`line 4: the total "1200.00" of column "amount" disagrees`:                clean + "Total,,,1200.00,0.30,,\n",
		`line 3: column "amount": "" is empty`:                                    edit(clean, "-50.00", ""),
		`"about 50" is not an amount`:                                             edit(clean, "-50.00", "about 50"),
		`"50 USD" is not an amount`:                                               edit(clean, "-50.00", "50 USD"),
		`"12,34.50" is not an amount`:                                             edit(clean, "1234.50", `"12,34.50"`),
		`"1234.505" is too large, or has more decimals than EUR`:                  edit(clean, "1234.50", "1234.505"),
		`line 2: a payment cannot have the negative amount`:                       edit(clean, "1234.50", "-1"),
		`"2025-02-30 10:00:09" is not a date`:                                     edit(clean, "03-01", "02-30"),
		`"gift" is not a known kind of row`:                                       edit(clean, "refund", "gift"),
		`line 3: the row has 8 values and the header 7`:                           edit(clean, "-50.00", "-50,00"),
		`line 3: the row ends before the column`:                                  clean[:len(clean)-30],
		`line 2: a quote is opened and not closed`:                                edit(clean, "Café", `"Café`),
		`line 1: the header lacks the column "amount"`:                            edit(clean, "amount", "sum"),
		`2.csv, line 1: the header lacks`:                                         zipped(clean, edit(clean, "amount", "sum")),
		`two columns are named "amount"`:                                          edit(clean, "fee", "Amount"),
		`no header row was found`:                                                 "Dear finance,\n",
		`is in a code page that the file does not name`:                           edit(clean, "R1", encode(t, charmap.Windows1251, "Заказ")),
		`"5.000.000.001" is an id that a spreadsheet`:                             edit(clean, "77", "5.000.000.001"),
		`the file is empty`:                                                       "",
		`the file is damaged or cut short`:                                        gzipped(clean)[:60],
		`line 4: the line is over the limit of 64 KiB`:                            clean + strings.Repeat("x", statement.MaxLineBytes+1),
		`unpacks to more than 16 MiB`:                                             zipped(clean + strings.Repeat(" ", 17<<20)),
		`the file unpacks to more than`:                                           gzipped(clean + strings.Repeat(strings.Repeat(" ", 1<<15)+"\n", 520)),
	} {
		t.Run(want, func(t *testing.T) {
			_, err := read(plain, content, provider.FileFormat{})
			require.ErrorIs(t, err, provider.ErrUnreadable)
			assert.Contains(t, err.Error(), want)
			assert.True(t, strings.HasPrefix(err.Error(), "day.csv"), err.Error())
		})
	}
}

func TestAFileOverTheLimitIsRefusedUnread(t *testing.T) {
	err := plain(statement.File{Name: "year.csv", Size: statement.MaxFileBytes + 1}, nil)
	assert.EqualError(t, err, "year.csv: the file is over the limit of 512 MiB; split it by day")
}

func TestStatedTotalsMustAgreeWithTheRows(t *testing.T) {
	_, err := read(bill, edit(billText, "`2.0,", "`3,"), provider.FileFormat{})
	assert.EqualError(t, err, "day.csv, line 6: the total of 总笔数 is 3, but the rows add up to 2")
	_, err = read(bill, strings.Split(billText, "总笔数")[0], provider.FileFormat{})
	assert.ErrorContains(t, err, "the total of 总笔数 is missing")

	commented := statement.Layouts(statement.Layout{
		Columns: []string{"sum", "id"}, Currency: "CNY",
		Totals: []statement.Total{{Tally: "paid", Pattern: regexp.MustCompile(`合计:共([\d.]+)元`)}},
		Read:   func(r *statement.Record) { r.Add("paid", r.Amount("sum", "CNY")) },
	})
	mustRead(t, commented, "sum,id\n1.50,a\n#合计：共1.50元\n", provider.FileFormat{})
	_, err = read(commented, "sum,id\n1.50,a\n#合计：共2.50元\n", provider.FileFormat{})
	assert.EqualError(t, err, "day.csv, line 3: the total of paid is 2.50, but the rows add up to 1.50")
}

func TestAnAmbiguousValueFollowsTheRestOfTheFileOrTheFormat(t *testing.T) {
	const one = "kind;reference;amount;currency;time\npayment;A;1.230;EUR;01/03/2025\n"
	rows := mustRead(t, plain, one+"payment;B;2,50;EUR;13/03/2025\n", provider.FileFormat{})
	assert.Equal(t, int64(123000), rows[0].Amount)
	assert.Equal(t, time.March, rows[0].Time.Month())

	rows = mustRead(t, plain, one, provider.FileFormat{DecimalMark: ".", DateOrder: provider.MonthFirst})
	assert.Equal(t, int64(123), rows[0].Amount)
	assert.Equal(t, time.January, rows[0].Time.Month())
}

func TestAMappingReadsAnyTable(t *testing.T) {
	format := provider.FileFormat{
		Columns:  &provider.Columns{Kind: "Tipo", Reference: "Pedido", Amount: "Valor", Fee: "Taxa", Time: "Data", SettledAmount: "Líquido", SettledCurrency: "Moeda", Rate: "Câmbio"},
		Kinds:    map[string]provider.RowKind{"Venda": provider.RowPayment, "Saldo": ""},
		TimeZone: "America/Sao_Paulo", Currency: "BRL", NegativeFees: true,
	}
	require.NoError(t, format.Check())
	content := encode(t, charmap.Windows1252, "Data;Tipo;Pedido;Valor;Taxa;Líquido;Moeda;Câmbio\n;Saldo;;;;;;\n31/03/2025 23:00;VENDA;A1;R$ 100,00;-0,50;20,00;USD;0,2\n")
	assert.Equal(t, []provider.Row{{
		Kind: "payment", Reference: "A1", Amount: 10000, Fee: 50, Currency: "BRL", Time: time.Date(2025, 4, 1, 2, 0, 0, 0, time.UTC),
		Converted: &provider.Conversion{Money: money.New(2000, "USD"), Rate: "0.2"},
	}}, mustRead(t, plain, content, format))
}

func TestAnAmountIsReadRightOrRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := money.New(rapid.Int64Range(0, 99_999_999_999).Draw(t, "amount"), rapid.SampledFrom([]money.Currency{"EUR", "JPY", "KWD"}).Draw(t, "currency"))
		text := m.Local(rapid.SampledFrom([]string{"en", "de", "fr", "de-CH", "en-IN"}).Draw(t, "locale"))
		text = regexp.MustCompile(`\d.*\d|\d`).FindString(text)
		f := statement.Bytes("day.csv", fmt.Appendf(nil, "kind;reference;amount;currency;time\npayment;A;%s;%s;2025-03-01\n", text, m.Currency))
		err := plain(f, func(row provider.Row) error {
			require.Equal(t, m.Amount, row.Amount, text)
			return nil
		})
		if err != nil {
			require.ErrorContains(t, err, "state the decimal mark")
		}
	})
}

func FuzzAnyFileGivesValidRowsOrACause(f *testing.F) {
	for _, seed := range []string{clean, billText, gzipped(clean), zipped(clean), clean + "Total,,,1\n", header + "\"", "\xff\xfek\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		err := statement.Either(bill, plain)(statement.Bytes("f", content), provider.Row.Check)
		if err != nil {
			require.ErrorIs(t, err, provider.ErrUnreadable)
		}
	})
}

func BenchmarkMillionRows(b *testing.B) {
	content := bytes.NewBufferString(header)
	for i := range 1_000_000 {
		fmt.Fprintf(content, "payment,A%019d,42%026d1,%d.50,0.60,EUR,2025-03-01 10:00:09\n", i, i, i%5000)
	}
	for b.Loop() {
		require.NoError(b, plain(statement.Bytes("day.csv", content.Bytes()), func(provider.Row) error { return nil }))
	}
}
