package wallet

import (
	"context"
	"time"

	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/page"
)

// Movement is a line of a wallet's statement.
type Movement struct {
	At        time.Time      `json:"at"`
	Kind      ledger.Kind    `json:"kind" example:"held"`
	Amount    int64          `json:"amount" doc:"Negative when it left the wallet."`
	Currency  money.Currency `json:"currency"`
	PaymentID string         `json:"payment_id,omitempty"`
}

// GiftCardMovements lists a gift card's movements, newest first.
func (s *Service) GiftCardMovements(ctx context.Context, appID, cardID string, r page.Request) (list page.List[Movement], err error) {
	w, err := s.GiftCard(ctx, appID, cardID)
	if err != nil {
		return list, err
	}
	return s.movements(ctx, w, r)
}

// BalanceMovements lists the movements of a customer's balance in one currency, newest first.
func (s *Service) BalanceMovements(ctx context.Context, appID, customerID, code string, r page.Request) (list page.List[Movement], err error) {
	currency, err := money.ParseCurrency(code)
	if err != nil {
		return list, err
	}
	w, err := s.Balance(ctx, appID, customerID, currency)
	if err != nil {
		return list, err
	}
	return s.movements(ctx, w, r)
}

func (s *Service) movements(ctx context.Context, w *Wallet, r page.Request) (page.List[Movement], error) {
	account := ledger.Wallet(w.ID)
	entries, err := s.Store.LedgerEntries(ctx, ledger.Filter{Account: account}, r)
	return page.Map(entries, func(e ledger.Entry) Movement {
		if e.Debit == account {
			e.Amount = -e.Amount
		}
		return Movement{At: e.At, Kind: e.Kind, Amount: e.Amount, Currency: e.Currency, PaymentID: e.PaymentID}
	}), err
}
