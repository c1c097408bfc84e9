-- Everything that the master key encrypts. The name is bound into the ciphertext.
CREATE TABLE secrets (
    name   ident PRIMARY KEY,
    sealed bytea NOT NULL
);

CREATE TABLE apps (
    id                   ident PRIMARY KEY,
    name                 text NOT NULL,
    time_zone            text NOT NULL,
    allowed_addresses    jsonb,
    accept_late_payments boolean NOT NULL,
    refund_approval      jsonb NOT NULL,
    system_refunds       jsonb NOT NULL,
    refund_sms_above     bigint,
    gateway_public_key   text NOT NULL,
    created_at           timestamptz NOT NULL
);

CREATE TABLE keys (
    id                  ident PRIMARY KEY,
    name                text NOT NULL,
    role                text NOT NULL,
    app_id              ident REFERENCES apps,
    hint                text NOT NULL,
    hash                ident NOT NULL UNIQUE,
    previous_hash       ident UNIQUE,
    previous_expires_at timestamptz,
    created_at          timestamptz NOT NULL,
    revoked_at          timestamptz,
    CHECK (role <> 'app' OR app_id IS NOT NULL)
);

CREATE TABLE nonces (
    app_id  ident NOT NULL,
    nonce   ident NOT NULL,
    used_at timestamptz NOT NULL,
    PRIMARY KEY (app_id, nonce)
);

CREATE TABLE idempotency_keys (
    key          ident PRIMARY KEY, -- A hash of the caller's scope and its key.
    fingerprint  text NOT NULL,
    holder       text NOT NULL,
    locked_until timestamptz NOT NULL,
    status       integer,
    response     bytea, -- Encrypted: an answer can hold a new key or a gift card's code.
    created_at   timestamptz NOT NULL
);
CREATE INDEX ON idempotency_keys (created_at);

CREATE TABLE channels (
    name            ident CONSTRAINT channel_exists PRIMARY KEY,
    provider        text NOT NULL,
    enabled         boolean NOT NULL,
    apps            jsonb,
    currencies      jsonb,
    limits          jsonb,
    method          text NOT NULL,
    flow            text NOT NULL,
    fee             jsonb NOT NULL,
    settlement_days integer NOT NULL,
    poll            jsonb NOT NULL,
    calls           jsonb NOT NULL,
    refund_pause    jsonb,
    version         bigint NOT NULL,
    created_at      timestamptz NOT NULL
);

-- What adapters remember, such as a bank's key or a customer's agreement.
CREATE TABLE channel_memory (
    channel     ident NOT NULL,
    customer_id ident NOT NULL,
    key         ident NOT NULL,
    value       text NOT NULL,
    PRIMARY KEY (customer_id, channel, key)
);

CREATE TABLE endpoints (
    id                  ident PRIMARY KEY,
    app_id              ident NOT NULL REFERENCES apps,
    url                 text NOT NULL,
    enabled             boolean NOT NULL,
    types               jsonb,
    previous_expires_at timestamptz,
    created_at          timestamptz NOT NULL
);
CREATE INDEX ON endpoints (app_id);

CREATE TABLE products (
    app_id     ident NOT NULL REFERENCES apps,
    code       ident NOT NULL,
    name       text NOT NULL,
    active     boolean NOT NULL,
    prices     jsonb NOT NULL,
    grants     jsonb,
    clawback   text NOT NULL,
    created_at timestamptz NOT NULL,
    CONSTRAINT product_exists PRIMARY KEY (app_id, code)
);

CREATE TABLE coupons (
    app_id          ident NOT NULL REFERENCES apps,
    code            ident NOT NULL,
    active          boolean NOT NULL,
    percent_off     bigint NOT NULL,
    amount_off      jsonb,
    products        jsonb,
    valid_from      timestamptz,
    valid_until     timestamptz,
    max_redemptions bigint NOT NULL,
    redemptions     bigint NOT NULL CHECK (redemptions >= 0),
    created_at      timestamptz NOT NULL,
    CONSTRAINT coupon_exists PRIMARY KEY (app_id, code)
);
