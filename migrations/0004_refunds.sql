CREATE TABLE refunds (
    id              ident PRIMARY KEY,
    app_id          ident NOT NULL,
    payment_id      ident NOT NULL REFERENCES payments,
    refund_no       ident NOT NULL,
    status          text NOT NULL,
    amount          bigint NOT NULL CHECK (amount > 0),
    amount_refunded bigint NOT NULL,
    partial         boolean NOT NULL,
    currency        text NOT NULL,
    reason          text NOT NULL,
    origin          text NOT NULL,
    requested_by    text NOT NULL,
    decision        jsonb,
    has_payee       boolean NOT NULL,
    fingerprint     text NOT NULL,
    version         bigint NOT NULL,
    created_at      timestamptz NOT NULL,
    CONSTRAINT refund_conflict UNIQUE (refund_no, app_id)
);
CREATE INDEX ON refunds (payment_id);
CREATE INDEX ON refunds (app_id, id);
CREATE INDEX ON refunds (status, id) WHERE status <> 'succeeded';

CREATE TABLE refund_parts (
    reference          ident PRIMARY KEY,
    refund_id          ident NOT NULL REFERENCES refunds,
    payment_id         ident NOT NULL,
    number             integer NOT NULL,
    type               text NOT NULL,
    source             ident NOT NULL,
    channel            ident NOT NULL,
    status             text NOT NULL,
    amount             bigint NOT NULL CHECK (amount > 0),
    currency           text NOT NULL,
    items              jsonb,
    provider_id        ident NOT NULL,
    outside_reference  ident NOT NULL,
    transfer_reference text NOT NULL,
    attention          text NOT NULL,
    message            text NOT NULL,
    accepted           boolean NOT NULL,
    final              boolean NOT NULL,
    round              integer NOT NULL,
    reclaimed          bigint NOT NULL,
    run_at             timestamptz,
    sent_at            timestamptz,
    done_at            timestamptz,
    UNIQUE (refund_id, source)
);
CREATE INDEX ON refund_parts (source);
CREATE UNIQUE INDEX ON refund_parts (provider_id, source) WHERE provider_id <> '';
CREATE UNIQUE INDEX ON refund_parts (outside_reference, source) WHERE outside_reference <> '';
CREATE INDEX ON refund_parts (channel, sent_at) WHERE sent_at IS NOT NULL;
CREATE INDEX parts_needing_attention ON refund_parts (refund_id) WHERE attention <> '';

-- The last line of defence: whatever the code believes, an attempt or a tender never gives back more than it took.
-- A payment keeps only what its attempts and tenders took, so this bounds the payment too.
CREATE FUNCTION refuse_excessive_refund() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    collected bigint;
BEGIN
    PERFORM FROM payments WHERE id = NEW.payment_id FOR NO KEY UPDATE;
    SELECT coalesce(
        (SELECT amount_collected FROM attempts WHERE reference = NEW.source AND payment_id = NEW.payment_id),
        (SELECT amount FROM tenders WHERE id = NEW.source AND payment_id = NEW.payment_id AND status = 'captured'),
        0) INTO collected;
    IF collected < (SELECT sum(amount) FROM refund_parts WHERE source = NEW.source AND status NOT IN ('failed', 'rejected')) THEN
        RAISE check_violation USING CONSTRAINT = 'refund_too_large', MESSAGE = 'refunds would exceed what ' || NEW.source || ' collected';
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER within_collected AFTER INSERT OR UPDATE OF status, amount, source ON refund_parts
    FOR EACH ROW WHEN (NEW.status NOT IN ('failed', 'rejected')) EXECUTE FUNCTION refuse_excessive_refund();

CREATE TABLE disputes (
    id           ident PRIMARY KEY,
    app_id       ident NOT NULL,
    payment_id   ident NOT NULL REFERENCES payments,
    reference    ident NOT NULL REFERENCES attempts,
    channel      ident NOT NULL,
    provider_id  ident NOT NULL,
    status       text NOT NULL,
    amount       bigint NOT NULL,
    currency     text NOT NULL,
    fee          bigint NOT NULL,
    fee_currency text NOT NULL,
    reason       text NOT NULL,
    note         text NOT NULL,
    reclaimed    bigint NOT NULL,
    respond_by   timestamptz,
    version      bigint NOT NULL,
    created_at   timestamptz NOT NULL,
    UNIQUE (reference, provider_id)
);
CREATE INDEX ON disputes (payment_id);
