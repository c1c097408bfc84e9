package reconcile

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/problem"
)

// FindingKind is what differs.
type FindingKind string

// The kinds of finding.
const (
	AmountDiffers   FindingKind = "amount_differs"
	CurrencyDiffers FindingKind = "currency_differs"
	StatusDiffers   FindingKind = "status_differs"
	FeeDiffers      FindingKind = "fee_differs"
	OnlyAtProvider  FindingKind = "only_at_provider"
	OnlyInHub       FindingKind = "only_in_hub"
	ListedTwice     FindingKind = "listed_twice"

	StatementMissing FindingKind = "statement_missing"
	PayoutDiffers    FindingKind = "payout_differs"
	PayoutLate       FindingKind = "payout_late"
	PayoutFailed     FindingKind = "payout_failed"
	BankDiffers      FindingKind = "bank_differs"

	GrantsMissing FindingKind = "grants_missing"
	EventLost     FindingKind = "event_lost"
)

// Subject is what a finding is about.
type Subject string

// The subjects.
const (
	AboutPayment    Subject = "payment"
	AboutRefund     Subject = "refund"
	AboutDispute    Subject = "dispute"
	AboutStatement  Subject = "statement"
	AboutSettlement Subject = "settlement"
	AboutGrant      Subject = "grant"
	AboutEvent      Subject = "event"
)

// The subjects that one kind of check looks at. It looks again at all its findings that stand, and so may clear those it no longer sees.
var (
	tradeSubjects      = []Subject{AboutPayment, AboutRefund, AboutDispute, AboutStatement}
	settlementSubjects = []Subject{AboutSettlement}
	inwardSubjects     = []Subject{AboutGrant, AboutEvent}
)

// FindingStatus is how a finding stands.
type FindingStatus string

// The statuses.
const (
	Open        FindingStatus = "open"         // It waits for finance.
	CarriedOver FindingStatus = "carried_over" // A statement or a result that is still to come should clear it.
	Healed      FindingStatus = "healed"       // The provider confirmed it, and the hub put itself right.
	Cleared     FindingStatus = "cleared"      // The difference is gone.
	Resolved    FindingStatus = "resolved"     // Finance has explained it.
)

// Finding is one difference.
type Finding struct {
	ID           string        `json:"id" bun:",pk"`
	Channel      string        `json:"channel,omitempty" doc:"Absent for an inward check."`
	Day          civil.Date    `json:"day" format:"date"`
	Kind         FindingKind   `json:"kind" enum:"amount_differs,currency_differs,status_differs,fee_differs,only_at_provider,only_in_hub,listed_twice,statement_missing,payout_differs,payout_late,payout_failed,bank_differs,grants_missing,event_lost"`
	Subject      Subject       `json:"subject" enum:"payment,refund,dispute,statement,settlement,grant,event"`
	Status       FindingStatus `json:"status" enum:"open,carried_over,healed,cleared,resolved"`
	Message      string        `json:"message"`
	Answer       string        `json:"provider_answer,omitempty" doc:"What the provider said when the hub asked."`
	Reference    string        `json:"reference,omitempty" doc:"The attempt, the refund's part or the event."`
	ProviderID   string        `json:"provider_id,omitempty"`
	AppID        string        `json:"app_id,omitempty"`
	PaymentID    string        `json:"payment_id,omitempty"`
	SettlementID string        `json:"settlement_id,omitempty"`
	Expected     money.Money   `json:"expected,omitzero" bun:"embed:expected_" doc:"By the hub's books, the contract or the payout's rows."`
	Actual       money.Money   `json:"actual,omitzero" bun:"embed:actual_" doc:"By the provider or the bank."`
	RunID        string        `json:"run_id,omitempty" doc:"The run that first saw it."`
	Note         string        `json:"note,omitempty"`
	WrittenOff   bool          `json:"written_off,omitempty"`
	ResolvedBy   string        `json:"resolved_by,omitempty"`
	CreatedAt    time.Time     `json:"created_at"`
	ClosedAt     time.Time     `json:"closed_at,omitzero" bun:",nullzero"`

	// Key is the same whenever the same difference is seen. Other amounts are another difference.
	Key     string `json:"-"`
	LineKey string `json:"-"`
	// Gaps are what the channel's clearing account lacks because of it, and a write-off would book.
	Gaps []money.Money `json:"-"`
	// SeenBy is the last check that saw it.
	SeenBy string `json:"-"`
}

