package reconcile

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"payhub/domain/audit"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// The limits on one statement.
const (
	MaxRows    = 10_000_000
	maxPayouts = 10_000
)

// reader emits a statement's rows. When it fails, none of them is imported.
type reader func(emit func(provider.Row) error) error

// Upload is a file that finance brings.
type Upload struct {
	Channel string
	Name    string
	// Days are those that the file is complete for. Without them, the days of its trades are taken.
	Days Days
	// Read parses the file, given what the channel knows of its format.
	Read func(providerName string, format provider.FileFormat, emit func(provider.Row) error) error
}

// Upload imports a file, wholly or not at all, and starts a run over its days.
func (s *Service) Upload(ctx context.Context, in Upload) (Statement, error) {
	link, err := s.open(ctx, in.Channel)
	if err != nil {
		return Statement{}, err
	}
	if err := in.Days.Check(); err != nil {
		return Statement{}, err
	}
	feed, err := s.Store.Feed(ctx, link.Name)
	if err != nil {
		return Statement{}, err
	}
	st := Statement{Source: Uploaded, Name: text.Clip(in.Name), Days: in.Days}
	read := func(emit func(provider.Row) error) error { return in.Read(link.Provider, feed.Format, emit) }
	err = s.take(ctx, link, &st, read, func(ctx context.Context) error {
		run, err := s.enqueue(ctx, Run{Channel: link.Name, Days: st.With(st.Listed), Trigger: ByUpload})
		st.RunID = run.ID
		return err
	})
	return st, Unreadable(err)
}

// Unreadable turns the cause for which a file cannot be read into a refusal.
func Unreadable(err error) error {
	if errors.Is(err, provider.ErrUnreadable) {
		return problem.Invalid("", "unreadable_statement", "%s", text.Clip(err.Error()))
	}
	return err
}

// take reads a whole statement with no transaction open, and then imports it in one, together with then.
func (s *Service) take(ctx context.Context, link channel.Link, st *Statement, read reader, then func(context.Context) error) error {
	spool, err := s.Store.NewSpool()
	if err != nil {
		return err
	}
	defer spool.Close()
	st.ID, st.Channel, st.ImportedBy, st.CreatedAt = id.New("stm"), link.Name, audit.OriginOf(ctx).Actor, s.Clock.Now()
	payouts, err := s.spoolRows(link, st, read, spool)
	if err != nil {
		return err
	}
	return s.inBooks(ctx, link.Name, func(ctx context.Context) error {
		earlier, err := s.Store.StatementByDigest(ctx, link.Name, st.Digest)
		if !problem.IsNotFound(err) {
			*st, st.Repeat = earlier, true
			return err
		}
		if st.NewRows, err = s.Store.AddLines(ctx, *st, spool); err != nil {
			return err
		}
		if err := s.notePayouts(ctx, link, st.ID, payouts); err != nil {
			return err
		}
		if then != nil {
			if err := then(ctx); err != nil {
				return err
			}
		}
		if err := s.Store.SaveStatement(ctx, *st); err != nil {
			return err
		}
		return s.audit(ctx, st.ID, "statement."+string(st.Source), fmt.Sprintf("%d rows, %d new", st.Rows, st.NewRows))
	})
}

// spoolRows checks and spools the rows, and completes the statement from them.
func (s *Service) spoolRows(link channel.Link, st *Statement, read reader, spool Spool) (payouts []provider.Payout, err error) {
	content, traded := new(digest), Days{}
	err = read(func(row provider.Row) error {
		if row.Echo {
			return nil
		}
		if err := storable(row); err != nil {
			return problem.Invalid("", "unreadable_statement", "row %d: %v", st.Rows+1, err)
		}
		if st.Rows++; st.Rows > MaxRows || len(payouts) > maxPayouts {
			return problem.Invalid("", "statement_too_large", "a statement may have %d rows, of which %d payouts; split it by day", MaxRows, maxPayouts)
		}
		day := civil.DateOf(row.Time, link.Spec.Zone)
		st.Listed = st.Listed.With(Day(day))
		switch {
		case row.Kind == provider.RowPayout:
			if payouts = append(payouts, payoutOf(row, day)); row.PayoutID == row.ProviderID {
				row.PayoutID = ""
			}
		case row.Unfinished == "":
			traded = traded.With(Day(day))
		}
		line := Line{Row: row, Day: day, Key: keyOf(row, day)}
		content.add(line)
		return spool.Add(line)
	})
	if st.Source == Uploaded && st.Empty() {
		if st.Days = traded; err == nil && traded.Check() != nil {
			err = problem.Invalid("from", "invalid_days", "the trades run from %s, over more than a year; say which days the file is complete for", traded)
		}
	}
	// A day that has not ended cannot be complete.
	if st.To = min(st.To, s.today(link).AddDays(-1)); st.Empty() {
		st.Days = Days{}
	}
	st.Digest = content.of(*st)
	return payouts, err
}

