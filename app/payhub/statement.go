package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"payhub/adapters/providers"
	"payhub/adapters/statement"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

type statementCommand struct {
	Parse    parseCommand    `cmd:"" help:"Print what the hub reads from a file, as one JSON line per row. It needs no database."`
	Upload   uploadCommand   `cmd:"" help:"Import files into a channel, and wait for their reconciliation."`
	Receipts receiptsCommand `cmd:"" help:"Import what the bank received from a channel."`
}

// hints say what a file cannot.
type hints struct {
	DateOrder   provider.DateOrder `placeholder:"dmy|mdy" help:"How to read 01/03/2025, if the file cannot tell."`
	DecimalMark string             `placeholder:".|," help:"How to read 1.234, if the file cannot tell."`
}

type parseCommand struct {
	Provider string `required:"" placeholder:"NAME" help:"Whose statement it is."`
	hints
	TimeZone string `placeholder:"ZONE" help:"The zone of times that name none, if not the provider's."`
	Currency string `placeholder:"CODE" help:"The currency of rows that name none."`
	Format   string `placeholder:"FILE" help:"A channel's statement format as JSON, to try a column mapping."`
	File     string `arg:"" help:"CSV or xlsx, which may be in a zip or gzip; - for standard input."`
}

func (c parseCommand) Run() error {
	p, ok := providers.Find(strings.ToLower(c.Provider))
	if !ok {
		var names []string
		for _, p := range providers.All() {
			names = append(names, p.Driver.Spec.Name)
		}
		return fmt.Errorf("there is no provider %q; there are %s", c.Provider, strings.Join(names, ", "))
	}
	format, err := c.format()
	if err != nil {
		return err
	}
	in, name := os.Stdin, "standard input"
	if c.File != "-" {
		if in, err = os.Open(c.File); err != nil {
			return err
		}
		defer in.Close()
		name = c.File
	}
	file, release, err := statement.Open(name, in)
	if err != nil {
		return err
	}
	defer release()
	file.Format = format
	// A first pass, so that a file which would not be imported prints no rows either.
	if err := p.Driver.ParseStatement(file, func(provider.Row) error { return nil }); err != nil {
		return err
	}
	out := bufio.NewWriter(os.Stdout)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return cmp.Or(p.Driver.ParseStatement(file, func(row provider.Row) error { return encoder.Encode(row) }), out.Flush())
}

func (c parseCommand) format() (format provider.FileFormat, err error) {
	if c.Format != "" {
		text, err := os.ReadFile(c.Format)
		if err != nil {
			return format, err
		}
		decoder := json.NewDecoder(strings.NewReader(strings.TrimPrefix(string(text), "\ufeff")))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&format); err != nil {
			return format, fmt.Errorf("%s: %w", c.Format, err)
		}
	}
	format.DateOrder, format.DecimalMark = cmp.Or(c.DateOrder, format.DateOrder), cmp.Or(c.DecimalMark, format.DecimalMark)
	format.TimeZone, format.Currency = cmp.Or(c.TimeZone, format.TimeZone), cmp.Or(money.Currency(strings.ToUpper(c.Currency)), format.Currency)
	return format, format.Check()
}

// sending is what the commands that send files share.
type sending struct {
	remote
	Channel string `required:"" placeholder:"NAME" help:"The channel that the files belong to."`
	hints
}

func send[Out any](ctx context.Context, c sending, route, path string, query url.Values) (out Out, err error) {
	hub, err := c.client()
	if err != nil {
		return out, err
	}
	file, err := os.Open(path)
	if err != nil {
		return out, err
	}
	defer file.Close()
	all := url.Values{"channel": {c.Channel}, "name": {filepath.Base(path)}, "date_order": {string(c.DateOrder)}, "decimal_mark": {c.DecimalMark}}
	maps.Copy(all, query)
	maps.DeleteFunc(all, func(_ string, values []string) bool { return slices.Contains(values, "") })
	answer, err := hub.With("Content-Type", "application/octet-stream").Send(ctx, http.MethodPost, route+"?"+all.Encode(), io.NopCloser(file))
	if err == nil {
		err = json.Unmarshal(answer.Body, &out)
	}
	return out, err
}

type uploadCommand struct {
	sending
	span
	Files []string `arg:"" name:"file" help:"CSV or xlsx, which may be in a zip or gzip."`
}

func (c uploadCommand) Run(ctx context.Context) error {
	days, err := c.days()
	if err != nil {
		return err
	}
	var runIDs []string
	for _, path := range c.Files {
		st, err := send[reconcile.Statement](ctx, c.sending, "/v1/statements", path, url.Values{"from": {string(days.From)}, "to": {string(days.To)}})
		switch {
		case err != nil:
			return errors.Join(err, c.follow(ctx, runIDs))
		case st.Repeat:
			fmt.Printf("%s: imported before, as %s; nothing changed\n", path, st.ID)
		default:
			fmt.Printf("%s: %d rows, %d new, as %s\n", path, st.Rows, st.NewRows, st.ID)
			runIDs = append(runIDs, st.RunID)
		}
	}
	return c.follow(ctx, runIDs)
}

type receiptsCommand struct {
	sending
	File string `arg:"" help:"A table with the columns date, amount, currency and reference, and optionally payout_id."`
}

func (c receiptsCommand) Run(ctx context.Context) error {
	settled, err := send[page.List[reconcile.Settlement]](ctx, c.sending, "/v1/receipts/import", c.File, nil)
	for _, st := range settled.Data {
		fmt.Printf("%s  %s  %s  %s is %s\n", st.Receipt.Day, st.Receipt.Reference, st.Receipt.Money(), st.ID, st.Status)
	}
	return err
}
