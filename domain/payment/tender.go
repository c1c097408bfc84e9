package payment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/wallet"
)

const maxTenders = 10

// TenderStatus is how a tender stands.
type TenderStatus string

// The statuses of a tender.
const (
	TenderHeld     TenderStatus = "held"
	TenderCaptured TenderStatus = "captured"
	TenderReleased TenderStatus = "released"
)

// Tender is a part of a payment that is taken from a gift card or the customer's balance.
type Tender struct {
	ID             string       `json:"id" bun:",pk"`
	PaymentID      string       `json:"-"`
	Type           wallet.Type  `json:"type" enum:"gift_card,balance"`
	WalletID       string       `json:"wallet_id" doc:"The gift card's or balance's id."`
	Last4          string       `json:"last4,omitempty" bun:"last4"`
	Status         TenderStatus `json:"status" enum:"held,captured,released"`
	Amount         int64        `json:"amount" doc:"What was held, and once captured, what was taken."`
	AmountRefunded int64        `json:"amount_refunded"`
	CreatedAt      time.Time    `json:"created_at"`
}

// TenderRequest offers a gift card or the customer's balance.
type TenderRequest struct {
	Type   wallet.Type `json:"type" enum:"gift_card,balance"`
	Code   string      `json:"code,omitempty" maxLength:"64" doc:"A gift card's code."`
	Amount int64       `json:"amount,omitempty" minimum:"1" maximum:"999999999999999" doc:"How much to take. Without it, as much as there is. Never more than is due."`
}

// offer is a tender request whose wallet has been found.
type offer struct {
	field    string
	walletID string
	amount   int64
}

// AddTenders puts gift cards or the balance towards an open payment. Attempts at the old amount are closed.
func (s *Service) AddTenders(ctx context.Context, appID, paymentID string, requests []TenderRequest) (*Payment, error) {
	p, err := s.Store.Payment(ctx, appID, paymentID)
	if err != nil {
		return nil, err
	}
	offers, err := s.findTenders(ctx, p, cmp.Or(p.CustomerID, p.ID), requests)
	if err != nil {
		return nil, err
	}
	return s.change(ctx, appID, paymentID, func(ctx context.Context, p *Payment) error {
		if err := s.checkPayable(ctx, p); err != nil {
			return err
		}
		if !p.TakesTenders() || len(p.Tenders)+len(offers) > maxTenders {
			return problem.Conflict("no_more_tenders", "this payment takes no more tenders")
		}
		if err := s.closeAttempts(ctx, p); err != nil {
			return err
		}
		if err := s.Store.Audit(ctx, p.About(p.ID).Did(ctx, s.Clock.Now(), "payment.tendered", "")); err != nil {
			return err
		}
		return s.applyTenders(ctx, p, offers)
	})
}

// TakesTenders reports whether a gift card or the balance may go towards the payment.
func (p *Payment) TakesTenders() bool {
	return !p.TopUp && p.SubscriptionID == "" && len(p.Tenders) < maxTenders
}

func (s *Service) findTenders(ctx context.Context, p *Payment, guesser string, requests []TenderRequest) ([]offer, error) {
	offers := make([]offer, len(requests))
	for i, req := range requests {
		field := fmt.Sprintf("tenders[%d]", i)
		w, err := s.findWallet(ctx, p, guesser, req)
		if refusal, ok := errors.AsType[*problem.Error](err); ok {
			return nil, refusal.On(field)
		} else if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(offers, func(o offer) bool { return o.walletID == w.ID }) {
			return nil, problem.Invalid(field, "repeated_tender", "is given twice")
		}
		offers[i] = offer{field: field, walletID: w.ID, amount: req.Amount}
	}
	return offers, nil
}

func (s *Service) findWallet(ctx context.Context, p *Payment, guesser string, req TenderRequest) (*wallet.Wallet, error) {
	switch {
	case req.Type == wallet.GiftCard && req.Code == "":
		return nil, problem.Invalid("", "required", "a gift card needs its code")
	case req.Type == wallet.GiftCard:
		return s.Wallets.LookUp(ctx, p.AppID, guesser, req.Code)
	case p.CustomerID == "":
		return nil, problem.Invalid("", "required", "a balance needs the payment's customer_id")
	}
	w, err := s.Wallets.Balance(ctx, p.AppID, p.CustomerID, p.Currency)
	if problem.IsNotFound(err) {
		return nil, problem.Insufficient("insufficient_balance", "the customer has no balance in %s", p.Currency)
	}
	return w, err
}

