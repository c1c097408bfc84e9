package reconcile

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// SettlementStatus is how far a payout is explained.
type SettlementStatus string

// The statuses.
const (
	SettlementPending  SettlementStatus = "pending"  // The provider has not paid it, or its statements have not all come.
	SettlementOpen     SettlementStatus = "open"     // It differs, or a trade in it is open.
	SettlementClean    SettlementStatus = "clean"    // It is explained to the cent.
	SettlementResolved SettlementStatus = "resolved" // It differs, and finance has explained that.
	SettlementFailed   SettlementStatus = "failed"
)

// Settlement is a payout and what explains it.
type Settlement struct {
	ID           string                `json:"id" bun:",pk"`
	Channel      string                `json:"channel"`
	PayoutID     string                `json:"payout_id,omitempty" doc:"Absent when the hub knows the payout only from the bank."`
	PayoutStatus provider.PayoutStatus `json:"payout_status" enum:"pending,paid,failed"`
	Status       SettlementStatus      `json:"status" enum:"pending,open,clean,resolved,failed"`
	Day          civil.Date            `json:"day" format:"date" doc:"When the provider made it."`
	ArrivesOn    civil.Date            `json:"arrives_on" format:"date"`
	Amount       int64                 `json:"amount"`
	Currency     money.Currency        `json:"currency"`
	Explanation
	Receipt   *Receipt  `json:"receipt,omitempty"`
	CreatedAt time.Time `json:"created_at"`

	StatementID string `json:"-"` // The statement that told of it, if one did.
	Itemised    bool   `json:"-"` // The provider's list of its rows has been fetched.
}

// Explanation is the equation of a payout: amount + fees = payments - refunds - disputes + adjustments + returned + difference.
type Explanation struct {
	Days         []civil.Date `json:"days,omitempty" doc:"The days of its rows."`
	ByCycle      bool         `json:"by_cycle,omitempty" doc:"No row names the payout, so the channel's T+n cycle chose its days."`
	Rows         int64        `json:"rows" bun:"row_count"`
	Payments     int64        `json:"payments"`
	Refunds      int64        `json:"refunds"`
	Disputes     int64        `json:"disputes"`
	Adjustments  int64        `json:"adjustments"`
	Returned     int64        `json:"returned,omitempty" doc:"Earlier payouts that failed and are paid again."`
	Fees         int64        `json:"fees"`
	ContractFees int64        `json:"contract_fees" doc:"What the contract gives for its payments and refunds, rounded once."`
	FeesImplied  bool         `json:"fees_implied,omitempty" doc:"The rows show no fees, so these are what the payout leaves."`
	Difference   int64        `json:"difference" doc:"What the payout has over its rows; negative when it is short."`
	Conversions  []Conversion `json:"conversions,omitempty"`
	DaysLate     int          `json:"days_late,omitempty" doc:"How long after the channel's T+n it arrives."`
	OpenFindings int64        `json:"open_findings" doc:"Its trades that are open or carried over."`
}

// Conversion is the part of a payout that was taken in another currency.
type Conversion struct {
	From money.Money `json:"from"`
	To   money.Money `json:"to"`
	Rate string      `json:"rate" doc:"The provider's, if it is the same on every row; otherwise the mean."`
}

// Total is the sum of a day's lines that are alike in payout, kind and currencies.
type Total struct {
	Day             civil.Date
	PayoutID        string
	Kind            provider.RowKind
	Currency        money.Currency
	SettledCurrency money.Currency
	Rows            int64 `bun:"row_count"`
	Amount          int64
	SettledAmount   int64
	Fee             int64
	Rate            string // Empty unless all its lines have the same.
}

// OpenTrades counts the findings that are open or carried over on the lines of a day, payout and currency.
type OpenTrades struct {
	Day      civil.Date
	PayoutID string
	Currency money.Currency
	Count    int64
}

