package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/uptrace/bun/schema"

	"payhub/outbox"
)

// bun writes values into the SQL, so Postgres must parse and plan each of its statements anew, which costs more
// than running them. The few statements that every payment needs are therefore prepared, from bun's own models.

// statement is SQL with parameters, which is prepared, or without, which is sent as it is.
type statement struct {
	outbox.Statement
	err  error
	rank rank
	row  string
	// take is given each row that a prepared statement returns.
	take func(*pgtype.Map, []pgconn.FieldDescription, [][]byte) error
}

// shape is a prepared statement for one model.
type shape struct {
	sql    string
	many   string
	fields []*schema.Field
}

type shapeKey struct {
	model reflect.Type
	name  string
}

var shapes sync.Map

func shapeOf[T any](db *DB, name string, build func(*schema.Table) shape) shape {
	key := shapeKey{reflect.TypeFor[T](), name}
	s, ok := shapes.Load(key)
	if !ok {
		s, _ = shapes.LoadOrStore(key, build(db.bun.Table(key.model)))
	}
	return s.(shape)
}

// join writes format for each field. NAME is its column, PARAM its parameter, and ARRAY that parameter as an array.
func join(fields []*schema.Field, format string) string {
	parts := make([]string, len(fields))
	for i, f := range fields {
		param := fmt.Sprint("$", i+1)
		parts[i] = strings.NewReplacer("NAME", string(f.SQLName), "PARAM", param, "ARRAY", param+"::"+sqlType(f.IndirectType)+"[]").Replace(format)
	}
	return strings.Join(parts, ", ")
}

// sqlType is the type as which a field is sent.
func sqlType(t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind == reflect.String:
		return "text"
	case kind >= reflect.Int && kind <= reflect.Int64:
		return "bigint"
	case kind == reflect.Bool:
		return "boolean"
	case t == reflect.TypeFor[time.Time]():
		return "timestamptz"
	case t == reflect.TypeFor[[]byte]():
		return "bytea"
	default:
		return "json"
	}
}

// insertRow inserts a model into a table.
func insertRow[T any](db *DB, table string, model *T) statement {
	return bind(model, shapeOf[T](db, "insert", func(t *schema.Table) shape {
		fields := slices.DeleteFunc(slices.Clone(t.Fields), func(f *schema.Field) bool { return f.AutoIncrement })
		into := fmt.Sprintf("INSERT INTO %s (%s) ", table, join(fields, "NAME"))
		return shape{sql: into + "VALUES (" + join(fields, "PARAM") + ")", many: into + "SELECT " + join(fields, "unnest(ARRAY)"), fields: fields}
	}))
}

// upsertRow inserts a model, or replaces the row with its key.
func upsertRow[T any](db *DB, model *T) statement {
	return bind(model, shapeOf[T](db, "upsert", func(t *schema.Table) shape {
		return shape{fields: t.Fields, sql: fmt.Sprintf("INSERT INTO %s (%s) VALUES (%s) ON CONFLICT (%s) DO UPDATE SET %s",
			t.SQLName, join(t.Fields, "NAME"), join(t.Fields, "PARAM"), t.PKs[0].SQLName, join(t.DataFields, "NAME = excluded.NAME"))}
	}))
}

// updateRow saves the columns that are named, with spaces between, or all when none is.
func updateRow[T any](db *DB, model *T, columns string) statement {
	return bind(model, shapeOf[T](db, "update "+columns, func(t *schema.Table) shape {
		fields := slices.DeleteFunc(slices.Clone(t.DataFields), func(f *schema.Field) bool { return columns != "" && !slices.Contains(strings.Fields(columns), f.Name) })
		key, last := t.PKs[0].SQLName, len(fields)+1
		return shape{
			sql: fmt.Sprintf("UPDATE %s SET %s WHERE %s = $%d", t.SQLName, join(fields, "NAME = PARAM"), key, last),
			many: fmt.Sprintf("UPDATE %s SET %s FROM unnest($%d::text[]) WITH ORDINALITY AS given (key, nth) WHERE %s = given.key",
				t.SQLName, join(fields, "NAME = (ARRAY)[nth]"), last, key),
			fields: append(fields, t.PKs[0]),
		}
	}))
}

// bind takes the model's values as they are now, because the statement is sent later.
func bind[T any](model *T, s shape) statement {
	bound := statement{Statement: outbox.Statement{SQL: s.sql, Many: s.many, Args: make([]any, len(s.fields))}}
	row := reflect.ValueOf(model).Elem()
	for i, f := range s.fields {
		value := row.FieldByIndex(f.Index)
		switch kind := value.Kind(); {
		case (f.NullZero && f.IsZero(value)) || ((f.IsPtr || kind == reflect.Slice || kind == reflect.Map) && value.IsNil()):
		case kind == reflect.String:
			bound.Args[i] = value.String()
		case value.CanInt():
			bound.Args[i] = value.Int()
		case kind == reflect.Bool || f.IndirectType == reflect.TypeFor[time.Time]():
			bound.Args[i] = value.Interface()
		case kind == reflect.Slice && value.Type().Elem().Kind() == reflect.Uint8:
			bound.Args[i] = value.Bytes()
		default:
			text, err := json.Marshal(value.Interface())
			if bound.Args[i] = text; err != nil {
				bound.err = err
			}
		}
	}
	return bound
}

// writePrepared is write for prepared statements.
func (db *DB) writePrepared(ctx context.Context, statements ...statement) error {
	return db.within(ctx, func(t *tx) error {
		t.queued = append(t.queued, statements...)
		return nil
	})
}
