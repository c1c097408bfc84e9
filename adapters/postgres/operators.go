package postgres

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"payhub/domain/operator"
)

// Operators lists them all by name.
func (db *DB) Operators(ctx context.Context) ([]operator.Operator, error) {
	return all[operator.Operator](ctx, db, from[operator.Operator](db).Order("disabled", "name"))
}

func (db *DB) Operator(ctx context.Context, id string) (operator.Operator, error) {
	return one[operator.Operator](ctx, db, "operator", byID[operator.Operator](db, "", id))
}

func (db *DB) OperatorByEmail(ctx context.Context, email string) (operator.Operator, error) {
	return one[operator.Operator](ctx, db, "operator", from[operator.Operator](db).Where("email = ?", email))
}

func (db *DB) LockOperator(ctx context.Context, id string) (operator.Operator, error) {
	return one[operator.Operator](ctx, db, "operator", byID[operator.Operator](db, "", id).For(forUpdate))
}

func (db *DB) SaveOperator(ctx context.Context, o operator.Operator) error {
	return db.write(ctx, db.upsert(&o))
}

func (db *DB) Pass(ctx context.Context, hash string) (operator.Pass, error) {
	return one[operator.Pass](ctx, db, "pass", from[operator.Pass](db).Where("hash = ?", hash))
}

func (db *DB) InsertPass(ctx context.Context, p operator.Pass, now time.Time) error {
	return db.write(ctx, db.bun.NewRaw(`DELETE FROM passes WHERE operator_id = ? AND expires_at <= ?`, p.OperatorID, now), db.insert(&p))
}

func (db *DB) DropPass(ctx context.Context, hash string) error {
	return db.write(ctx, db.bun.NewRaw(`DELETE FROM passes WHERE hash = ?`, hash))
}

func (db *DB) DropPasses(ctx context.Context, operatorID string, kinds ...operator.PassKind) error {
	return db.write(ctx, db.bun.NewRaw(`DELETE FROM passes WHERE operator_id = ? AND kind IN (?)`, operatorID, bun.List(kinds)))
}
