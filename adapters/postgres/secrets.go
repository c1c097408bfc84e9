package postgres

import (
	"context"
	"fmt"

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

// Reseal encrypts under the first master key every secret that another key sealed, and counts them.
func (db *DB) Reseal(ctx context.Context) (int, error) {
	current, total := db.keys.CurrentID(), 0
	for {
		var stale []secret
		err := db.InTx(ctx, func(ctx context.Context) (err error) {
			stale, err = all[secret](ctx, db, from[secret](db).Where("substr(sealed, 1, ?) <> ?", len(current), current).Limit(500).For(forUpdate))
			for _, s := range stale {
				value, err := db.open(s)
				if err == nil {
					err = db.PutSecret(ctx, s.Name, string(value))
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
		total += len(stale)
	}
}
