package postgres

import (
	"context"
	"fmt"

	"github.com/uptrace/bun"

	"payhub/domain/problem"
)

type secret struct {
	Name   string `bun:",pk"`
	Sealed []byte
}

func (db *DB) open(s secret) ([]byte, error) {
	value, err := db.keys.Open(s.Name, s.Sealed)
	if err != nil {
		return nil, fmt.Errorf("decrypt %s: %w", s.Name, err)
	}
	return value, nil
}

func (db *DB) Secret(ctx context.Context, name string) (string, error) {
	value, err := cached(ctx, db, "secret "+name, func() (string, error) {
		row, err := one[secret](ctx, db, "secret", from[secret](db).Where("name = ?", name))
		if err != nil {
			return "", err
		}
		value, err := db.open(row)
		return string(value), err
	})
	if problem.IsNotFound(err) {
		return "", nil
	}
	return value, err
}

func (db *DB) PutSecret(ctx context.Context, name, value string) error {
	return db.writeSetup(ctx, db.insert(&secret{Name: name, Sealed: db.keys.Seal(name, []byte(value))}).On("CONFLICT (name) DO UPDATE"))
}

// CheckKeys fails when a stored secret needs a master key that this node lacks.
func (db *DB) CheckKeys(ctx context.Context) error {
	samples, err := all[secret](ctx, db, from[secret](db).DistinctOn("substr(sealed, 1, ?)", len(db.keys.CurrentID())))
	for _, s := range samples {
		if _, err := db.open(s); err != nil {
			return err
		}
	}
	return err
}

// Reseal encrypts under the first master key every secret and stored answer that another key sealed, and counts them.
func (db *DB) Reseal(ctx context.Context) (int, error) {
	secrets, err := db.reseal(ctx, "secrets", "name", "sealed")
	if err != nil {
		return secrets, err
	}
	answers, err := db.reseal(ctx, "idempotency_keys", "key", "response")
	return secrets + answers, err
}

func (db *DB) reseal(ctx context.Context, table, name, sealed bun.Ident) (total int, err error) {
	current := db.keys.CurrentID()
	for after := ""; ; {
		var stale []secret
		err := db.InTx(ctx, func(ctx context.Context) (err error) {
			stale, err = all[secret](ctx, db, db.bun.NewRaw(`
				SELECT ?1 AS name, ?2 AS sealed FROM ?0 WHERE ?1 > ?3 AND substr(?2, 1, ?4) <> ?5 ORDER BY 1 LIMIT 500 FOR NO KEY UPDATE`,
				table, name, sealed, after, len(current), current))
			for _, s := range stale {
				value, err := db.open(s)
				if err == nil {
					err = db.write(ctx, db.bun.NewRaw(`UPDATE ? SET ? = ? WHERE ? = ?`, table, sealed, db.keys.Seal(s.Name, value), name, s.Name))
				}
				if err != nil {
					return err
				}
			}
			return err
		})
		if err != nil || len(stale) == 0 {
			return total, err
		}
		total, after = total+len(stale), stale[len(stale)-1].Name
	}
}
