package wallet

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/problem"
)

const (
	maxWrongCodes   = 10
	wrongCodeWindow = 10 * time.Minute
)

// NewGiftCard describes a card to issue.
type NewGiftCard struct {
	Amount    int64     `json:"amount" minimum:"1" maximum:"999999999999999" example:"5000"`
	Currency  string    `json:"currency" maxLength:"3" example:"USD"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// hashCode forgives what people do to a code: case, spaces, dashes, and digits for the letters they resemble.
func hashCode(code string) string {
	return id.Hash(strings.NewReplacer("-", "", " ", "", "0", "O", "1", "I", "8", "B").Replace(strings.ToUpper(strings.TrimSpace(code))))
}

// Issue makes a gift card with a code of 80 random bits.
func (s *Service) Issue(ctx context.Context, appID string, in NewGiftCard) (*Wallet, error) {
	value, err := money.Positive(in.Amount, in.Currency)
	if err != nil {
		return nil, err
	}
	now, raw := s.Clock.Now(), rand.Text()
	if !in.ExpiresAt.IsZero() && !in.ExpiresAt.After(now) {
		return nil, problem.Invalid("expires_at", "invalid_time", "must be in the future")
	}
	code := raw[:4] + "-" + raw[4:8] + "-" + raw[8:12] + "-" + raw[12:16]
	w := &Wallet{
		ID: id.New("gc"), AppID: appID, Type: GiftCard, Code: code, CodeHash: hashCode(code), Last4: raw[12:16],
		Amount: value.Amount, Currency: value.Currency, Status: Active, ExpiresAt: in.ExpiresAt.UTC(), CreatedAt: now,
	}
	return w, s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.InsertWallet(ctx, w); err != nil {
			return err
		}
		if err := s.Move(ctx, w, value.Amount, ledger.Issued, ledger.Entry{Kind: ledger.KindIssued, Source: w.ID}); err != nil {
			return err
		}
		return s.Store.Audit(ctx, audit.Subject{AppID: appID, ObjectID: w.ID}.Did(ctx, now, "gift_card.issued", value.String()))
	})
}

// GiftCard finds a card by id.
func (s *Service) GiftCard(ctx context.Context, appID, cardID string) (*Wallet, error) {
	w, err := s.Store.Wallet(ctx, appID, cardID)
	if problem.IsNotFound(err) || (err == nil && w.Type != GiftCard) {
		return nil, problem.NotFound("gift card")
	} else if err != nil {
		return nil, err
	}
	s.present(w)
	return w, nil
}

// GiftCards lists an app's cards.
func (s *Service) GiftCards(ctx context.Context, appID string, r page.Request) (page.List[*Wallet], error) {
	list, err := s.Store.ListGiftCards(ctx, appID, r)
	s.present(list.Data...)
	return list, err
}

// LookUp finds a card by its code. guesser names who is typing, such as a customer:
// after too many wrong codes they must wait, even with a right one.
func (s *Service) LookUp(ctx context.Context, appID, guesser, code string) (*Wallet, error) {
	name := "gift:" + id.Hash(appID+" "+guesser)
	if s.Throttle.Strikes(ctx, name) >= maxWrongCodes {
		return nil, problem.Throttled(wrongCodeWindow, "too_many_wrong_codes", "too many wrong gift card codes; try again in %s", wrongCodeWindow)
	}
	w, err := s.Store.WalletByCode(ctx, appID, hashCode(code))
	if problem.IsNotFound(err) {
		s.Throttle.Strike(ctx, name, wrongCodeWindow)
		return nil, problem.Invalid("code", "unknown_gift_card", "no gift card has that code")
	} else if err != nil {
		return nil, err
	}
	s.present(w)
	return w, nil
}

// Freeze stops a card from being spent, or lets it be spent again.
func (s *Service) Freeze(ctx context.Context, appID, cardID string, frozen bool) (*Wallet, error) {
	action := "gift_card.unfrozen"
	if frozen {
		action = "gift_card.frozen"
	}
	return s.changeCard(ctx, appID, cardID, action, func(w *Wallet) { w.Frozen = frozen })
}

// Expire ends a card now. What is left stays on its account.
func (s *Service) Expire(ctx context.Context, appID, cardID string) (*Wallet, error) {
	return s.changeCard(ctx, appID, cardID, "gift_card.expired", func(w *Wallet) {
		if now := s.Clock.Now(); w.ExpiresAt.IsZero() || w.ExpiresAt.After(now) {
			w.ExpiresAt = now
		}
	})
}

func (s *Service) changeCard(ctx context.Context, appID, cardID, action string, change func(*Wallet)) (w *Wallet, err error) {
	if _, err := s.GiftCard(ctx, appID, cardID); err != nil {
		return nil, err
	}
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if w, err = s.Lock(ctx, cardID); err != nil {
			return err
		}
		change(w)
		s.present(w)
		if err := s.Store.UpdateWallet(ctx, w); err != nil {
			return err
		}
		return s.Store.Audit(ctx, audit.Subject{AppID: w.AppID, ObjectID: w.ID}.Did(ctx, s.Clock.Now(), action, ""))
	})
	return w, err
}
