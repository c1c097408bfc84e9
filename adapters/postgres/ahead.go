package postgres

import (
	"context"

	"payhub/domain/entitlement"
	"payhub/domain/inbox"
	"payhub/domain/payment"
)

// ahead is what a batch of jobs will ask for, read in one go. With their reads answered from here, their writes
// stay queued until the commit and are merged. A batch that fails is run again job by job, without it.
type ahead struct {
	notifications map[string]*inbox.Notification
	payments      map[string]*payment.Payment // Locked. Each is handed out once, because its taker changes it.
	attempts      map[string]payment.Attempt
	debtFree      map[entitlement.Customer]bool
}

func aheadOf(ctx context.Context) ahead {
	if t := txOf(ctx); t != nil {
		return t.ahead
	}
	return ahead{}
}

// inBatch reports whether the transaction has read ahead.
func (a ahead) inBatch() bool { return a.payments != nil }

const anyOf = "ANY ($1::text[])"

// ReadAheadToSettle prepares the context's transaction for settling the grants of many payments.
func (db *DB) ReadAheadToSettle(ctx context.Context, paymentIDs []string) error {
	if err := db.lockAhead(ctx, anyOf, paymentIDs); err != nil {
		return err
	}
	a, customerIDs := &txOf(ctx).ahead, []string{}
	a.debtFree = map[entitlement.Customer]bool{}
	for _, p := range a.payments {
		a.debtFree[entitlement.Customer{AppID: p.AppID, ID: p.CustomerID}], customerIDs = true, append(customerIDs, p.CustomerID)
	}
	debtors, err := rows[entitlement.Grant](ctx, db, "WHERE debt > 0 AND customer_id = "+anyOf, customerIDs)
	for _, g := range debtors {
		delete(a.debtFree, entitlement.Customer{AppID: g.AppID, ID: g.CustomerID})
	}
	return err
}

// ReadAheadToApply prepares the context's transaction for many notifications that tell of payments.
func (db *DB) ReadAheadToApply(ctx context.Context, notificationIDs []string) error {
	found, err := rows[inbox.Notification](ctx, db, "WHERE id = "+anyOf, notificationIDs)
	if err != nil {
		return err
	}
	a, references := &txOf(ctx).ahead, []string{}
	a.notifications = map[string]*inbox.Notification{}
	for _, n := range found {
		a.notifications[n.ID] = n
		for _, signal := range n.Signals {
			references = append(references, signal.Reference)
		}
	}
	return db.lockAhead(ctx, "ANY (ARRAY(SELECT payment_id FROM attempts WHERE reference = "+anyOf+"))", references)
}

func (db *DB) lockAhead(ctx context.Context, ids string, keys []string) error {
	var payments []*payment.Payment
	var attempts []*payment.Attempt
	// A batch gives way, rather than wait for one lock while it holds many.
	err := db.read(ctx, impatient,
		selectInto(db, &payments, "WHERE id = "+ids+" AND tender_count = 0 ORDER BY id"+locked, keys),
		selectInto(db, &attempts, "WHERE payment_id = "+ids+" ORDER BY number", keys))
	a := &txOf(ctx).ahead
	a.payments, a.attempts = map[string]*payment.Payment{}, map[string]payment.Attempt{}
	for _, p := range payments {
		a.payments[p.ID] = p
	}
	for _, attempt := range attempts {
		if p := a.payments[attempt.PaymentID]; p != nil {
			p.Attempts, a.attempts[attempt.Reference] = append(p.Attempts, attempt), *attempt
		}
	}
	return err
}

// take hands out a locked payment, or nil.
func (a ahead) take(appID, paymentID string) *payment.Payment {
	p := a.payments[paymentID]
	if p == nil || (appID != "" && appID != p.AppID) {
		return nil
	}
	delete(a.payments, paymentID)
	for _, attempt := range p.Attempts {
		delete(a.attempts, attempt.Reference)
	}
	return p
}
