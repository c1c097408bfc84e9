CREATE TABLE operators (
    id            ident PRIMARY KEY,
    name          text NOT NULL,
    email         ident NOT NULL CONSTRAINT operator_exists UNIQUE,
    role          text NOT NULL,
    disabled      boolean NOT NULL,
    password_hash text NOT NULL,
    created_at    timestamptz NOT NULL,
    signed_in_at  timestamptz
);

-- Sessions and sign-in links.
CREATE TABLE passes (
    hash        ident PRIMARY KEY,
    kind        text NOT NULL,
    operator_id ident NOT NULL REFERENCES operators,
    expires_at  timestamptz
);
CREATE INDEX ON passes (operator_id);
