package reconcile

import (
	"context"
	"slices"
	"strconv"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Source is how a statement reached the hub.
type Source string

// The sources.
const (
	Fetched  Source = "fetched"
	Uploaded Source = "uploaded"
	OfPayout Source = "payout" // The provider's list of what one payout settles.
)

// Statement is one import. Its Days are those for which it is complete: a trade of such a day that
// no statement lists is missing at the provider.
type Statement struct {
	ID      string `json:"id" bun:",pk"`
	Channel string `json:"channel"`
	Source  Source `json:"source" enum:"fetched,uploaded,payout"`
	Name    string `json:"name,omitempty" doc:"The file's name, or the payout's id."`
	Days
	Rows        int64     `json:"rows" bun:"row_count"`
	NewRows     int64     `json:"new_rows" doc:"The rows that no earlier statement held."`
	RunID       string    `json:"run_id,omitempty" doc:"The first run over its days."`
	ImportedBy  string    `json:"imported_by"`
	CreatedAt   time.Time `json:"created_at"`
	WithdrawnAt time.Time `json:"withdrawn_at,omitzero" bun:",nullzero"`
	Repeat      bool      `json:"repeat,omitempty" bun:"-" doc:"It had been imported before, and nothing changed."`

	Listed Days   `json:"-" bun:"embed:listed_"` // The days of its rows.
	Digest string `json:"-"`                     // Of its rows as they were read, so a re-saved file is the same statement.
}

// Line is a statement row as the hub keeps it.
type Line struct {
	provider.Row
	Day         civil.Date `json:"day" format:"date" doc:"In the provider's zone."`
	StatementID string     `json:"statement_id" doc:"The first statement that listed it."`
	// Key is the same for one movement in every statement that lists it.
	Key string `json:"-"`
	ID  int64  `json:"-"`
}

// keyOf names a movement. The amount is part of it, so that a file that disagrees with an earlier
// one shows as a second row and overwrites nothing. A payment keeps its name across days, because
// reports date it differently. The store numbers the rows of one statement that share a name.
func keyOf(row provider.Row, day civil.Date) string {
	name := row.ProviderID
	if name == "" {
		name = row.Reference + " " + row.PaymentReference + " " + row.PaymentProviderID
	}
	name += " " + strconv.FormatInt(row.Amount, 10) + string(row.Currency)
	if row.Kind != provider.RowPayment || row.ProviderID == "" {
		name += " " + string(row.Kind) + " " + string(day)
	}
	if row.Kind == provider.RowFee {
		name += " " + strconv.FormatInt(row.Fee, 10)
	}
	if row.Unfinished != "" {
		name += " " + row.Unfinished
	}
	return name
}

// direction is 1 for a kind that brings the merchant money, and -1 for one that takes it.
func direction(kind provider.RowKind) int64 {
	if kind == provider.RowRefund || kind == provider.RowDispute {
		return -1
	}
	return 1
}

// Money is the line's amount.
func (l Line) Money() money.Money { return money.New(l.Amount, l.Currency) }

// Settled is the line's amount in the currency that it is paid out in, which is also its fee's.
func (l Line) Settled() money.Money {
	if l.Converted != nil {
		return l.Converted.Money
	}
	return l.Money()
}

// LineFilter narrows a channel's lines. Empty fields match everything.
type LineFilter struct {
	Channel     string
	Days        Days
	StatementID string
	AppID       string // Only the payments and refunds of one app.
	// Of is a settlement, whose lines are wanted.
	Of *Settlement
}

// Spool holds lines outside memory until they are imported.
type Spool interface {
	Add(Line) error
	Close() error
}

// Feed is what the hub remembers of a channel's statements.
type Feed struct {
	Channel string `bun:",pk"`
	Format  provider.FileFormat
	// FetchedThrough is the last day that the daily fetch has tried.
	FetchedThrough civil.Date `bun:",nullzero"`
}

// StatementStore keeps statements and their lines. Its writes need LockBooks.
type StatementStore interface {
	NewSpool() (Spool, error)
	Statement(ctx context.Context, id string) (Statement, error)
	// StatementByDigest leaves out withdrawn statements.
	StatementByDigest(ctx context.Context, channel, digest string) (Statement, error)
	SaveStatement(ctx context.Context, st Statement) error
	// AddLines adds the lines whose keys are new, and reports how many. A line that is known gains the fee,
	// payout, conversion or reference that it lacked. For a day that is fetched again, the lines
	// that the provider no longer lists are dropped.
	AddLines(ctx context.Context, st Statement, lines Spool) (int64, error)
	// DropLines removes the lines that a statement brought, and lets statements that share its days be imported again.
	DropLines(ctx context.Context, st Statement) error
	// ClaimStatements gives a run the statements that have had none, and returns the days of all that it has.
	ClaimStatements(ctx context.Context, channel, runID string) (Days, error)
	// Coverage lists the Days of the statements that stand.
	Coverage(ctx context.Context, channel string) (Coverage, error)
	// Feed is empty for a channel that has none yet.
	Feed(ctx context.Context, channel string) (Feed, error)
	SaveFeed(ctx context.Context, f Feed) error
}

// Coverage is the days for which a channel has statements.
type Coverage []Days

// Gaps lists the spans within days that have no statement, oldest first.
func (c Coverage) Gaps(days Days) []Days {
	var gaps []Days
	overlapping := slices.DeleteFunc(slices.Clone(c), func(d Days) bool { return d.To < days.From || d.From > days.To })
	slices.SortFunc(overlapping, func(a, b Days) int { return a.From.DaysSince(b.From) })
	for _, covered := range overlapping {
		if covered.From > days.From {
			gaps = append(gaps, Days{days.From, covered.From.AddDays(-1)})
		}
		days.From = max(days.From, covered.To.AddDays(1))
	}
	if !days.Empty() {
		gaps = append(gaps, days)
	}
	return gaps
}

// Covers reports whether every one of the days has a statement.
func (c Coverage) Covers(days Days) bool { return len(c.Gaps(days)) == 0 }
