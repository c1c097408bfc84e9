package sim

import (
	"iter"
	"slices"
	"strconv"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
)

// TradeState is how a trade stands in the books. A simulator keeps finer states in a table of its own.
type TradeState string

// The trade states.
const (
	TradeOpen   TradeState = "open"
	TradePaid   TradeState = "paid"
	TradeClosed TradeState = "closed"
)

// Trade is one order at the provider. Amounts are ISO 4217 minor units.
type Trade struct {
	Reference   string // The merchant's number.
	ID          string // The provider's.
	Alias       string // A number that the merchant gave later to a trade that the provider began.
	Amount      int64
	Currency    money.Currency
	WireAmount  string // The amount's text as it was received.
	Description string
	NotifyURL   string
	ReturnURL   string
	Mandate     string // The merchant's number of the mandate that it was charged under, if any.
	State       TradeState
	Notify      NotifyMode
	CreatedAt   time.Time
	ExpiresAt   time.Time // Zero for never.
	PaidAt      time.Time
	Charged     int64 // Every charge adds to it, so a double charge shows.
	Fee         int64
	Refunds     []*Refund
}

// RefundState is how a refund stands in the books.
type RefundState string

// The refund states.
const (
	RefundPending   RefundState = "pending"
	RefundSucceeded RefundState = "succeeded"
	RefundFailed    RefundState = "failed"
)

// Refund is money going back on a trade.
type Refund struct {
	Reference string
	ID        string
	Amount    int64
	Fee       int64 // The part of the trade's fee that was given back.
	State     RefundState
	CreatedAt time.Time
	DoneAt    time.Time
}

// Refund finds a refund by the merchant's number or the provider's.
func (t *Trade) Refund(name string) (*Refund, bool) {
	i := slices.IndexFunc(t.Refunds, func(r *Refund) bool { return name != "" && (r.Reference == name || r.ID == name) })
	if i < 0 {
		return nil, false
	}
	return t.Refunds[i], true
}

// Refunded sums the refunds that have not failed.
func (t *Trade) Refunded() int64 {
	var sum int64
	for _, r := range t.Refunds {
		if r.State != RefundFailed {
			sum += r.Amount
		}
	}
	return sum
}

// LineKind is what moved money.
type LineKind string

// The line kinds.
const (
	LinePayment         LineKind = "payment"
	LineRefund          LineKind = "refund"
	LineRefundReversal  LineKind = "refund_reversal"
	LineDispute         LineKind = "dispute"
	LineDisputeReversal LineKind = "dispute_reversal"
	LineAdjustment      LineKind = "adjustment"
)

// Line is one movement on the merchant's account. Statements and payouts are written from lines alone.
type Line struct {
	Serial    int64
	Kind      LineKind
	Reference string // The trade's.
	TradeID   string
	// ObjectReference and ObjectID name the refund or dispute.
	ObjectReference string
	ObjectID        string
	Amount          int64 // Positive towards the merchant.
	Fee             int64 // Positive when charged.
	Currency        money.Currency
	At              time.Time
}

// Terms are the merchant's contract. The sample channel is set up with the same figures.
type Terms struct {
	FeeBasisPoints int64
	FeeReturned    bool // A refund gives back its share of the fee.
	SettlementDays int
	Zone           *time.Location
}

// Books are the provider's own record of the money, independent of the hub's.
type Books struct {
	Terms Terms // Set by the Factory.

	world  *World
	trades *Table[Trade]
	lines  *Table[Line]
	byID   map[string]*Trade

	mandates *Table[Mandate]
	mishaps  *Table[Mishap]
}

func newBooks(w *World) *Books {
	b := &Books{Terms: Terms{Zone: time.UTC}, world: w, byID: map[string]*Trade{}}
	b.trades, b.lines = NewTable[Trade](w, "trades"), NewTable[Line](w, "lines")
	b.mandates = NewTable[Mandate](w, "mandates")
	b.mishaps = NewTable[Mishap](w, "mishaps")
	for t := range b.trades.All() {
		b.index(t)
	}
	return b
}

// Open records a new trade.
func (b *Books) Open(t Trade) *Trade {
	t.State, t.CreatedAt = TradeOpen, b.world.Now()
	b.Save(&t)
	return &t
}

// Save records a change to a trade or its refunds.
func (b *Books) Save(t *Trade) {
	b.trades.Put(t.Reference, t)
	b.index(t)
}