// applyTenders holds the offers, and pays the payment when they cover it.
func (s *Service) applyTenders(ctx context.Context, p *Payment, offers []offer) error {
	wallets, err := s.lockWallets(ctx, p, offers)
	if err != nil {
		return err
	}
	for _, o := range offers {
		if err := s.hold(ctx, p, wallets[o.walletID], o); err != nil {
			return err
		}
	}
	if p.Due().Amount > 0 {
		return s.publish(ctx, p)
	}
	events, err := s.conclude(ctx, p)
	if err != nil {
		return err
	}
	return s.publish(ctx, p, events...)
}

func (s *Service) hold(ctx context.Context, p *Payment, w *wallet.Wallet, o offer) error {
	now, due := s.Clock.Now(), p.Due().Amount
	amount := min(cmp.Or(o.amount, w.Balance), due)
	switch status := w.StatusAt(now); {
	case status != wallet.Active:
		return problem.Invalid(o.field, "gift_card_"+string(status), "the gift card is %s", status)
	case w.Currency != p.Currency:
		return problem.Invalid(o.field, "wrong_currency", "the gift card is in %s, and the payment in %s", w.Currency, p.Currency)
	case due == 0:
		return nil
	case amount == 0 || amount > w.Balance:
		return problem.Insufficient("insufficient_balance", "only %s is left", money.New(w.Balance, w.Currency)).On(o.field)
	}
	t := &Tender{ID: id.New("tnd"), PaymentID: p.ID, Type: w.Type, WalletID: w.ID, Last4: w.Last4, Status: TenderHeld, Amount: amount, CreatedAt: now}
	p.Tenders = append(p.Tenders, t)
	p.TenderCount = len(p.Tenders)
	if err := s.Store.SaveTender(ctx, t); err != nil {
		return err
	}
	return s.Wallets.Move(ctx, w, -amount, ledger.Holds, p.entry(ledger.KindHeld, t.ID, now))
}

func (p *Payment) held() []*Tender {
	return slices.DeleteFunc(slices.Clone(p.Tenders), func(t *Tender) bool { return t.Status != TenderHeld })
}

// lockWallets locks the wallets of the payment's holds and of the offers, all at once, and returns them by id.
func (s *Service) lockWallets(ctx context.Context, p *Payment, offers []offer) (map[string]*wallet.Wallet, error) {
	var ids []string
	for _, t := range p.held() {
		ids = append(ids, t.WalletID)
	}
	for _, o := range offers {
		ids = append(ids, o.walletID)
	}
	byID := map[string]*wallet.Wallet{}
	if len(ids) == 0 {
		return byID, nil
	}
	wallets, err := s.Wallets.Store.LockWallets(ctx, ids...)
	for _, w := range wallets {
		byID[w.ID] = w
	}
	return byID, err
}

// releaseSpoiledHolds lets go of holds on cards that were frozen or expired meanwhile.
func (s *Service) releaseSpoiledHolds(ctx context.Context, p *Payment) (map[string]*wallet.Wallet, error) {
	wallets, err := s.lockWallets(ctx, p, nil)
	if err != nil {
		return nil, err
	}
	for _, t := range p.held() {
		if w := wallets[t.WalletID]; w.StatusAt(s.Clock.Now()) != wallet.Active {
			if err := s.resolveHold(ctx, p, t, w, 0); err != nil {
				return nil, err
			}
		}
	}
	return wallets, nil
}

// captureHolds takes from the holds what is still unpaid, and releases the rest.
func (s *Service) captureHolds(ctx context.Context, p *Payment, wallets map[string]*wallet.Wallet) error {
	for _, t := range p.held() {
		if err := s.resolveHold(ctx, p, t, wallets[t.WalletID], min(t.Amount, p.Amount-p.AmountPaid)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) releaseHolds(ctx context.Context, p *Payment) error {
	wallets, err := s.lockWallets(ctx, p, nil)
	for _, t := range p.held() {
		if err == nil {
			err = s.resolveHold(ctx, p, t, wallets[t.WalletID], 0)
		}
	}
	return err
}

// resolveHold captures some, all or none of a hold, and gives the rest back to its wallet.
func (s *Service) resolveHold(ctx context.Context, p *Payment, t *Tender, w *wallet.Wallet, capture int64) error {
	now := s.Clock.Now()
	if rest := t.Amount - capture; rest > 0 {
		if err := s.Wallets.Move(ctx, w, rest, ledger.Holds, p.entry(ledger.KindReleased, t.ID, now)); err != nil {
			return err
		}
	}
	t.Status = TenderReleased
	if capture > 0 {
		t.Status, t.Amount = TenderCaptured, capture
		p.AmountPaid += capture
	}
	if err := s.Store.SaveTender(ctx, t); err != nil {
		return err
	}
	return s.Store.Post(ctx, p.entry(ledger.KindCaptured, t.ID, now).Between(ledger.Holds, ledger.Sales, money.New(capture, p.Currency)))
}
