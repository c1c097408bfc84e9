// Package ledger explains every cent. An entry moves one amount from one account to another, so it
// cannot be unbalanced, and entries are never changed: a correction is a reversing entry.
package ledger

import (
	"context"
	"time"

	"payhub/domain/money"
)

// Account names where money stands. Balances are sums over entries, so no row is shared between payments.
type Account string

// The accounts that every app has.
const (
	Sales         Account = "sales"          // What payments have earned.
	Excess        Account = "excess"         // Collected but not needed, and owed back to payers.
	Refunds       Account = "refunds"        // What was given back of sales.
	Holds         Account = "holds"          // Taken from wallets for payments that are still open.
	Issued        Account = "issued"         // Where gift cards and granted balances come from.
	DisputeLosses Account = "dispute_losses" // What lost disputes took.
	Fees          Account = "fees"           // What providers kept.
	Bank          Account = "bank"           // Payouts in, manual refunds out.
	Adjustments   Account = "adjustments"    // What providers added or took that is no trade and no fee.
	Exchange      Account = "exchange"       // Where one currency becomes another.
	Differences   Account = "differences"    // What finance wrote off, and what banks kept on the way.
)

// Clearing is what a channel's provider holds for the merchant. It is zero when all is settled.
func Clearing(channel string) Account { return Account("channel:" + channel) }

// Wallet is what a gift card or a customer's balance can spend.
func Wallet(id string) Account { return Account("wallet:" + id) }

// Kind is why money moved.
type Kind string

// The kinds of entry.
const (
	KindCollected       Kind = "collected"
	KindExcess          Kind = "excess"
	KindUnwound         Kind = "unwound" // A part payment became excess when its payment ended.
	KindHeld            Kind = "held"
	KindCaptured        Kind = "captured"
	KindReleased        Kind = "released"
	KindIssued          Kind = "issued"
	KindToppedUp        Kind = "topped_up"
	KindReclaimed       Kind = "reclaimed" // A top-up left the balance again, for a refund or a dispute.
	KindReclaimReversed Kind = "reclaim_reversed"
	KindRefunded        Kind = "refunded"
	KindRefundReversed  Kind = "refund_reversed"
	KindDisputeLost     Kind = "dispute_lost"
	KindDisputeReversed Kind = "dispute_reversed"
	KindDisputeFee      Kind = "dispute_fee"
	KindFee             Kind = "fee"
	KindAdjusted        Kind = "adjusted"
	KindExchanged       Kind = "exchanged"
	KindPaidOut         Kind = "paid_out"
	KindBankExchanged   Kind = "bank_exchanged"
	KindBankDifference  Kind = "bank_difference"
	KindWrittenOff      Kind = "written_off"
)

// Entry is one movement. Kind and Source are unique together, so a fact is booked once.
type Entry struct {
	ID        int64          `json:"id" bun:",pk,autoincrement"`
	At        time.Time      `json:"at"`
	AppID     string         `json:"app_id,omitempty"`
	PaymentID string         `json:"payment_id,omitempty"`
	Kind      Kind           `json:"kind"`
	Source    string         `json:"source" doc:"The attempt, tender, refund part or other fact that the entry books."`
	Debit     Account        `json:"debit"`
	Credit    Account        `json:"credit"`
	Amount    int64          `json:"amount"`
	Currency  money.Currency `json:"currency"`
}

// Between sets the accounts, and swaps them for a negative amount so that amounts stay positive.
func (e Entry) Between(debit, credit Account, m money.Money) Entry {
	if m.Amount < 0 {
		debit, credit, m.Amount = credit, debit, -m.Amount
	}
	e.Debit, e.Credit, e.Amount, e.Currency = debit, credit, m.Amount, m.Currency
	return e
}

// Balance is an account's debits less its credits in one currency.
type Balance struct {
	Account  Account        `json:"account"`
	Currency money.Currency `json:"currency"`
	Debits   int64          `json:"debits"`
	Credits  int64          `json:"credits"`
	Balance  int64          `json:"balance" doc:"Debits less credits."`
}

// Filter narrows the entries. Empty fields match everything.
type Filter struct {
	AppID     string
	PaymentID string
	Account   Account
}

// Book is the part of a store that appends entries. It leaves out entries of zero.
type Book interface {
	Post(ctx context.Context, entries ...Entry) error
}
