-- Turns the JSON in the table given into tables.
DROP SCHEMA IF EXISTS evidence CASCADE;
CREATE SCHEMA evidence;

CREATE TABLE evidence.clock AS SELECT (document ->> 'now')::timestamptz AS now FROM given;
CREATE TABLE evidence.dead_letters AS SELECT id::bigint FROM given, json_array_elements_text(document -> 'dead_letters') AS id;
CREATE TABLE evidence.journal AS
SELECT r.* FROM given, json_to_recordset(document -> 'journal') AS r (kind text, key ident, amount bigint, id ident);
CREATE TABLE evidence.notifications AS
SELECT r.* FROM given, json_to_recordset(document -> 'notifications') AS r (channel ident, digest text, event_id ident);
CREATE TABLE evidence.webhooks AS
SELECT r.* FROM given, json_to_recordset(document -> 'webhooks') AS r (type text, timestamp timestamptz, digest text);
CREATE TABLE evidence.trades AS
SELECT r.* FROM given, json_to_recordset(document -> 'trades') AS r (
    channel ident, reference ident, alias ident, id ident, mandate ident, currency text, amount bigint, charged bigint, refunded bigint, paid_at timestamptz);
ANALYZE;

-- Each trade with its attempt, if the hub has one. A trade that the provider began is known by a later name, or by the provider's id.
CREATE TABLE evidence.charges AS
SELECT t.*, a.reference AS attempt, a.payment_id, a.excess FROM evidence.trades t
LEFT JOIN attempts a ON a.channel = t.channel AND a.reference = coalesce(
    (SELECT reference FROM attempts WHERE reference IN (t.reference, t.alias) LIMIT 1),
    (SELECT reference FROM attempts WHERE provider_id = t.id AND provider_id <> '' AND channel = t.channel LIMIT 1));

-- What each payment's payer is out of pocket, by the providers' books and the wallets' ledger accounts. due is what that should be.
-- waiting is on finance's desk: a manual payout, or excess whose refund failed.
CREATE TABLE evidence.pockets AS
SELECT p.id, coalesce(c.charged, 0) + coalesce(w.taken, 0) AS paid,
       coalesce(c.charged - c.refunded, 0) + coalesce(w.taken - w.returned, 0) AS kept,
       CASE p.status WHEN 'paid' THEN p.amount ELSE 0 END - coalesce(r.asked, 0) AS due, coalesce(r.waiting, 0) + coalesce(x.n, 0) AS waiting
FROM payments p
LEFT JOIN (SELECT payment_id, sum(charged) AS charged, sum(refunded) AS refunded FROM evidence.charges GROUP BY 1) c ON c.payment_id = p.id
LEFT JOIN (
    SELECT payment_id, sum(CASE WHEN debit LIKE 'wallet:%' THEN amount ELSE 0 END) AS taken, sum(CASE WHEN credit LIKE 'wallet:%' THEN amount ELSE 0 END) AS returned
    FROM ledger_entries GROUP BY 1
) w ON w.payment_id = p.id
LEFT JOIN (
    SELECT part.payment_id, sum(part.amount) FILTER (WHERE refunds.origin IN ('app', 'subscription') AND part.status NOT IN ('failed', 'rejected')) AS asked,
           sum(part.amount) FILTER (WHERE part.status = 'manual') AS waiting
    FROM refund_parts part JOIN refunds ON refunds.id = part.refund_id GROUP BY 1
) r ON r.payment_id = p.id
LEFT JOIN (SELECT payment_id, sum(amount_collected) AS n FROM attempts WHERE review = 'refund_failed' GROUP BY 1) x ON x.payment_id = p.id;

-- What the hub holds for each kind of request in the journal.
CREATE TABLE evidence.effects (kind, key, amount, id) AS
SELECT 'payment', order_id::text, amount, id::text FROM payments WHERE subscription_id IS NULL
UNION ALL SELECT 'cancel', order_id, amount, id FROM payments WHERE status = 'canceled' AND subscription_id IS NULL
UNION ALL SELECT 'attempt', reference, amount, payment_id FROM attempts
UNION ALL SELECT 'refund', refund_no, amount, id FROM refunds WHERE origin = 'app'
UNION ALL SELECT 'usage', request_id, amount, id FROM usages
UNION ALL SELECT 'subscription', customer_id, amount, id FROM subscriptions
UNION ALL SELECT 'gift card', extract(epoch FROM expires_at)::bigint::text, amount, id FROM wallets WHERE type = 'gift_card'
UNION ALL SELECT 'top-up', w.customer_id, e.amount, w.id FROM wallets w JOIN ledger_entries e ON e.credit = 'wallet:' || w.id
          WHERE w.type = 'balance' AND e.debit = 'issued';

CREATE TABLE evidence.stored AS
SELECT id, channel, event_id, encode(sha256(body), 'hex') AS digest
FROM (TABLE notifications UNION ALL SELECT * FROM witnessed_strays w WHERE NOT EXISTS (SELECT FROM notifications WHERE id = w.id)) n;

CREATE TABLE evidence.events AS
SELECT id, type, created_at AS timestamp, encode(sha256(convert_to(data::text, 'UTF8')), 'hex') AS digest FROM events;
ANALYZE evidence.charges, evidence.pockets, evidence.effects, evidence.stored, evidence.events;
