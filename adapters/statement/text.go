package statement

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"
)

// rowSource yields a sheet's rows, first while the header is looked for and then as data.
type rowSource interface {
	// next moves to the next row, and returns io.EOF after the last.
	next() error
	line() int
	// readings are the ways in which the row can be split, while the separator is unknown.
	readings() []reading
	// cells splits the row as the header was split. The slice is reused.
	cells(header reading) ([]string, error)
	close()
}

// reading is a row split at one separator. A workbook has none.
type reading struct {
	separator byte
	cells     []string
}

// textRows splits delimited text. encoding/csv cannot: providers leave quotes and commas bare
// inside backticked values, and its lenient mode swallows the rows after a stray quote.
// Code pages stay undecoded here, because no separator is ever the second byte of a character.
type textRows struct {
	name   string
	lines  *bufio.Scanner
	text   string
	read   int // Lines read so far.
	start  int // The line on which the row starts.
	buffer []string
}

func textSheet(name string, open func() (io.Reader, error)) sheet {
	return sheet{name: name, open: func() (rowSource, error) {
		content, err := open()
		if err != nil {
			return nil, damaged(name, err)
		}
		lines := bufio.NewScanner(withoutUTF16(content))
		lines.Buffer(make([]byte, MaxLineBytes), MaxLineBytes)
		lines.Split(splitLines)
		return &textRows{name: name, lines: lines}, nil
	}}
}

func withoutUTF16(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(4)
	order := utf16.LittleEndian
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return failingReader{err}
	case len(head) < 4:
		return buffered
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), head[0] == 0 && head[2] == 0:
		order = utf16.BigEndian
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), head[1] == 0 && head[3] == 0:
	default:
		return buffered
	}
	return transform.NewReader(buffered, utf16.UTF16(order, utf16.UseBOM).NewDecoder())
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}

func (t *textRows) next() error {
	more := t.lines.Scan()
	switch err := t.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return &Error{File: t.name, Line: t.read + 1, Cause: fmt.Sprintf("the line is over the limit of %d KiB; is this a CSV file?", MaxLineBytes>>10)}
	case err != nil:
		return damaged(t.name, err)
	case !more:
		return io.EOF
	}
	t.read++
	t.start, t.text = t.read, strings.TrimPrefix(t.lines.Text(), "\ufeff")
	return nil
}

func (t *textRows) line() int { return t.start }
func (t *textRows) close()    {}

func (t *textRows) readings() []reading {
	var all []reading
	for _, separator := range []byte(",;\t|") {
		if cells, complete := splitQuoted(t.text, separator, nil); complete {
			all = append(all, reading{separator, cells})
		}
	}
	return all
}

func (t *textRows) cells(header reading) ([]string, error) {
	if ticked := string(header.separator) + "`"; strings.Count(t.text, ticked) == len(header.cells)-1 {
		t.buffer = t.buffer[:0]
		for cell := range strings.SplitSeq(t.text, ticked) {
			t.buffer = append(t.buffer, cell)
		}
		return t.buffer, nil
	}
	for text, start := t.text, t.start; ; text += "\n" + t.text {
		cells, complete := splitQuoted(text, header.separator, t.buffer[:0])
		if t.buffer, t.start = cells, start; complete {
			return cells, nil
		}
		err := t.next()
		// A value may hold a line break, but not what looks like a whole row.
		swallowsRow := strings.Count(t.text, string(header.separator)) >= len(header.cells)-1 && !strings.Contains(t.text, `"`)
		if errors.Is(err, io.EOF) || len(text) > MaxLineBytes || (err == nil && swallowsRow) {
			return nil, &Error{File: t.name, Line: start, Cause: "a quote is opened and not closed"}
		}
		if err != nil {
			return nil, err
		}
	}
}

// splitQuoted appends a line's values to cells. It reports false when the line ends inside quotes.
func splitQuoted(line string, separator byte, cells []string) ([]string, bool) {
	for {
		quoted := ""
		if rest, ok := strings.CutPrefix(strings.TrimLeft(line, " "), `"`); ok {
			if quoted, line, ok = cutQuoted(rest); !ok {
				return cells, false
			}
		}
		end := strings.IndexByte(line, separator)
		if end < 0 {
			return append(cells, quoted+line), true
		}
		cells, line = append(cells, quoted+line[:end]), line[end+1:]
	}
}

func cutQuoted(s string) (value, rest string, closed bool) {
	for i := 0; i < len(s); i++ {
		switch {
		case s[i] != '"':
		case i+1 < len(s) && s[i+1] == '"':
			i++
		default:
			return strings.ReplaceAll(s[:i], `""`, `"`), s[i+1:], true
		}
	}
	return "", "", false
}

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func fromGBK(s string) string {
	text, _ := simplifiedchinese.GB18030.NewDecoder().String(s) // Bad bytes become U+FFFD.
	return text
}

// guessText decodes a value of a file whose header does not show its encoding. It is sure of UTF-8, and of
// Windows-1252, whose letters come singly among ASCII ones. Anything else may be GBK or another code page.
func guessText(s string) (text string, sure bool) {
	if utf8.ValidString(s) {
		return s, true
	}
	var western strings.Builder
	for rest, run := s, 0; rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		if r == utf8.RuneError {
			r = charmap.Windows1252.DecodeByte(rest[0])
		}
		if run++; r < utf8.RuneSelf {
			run = 0
		}
		if run > 2 || (run == 2 && !unicode.Is(unicode.Latin, r)) {
			return fromGBK(s), false
		}
		western.WriteRune(r)
		rest = rest[size:]
	}
	return western.String(), true
}

// unwrap drops padding, and the marks that keep a spreadsheet from reading a value as a number.
func unwrap(s string) string {
	padding := func(r rune) bool { return r <= ' ' || r == '\u200b' || r == '\ufeff' || unicode.IsSpace(r) }
	s = strings.TrimFunc(s, padding)
	switch {
	case s == "":
	case len(s) >= 2 && s[0] == '\'' && s[len(s)-1] == '\'':
		s = strings.TrimFunc(s[1:len(s)-1], padding)
	case s[0] == '`' || s[0] == '\'':
		s = strings.TrimFunc(s[1:], padding)
	case len(s) >= 3 && strings.HasPrefix(s, `="`) && s[len(s)-1] == '"':
		s = s[2 : len(s)-1]
	}
	return s
}

// narrow turns full-width letters, digits and brackets, and unusual spaces, into plain ones.
func narrow(s string) string {
	if isASCII(s) {
		return s
	}
	return norm.NFKC.String(s)
}

// fold keeps what tells two names apart: letters and digits, in one case and width.
func fold(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, narrow(s))
}
