CREATE TABLE plans (
    app_id     ident NOT NULL REFERENCES apps,
    code       ident NOT NULL,
    name       text NOT NULL,
    active     boolean NOT NULL,
    prices     jsonb NOT NULL,
    grants     jsonb,
    clawback   text NOT NULL,
    product    ident NOT NULL,
    every      jsonb NOT NULL,
    trial_days integer NOT NULL,
    grace_days integer NOT NULL,
    rollover   boolean NOT NULL,
    created_at timestamptz NOT NULL,
    CONSTRAINT plan_exists PRIMARY KEY (app_id, code)
);

CREATE TABLE subscriptions (
    id                   ident PRIMARY KEY,
    app_id               ident NOT NULL,
    customer_id          ident NOT NULL,
    product              ident NOT NULL,
    status               text NOT NULL,
    plan                 ident NOT NULL,
    amount               bigint NOT NULL,
    currency             text NOT NULL,
    every                jsonb NOT NULL,
    channel              ident NOT NULL,
    method               text NOT NULL,
    mandate              ident NOT NULL,
    mandate_status       text NOT NULL,
    current_period_start timestamptz,
    current_period_end   timestamptz,
    paid_through         timestamptz,
    access_until         timestamptz,
    latest_payment_id    ident NOT NULL,
    pending_plan         ident NOT NULL,
    next_plan            ident NOT NULL,
    cancel_at_period_end boolean NOT NULL,
    canceled_at          timestamptz,
    end_reason           text NOT NULL,
    ended_at             timestamptz,
    metadata             jsonb,
    billing              jsonb NOT NULL,
    version              bigint NOT NULL,
    created_at           timestamptz NOT NULL
);
-- A double click makes one subscription, with or without Redis.
CREATE UNIQUE INDEX subscription_exists ON subscriptions (customer_id, app_id, product) WHERE status NOT IN ('canceled', 'expired');
CREATE INDEX ON subscriptions (customer_id, app_id, id);
CREATE INDEX ON subscriptions (app_id, id);

CREATE TABLE periods (
    payment_id      ident PRIMARY KEY REFERENCES payments,
    subscription_id ident NOT NULL REFERENCES subscriptions,
    number          integer NOT NULL,
    kind            text NOT NULL,
    status          text NOT NULL,
    plan            ident NOT NULL,
    amount          bigint NOT NULL,
    starts_at       timestamptz,
    ends_at         timestamptz CHECK (ends_at >= starts_at),
    failures        integer NOT NULL,
    offer           jsonb NOT NULL,
    due             date,
    tries           jsonb,
    bill_id         ident,
    credited        ident,
    prorated        boolean NOT NULL,
    refund_due      boolean NOT NULL,
    refund_after    timestamptz,
    UNIQUE (subscription_id, number),
    CONSTRAINT billed_once UNIQUE (subscription_id, bill_id)
);
-- A period is charged once, however many schedulers run.
CREATE UNIQUE INDEX charged_once ON periods (subscription_id, starts_at) WHERE due IS NOT NULL AND status <> 'void';

CREATE TABLE mandates (
    reference       ident PRIMARY KEY REFERENCES attempts,
    subscription_id ident NOT NULL REFERENCES subscriptions,
    payment_id      ident NOT NULL,
    channel         ident NOT NULL,
    provider_id     ident NOT NULL,
    handle          text NOT NULL,
    status          text NOT NULL,
    saw_paid        boolean NOT NULL,
    prompts         integer NOT NULL,
    check_at        timestamptz,
    checked_at      timestamptz,
    silent_since    timestamptz,
    created_at      timestamptz NOT NULL
);
CREATE INDEX ON mandates (subscription_id);
CREATE INDEX ON mandates (provider_id) WHERE provider_id <> '';

ALTER TABLE payments ADD subscription_id ident, ADD enrollment jsonb;
ALTER TABLE attempts ADD recurring jsonb;
ALTER TABLE grants ADD subscription_id ident, ADD held_until timestamptz, ADD rollover boolean NOT NULL DEFAULT false;
CREATE INDEX ON grants (subscription_id) WHERE subscription_id IS NOT NULL;
