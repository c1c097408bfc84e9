-- Payments
SELECT count(*) FROM payments;

-- Payments paid
SELECT count(*) FROM payments WHERE status = 'paid';

-- Payments paid with combined tenders
SELECT count(*) FROM payments WHERE status = 'paid' AND tender_count > 0;

-- Payments paid twice, or after a cancel
SELECT count(DISTINCT payment_id) FROM attempts WHERE excess;

-- Payments that renewed a subscription
SELECT count(*) FROM periods WHERE kind = 'renewal' AND status = 'served';

-- Refunds succeeded
SELECT count(*) FROM refunds WHERE status = 'succeeded';

-- Refunds waiting for a manual payout
SELECT count(*) FROM refunds WHERE status = 'manual';

-- Credit usages
SELECT count(*) FROM usages;

-- Requests acknowledged
SELECT count(*) FROM evidence.journal WHERE id <> '';

-- Notifications acknowledged
SELECT count(*) FROM evidence.notifications;

-- Events
SELECT count(*) FROM events;

-- Events left as dead letters
SELECT count(*) FROM outbox WHERE state = 'dead' AND stream = 'NOTIFY_APP';

-- Statement rows reconciled
SELECT count(*) FROM statement_lines;

-- Payments after a close that only reconciliation found
SELECT count(*) FROM findings WHERE status = 'healed';