func (b *Books) index(t *Trade) {
	b.byID[t.ID], b.byID[t.Alias] = t, t
	for _, r := range t.Refunds {
		b.byID[r.ID], b.byID[r.Reference] = t, t
	}
	delete(b.byID, "")
}

// Trade finds a trade by the merchant's number.
func (b *Books) Trade(reference string) (*Trade, bool) {
	if t, ok := b.byID[reference]; ok && t.Alias == reference {
		return t, true
	}
	return b.trades.Get(reference)
}

// ByID finds a trade by the provider's id for it, or by either name of one of its refunds.
func (b *Books) ByID(id string) (*Trade, bool) {
	t, ok := b.byID[id]
	return t, ok
}

// RefundByID finds a refund, and its trade, by either of the refund's names.
func (b *Books) RefundByID(id string) (*Trade, *Refund, bool) {
	t, ok := b.byID[id]
	if !ok {
		return nil, nil, false
	}
	r, ok := t.Refund(id)
	return t, r, ok
}

// Trades yields every trade, oldest first.
func (b *Books) Trades() iter.Seq[*Trade] { return b.trades.All() }

// Payable reports whether a trade is open and has not expired.
func (b *Books) Payable(t *Trade) bool {
	return t.State == TradeOpen && (t.ExpiresAt.IsZero() || b.world.Now().Before(t.ExpiresAt))
}

// Close ends an unpaid trade.
func (b *Books) Close(t *Trade) {
	t.State = TradeClosed
	b.Save(t)
}

// Charge takes a trade's amount from the payer.
func (b *Books) Charge(t *Trade) {
	t.State, t.PaidAt = TradePaid, b.world.Now()
	t.Charged += t.Amount
	t.Fee = money.RoundedShare(t.Amount, b.Terms.FeeBasisPoints, 10_000)
	b.Save(t)
	b.Post(t, Line{Kind: LinePayment, Amount: t.Amount, Fee: t.Fee})
}

// StartRefund takes a refund from the merchant's account and leaves it pending. The caller has checked the amount.
func (b *Books) StartRefund(t *Trade, reference, id string, amount int64) *Refund {
	r := &Refund{Reference: reference, ID: id, Amount: amount, State: RefundPending, CreatedAt: b.world.Now()}
	if b.Terms.FeeReturned {
		r.Fee = money.RoundedShare(amount, b.Terms.FeeBasisPoints, 10_000)
	}
	t.Refunds = append(t.Refunds, r)
	b.Save(t)
	b.Post(t, Line{Kind: LineRefund, ObjectReference: reference, ObjectID: id, Amount: -amount, Fee: -r.Fee})
	return r
}

// FinishRefund marks a refund as having reached the payer.
func (b *Books) FinishRefund(t *Trade, r *Refund) {
	r.State, r.DoneAt = RefundSucceeded, b.world.Now()
	b.Save(t)
}

// FailRefund gives a refund's money back to the merchant.
func (b *Books) FailRefund(t *Trade, r *Refund) {
	r.State, r.DoneAt = RefundFailed, b.world.Now()
	b.Save(t)
	b.Post(t, Line{Kind: LineRefundReversal, ObjectReference: r.Reference, ObjectID: r.ID, Amount: r.Amount, Fee: r.Fee})
}

// Post adds a line on a trade, now.
func (b *Books) Post(t *Trade, l Line) {
	l.Serial, l.At = b.world.Next("line"), b.world.Now()
	l.Reference, l.TradeID, l.Currency = t.Reference, t.ID, t.Currency
	b.SaveLine(&l)
}

// SaveLine records a change to a line, as when a test plants a difference.
func (b *Books) SaveLine(l *Line) { b.lines.Put(strconv.FormatInt(l.Serial, 10), l) }

// DropLine removes a line, as when a test plants a difference.
func (b *Books) DropLine(l *Line) { b.lines.Delete(strconv.FormatInt(l.Serial, 10)) }

// Lines yields every line, oldest first.
func (b *Books) Lines() iter.Seq[*Line] { return b.lines.All() }

// Day lists the lines of one of the provider's days.
func (b *Books) Day(day civil.Date) []*Line {
	from, to := day.Start(b.Terms.Zone), day.AddDays(1).Start(b.Terms.Zone)
	var lines []*Line
	for l := range b.Lines() {
		if !l.At.Before(from) && l.At.Before(to) {
			lines = append(lines, l)
		}
	}
	return lines
}
