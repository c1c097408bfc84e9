-- ANALYZE reads 300 pages for each step of a table's highest statistics target, and under load it returns every minute.
-- The tables that every payment writes are searched by key or by a few statuses, so a quarter of the default serves them.
-- No query gains from statistics on a document, and sorting documents is the slowest part.
DO $$
DECLARE
    c record;
BEGIN
    FOR c IN
        SELECT attrelid::regclass AS relation, attname, atttypid = ANY ('{json,jsonb,bytea}'::regtype[]) AS document
        FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped AND attrelid = ANY (
            '{outbox,payments,attempts,paid_orders,ledger_entries,grants,corrections,notifications,events,deliveries,audit_log,subscriptions,periods,mandates}'::regclass[])
    LOOP
        EXECUTE format('ALTER TABLE %s ALTER %I SET STATISTICS %s', c.relation, c.attname, CASE WHEN c.document THEN 0 ELSE 25 END);
    END LOOP;
END $$;
