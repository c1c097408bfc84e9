package postgres

import (
	"context"

	"github.com/uptrace/bun"

	"payhub/domain/page"
	"payhub/domain/wallet"
)

func (db *DB) Wallet(ctx context.Context, appID, id string) (*wallet.Wallet, error) {
	return ref[wallet.Wallet](ctx, db, "wallet", byID[wallet.Wallet](db, appID, id))
}

func (db *DB) WalletByCode(ctx context.Context, appID, codeHash string) (*wallet.Wallet, error) {
	return ref[wallet.Wallet](ctx, db, "gift card", from[wallet.Wallet](db).Where("app_id = ? AND code_hash = ?", appID, codeHash))
}

func (db *DB) LockWallets(ctx context.Context, ids ...string) ([]*wallet.Wallet, error) {
	return all[*wallet.Wallet](ctx, db, from[wallet.Wallet](db).Where("id IN (?)", bun.List(ids)).Order("id").For(forUpdate))
}

func (db *DB) InsertWallet(ctx context.Context, w *wallet.Wallet) error {
	return db.write(ctx, db.insert(w).On("CONFLICT (app_id, customer_id, currency) WHERE type = 'balance' DO NOTHING"))
}

func (db *DB) UpdateWallet(ctx context.Context, w *wallet.Wallet) error {
	return db.write(ctx, db.update(w, "balance", "frozen", "expires_at"))
}

func (db *DB) Balances(ctx context.Context, appID, customerID string) ([]*wallet.Wallet, error) {
	return all[*wallet.Wallet](ctx, db, from[wallet.Wallet](db).Where("type = 'balance' AND app_id = ? AND customer_id = ?", appID, customerID).Order("id"))
}

func (db *DB) ListGiftCards(ctx context.Context, appID string, r page.Request) (page.List[*wallet.Wallet], error) {
	return paged(ctx, db, equal(from[wallet.Wallet](db).Where("type = 'gift_card'"), "app_id", appID), r, func(w *wallet.Wallet) string { return w.ID })
}
