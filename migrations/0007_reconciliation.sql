CREATE TABLE feeds (
    channel         ident PRIMARY KEY REFERENCES channels,
    format          jsonb NOT NULL,
    fetched_through date
);

CREATE TABLE statements (
    id               ident PRIMARY KEY,
    channel          ident NOT NULL REFERENCES channels,
    source           text NOT NULL,
    name             text NOT NULL,
    first_day        date,
    last_day         date,
    listed_first_day date,
    listed_last_day  date,
    row_count        bigint NOT NULL,
    new_rows         bigint NOT NULL,
    digest           ident NOT NULL,
    run_id           ident NOT NULL,
    imported_by      text NOT NULL,
    created_at       timestamptz NOT NULL,
    withdrawn_at     timestamptz
);
CREATE UNIQUE INDEX ON statements (channel, digest) WHERE digest <> '' AND withdrawn_at IS NULL;
CREATE INDEX ON statements (channel, id);

-- A line is written once and never marked as matched: a match is worked out anew by each run.
CREATE TABLE statement_lines (
    id                  bigint GENERATED ALWAYS AS IDENTITY (CACHE 1000),
    time                timestamptz NOT NULL,
    amount              bigint NOT NULL,
    fee                 bigint NOT NULL,
    settled_amount      bigint NOT NULL,
    day                 date NOT NULL,
    channel             ident NOT NULL,
    key                 ident NOT NULL,
    statement_id        ident NOT NULL,
    kind                ident NOT NULL,
    reference           ident NOT NULL,
    provider_id         ident NOT NULL,
    payment_reference   ident NOT NULL,
    payment_provider_id ident NOT NULL,
    currency            ident NOT NULL,
    settled_currency    ident NOT NULL,
    rate                ident NOT NULL,
    unfinished          ident NOT NULL,
    payout_id           ident NOT NULL,
    PRIMARY KEY (key, channel)
);
CREATE INDEX ON statement_lines (channel, day, id);
CREATE INDEX ON statement_lines (reference) WHERE reference <> '';
CREATE INDEX ON statement_lines (provider_id) WHERE provider_id <> '';
CREATE INDEX ON statement_lines (payment_reference) WHERE payment_reference <> '';
CREATE INDEX ON statement_lines (payment_provider_id) WHERE payment_provider_id <> '';

CREATE VIEW line_totals AS
SELECT channel, day, payout_id, kind, currency, settled_currency, count(*) AS row_count,
       sum(amount)::bigint AS amount, sum(settled_amount)::bigint AS settled_amount, sum(fee)::bigint AS fee,
       CASE WHEN min(rate) = max(rate) THEN min(rate) ELSE '' END AS rate
FROM statement_lines
WHERE CASE kind WHEN 'payout' THEN unfinished = 'failed' AND payout_id <> '' ELSE unfinished = '' END
GROUP BY 1, 2, 3, 4, 5, 6;

-- line_totals as of the last import, so that settling a channel reads no lines.
CREATE TABLE statement_totals (LIKE line_totals, PRIMARY KEY (channel, day, payout_id, kind, currency, settled_currency));

CREATE TABLE runs (
    id            ident PRIMARY KEY,
    channel       ident NOT NULL,
    first_day     date,
    last_day      date,
    refetch       boolean NOT NULL,
    trigger       text NOT NULL,
    requested_by  text NOT NULL,
    status        text NOT NULL,
    stage         text NOT NULL,
    checked       bigint NOT NULL,
    matched       bigint NOT NULL,
    opened        bigint NOT NULL,
    carried_over  bigint NOT NULL,
    healed        bigint NOT NULL,
    cleared       bigint NOT NULL,
    open_findings bigint NOT NULL,
    uncovered     jsonb,
    error         text NOT NULL,
    created_at    timestamptz NOT NULL,
    finished_at   timestamptz
);
CREATE INDEX ON runs (channel, id);
CREATE UNIQUE INDEX run_in_progress ON runs (channel) WHERE status = 'running';

CREATE TABLE findings (
    id                ident PRIMARY KEY,
    channel           ident NOT NULL,
    key               ident NOT NULL,
    day               date NOT NULL,
    kind              text NOT NULL,
    subject           text NOT NULL,
    status            text NOT NULL,
    message           text NOT NULL,
    answer            text NOT NULL,
    reference         ident NOT NULL,
    provider_id       ident NOT NULL,
    app_id            ident NOT NULL,
    payment_id        ident NOT NULL,
    settlement_id     ident NOT NULL,
    line_key          ident NOT NULL,
    expected_amount   bigint NOT NULL,
    expected_currency text NOT NULL,
    actual_amount     bigint NOT NULL,
    actual_currency   text NOT NULL,
    gaps              jsonb,
    run_id            ident NOT NULL,
    seen_by           ident NOT NULL,
    note              text NOT NULL,
    written_off       boolean NOT NULL,
    resolved_by       text NOT NULL,
    created_at        timestamptz NOT NULL,
    closed_at         timestamptz,
    UNIQUE (key, channel),
    CONSTRAINT resolved_with_a_note CHECK (status <> 'resolved' OR note <> '')
);
CREATE INDEX findings_standing ON findings (channel, id) WHERE status IN ('open', 'carried_over') OR written_off;
CREATE INDEX ON findings (payment_id) WHERE payment_id <> '';
CREATE INDEX ON findings (line_key) WHERE line_key <> '';

CREATE TABLE settlements (
    id            ident PRIMARY KEY,
    channel       ident NOT NULL REFERENCES channels,
    payout_id     ident NOT NULL,
    payout_status text NOT NULL,
    status        text NOT NULL,
    day           date NOT NULL,
    arrives_on    date NOT NULL,
    amount        bigint NOT NULL,
    currency      text NOT NULL,
    days          jsonb,
    by_cycle      boolean NOT NULL,
    row_count     bigint NOT NULL,
    payments      bigint NOT NULL,
    refunds       bigint NOT NULL,
    disputes      bigint NOT NULL,
    adjustments   bigint NOT NULL,
    returned      bigint NOT NULL,
    fees          bigint NOT NULL,
    contract_fees bigint NOT NULL,
    fees_implied  boolean NOT NULL,
    difference    bigint NOT NULL,
    conversions   jsonb,
    days_late     integer NOT NULL,
    open_findings bigint NOT NULL,
    receipt       jsonb,
    statement_id  ident NOT NULL,
    itemised      boolean NOT NULL DEFAULT false,
    created_at    timestamptz NOT NULL
);
CREATE UNIQUE INDEX ON settlements (channel, payout_id) WHERE payout_id <> '';
CREATE INDEX ON settlements (channel, day);

CREATE TABLE bookings (
    channel  ident NOT NULL,
    scope    ident NOT NULL,
    kind     ident NOT NULL,
    currency text NOT NULL,
    amount   bigint NOT NULL,
    version  bigint NOT NULL,
    PRIMARY KEY (channel, scope, kind, currency)
);

-- Neither is touched by a payment that simply succeeds.
CREATE INDEX attempts_given_up ON attempts (channel, created_at) WHERE status IN ('failed', 'closed');
CREATE INDEX ON refund_parts (channel, done_at) WHERE status = 'succeeded';

-- Events are appended in order of time, so this costs a write next to nothing.
CREATE INDEX ON events USING brin (created_at);
