package postgres

import (
	"context"
	"errors"
	"time"

	"payhub/domain/id"
)

// Claim is one request's hold on an Idempotency-Key, or what it found under that key.
type Claim struct {
	Key         string
	Fingerprint string // Of the request that first used the key.
	Holder      string
	Status      int // Zero until that request has been answered.
	Response    []byte
	Ours        bool `bun:"-"` // This request holds the key, and must answer or release it.
}

// ClaimKey takes a key that is new, or whose holder has not answered within hold and so has died.
func (db *DB) ClaimKey(ctx context.Context, key, fingerprint string, hold time.Duration) (Claim, error) {
	holder := id.Token()
	const abandoned = `k.status IS NULL AND k.locked_until < now() AND k.fingerprint = excluded.fingerprint`
	var c Claim
	err := scan(ctx, db, db.bun.NewRaw(`
		INSERT INTO idempotency_keys AS k (key, fingerprint, holder, locked_until, created_at)
		VALUES (?, ?, ?, now() + ? * interval '1 second', ?)
		ON CONFLICT (key) DO UPDATE SET
			holder = CASE WHEN `+abandoned+` THEN excluded.holder ELSE k.holder END,
			locked_until = CASE WHEN `+abandoned+` THEN excluded.locked_until ELSE k.locked_until END
		RETURNING key, fingerprint, holder, status, response`, key, fingerprint, holder, hold.Seconds(), db.clock.Now()), &c)
	if c.Ours = c.Holder == holder; err == nil && c.Status != 0 {
		c.Response, err = db.keys.Open(key, c.Response)
	}
	return c, err
}

// AnswerKey stores the answer. It fails when the key was taken over, which undoes a transaction that it is part of.
func (db *DB) AnswerKey(ctx context.Context, c Claim, status int, response []byte) error {
	held, err := all[bool](ctx, db, db.bun.NewRaw(`UPDATE idempotency_keys SET status = ?, response = ? WHERE key = ? AND holder = ? RETURNING true`,
		status, db.keys.Seal(c.Key, response), c.Key, c.Holder))
	if err == nil && len(held) == 0 {
		return errors.New("a retry took over the idempotency key")
	}
	return err
}

// ReleaseKey frees a key whose request may be tried again.
func (db *DB) ReleaseKey(ctx context.Context, c Claim) error {
	return db.write(ctx, db.bun.NewRaw(`DELETE FROM idempotency_keys WHERE key = ? AND holder = ? AND status IS NULL`, c.Key, c.Holder))
}
