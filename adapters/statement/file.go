// Package statement reads statement files as finance staff leave them: re-saved, re-encoded and
// rearranged. A provider declares a Layout; this package finds it in CSV, xlsx, zip or gzip, and
// streams the rows. What is ambiguous or damaged is refused with file, line and cause.
package statement

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"

	"payhub/domain/provider"
)

// The limits on a file.
const (
	MaxFileBytes     = 512 << 20 // As uploaded or downloaded.
	MaxUnpackedBytes = 1 << 30   // All that a zip, gzip or xlsx file holds.
	MaxWorkbookBytes = 64 << 20  // An xlsx file is held in memory, packed.
	MaxRatio         = 200       // Unpacked bytes per packed byte, past the first 16 MiB.
	MaxMembers       = 100       // Files in a zip, or sheets in a workbook.
	MaxLineBytes     = 64 << 10
	maxTitleLines    = 100 // How far down the header may stand.
)

// File is a statement file. It is read a second time when one row cannot tell how dates or amounts are written.
type File struct {
	Name   string
	Data   io.ReaderAt
	Size   int64
	Format provider.FileFormat
}

// Bytes is a file that is already in memory.
func Bytes(name string, content []byte) File {
	return File{Name: name, Data: bytes.NewReader(content), Size: int64(len(content))}
}

// Open is a file on disk as it is, and a copy of anything else, such as a pipe.
func Open(name string, f *os.File) (file File, release func(), err error) {
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		return File{Name: name, Data: f, Size: info.Size()}, func() {}, nil
	}
	return Spool(name, f)
}

// Spool copies a download or an upload to a temporary file, which release frees.
func Spool(name string, r io.Reader) (f File, release func(), err error) {
	tmp, err := os.CreateTemp("", "payhub-statement-")
	if err != nil {
		return File{}, nil, err
	}
	_ = os.Remove(tmp.Name()) // Where an open file can be unlinked, not even a crash leaves it behind.
	release = func() { _, _ = tmp.Close(), os.Remove(tmp.Name()) }
	size, err := io.Copy(tmp, io.LimitReader(r, MaxFileBytes+1))
	if err == nil && size > MaxFileBytes {
		err = tooLarge(name, MaxFileBytes)
	}
	if err != nil {
		release()
		return File{}, nil, err
	}
	return File{Name: name, Data: tmp, Size: size}, release, nil
}

// Error says where and why a file cannot be read.
type Error struct {
	File  string
	Line  int // Zero when the cause is the file as a whole.
	Cause string

	noHeader bool
	matched  int // With noHeader: how many columns the nearest header had.
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Cause
	}
	return fmt.Sprintf("%s, line %d: %s", e.File, e.Line, e.Cause)
}

// Is makes every Error a provider.ErrUnreadable.
func (e *Error) Is(target error) bool { return target == provider.ErrUnreadable }

func tooLarge(name string, limit int64) *Error {
	return &Error{File: name, Cause: fmt.Sprintf("the file is over the limit of %d MiB; split it by day", limit>>20)}
}

func damaged(name string, err error) error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return &Error{File: name, Cause: "the file is damaged or cut short: " + err.Error()}
}

// sheet is one table's worth of a file: the file itself, a member of a zip or a sheet of a workbook.
type sheet struct {
	name string
	// open starts from the top each time.
	open func() (rowSource, error)
}

// unpacking counts what comes out of a packed file.
type unpacking struct {
	name  string
	limit int64
}

func (f File) unpacking() unpacking {
	return unpacking{name: f.Name, limit: min(MaxUnpackedBytes, max(16<<20, f.Size*MaxRatio))}
}

func (u unpacking) exceeded() *Error {
	return &Error{File: u.name, Cause: fmt.Sprintf("the file unpacks to more than %d MiB; the limit is %d times its size and %d MiB in all",
		u.limit>>20, MaxRatio, MaxUnpackedBytes>>20)}
}

type boundedReader struct {
	io.Reader
	unpacking
	read int64
}

func (b *boundedReader) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if b.read += int64(n); b.read > b.limit {
		return 0, b.exceeded()
	}
	return n, err
}

// Open is the file's content, unpacked within the limits if it is gzip.
func (f File) Open() (io.Reader, error) {
	content := io.NewSectionReader(f.Data, 0, f.Size)
	if !f.startsWith("\x1f\x8b") {
		return content, nil
	}
	unpacked, err := gzip.NewReader(content)
	if err != nil {
		return nil, damaged(f.Name, err)
	}
	return &boundedReader{Reader: unpacked, unpacking: f.unpacking()}, nil
}

func (f File) startsWith(magic string) bool {
	head := make([]byte, len(magic))
	n, _ := f.Data.ReadAt(head, 0)
	return string(head[:n]) == magic
}

// eachSheet tells the kind of file by its content, since names are changed freely.
func (f File) eachSheet(visit func(sheet) error) error {
	switch {
	case f.Size > MaxFileBytes:
		return tooLarge(f.Name, MaxFileBytes)
	case f.Size == 0:
		return &Error{File: f.Name, Cause: "the file is empty; a day without trades still has its header row"}
	case f.startsWith("\xd0\xcf\x11\xe0"):
		return &Error{File: f.Name, Cause: "this is an old or password-protected Excel file; save it as xlsx or CSV without a password"}
	case f.startsWith("%PDF"):
		return &Error{File: f.Name, Cause: "this is a PDF; export the statement as CSV or xlsx"}
	case f.startsWith("PK\x03\x04"), f.startsWith("PK\x05\x06"):
		return f.eachMember(visit)
	}
	return visit(textSheet(f.Name, f.Open))
}

func (f File) eachMember(visit func(sheet) error) error {
	archive, err := zip.NewReader(f.Data, f.Size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // Names are only ever shown.
		return damaged(f.Name, err)
	}
	// archive/zip fails a member that is longer than it claims, so the claims can be trusted.
	budget, total := f.unpacking(), uint64(0)
	for _, member := range archive.File {
		if total += min(member.UncompressedSize64, MaxUnpackedBytes+1); total > uint64(budget.limit) {
			return budget.exceeded()
		}
	}
	if slices.ContainsFunc(archive.File, func(m *zip.File) bool { return m.Name == "xl/workbook.xml" }) {
		return f.eachWorksheet(visit)
	}
	if len(archive.File) > MaxMembers {
		return &Error{File: f.Name, Cause: fmt.Sprintf("the zip holds more than the limit of %d files", MaxMembers)}
	}
	for _, member := range archive.File {
		name, _ := guessText(member.Name)
		name = f.Name + ": " + name
		switch extension := strings.ToLower(path.Ext(member.Name)); {
		case member.UncompressedSize64 == 0, strings.HasPrefix(path.Base(member.Name), "."):
			continue
		case member.Flags&1 != 0:
			return &Error{File: name, Cause: "the zip has a password; unpack it first"}
		case extension == ".xlsx" || extension == ".zip" || extension == ".gz":
			return &Error{File: name, Cause: "a packed file inside a zip is not read; unpack the zip first"}
		}
		if err := visit(textSheet(name, func() (io.Reader, error) { return member.Open() })); err != nil {
			return err
		}
	}
	return nil
}
