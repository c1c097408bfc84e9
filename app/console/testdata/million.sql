-- A million payments over the last 30 days, each with one attempt, for timing the console's pages.
-- They have no ledger entries, so load them only into a copy of the sample data that no worker or scheduler uses.
SET synchronous_commit = off;
SET session_replication_role = replica; -- Skips the check of each attempt's payment.

CREATE TEMPORARY TABLE sample AS
SELECT n, 'pay_00' || lpad(n::text, 24, '0') AS id, (SELECT min(id) FROM apps) AS app_id, n % 12 > 0 AS paid, 500 + n * 7919 % 9500 AS amount,
       (ARRAY['stripe', 'stripe', 'alipay', 'wechat', 'ebanx'])[n % 5 + 1] AS channel, (ARRAY['USD', 'EUR', 'CNY', 'CNY', 'BRL'])[n % 5 + 1] AS currency,
       now() - (1000000 - n) * interval '2592 ms' AS at
FROM generate_series(1::bigint, 1000000) AS n;

INSERT INTO payments (id, app_id, order_id, customer_id, status, amount, amount_paid, amount_refunded, currency, product, coupon, discount, top_up,
                      description, method, return_url, secret, clawback, tender_count, version, created_at, expires_at, paid_at, granted_at)
SELECT id, app_id, 'order-' || n, 'customer-' || n % 200000, CASE WHEN paid THEN 'paid' ELSE 'expired' END, amount, amount * paid::int, 0, currency, '', '', 0, false,
       'Sample', 'card', '', 'sample', 'unused', 0, 1, at, at + interval '1 hour', CASE WHEN paid THEN at END, CASE WHEN paid THEN at END
FROM sample;

INSERT INTO attempts (reference, payment_id, app_id, number, channel, method, flow, routing, status, amount, currency, provider_id, wallet, failure_code, failure_message,
                      amount_collected, collected_currency, amount_refunded, amount_lost, dispute, excess, excess_kind, review, handle, settled, created_at, changed_at, expires_at, paid_at)
SELECT 'A' || lpad(n::text, 19, '0'), id, app_id, 1, channel, 'card', '', '', CASE WHEN paid THEN 'succeeded' ELSE 'failed' END, amount, currency, 'pi_' || n, '', '', '',
       amount * paid::int, currency, 0, 0, '', false, '', '', '', true, at, at, at + interval '1 hour', CASE WHEN paid THEN at END
FROM sample;

ANALYZE payments, attempts;
