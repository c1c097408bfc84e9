package postgres

import (
	"context"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/pgdialect"

	"payhub/domain/job"
	"payhub/domain/privacy"
	"payhub/domain/refund"
)

// ofRecords is a statement in which ?0, ?1 and ?2 are the ids of the payments, subscriptions and refunds. Further arguments follow.
func (db *DB) ofRecords(r privacy.Records, statement string, more ...any) *bun.RawQuery {
	return db.bun.NewRaw(statement, append([]any{pgdialect.Array(r.Payments), pgdialect.Array(r.Subscriptions), pgdialect.Array(r.Refunds)}, more...)...)
}

const eventsOfRecords = `(payment_id = ANY (?0) AND payment_id <> '' OR object_id = ANY (?1) AND object_id <> payment_id)`

func (db *DB) LockRecords(ctx context.Context, who privacy.Person) (r privacy.Records, err error) {
	lock := func(table string) ([]string, error) {
		q := equal(db.bun.NewSelect().Table(table).Column("id").Where("app_id = ?", who.AppID), "customer_id", who.CustomerID, "id", who.PaymentID)
		return all[string](ctx, db, q.Order("id").For(forUpdate))
	}
	if r.Subscriptions, err = lock("subscriptions"); err != nil {
		return r, err
	}
	if r.Payments, err = lock("payments"); err != nil {
		return r, err
	}
	if r.Refunds, err = all[string](ctx, db, db.ofRecords(r, `SELECT id FROM refunds WHERE payment_id = ANY (?0)`)); err != nil {
		return r, err
	}
	return r, scan(ctx, db, db.ofRecords(r, `SELECT
		(SELECT min(id) FROM subscriptions s WHERE id = ANY (?1) AND (status NOT IN ('canceled', 'expired')
			OR EXISTS (SELECT FROM mandates WHERE subscription_id = s.id AND status <> 'ended'))),
		(SELECT min(id) FROM payments WHERE id = ANY (?0) AND status IN ('pending', 'partially_paid')),
		(SELECT min(refund_id) FROM refund_parts WHERE refund_id = ANY (?2) AND (status NOT IN ('succeeded', 'failed', 'rejected') OR attention <> '')),
		(SELECT min(object_id) FROM outbox WHERE kind = ?3 AND object_id IN (SELECT id FROM events WHERE `+eventsOfRecords+`))`, job.DeliverWebhook.Name),
		&r.LiveSubscription, &r.OpenPayment, &r.OpenRefund, &r.UndeliveredEvent)
}

// scrubbing has a statement for each place that can hold a payer's details. A new such place needs a line here.
const scrubbing = `
	UPDATE payments SET payer = NULL, metadata = NULL, return_url = '' WHERE id = ANY (?0);
	UPDATE attempts SET action = NULL WHERE payment_id = ANY (?0);
	UPDATE subscriptions SET metadata = NULL WHERE id = ANY (?1);
	UPDATE refunds SET has_payee = false WHERE id = ANY (?2);
	DELETE FROM secrets WHERE name IN (SELECT ?4 || id FROM refunds WHERE id = ANY (?2));
	DELETE FROM channel_memory WHERE customer_id = ?3 AND customer_id <> '';
	UPDATE notices SET recipient = '', subject = '', body = '' WHERE payment_id = ANY (?0);
	UPDATE events SET data = (data::jsonb - '{payer,metadata,return_url,next_action}'::text[])::json WHERE ` + eventsOfRecords + `;
	WITH scrubbed AS (
		UPDATE audit_log SET detail = (detail::jsonb - '{url,request,response,error}'::text[])::json
		WHERE payment_id = ANY (?0) AND payment_id <> ''
		   OR payment_id = '' AND object_id = ANY (ARRAY(SELECT reference FROM mandates WHERE subscription_id = ANY (?1)) || ?1)
		RETURNING object_id
	) UPDATE notifications SET body = NULL WHERE id IN (SELECT object_id FROM scrubbed);
	UPDATE notifications n SET body = NULL
	WHERE id IN (SELECT object_id FROM outbox WHERE stream = ?5) AND EXISTS (
		SELECT FROM attempts a WHERE payment_id = ANY (?0) AND a.channel = n.channel
			AND (strpos(n.signals::text, reference) > 0 OR strpos(n.signals::text, nullif(provider_id, '')) > 0))`

func (db *DB) Scrub(ctx context.Context, r privacy.Records) error {
	// Payees are cached like any secret.
	return db.writeSetup(ctx, db.ofRecords(r, scrubbing, r.AtProviders, refund.PayeeSecret(""), job.Inbox))
}
