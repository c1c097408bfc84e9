-- refunds never exceed what an attempt or a tender collected, and its amount_refunded is their sum
SELECT s.id FROM (
    SELECT reference, amount_collected, amount_refunded FROM attempts
    UNION ALL SELECT id, CASE status WHEN 'captured' THEN amount ELSE 0 END, amount_refunded FROM tenders
) AS s (id, collected, refunded)
LEFT JOIN (
    SELECT source, sum(amount) FILTER (WHERE status NOT IN ('failed', 'rejected')) AS reserved, sum(amount) FILTER (WHERE status = 'succeeded') AS refunded
    FROM refund_parts GROUP BY 1
) r ON r.source = s.id
WHERE coalesce(r.reserved, 0) > s.collected OR coalesce(r.refunded, 0) <> s.refunded;

-- a refund is the sum of its parts
SELECT r.id FROM refunds r
LEFT JOIN (SELECT refund_id, sum(amount) AS amount, sum(amount) FILTER (WHERE status = 'succeeded') AS refunded FROM refund_parts GROUP BY 1) p ON p.refund_id = r.id
WHERE r.amount IS DISTINCT FROM p.amount OR r.amount_refunded <> coalesce(p.refunded, 0) OR (r.status = 'succeeded') <> (r.amount_refunded = r.amount);

-- a part is in the ledger exactly when it has succeeded
SELECT coalesce(p.reference, e.reference) FROM refund_parts p
FULL JOIN (
    SELECT split_part(source, '/', 1) AS reference, sum(CASE kind WHEN 'refunded' THEN amount ELSE -amount END) AS n
    FROM ledger_entries WHERE kind IN ('refunded', 'refund_reversed') GROUP BY 1
) e ON e.reference = p.reference
WHERE coalesce(e.n, 0) <> CASE p.status WHEN 'succeeded' THEN p.amount ELSE 0 END;

-- a part that is under way has a job, or waits for a person
SELECT reference FROM refund_parts p
WHERE status IN ('scheduled', 'processing') AND attention = '' AND NOT EXISTS (SELECT FROM outbox WHERE object_id = p.reference);

-- excess money is refunded, on its way back, or was shown to finance
SELECT reference FROM attempts a
WHERE excess AND excess_kind <> 'mismatch' AND amount_collected > amount_refunded + amount_lost
  AND NOT EXISTS (SELECT FROM refund_parts WHERE source = a.reference)
  AND NOT EXISTS (SELECT FROM outbox WHERE object_id = a.reference AND kind = 'refund.excess');

-- a lost dispute and a dispute's fee are in the ledger
SELECT d.id FROM disputes d
LEFT JOIN (
    SELECT split_part(source, '/', 1) AS id,
           sum(CASE kind WHEN 'dispute_lost' THEN amount WHEN 'dispute_reversed' THEN -amount END) AS lost,
           sum(CASE debit WHEN 'fees' THEN amount ELSE -amount END) FILTER (WHERE kind = 'dispute_fee') AS fee
    FROM ledger_entries WHERE kind IN ('dispute_lost', 'dispute_reversed', 'dispute_fee') GROUP BY 1
) e ON e.id = d.id
WHERE coalesce(e.lost, 0) <> CASE d.status WHEN 'lost' THEN d.amount ELSE 0 END OR coalesce(e.fee, 0) <> d.fee;