// FindingFilter narrows a list of findings. Empty fields match everything.
type FindingFilter struct {
	Filter
	Kind         FindingKind
	RunID        string
	PaymentID    string
	SettlementID string
}

// FindingStore keeps findings. Its writes need LockBooks.
type FindingStore interface {
	Finding(ctx context.Context, id string) (Finding, error)
	FindingsByKey(ctx context.Context, channel string, keys []string) ([]Finding, error)
	// UnseenFindings lists, in the order of ids and after one, some that stand and that a check has not seen.
	// A finding stands while it is open, carried over or written off.
	UnseenFindings(ctx context.Context, channel string, subjects []Subject, check, after string, limit int) ([]Finding, error)
	SaveFindings(ctx context.Context, findings []Finding) error
}

// batchSize is how many lines, trades or findings are in memory at once.
const batchSize = 2000

// Tally counts what a check did.
type Tally struct {
	Opened      int64 `json:"opened" doc:"Findings that began to wait for finance."`
	CarriedOver int64 `json:"carried_over"`
	Healed      int64 `json:"healed"`
	Cleared     int64 `json:"cleared"`
}

// check is one look at a channel's findings: a run, or the settlement that follows a decision.
type check struct {
	*Service
	channel string
	id      string
	runID   string
	tally   *Tally
}

// record saves what the check has seen. Seeing a difference again changes nothing that a person can see.
func (c check) record(ctx context.Context, seen []Finding) error {
	if len(seen) == 0 {
		return nil
	}
	keys := make([]string, len(seen))
	for i := range seen {
		f := &seen[i]
		f.Key = fmt.Sprint(f.Kind, " ", f.Subject, " ", f.Key)
		keys[i] = f.Key
	}
	return c.inBooks(ctx, c.channel, func(ctx context.Context) error {
		stored, err := c.Store.FindingsByKey(ctx, c.channel, keys)
		if err != nil {
			return err
		}
		known := make(map[string]Finding, len(stored))
		for _, f := range stored {
			known[f.Key] = f
		}
		var changed []Finding
		for _, f := range seen {
			if was := known[f.Key]; was.SeenBy != c.id || was.Status == Cleared {
				known[f.Key] = c.merge(ctx, was, f)
				changed = append(changed, known[f.Key])
			}
		}
		return c.Store.SaveFindings(ctx, changed)
	})
}

// maxAlerts bounds the log lines of one check. The metric counts them all.
const maxAlerts = 20

func (c check) merge(ctx context.Context, was, f Finding) Finding {
	if was.Status == Resolved {
		if f.Status != Healed { // One that is healed stays unseen, so that clearing it undoes a write-off.
			was.SeenBy = c.id
		}
		return was
	}
	f.ID, f.Channel, f.RunID, f.CreatedAt, f.SeenBy = id.New("fnd"), c.channel, c.runID, c.Clock.Now(), c.id
	if was.ID != "" {
		f.ID, f.RunID, f.CreatedAt = was.ID, was.RunID, was.CreatedAt
	}
	if f.Answer == "" {
		f.Answer = was.Answer
	}
	switch f.Status {
	case Healed:
		f.ClosedAt = c.Clock.Now()
		c.tally.Healed++
	case was.Status:
	case CarriedOver:
		c.tally.CarriedOver++
	default:
		if c.tally.Opened++; c.tally.Opened <= maxAlerts {
			slog.ErrorContext(ctx, "reconciliation found a difference", "finding_id", f.ID, "channel", c.channel, "kind", f.Kind, "payment_id", f.PaymentID)
		}
	}
	return f
}

