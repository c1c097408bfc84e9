package postgres

import (
	"context"

	"payhub/domain/ledger"
	"payhub/domain/page"
)

func (db *DB) Post(ctx context.Context, entries ...ledger.Entry) error {
	return db.within(ctx, func(t *tx) error {
		for _, e := range entries {
			if e.Amount != 0 {
				t.last = append(t.last, insertRow(db, "ledger_entries", &e).as(insertEntry, ""))
			}
		}
		return nil
	})
}

// LedgerEntries lists entries, newest first.
func (db *DB) LedgerEntries(ctx context.Context, f ledger.Filter, r page.Request) (page.List[ledger.Entry], error) {
	db = db.reports()
	q := equal(fromTable[ledger.Entry](db, "ledger_entries"), "app_id", f.AppID, "payment_id", f.PaymentID)
	if f.Account != "" {
		q = q.Where("(debit = ?0 OR credit = ?0)", f.Account)
	}
	return pagedBySerial(ctx, db, q, r, func(e ledger.Entry) int64 { return e.ID })
}

// LedgerBalances sums the accounts of one app, or of all. Gift cards and balances are summed together as "wallets".
func (db *DB) LedgerBalances(ctx context.Context, appID string) ([]ledger.Balance, error) {
	db = db.reports()
	return all[ledger.Balance](ctx, db, db.bun.NewRaw(`
		SELECT CASE WHEN side.account LIKE 'wallet:%' THEN 'wallets' ELSE side.account END AS account, currency,
		       sum(side.debit)::bigint AS debits, sum(side.credit)::bigint AS credits, sum(side.debit - side.credit)::bigint AS balance
		FROM ledger_entries e, LATERAL (VALUES (e.debit, e.amount, 0), (e.credit, 0, e.amount)) AS side (account, debit, credit)
		WHERE ?0 = '' OR app_id = ?0
		GROUP BY 1, 2 ORDER BY 1, 2`, appID))
}