// SettlementStore keeps settlements. Its writes need LockBooks.
type SettlementStore interface {
	Settlement(ctx context.Context, id string) (Settlement, error)
	// Settlements lists all of a channel's, oldest first.
	Settlements(ctx context.Context, channel string) ([]Settlement, error)
	// SaveSettlements leaves Itemised as it is.
	SaveSettlements(ctx context.Context, settlements []Settlement) error
	MarkItemised(ctx context.Context, channel, payoutID string) error
	DropSettlement(ctx context.Context, id string) error
	// DropSettlementsOf removes the settlements that a statement told of, unless the bank has received them.
	DropSettlementsOf(ctx context.Context, st Statement) error
	// Totals sums a channel's finished lines, oldest day first. Of payouts it counts only failed ones that a later payout holds.
	Totals(ctx context.Context, channel string) ([]Total, error)
	OpenTrades(ctx context.Context, channel string) ([]OpenTrades, error)
	// ListedDisputeFees sums the fees that were booked for disputes which a statement lists.
	ListedDisputeFees(ctx context.Context, channel string) ([]money.Money, error)
	// Bookings lists what is booked for one finding, or with no finding, for everything but findings.
	Bookings(ctx context.Context, channel, findingID string) ([]Booking, error)
	SaveBookings(ctx context.Context, bookings []Booking) error
}

// Money is what the provider paid out.
func (st Settlement) Money() money.Money { return money.New(st.Amount, st.Currency) }

func payoutOf(row provider.Row, day civil.Date) provider.Payout {
	p := provider.Payout{ID: row.ProviderID, Status: provider.PayoutPaid, Amount: money.New(row.Amount, row.Currency), CreatedAt: row.Time}
	if p.ID = cmp.Or(p.ID, row.Reference); p.ID == "" {
		p.ID = fmt.Sprint(day, " ", p.Amount)
	}
	if row.Unfinished != "" {
		p.Status = provider.PayoutPending
	}
	if row.Unfinished == string(provider.PayoutFailed) {
		p.Status = provider.PayoutFailed
	}
	return p
}

// progress orders a payout's statuses, so that an old file cannot take one back.
var progress = []provider.PayoutStatus{provider.PayoutPending, provider.PayoutPaid, provider.PayoutFailed}

// notePayouts records what a provider says of its payouts. One that finance has already entered from the bank gains its id.
func (s *Service) notePayouts(ctx context.Context, link channel.Link, statementID string, payouts []provider.Payout) error {
	if len(payouts) == 0 {
		return nil
	}
	all, err := s.Store.Settlements(ctx, link.Name)
	if err != nil {
		return err
	}
	changed := map[int]bool{}
	for _, p := range payouts {
		day := civil.DateOf(p.CreatedAt, link.Spec.Zone)
		i := slices.IndexFunc(all, func(st Settlement) bool { return st.PayoutID == p.ID })
		if i < 0 {
			i = slices.IndexFunc(all, func(st Settlement) bool { return st.PayoutID == "" && st.Money() == p.Amount && near(day, st.Day) })
		}
		if i < 0 {
			i, all = len(all), append(all, Settlement{
				ID: id.New("stl"), Channel: link.Name, Status: SettlementPending, StatementID: statementID, CreatedAt: s.Clock.Now(),
			})
		}
		st, was := &all[i], all[i]
		if st.PayoutID == "" {
			st.PayoutID, st.Day, st.ArrivesOn, st.Amount, st.Currency = p.ID, day, day, p.Amount.Amount, p.Amount.Currency
		}
		if st.ArrivesOn = cmp.Or(p.ArrivesOn, st.ArrivesOn); slices.Index(progress, p.Status) > slices.Index(progress, st.PayoutStatus) {
			st.PayoutStatus = p.Status
		}
		changed[i] = changed[i] || st.PayoutID != was.PayoutID || st.ArrivesOn != was.ArrivesOn || st.PayoutStatus != was.PayoutStatus
	}
	var saved []Settlement
	for i, st := range all {
		if changed[i] {
			saved = append(saved, st)
		}
	}
	return s.Store.SaveSettlements(ctx, saved)
}

// near reports whether money that a provider sent on one day could reach the bank on another.
func near(sent, received civil.Date) bool {
	days := received.DaysSince(sent)
	return days >= -1 && days <= 10
}
