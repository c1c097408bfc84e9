package postgres

import (
	"context"
	"fmt"
	"reflect"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/uptrace/bun/schema"

	"payhub/domain/problem"
)

// read runs prepared queries in one round trip, which in a transaction also carries the writes before them.
// Each query sees what was committed before it began, so one that follows a lock sees the last holder's work.
func (db *DB) read(ctx context.Context, queries ...statement) error {
	if t := txOf(ctx); t != nil {
		t.queued = append(t.queued, queries...)
		return db.flush(ctx, t)
	}
	return translate(db.sendAlone(ctx, queries))
}

// selectInto appends models of type T to a slice. rest is what follows the table's name.
func selectInto[T any](db *DB, into *[]*T, rest string, args ...any) statement {
	s := shapeOf[T](db, rest, func(t *schema.Table) shape {
		return shape{sql: fmt.Sprintf("SELECT %s FROM %s %s", join(t.Fields, "NAME"), t.SQLName, rest), fields: t.Fields}
	})
	query := prepare(s.sql, args...)
	query.take = func(types *pgtype.Map, columns []pgconn.FieldDescription, values [][]byte) error {
		model := new(T)
		for i, raw := range values {
			switch field := reflect.ValueOf(model).Elem().FieldByIndex(s.fields[i].Index); {
			case raw == nil:
			case columns[i].DataTypeOID == pgtype.TextOID:
				field.SetString(string(raw))
			default:
				if err := types.Scan(columns[i].DataTypeOID, columns[i].Format, raw, field.Addr().Interface()); err != nil {
					return fmt.Errorf("read %s: %w", columns[i].Name, err)
				}
			}
		}
		*into = append(*into, model)
		return nil
	}
	return query
}

// rows reads models of type T.
func rows[T any](ctx context.Context, db *DB, rest string, args ...any) ([]*T, error) {
	var found []*T
	err := db.read(ctx, selectInto(db, &found, rest, args...))
	return found, err
}

// row is rows for one row, or a problem that names the missing object.
func row[T any](ctx context.Context, db *DB, object, rest string, args ...any) (*T, error) {
	found, err := rows[T](ctx, db, rest, args...)
	return first(found, object, err)
}

func first[T any](found []*T, object string, err error) (*T, error) {
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, problem.NotFound(object)
	}
	return found[0], nil
}

// deref is for a row that is passed by value.
func deref[T any](model *T, err error) (value T, _ error) {
	if err == nil {
		value = *model
	}
	return value, err
}

// texts runs a prepared query that returns one column of text.
func (db *DB) texts(ctx context.Context, query string, args ...any) (found []string, err error) {
	s := prepare(query, args...)
	s.take = func(_ *pgtype.Map, _ []pgconn.FieldDescription, values [][]byte) error {
		found = append(found, string(values[0]))
		return nil
	}
	err = db.read(ctx, s)
	return found, err
}
