package cmb

import (
	"context"
	"crypto"
	"fmt"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

const (
	memoryBankKey = "bank_key"
	// previousKeyLife covers the bank's retries of notifications that it signed before a change.
	previousKeyLife = 48 * time.Hour
)

// bankKeys are what is remembered of the bank's public key. Notifications do not name theirs.
type bankKeys struct {
	Current   string    `json:"current"`
	Previous  string    `json:"previous,omitempty"`
	ChangedAt time.Time `json:"changed_at"`
}

// Maintain fetches the bank's key, and is next due at 02:15 as the bank asks. A failure keeps the old key.
func (g *gateway) Maintain(ctx context.Context) (time.Time, error) {
	now := g.env.Clock.Now()
	next := civil.DateOf(now, beijing).At(2, 15, beijing)
	if !next.After(now) {
		next = next.AddDate(0, 0, 1)
	}
	return next, g.refreshBankKey(ctx)
}

func (g *gateway) fetchBankKey(ctx context.Context) (string, error) {
	reply, err := g.b2b(ctx, "FBPK", data{})
	if err != nil {
		return "", err
	}
	if _, err := kit.PublicKey(reply["fbPubKey"]); err != nil {
		return "", fmt.Errorf("the bank's fbPubKey %w", err)
	}
	return reply["fbPubKey"], nil
}

func (g *gateway) refreshBankKey(ctx context.Context) error {
	key, err := g.fetchBankKey(ctx)
	if err != nil {
		return err
	}
	kept, err := g.recallBankKeys(ctx)
	if err != nil || kept.Current == key {
		return err
	}
	return g.env.Memory.Replace(ctx, "", memoryBankKey, string(kit.Pack(bankKeys{Current: key, Previous: kept.Current, ChangedAt: g.env.Clock.Now()})))
}

func (g *gateway) recallBankKeys(ctx context.Context) (bankKeys, error) {
	kept, err := g.env.Memory.Recall(ctx, "", memoryBankKey)
	return kit.Unpack[bankKeys](provider.Handle(kept)), err
}

// verifyNotice checks with the remembered keys, and once more after fetching the key anew.
func (g *gateway) verifyNotice(ctx context.Context, notice envelope) error {
	if ok, err := g.signedByBank(ctx, notice); ok || err != nil {
		return err
	}
	if err := g.keyRefetch.Do(g.env.Clock, func() error { return g.refreshBankKey(ctx) }); err != nil {
		return provider.Errorf(provider.Busy, "no_bank_key", "the notice does not verify, and the bank's key could not be fetched: %v", err)
	}
	if ok, err := g.signedByBank(ctx, notice); ok || err != nil {
		return err
	}
	return provider.ErrForged
}

func (g *gateway) signedByBank(ctx context.Context, notice envelope) (bool, error) {
	keys, err := g.recallBankKeys(ctx)
	signedBy := func(text string) bool {
		key, err := kit.PublicKey(text)
		return err == nil && kit.VerifyRSA(key, crypto.SHA1, []byte(notice.Notice.signedText()), notice.Sign)
	}
	return signedBy(keys.Current) || (g.env.Clock.Now().Before(keys.ChangedAt.Add(previousKeyLife)) && signedBy(keys.Previous)), err
}
