// Package wallet holds money that the hub itself keeps for payers: gift cards and customers' balances.
// Each is a ledger account.
package wallet

import (
	"context"
	"time"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/guard"
	"payhub/domain/job"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/problem"
)

// Type tells a gift card from a balance.
type Type string

// The types.
const (
	GiftCard Type = "gift_card"
	Balance  Type = "balance"
)

// Status says whether a wallet can be spent.
type Status string

// The statuses.
const (
	Active  Status = "active"
	Frozen  Status = "frozen"
	Expired Status = "expired"
)

// Wallet is a gift card, or a customer's balance in one currency.
type Wallet struct {
	ID         string         `json:"id" bun:",pk"`
	AppID      string         `json:"app_id"`
	Type       Type           `json:"type" enum:"gift_card,balance"`
	CustomerID string         `json:"customer_id,omitempty"`
	Code       string         `json:"code,omitempty" bun:"-" doc:"A gift card's code, shown once, when it is issued."`
	Last4      string         `json:"last4,omitempty" bun:"last4"`
	Amount     int64          `json:"amount,omitempty" doc:"What a gift card was issued with."`
	Balance    int64          `json:"balance" doc:"What can be spent: open payments' holds are already taken off."`
	Currency   money.Currency `json:"currency"`
	Status     Status         `json:"status" bun:"-" enum:"active,frozen,expired"`
	ExpiresAt  time.Time      `json:"expires_at,omitzero" bun:",nullzero"`
	CreatedAt  time.Time      `json:"created_at"`

	CodeHash string `json:"-" bun:",nullzero"`
	Frozen   bool   `json:"-"`
}

// StatusAt is how the wallet stands at a time.
func (w *Wallet) StatusAt(now time.Time) Status {
	switch {
	case w.Frozen:
		return Frozen
	case !w.ExpiresAt.IsZero() && !now.Before(w.ExpiresAt):
		return Expired
	default:
		return Active
	}
}

// Store keeps wallets.
type Store interface {
	job.Queue
	audit.Log
	ledger.Book
	LedgerEntries(ctx context.Context, f ledger.Filter, r page.Request) (page.List[ledger.Entry], error)
	Wallet(ctx context.Context, appID, id string) (*Wallet, error)
	WalletByCode(ctx context.Context, appID, codeHash string) (*Wallet, error)
	// LockWallets locks in the order of ids, so that two payments cannot deadlock.
	LockWallets(ctx context.Context, ids ...string) ([]*Wallet, error)
	// InsertWallet does nothing when the customer already has a balance in the currency.
	InsertWallet(ctx context.Context, w *Wallet) error
	UpdateWallet(ctx context.Context, w *Wallet) error
	Balances(ctx context.Context, appID, customerID string) ([]*Wallet, error)
	ListGiftCards(ctx context.Context, appID string, r page.Request) (page.List[*Wallet], error)
}

// Service manages wallets.
type Service struct {
	Store    Store
	Throttle guard.Throttle
	Clock    clock.Clock
}

// Lock locks one wallet in the caller's transaction.
func (s *Service) Lock(ctx context.Context, walletID string) (*Wallet, error) {
	wallets, err := s.Store.LockWallets(ctx, walletID)
	if err != nil {
		return nil, err
	}
	return wallets[0], nil
}

// Move adds amount to a locked wallet from another account, or takes it out when negative.
// why gives the ledger entry its kind, source and payment.
func (s *Service) Move(ctx context.Context, w *Wallet, amount int64, other ledger.Account, why ledger.Entry) error {
	switch after := w.Balance + amount; {
	case after < 0:
		return problem.Insufficient("insufficient_balance", "only %s is left", money.New(w.Balance, w.Currency))
	case after > money.Max && why.Kind == ledger.KindIssued:
		return problem.Invalid("amount", "invalid_amount", "a balance cannot pass %d", int64(money.Max))
	}
	w.Balance += amount
	if err := s.Store.UpdateWallet(ctx, w); err != nil {
		return err
	}
	why.At, why.AppID = s.Clock.Now(), w.AppID
	return s.Store.Post(ctx, why.Between(other, ledger.Wallet(w.ID), money.New(amount, w.Currency)))
}

// refundGrace is how long money that was refunded to a gift card can at least be spent.
const refundGrace = 30 * 24 * time.Hour

// Refund puts money back in a wallet, in the caller's transaction.
func (s *Service) Refund(ctx context.Context, walletID string, amount int64, why ledger.Entry) error {
	w, err := s.Lock(ctx, walletID)
	if err != nil {
		return err
	}
	if until := s.Clock.Now().Add(refundGrace); !w.ExpiresAt.IsZero() && w.ExpiresAt.Before(until) {
		w.ExpiresAt = until
	}
	return s.Move(ctx, w, amount, ledger.Refunds, why)
}

func (s *Service) present(wallets ...*Wallet) {
	for _, w := range wallets {
		w.Status = w.StatusAt(s.Clock.Now())
	}
}
