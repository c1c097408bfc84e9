-- a day's statement totals are the sums of its lines
SELECT DISTINCT channel || '/' || day FROM (
    (TABLE line_totals EXCEPT TABLE statement_totals) UNION ALL (TABLE statement_totals EXCEPT TABLE line_totals)
) AS differing;

-- what reconciliation has booked is in the ledger
SELECT coalesce(b.source, e.source) FROM (SELECT concat_ws('/', channel, scope, currency) AS source, kind, amount FROM bookings) b
FULL JOIN (
    SELECT regexp_replace(source, '/\d+$', '') AS source, kind,
           sum(CASE WHEN debit IN ('fees', 'bank') OR (kind IN ('adjusted', 'exchanged', 'written_off') AND debit LIKE 'channel:%') THEN amount ELSE -amount END) AS amount
    FROM ledger_entries WHERE kind IN ('fee', 'adjusted', 'exchanged', 'paid_out', 'bank_exchanged', 'bank_difference', 'written_off') GROUP BY 1, 2
) e ON e.source = b.source AND e.kind = b.kind
WHERE coalesce(b.amount, 0) <> coalesce(e.amount, 0);

-- a clean payout is explained to the cent, has no open trade, and is booked
SELECT id FROM settlements s
WHERE status = 'clean' AND (
    difference <> 0 OR open_findings > 0 OR amount + fees <> payments - refunds - disputes + adjustments + returned
    OR amount <> coalesce((SELECT b.amount FROM bookings b WHERE b.channel = s.channel AND b.scope = s.id AND b.kind = 'paid_out' AND b.currency = s.currency), 0));

-- a write-off is booked exactly while its finding is written off
SELECT f.id FROM findings f
LEFT JOIN (SELECT scope FROM bookings WHERE kind = 'written_off' AND amount <> 0 GROUP BY 1) b ON b.scope = f.id
WHERE f.written_off <> (b.scope IS NOT NULL) OR (f.written_off AND f.status <> 'resolved');

-- a run that has not ended has a job
SELECT id FROM runs r WHERE status IN ('queued', 'running') AND NOT EXISTS (SELECT FROM outbox WHERE object_id = r.id)
  AND NOT EXISTS (SELECT FROM audit_log WHERE object_id = r.id AND payment_id = '' AND action = 'dead_letter.discarded');
