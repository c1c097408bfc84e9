package reconcile

import (
	"context"
	"slices"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// Trade is the hub's side of a match: an attempt, a refund's part or a dispute.
type Trade struct {
	Subject    Subject
	Reference  string
	ProviderID string
	Outside    string // The number of a refund that was made outside the hub.
	Attempt    string // The attempt's reference.
	PaymentID  string
	AppID      string
	Status     string      // Its own status. A refund that was paid out by hand is manual.
	Amount     money.Money `bun:"embed:booked_"`
	// Asked is set on an attempt that took another amount than it asked for, until finance has reviewed it.
	Asked money.Money `bun:"embed:asked_"`
	// Began and Ended bound the time under which a provider may list it.
	Began, Ended time.Time
	// Reversed says that a statement gives a refund's money back to the merchant.
	Reversed bool
}

// moved reports whether the hub holds that the money has been paid, refunded or taken by a dispute.
func (t *Trade) moved() bool {
	if t.Subject == AboutDispute {
		return t.Status != string(provider.DisputeWon)
	}
	return t.Status == string(payment.AttemptSucceeded) || t.is(refund.Succeeded)
}

func (t *Trade) is(status refund.Status) bool {
	return t.Subject == AboutRefund && t.Status == string(status)
}

// Listing is a trade that the hub holds as done, and that the statements do not list exactly once.
type Listing struct {
	Trade
	Listed     int    // The finished rows that name it.
	Unfinished string // The status of a row that names it and moved no money.
}

// Trades selects the trades that ended in a span of time, or else those with the given references.
type Trades struct {
	Channel     string
	From, Until time.Time
	References  []string
}

// TradeStore looks up lines and the trades that they may name.
type TradeStore interface {
	// LinesAfter lists some of the lines of a channel's days that come after one, which may be empty.
	LinesAfter(ctx context.Context, channel string, days Days, after Line, limit int) ([]Line, error)
	LinesByKey(ctx context.Context, channel string, keys []string) ([]Line, error)
	// Attempts finds a channel's attempts by reference, or by the provider's id.
	Attempts(ctx context.Context, channel string, references, providerIDs []string) ([]Trade, error)
	// AfterSales finds the refunds and disputes of attempts, and the refunds that have one of the names.
	AfterSales(ctx context.Context, channel string, attempts, names []string) ([]Trade, error)
	// EachMislisted visits, a batch at a time, the payments and refunds that are not listed exactly once.
	// Refund rows that name only their payment are shared among its refunds of that amount.
	EachMislisted(ctx context.Context, t Trades, batch int, visit func([]Listing) error) error
	// FirstUses tells when each channel was first used, by the attempts that have ended.
	FirstUses(ctx context.Context) (map[string]time.Time, error)
	// TradingDays lists the days on which the hub was paid or refunded through a channel.
	TradingDays(ctx context.Context, channel string, days Days, zone *time.Location) ([]civil.Date, error)
}

// pair is a line with what the hub knows of it.
type pair struct {
	Line
	attempt *Trade
	trade   *Trade // For a payment, the attempt.
	// byHand says that the attempt has a manual refund of the line's amount.
	byHand bool
}

func subjectOf(kind provider.RowKind) Subject {
	switch kind {
	case provider.RowPayment:
		return AboutPayment
	case provider.RowRefund, provider.RowRefundReversal:
		return AboutRefund
	case provider.RowDispute, provider.RowDisputeReversal:
		return AboutDispute
	}
	return ""
}

// index finds attempts by either name.
type index struct{ byReference, byProviderID map[string]*Trade }

func (x index) add(attempts []Trade) {
	for i := range attempts {
		x.byReference[attempts[i].Reference] = &attempts[i]
		if id := attempts[i].ProviderID; id != "" {
			x.byProviderID[id] = &attempts[i]
		}
	}
}

// attemptOf also tries a refund's own names, because plain files give it its payment's.
func (x index) attemptOf(l Line) *Trade {
	for _, t := range [...]*Trade{x.byReference[l.PaymentReference], x.byProviderID[l.PaymentProviderID], x.byReference[l.Reference], x.byProviderID[l.ProviderID]} {
		if t != nil {
			return t
		}
	}
	return nil
}

func names(into []string, more ...string) []string {
	for _, name := range more {
		if name != "" {
			into = append(into, name)
		}
	}
	return into
}

// pairUp looks up the trades of some lines, with a few queries for them all. Lines that need no match are left out.
func (s *Service) pairUp(ctx context.Context, channel string, lines []Line) ([]pair, error) {
	pairs, references := make([]pair, 0, len(lines)), make([]string, 0, len(lines))
	for _, l := range lines {
		if subjectOf(l.Kind) != "" && l.Unfinished == "" {
			pairs, references = append(pairs, pair{Line: l}), names(references, l.Reference, l.PaymentReference)
		}
	}
	attempts := index{make(map[string]*Trade, len(pairs)), make(map[string]*Trade, len(pairs))}
	found, err := s.Store.Attempts(ctx, channel, references, nil)
	if err != nil {
		return nil, err
	}
	attempts.add(found)
	var providerIDs []string
	for _, p := range pairs {
		if attempts.attemptOf(p.Line) == nil {
			providerIDs = names(providerIDs, p.ProviderID, p.PaymentProviderID)
		}
	}
	if found, err = s.Store.Attempts(ctx, channel, nil, providerIDs); err != nil {
		return nil, err
	}
	attempts.add(found)
	for i := range pairs {
		if pairs[i].attempt = attempts.attemptOf(pairs[i].Line); pairs[i].Kind == provider.RowPayment {
			pairs[i].trade = pairs[i].attempt
		}
	}
	return pairs, s.pairAfterSales(ctx, channel, pairs)
}

func (s *Service) pairAfterSales(ctx context.Context, channel string, pairs []pair) error {
	var attempts, orphans []string
	for _, p := range pairs {
		switch {
		case p.Kind == provider.RowPayment:
		case p.attempt != nil:
			attempts = append(attempts, p.attempt.Reference)
		default:
			orphans = names(orphans, p.Reference, p.ProviderID)
		}
	}
	trades, err := s.Store.AfterSales(ctx, channel, attempts, orphans)
	if err != nil {
		return err
	}
	related := map[string][]Trade{}
	for _, t := range trades {
		for _, name := range names(nil, t.Attempt, t.Reference, t.ProviderID) {
			related[name] = append(related[name], t)
		}
	}
	for i := range pairs {
		switch p := &pairs[i]; {
		case p.Kind == provider.RowPayment:
		case p.attempt != nil:
			p.choose(related[p.attempt.Reference])
		default:
			p.choose(slices.Concat(related[p.Reference], related[p.ProviderID]))
		}
	}
	return nil
}

// anonymous reports whether a refund's or dispute's line has no name but its payment's.
func (p pair) anonymous() bool {
	return p.attempt != nil && (p.Reference == "" || p.Reference == p.attempt.Reference) && (p.ProviderID == "" || p.ProviderID == p.attempt.ProviderID)
}

// choose takes the trade that the line names, or failing that, one of its amount where names cannot tell.
func (p *pair) choose(candidates []Trade) {
	for i := range candidates {
		t := &candidates[i]
		byReference := p.Reference != "" && (p.Reference == t.Reference || p.Reference == t.Outside)
		switch {
		case t.Subject != subjectOf(p.Kind):
		case byReference || (p.ProviderID != "" && p.ProviderID == t.ProviderID):
			p.trade = t
			return
		case t.Subject == AboutDispute: // Statements and dispute calls often use different ids.
			if p.trade == nil || t.Amount == p.Money() {
				p.trade = t
			}
		case t.Amount != p.Money():
		case t.is(refund.Manual):
			p.byHand = true
		case p.anonymous() && (p.trade == nil || t.moved() == (p.Kind == provider.RowRefund)):
			p.trade = t
		}
	}
}