// eachUnseen visits, a batch at a time, the findings that stand and that the check has not seen.
func (c check) eachUnseen(ctx context.Context, subjects []Subject, visit func([]Finding) error) error {
	for after := ""; ; {
		batch, err := c.Store.UnseenFindings(ctx, c.channel, subjects, c.id, after, batchSize)
		if err != nil || len(batch) == 0 {
			return err
		}
		after = batch[len(batch)-1].ID
		if err := visit(batch); err != nil || len(batch) < batchSize {
			return err
		}
	}
}

// clearUnseen closes the findings that the check looked for and no longer saw.
func (c check) clearUnseen(ctx context.Context, subjects []Subject) error {
	return c.inBooks(ctx, c.channel, func(ctx context.Context) error {
		return c.eachUnseen(ctx, subjects, func(gone []Finding) error {
			for i := range gone {
				f := &gone[i]
				if f.WrittenOff {
					if err := c.writeOff(ctx, *f, nil); err != nil {
						return err
					}
				}
				f.Status, f.ClosedAt, f.WrittenOff = Cleared, c.Clock.Now(), false
				c.tally.Cleared++
			}
			return c.Store.SaveFindings(ctx, gone)
		})
	})
}

// Resolution is finance's word on a finding.
type Resolution struct {
	Note     string `json:"note" minLength:"1" maxLength:"1000"`
	WriteOff bool   `json:"write_off,omitempty" doc:"Also book the difference, so that the clearing account agrees with the provider. It changes no payment or grant."`
}

// Resolve closes a finding with a note. Later runs leave it closed, unless its amounts change.
func (s *Service) Resolve(ctx context.Context, findingID string, in Resolution) (Finding, error) {
	f, err := s.Store.Finding(ctx, findingID)
	if err != nil {
		return f, err
	}
	err = s.inBooks(ctx, f.Channel, func(ctx context.Context) error {
		switch f, err = s.Store.Finding(ctx, findingID); {
		case err != nil:
			return err
		case strings.TrimSpace(in.Note) == "":
			return problem.Invalid("note", "invalid_value", "say what was found out or done")
		case f.Status != Open && f.Status != CarriedOver && (f.Status != Resolved || f.WrittenOff || !in.WriteOff):
			return problem.Conflict("finding_closed", "the finding is %s", f.Status)
		case in.WriteOff && len(f.Gaps) == 0:
			return problem.Invalid("write_off", "nothing_to_write_off", "this finding leaves no difference in the ledger")
		}
		f.Status, f.Note, f.WrittenOff, f.ResolvedBy, f.ClosedAt = Resolved, in.Note, in.WriteOff, audit.OriginOf(ctx).Actor, s.Clock.Now()
		if in.WriteOff {
			if err := s.writeOff(ctx, f, f.Gaps); err != nil {
				return err
			}
		}
		if err := s.Store.SaveFindings(ctx, []Finding{f}); err != nil {
			return err
		}
		about := audit.Subject{AppID: f.AppID, PaymentID: f.PaymentID, ObjectID: f.ID}
		if err := s.Store.Audit(ctx, about.Did(ctx, f.ClosedAt, "finding.resolved", in.Note)); err != nil || f.Channel == "" {
			return err
		}
		return s.settleNow(ctx, f.Channel)
	})
	return f, err
}

// writeOff makes what is booked for a finding equal to gaps.
func (s *Service) writeOff(ctx context.Context, f Finding, gaps []money.Money) error {
	booked, err := s.Store.Bookings(ctx, f.Channel, f.ID)
	if err != nil {
		return err
	}
	want := postings{}
	for _, gap := range gaps {
		want.add(f.ID, ledger.KindWrittenOff, gap)
	}
	return s.rebook(ctx, f.Channel, booked, want)
}
