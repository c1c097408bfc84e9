-- a served period is paid and granted, an open one has no grants, and a void one takes no more money
SELECT r.payment_id FROM periods r JOIN payments p ON p.id = r.payment_id
WHERE CASE r.status
    WHEN 'served' THEN p.status <> 'paid' OR p.granted_at IS NULL
    WHEN 'open' THEN p.granted_at IS NOT NULL
    ELSE p.status IN ('pending', 'partially_paid') END;

-- money for a period that was not served is refunded, or on its way back
SELECT r.payment_id FROM periods r JOIN payments p ON p.id = r.payment_id
WHERE r.status = 'void' AND p.amount_paid > 0 AND NOT r.refund_due
  AND NOT EXISTS (SELECT FROM refunds WHERE payment_id = p.id)
  AND NOT EXISTS (SELECT FROM attempts WHERE payment_id = p.id AND amount_lost > 0);

-- no time is paid for twice: a subscription's served periods do not overlap
SELECT payment_id FROM (
    SELECT payment_id, starts_at, lag(ends_at) OVER (PARTITION BY subscription_id ORDER BY starts_at, ends_at) AS earlier_end
    FROM periods WHERE status = 'served' AND starts_at IS NOT NULL
) AS served WHERE starts_at < earlier_end;

-- a subscription that is being served is paid through the end of its last served period
SELECT s.id FROM subscriptions s
WHERE s.status IN ('trialing', 'active', 'past_due')
  AND s.paid_through IS DISTINCT FROM (SELECT max(ends_at) FROM periods WHERE subscription_id = s.id AND status = 'served');

-- no grant outlasts its subscription
SELECT g.id FROM grants g JOIN subscriptions s ON s.id = g.subscription_id
WHERE g.expires_at IS NULL OR g.expires_at > least(s.access_until, s.ended_at);

-- a subscription with a period, a refund or a mandate outstanding has its job
SELECT s.id FROM subscriptions s
WHERE (s.status NOT IN ('canceled', 'expired')
       OR EXISTS (SELECT FROM periods WHERE subscription_id = s.id AND (status = 'open' OR refund_due))
       OR EXISTS (SELECT FROM mandates WHERE subscription_id = s.id AND status <> 'ended'))
  AND NOT EXISTS (SELECT FROM outbox WHERE object_id = s.id AND kind = 'subscription.advance');
