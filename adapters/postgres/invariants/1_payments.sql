-- a payment's amount_paid is what its attempts and tenders brought in
SELECT p.id FROM payments p
LEFT JOIN (SELECT payment_id, sum(amount_collected) AS n FROM attempts WHERE NOT excess GROUP BY 1) a ON a.payment_id = p.id
LEFT JOIN (SELECT payment_id, sum(amount) AS n FROM tenders WHERE status = 'captured' GROUP BY 1) t ON t.payment_id = p.id
WHERE p.amount_paid <> coalesce(a.n, 0) + coalesce(t.n, 0);

-- a payment's status agrees with its amount_paid
SELECT id FROM payments WHERE NOT CASE status
    WHEN 'paid' THEN amount_paid = amount
    WHEN 'partially_paid' THEN amount_paid BETWEEN 1 AND amount - 1
    ELSE amount_paid = 0 END;

-- each order of a paid payment is paid by it and by no other
SELECT p.id FROM payments p
CROSS JOIN LATERAL jsonb_array_elements_text(CASE jsonb_typeof(p.orders) WHEN 'array' THEN p.orders ELSE '[]' END || to_jsonb(p.order_id)) AS o (id)
LEFT JOIN paid_orders paid ON paid.app_id = p.app_id AND paid.order_id = o.id
WHERE p.status = 'paid' AND paid.payment_id IS DISTINCT FROM p.id;

-- what an attempt collected is in the ledger, once
SELECT coalesce(a.reference, e.source) FROM (SELECT * FROM attempts WHERE status = 'succeeded' OR amount_collected <> 0) a
FULL JOIN (
    SELECT source, sum(amount) AS amount, min(currency) AS currency, min(debit) AS account
    FROM ledger_entries WHERE kind IN ('collected', 'excess') GROUP BY 1
) e ON e.source = a.reference
WHERE (a.amount_collected, a.collected_currency, 'channel:' || a.channel) IS DISTINCT FROM (coalesce(e.amount, 0), coalesce(e.currency, a.collected_currency), coalesce(e.account, 'channel:' || a.channel))
   OR a.status <> 'succeeded';

-- the ledger's sales, refunds, excess and holds agree with each payment
SELECT p.id FROM payments p
LEFT JOIN (
    SELECT payment_id,
           sum(side.amount) FILTER (WHERE side.account = 'sales' AND kind NOT IN ('topped_up', 'reclaimed', 'reclaim_reversed')) AS sales,
           sum(side.amount) FILTER (WHERE side.account = 'refunds') AS refunds,
           sum(side.amount) FILTER (WHERE side.account = 'excess') AS excess,
           sum(side.amount) FILTER (WHERE side.account = 'holds') AS holds
    FROM ledger_entries e, LATERAL (VALUES (e.credit, e.amount), (e.debit, -e.amount)) AS side (account, amount) GROUP BY 1
) l ON l.payment_id = p.id
LEFT JOIN (SELECT payment_id, sum(amount_collected - amount_refunded) AS n FROM attempts WHERE excess GROUP BY 1) a ON a.payment_id = p.id
LEFT JOIN (SELECT payment_id, sum(amount) AS n FROM tenders WHERE status = 'held' GROUP BY 1) t ON t.payment_id = p.id
WHERE (coalesce(l.sales, 0), -coalesce(l.refunds, 0), coalesce(l.excess, 0), coalesce(l.holds, 0))
   <> (p.amount_paid, p.amount_refunded, coalesce(a.n, 0), coalesce(t.n, 0));

-- only an open payment holds money from a wallet
SELECT t.id FROM tenders t JOIN payments p ON p.id = t.payment_id WHERE t.status = 'held' AND p.status NOT IN ('pending', 'partially_paid');

-- a gift card's or balance's amount is the sum of its ledger account
SELECT w.id FROM wallets w
LEFT JOIN (
    SELECT side.account, sum(side.amount) AS n
    FROM ledger_entries e, LATERAL (VALUES (e.credit, e.amount), (e.debit, -e.amount)) AS side (account, amount)
    WHERE side.account LIKE 'wallet:%' GROUP BY 1
) l ON l.account = 'wallet:' || w.id
WHERE w.balance <> coalesce(l.n, 0);

-- a paid top-up reached the customer's balance
SELECT p.id FROM payments p LEFT JOIN ledger_entries e ON e.source = p.id AND e.kind = 'topped_up'
WHERE p.top_up AND (p.status = 'paid') <> (e.amount IS NOT DISTINCT FROM p.amount);

-- an attempt that can still be paid is being watched
SELECT reference FROM attempts a WHERE NOT settled AND NOT EXISTS (SELECT FROM outbox WHERE object_id = a.reference)
  AND NOT EXISTS (SELECT FROM audit_log WHERE payment_id = '' AND object_id = a.reference AND action = 'dead_letter.discarded');
