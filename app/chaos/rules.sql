-- no trade is charged twice
SELECT coalesce(attempt, reference) FROM evidence.charges GROUP BY 1 HAVING sum(charged) > max(amount);

-- the hub knows every charge in the providers' books
SELECT c.reference FROM evidence.charges c LEFT JOIN attempts a ON a.reference = c.attempt
WHERE (a.status, a.amount_collected, a.collected_currency) IS DISTINCT FROM ('succeeded', c.charged, c.currency);

-- every charge that the hub knows is in the providers' books
SELECT reference FROM attempts a WHERE amount_collected > 0 AND NOT EXISTS (SELECT FROM evidence.charges WHERE attempt = a.reference);

-- no payer has paid more than was due
SELECT id FROM evidence.pockets WHERE kept > due + waiting;

-- no payer has got back more than was asked
SELECT id FROM evidence.pockets WHERE kept < due;

-- the providers made each refund once, and no other
SELECT c.reference FROM evidence.charges c
LEFT JOIN (
    SELECT source, sum(part.amount) FILTER (WHERE part.status = 'succeeded') AS made
    FROM refund_parts part JOIN refunds ON refunds.id = refund_id WHERE origin <> 'provider' GROUP BY 1
) r ON r.source = c.attempt
WHERE c.refunded <> coalesce(r.made, 0);

-- every refund has succeeded, waits for a manual payout, or was ended by finance
SELECT refund_id FROM refund_parts WHERE status NOT IN ('succeeded', 'manual')
  AND NOT (status = 'failed' AND reference IN (SELECT key FROM evidence.journal WHERE kind = 'resolved'));

-- a paid order has exactly one grant
SELECT p.id FROM payments p LEFT JOIN grants g ON g.payment_id = p.id LEFT JOIN periods r ON r.payment_id = p.id
WHERE p.status = 'paid' AND (r.status IS NULL OR (r.status = 'served' AND r.starts_at <= (SELECT now FROM evidence.clock)))
GROUP BY 1 HAVING count(g.id) <> 1;

-- no grant is without money
SELECT g.payment_id FROM grants g JOIN payments p ON p.id = g.payment_id JOIN evidence.pockets k ON k.id = p.id
WHERE k.paid < p.amount OR (k.kept + k.waiting <= 0 AND g.remaining > 0);

-- every subscription with a mandate has renewed, and was charged once for each period
SELECT s.id FROM subscriptions s
LEFT JOIN (SELECT subscription_id, count(*) AS n FROM periods JOIN evidence.charges USING (payment_id) WHERE status = 'served' AND NOT excess GROUP BY 1) r ON r.subscription_id = s.id
LEFT JOIN (SELECT mandate, count(*) AS n FROM evidence.charges WHERE NOT coalesce(excess, false) GROUP BY 1) c ON c.mandate = s.mandate
WHERE s.mandate <> '' AND (s.status <> 'active' OR s.paid_through <= (SELECT now FROM evidence.clock) OR coalesce(r.n, 0) < 2 OR c.n > r.n);

-- no acknowledged request is lost
SELECT kind || ' ' || key FROM evidence.journal j
WHERE id <> '' AND NOT EXISTS (SELECT FROM evidence.effects WHERE (kind, key, amount, id) = (j.kind, j.key, j.amount, j.id));

-- no request takes effect twice, and nothing unasked
SELECT kind || ' ' || key FROM evidence.effects e LEFT JOIN (SELECT DISTINCT kind, key, true AS asked FROM evidence.journal) j USING (kind, key)
WHERE kind <> 'attempt' GROUP BY kind, key HAVING count(*) > 1 OR bool_or(asked) IS NULL;

-- no acknowledged notification is lost
SELECT a.channel || ' ' || a.digest
FROM (SELECT channel, digest, max(event_id) AS event_id, count(*) AS n FROM evidence.notifications GROUP BY 1, 2) a
LEFT JOIN (SELECT channel, digest, count(*) AS n, count(event_id) > 0 AS named FROM evidence.stored GROUP BY 1, 2) s USING (channel, digest)
LEFT JOIN evidence.stored same ON (same.channel, same.event_id) = (a.channel, a.event_id)
WHERE same.id IS NULL AND NOT coalesce(s.named OR s.n >= a.n, false);

-- each event reached the app, or is a dead letter in its stream
SELECT id FROM evidence.events e
WHERE NOT EXISTS (SELECT FROM evidence.webhooks WHERE (type, timestamp, digest) = (e.type, e.timestamp, e.digest))
  AND NOT EXISTS (SELECT FROM outbox JOIN evidence.dead_letters USING (id) WHERE object_id = e.id AND state = 'dead');

-- the app was told nothing that did not happen
SELECT type || ' ' || digest FROM evidence.webhooks w
WHERE NOT EXISTS (SELECT FROM evidence.events WHERE (type, timestamp, digest) = (w.type, w.timestamp, w.digest));

-- each paid payment and each finished refund has one event that says so
SELECT o.id FROM (
    SELECT id, 'payment.paid' AS type FROM payments WHERE status = 'paid'
    UNION ALL SELECT id, 'refund.succeeded' FROM refunds WHERE status = 'succeeded'
) o LEFT JOIN events e ON (e.object_id, e.type) = (o.id, o.type) GROUP BY 1 HAVING count(e.id) <> 1;

-- the ledger agrees with each provider's books
SELECT channel FROM (
    SELECT channel::text, currency, charged - refunded AS amount FROM evidence.charges
    UNION ALL SELECT substr(side.account, 9), currency, -side.amount
    FROM ledger_entries e, LATERAL (VALUES (e.debit, e.amount), (e.credit, -e.amount)) AS side (account, amount)
    WHERE side.account LIKE 'channel:%' AND payment_id <> '' AND kind IN ('collected', 'excess', 'refunded', 'refund_reversed')
) sides GROUP BY channel, currency HAVING sum(amount) <> 0;

-- no work is stuck, and no payment is left open
SELECT kind || ' ' || object_id FROM outbox o
WHERE CASE WHEN state <> 'dead' THEN run_at < (SELECT now FROM evidence.clock) - interval '5 minutes' ELSE stream <> 'NOTIFY_APP' END
UNION ALL SELECT id FROM payments WHERE status IN ('pending', 'partially_paid') AND expires_at < (SELECT now FROM evidence.clock);

-- reconciliation is clean
SELECT concat_ws(' ', channel, kind, reference, message) FROM findings f
WHERE status = 'open' OR (status = 'healed' AND NOT EXISTS (SELECT FROM evidence.journal WHERE kind = 'forced' AND key = f.reference));

-- reconciliation saw every charge
SELECT c.reference FROM evidence.charges c
WHERE c.paid_at < (SELECT now FROM evidence.clock) - interval '2 days'
  AND NOT EXISTS (SELECT FROM statement_lines WHERE kind = 'payment' AND reference = c.attempt AND reference <> '')
  AND NOT EXISTS (SELECT FROM statement_lines WHERE kind = 'payment' AND provider_id = c.id AND provider_id <> '');
