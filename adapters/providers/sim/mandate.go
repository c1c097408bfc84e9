package sim

import "errors"

// The operations on mandates. A renewal is an OpPay like any other.
const (
	OpMandateQuery  Operation = "mandate_query"
	OpMandateChange Operation = "mandate_change"
	OpMandateEnd    Operation = "mandate_end"
	OpRetry         Operation = "retry"
)

// The outcomes of a trade that also asks for a mandate, where the provider tracks the two apart.
const (
	OutcomePaidUnsigned Outcome = "paid_unsigned"
	OutcomeSignedUnpaid Outcome = "signed_unpaid"
)

// ErrNoMandate says that the provider has not heard of a mandate.
var ErrNoMandate = errors.New("the provider knows no mandate with that reference")

// MandateState is how a mandate stands in the books.
type MandateState string

// The mandate states.
const (
	MandatePending MandateState = "pending"
	MandateActive  MandateState = "active"
	MandateEnded   MandateState = "ended"
)

// Mandate is a payer's standing consent. A simulator keeps its terms in a table of its own.
type Mandate struct {
	Reference string // The merchant's number.
	ID        string // The provider's.
	State     MandateState
	Notify    NotifyMode // For the mandate and the trades under it.
	Declines  int        // How many of the next debits the payer's bank refuses.
}

// Mandate finds a mandate by the merchant's number.
func (b *Books) Mandate(reference string) (*Mandate, bool) { return b.mandates.Get(reference) }

// SaveMandate records a new mandate or a change to one.
func (b *Books) SaveMandate(m *Mandate) { b.mandates.Put(m.Reference, m) }

// Refuses reports whether the payer's bank refuses this debit, and counts it if so.
func (b *Books) Refuses(m *Mandate) bool {
	if m.Declines == 0 {
		return false
	}
	m.Declines--
	b.SaveMandate(m)
	return true
}

// Debit tries to charge a trade under its mandate, and reports whether the payer's bank agreed.
func (b *Books) Debit(m *Mandate, t *Trade) bool {
	if b.Refuses(m) {
		return false
	}
	b.Charge(t)
	return true
}

// Settle completes a trade that the payer agreed to. One for nothing, as in a trial, leaves no line.
func (b *Books) Settle(t *Trade) {
	if t.Amount > 0 {
		b.Charge(t)
		return
	}
	t.State, t.PaidAt = TradePaid, b.world.Now()
	b.Save(t)
}

// Revoker ends an active mandate as its payer would, in the bank's or the wallet's app.
type Revoker interface {
	Revoke(m *Mandate)
}

// PortalAction is something a payer does in the provider's customer portal.
type PortalAction string

// The portal actions.
const (
	PortalCancel PortalAction = "cancel" // At the period's end.
	PortalResume PortalAction = "resume"
	PortalSwitch PortalAction = "switch" // To another plan, prorated and billed at once.
	PortalCredit PortalAction = "credit" // Staff credit the customer, so that later bills ask for less.
)

// PortalChange is one visit to the portal.
type PortalChange struct {
	Action PortalAction
	Plan   string
	Amount int64
}

// Portal changes an active mandate without the hub.
type Portal interface {
	ChangeInPortal(m *Mandate, change PortalChange) error
}

// EventVersioner writes later notifications in the shapes of another version of the provider's API.
type EventVersioner interface {
	SetEventVersion(version string) error
}