// maxNameBytes keeps a line's key within what an index can hold.
const maxNameBytes = 255

func storable(row provider.Row) error {
	for _, name := range []string{row.Reference, row.ProviderID, row.PaymentReference, row.PaymentProviderID, row.PayoutID, row.Unfinished} {
		if len(name) > maxNameBytes || !text.Storable(name) {
			return fmt.Errorf("%.40q is not an id", name)
		}
	}
	return row.Check()
}

// digest is a hash of lines that does not depend on their order, since finance sorts files.
type digest struct {
	sum    [sha256.Size]byte
	buffer []byte
}

func (d *digest) add(l Line) {
	d.buffer = fmt.Appendf(d.buffer[:0], "%s|%s|%s|%s|%d|%d", l.Key, l.Day, l.Reference, l.PayoutID, l.Fee, l.Settled().Amount)
	carry := 0
	for i, b := range sha256.Sum256(d.buffer) {
		carry += int(d.sum[i]) + int(b)
		d.sum[i], carry = byte(carry), carry>>8
	}
}

func (d *digest) of(st Statement) string {
	return strings.Join([]string{string(st.From), string(st.To), hex.EncodeToString(d.sum[:16])}, "/")
}

// Withdraw takes back a file that should not have been uploaded. Its record stays, and a run undoes what followed from it.
// Payments and refunds that it led the hub to confirm at the provider stay confirmed.
func (s *Service) Withdraw(ctx context.Context, statementID, note string) (Statement, error) {
	st, err := s.Store.Statement(ctx, statementID)
	if err != nil {
		return st, err
	}
	err = s.inBooks(ctx, st.Channel, func(ctx context.Context) error {
		switch st, err = s.Store.Statement(ctx, statementID); {
		case err != nil || !st.WithdrawnAt.IsZero():
			return err
		case st.Source != Uploaded:
			return problem.Conflict("not_an_upload", "only an uploaded statement can be withdrawn; fetch the day again instead")
		}
		st.WithdrawnAt = s.Clock.Now()
		if err := s.Store.DropLines(ctx, st); err != nil {
			return err
		}
		if err := s.Store.DropSettlementsOf(ctx, st); err != nil {
			return err
		}
		if _, err := s.enqueue(ctx, Run{Channel: st.Channel, Days: st.With(st.Listed), Trigger: ByUpload}); err != nil {
			return err
		}
		if err := s.Store.SaveStatement(ctx, st); err != nil {
			return err
		}
		return s.audit(ctx, st.ID, "statement.withdrawn", note)
	})
	return st, err
}

// Format is how a channel's uploads are read.
func (s *Service) Format(ctx context.Context, channelName string) (provider.FileFormat, error) {
	if _, err := s.Channels.Open(ctx, channelName); err != nil {
		return provider.FileFormat{}, err
	}
	feed, err := s.Store.Feed(ctx, channelName)
	return feed.Format, err
}

// SetFormat replaces how a channel's uploads are read.
func (s *Service) SetFormat(ctx context.Context, channelName string, format provider.FileFormat) error {
	if _, err := s.Channels.Open(ctx, channelName); err != nil {
		return err
	}
	if err := format.Check(); err != nil {
		return err
	}
	return s.changeFeed(ctx, channelName, func(ctx context.Context, f *Feed) error {
		f.Format = format
		return s.Store.Audit(ctx, audit.Subject{ObjectID: channelName}.Did(ctx, s.Clock.Now(), "statement_format.set", ""))
	})
}

func (s *Service) changeFeed(ctx context.Context, channelName string, change func(context.Context, *Feed) error) error {
	return s.inBooks(ctx, channelName, func(ctx context.Context) error {
		feed, err := s.Store.Feed(ctx, channelName)
		if err != nil {
			return err
		}
		if err := change(ctx, &feed); err != nil {
			return err
		}
		return s.Store.SaveFeed(ctx, feed)
	})
}
