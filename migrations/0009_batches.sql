-- A lane's parked jobs, in the order in which they fell due.
CREATE INDEX outbox_parked ON outbox (stream, lane, run_at) WHERE state = 'parked';

-- Fails a transaction as a constraint of that name would, so that a check can travel with the writes that rely on it.
CREATE FUNCTION refuse(reason text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE check_violation USING MESSAGE = 'refused: ' || reason, CONSTRAINT = reason;
END $$;
