-- a paid payment has each of its grants, or the job that will make them
SELECT p.id FROM payments p LEFT JOIN (SELECT payment_id, count(*) AS n FROM grants GROUP BY 1) g ON g.payment_id = p.id
WHERE p.status = 'paid' AND p.subscription_id IS NULL AND CASE WHEN p.granted_at IS NULL
    THEN NOT EXISTS (SELECT FROM outbox WHERE object_id = p.id AND kind = 'entitlement.settle')
    ELSE coalesce(g.n, 0) <> CASE jsonb_typeof(p.grants) WHEN 'array' THEN jsonb_array_length(p.grants) ELSE 0 END END;

-- every grant is for a payment that its customer paid
SELECT g.id FROM grants g JOIN payments p ON p.id = g.payment_id
WHERE p.status <> 'paid' OR p.granted_at IS NULL OR (g.app_id, g.customer_id) <> (p.app_id, p.customer_id);

-- a payment that was refunded in full leaves no grant standing
SELECT g.id FROM grants g JOIN payments p ON p.id = g.payment_id
WHERE p.amount_paid > 0 AND p.amount_refunded = p.amount_paid AND (g.status <> 'revoked' OR g.remaining > 0)
  AND NOT EXISTS (SELECT FROM outbox WHERE object_id = p.id AND kind = 'entitlement.settle');

-- the credits that a customer's grants count as used are those in the usage log
SELECT concat_ws(' ', app_id, customer_id, name) FROM (
    SELECT app_id, customer_id, name, used FROM grants WHERE kind = 'credits'
    UNION ALL SELECT app_id, customer_id, credit, -amount FROM usages
) AS both_sides GROUP BY app_id, customer_id, name HAVING sum(used) <> 0;

-- each event was delivered, is on its way, or is a dead letter that someone saw
SELECT e.id FROM events e
CROSS JOIN LATERAL jsonb_array_elements_text(CASE jsonb_typeof(e.endpoints) WHEN 'array' THEN e.endpoints ELSE '[]' END) AS owed (endpoint_id)
WHERE NOT EXISTS (SELECT FROM deliveries WHERE event_id = e.id AND endpoint_id = owed.endpoint_id AND delivered)
  AND NOT EXISTS (SELECT FROM outbox WHERE object_id = e.id AND related_id = owed.endpoint_id)
  AND NOT EXISTS (SELECT FROM audit_log WHERE payment_id = '' AND object_id = e.id AND action = 'dead_letter.discarded');
