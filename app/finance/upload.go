// Package finance moves files in and out of reconciliation, for the API and the console alike.
package finance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"payhub/adapters/providers"
	"payhub/adapters/statement"
	"payhub/app/web"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

// File is an upload.
type File struct {
	Channel string
	Name    string
	Content io.Reader
	// DateOrder and DecimalMark stand over the channel's format for this one file.
	DateOrder   provider.DateOrder
	DecimalMark string
}

// FileOf is a request's file: the part named file of a multipart form, or else the whole body. It streams.
func FileOf(r *http.Request) (name string, content io.Reader, err error) {
	if r.ContentLength > statement.MaxFileBytes {
		return "", nil, web.NewProblem(http.StatusRequestEntityTooLarge, "body_too_large",
			fmt.Sprintf("a file may have %d MiB; split it by day", statement.MaxFileBytes>>20))
	}
	form, err := r.MultipartReader()
	if errors.Is(err, http.ErrNotMultipart) {
		return "", r.Body, nil
	}
	for err == nil {
		part, failure := form.NextPart()
		if err = failure; err == nil && part.FormName() == "file" {
			return part.FileName(), part, nil
		}
	}
	return "", nil, problem.Invalid("file", "invalid_request", "send the file as the body, or as the form field file")
}

// bodyErrors words a body that stops arriving as the sender's fault.
type bodyErrors struct{ io.Reader }

func (b bodyErrors) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = problem.Invalid("file", "body_incomplete", "the whole file did not arrive")
	}
	return n, err
}

// open holds the upload in a temporary file, with the format that applies to it.
func (f File) open(format provider.FileFormat) (file statement.File, release func(), err error) {
	format.DateOrder, format.DecimalMark = cmp.Or(f.DateOrder, format.DateOrder), cmp.Or(f.DecimalMark, format.DecimalMark)
	if err := format.Check(); err != nil {
		return file, nil, err
	}
	file, release, err = statement.Spool(cmp.Or(f.Name, "upload"), bodyErrors{f.Content})
	file.Format = format
	return file, release, err
}

// Upload imports a statement and starts its run. Without days, it is complete for the days of its trades.
func Upload(ctx context.Context, s *reconcile.Service, f File, days reconcile.Days) (reconcile.Statement, error) {
	return s.Upload(ctx, reconcile.Upload{
		Channel: f.Channel, Name: f.Name, Days: days,
		Read: func(providerName string, format provider.FileFormat, emit func(provider.Row) error) error {
			file, release, err := f.open(format)
			if err != nil {
				return err
			}
			defer release()
			p, _ := providers.Find(providerName) // The channel is open, so its provider exists.
			return p.Driver.ParseStatement(file, emit)
		},
	})
}

// UploadReceipts enters the bank receipts that a file lists.
func UploadReceipts(ctx context.Context, s *reconcile.Service, f File) ([]reconcile.Settlement, error) {
	file, release, err := f.open(provider.FileFormat{})
	if err != nil {
		return nil, reconcile.Unreadable(err)
	}
	defer release()
	receipts, err := statement.Receipts(file)
	if err != nil {
		return nil, reconcile.Unreadable(err)
	}
	return s.Receive(ctx, f.Channel, receipts)
}
