package wallet

import (
	"context"
	"slices"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/problem"
)

// TopUp is money that staff or the app add to a customer's balance without a payment.
type TopUp struct {
	Amount   int64  `json:"amount" minimum:"1" maximum:"999999999999999" example:"500"`
	Currency string `json:"currency" maxLength:"3" example:"USD"`
	Reason   string `json:"reason,omitempty" maxLength:"500"`
}

// Balances lists a customer's balances, one per currency.
func (s *Service) Balances(ctx context.Context, appID, customerID string) ([]*Wallet, error) {
	wallets, err := s.Store.Balances(ctx, appID, customerID)
	s.present(wallets...)
	return wallets, err
}

// Balance finds a customer's balance in one currency.
func (s *Service) Balance(ctx context.Context, appID, customerID string, currency money.Currency) (*Wallet, error) {
	wallets, err := s.Balances(ctx, appID, customerID)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(wallets, func(w *Wallet) bool { return w.Currency == currency })
	if i < 0 {
		return nil, problem.NotFound("balance in " + string(currency))
	}
	return wallets[i], nil
}

// LockBalance locks a customer's balance in the caller's transaction, opening it if need be.
func (s *Service) LockBalance(ctx context.Context, appID, customerID string, currency money.Currency) (*Wallet, error) {
	empty := &Wallet{ID: id.New("bal"), AppID: appID, Type: Balance, CustomerID: customerID, Currency: currency, CreatedAt: s.Clock.Now()}
	if err := s.Store.InsertWallet(ctx, empty); err != nil {
		return nil, err
	}
	w, err := s.Balance(ctx, appID, customerID, currency)
	if err != nil {
		return nil, err
	}
	return s.Lock(ctx, w.ID)
}

// TopUp adds to a customer's balance.
func (s *Service) TopUp(ctx context.Context, appID, customerID string, in TopUp) (w *Wallet, err error) {
	value, err := money.Positive(in.Amount, in.Currency)
	if err != nil {
		return nil, err
	}
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if w, err = s.LockBalance(ctx, appID, customerID, value.Currency); err != nil {
			return err
		}
		s.present(w)
		if err := s.Move(ctx, w, value.Amount, ledger.Issued, ledger.Entry{Kind: ledger.KindIssued, Source: id.New("top")}); err != nil {
			return err
		}
		return s.Store.Audit(ctx, audit.Subject{AppID: appID, ObjectID: w.ID}.Did(ctx, s.Clock.Now(), "balance.topped_up", in.Reason))
	})
	return w, err
}
