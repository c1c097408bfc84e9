package postgres

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/uptrace/bun"

	"payhub/domain/page"
	"payhub/domain/problem"
)

// forUpdate still lets other transactions insert rows that refer to the locked one.
const forUpdate = "NO KEY UPDATE"

// from starts a query for rows of type T, in the table that is named after it.
func from[T any](db *DB) *bun.SelectQuery { return db.bun.NewSelect().Model((*T)(nil)) }

// fromTable is from for a type whose table has another name.
func fromTable[T any](db *DB, table string) *bun.SelectQuery {
	return from[T](db).ModelTableExpr(table + " AS ?TableAlias")
}

func (db *DB) insert(model any) *bun.InsertQuery {
	return db.bun.NewInsert().Model(model).Returning("NULL")
}

// upsert inserts a row, or replaces the one with its id.
func (db *DB) upsert(model any) *bun.InsertQuery {
	return db.insert(model).On("CONFLICT (id) DO UPDATE")
}

// update saves the given columns of a row, or all when none is given.
func (db *DB) update(model any, columns ...string) *bun.UpdateQuery {
	return db.bun.NewUpdate().Model(model).Column(columns...).WherePK().Returning("NULL")
}

// equal adds "column = value" for each pair whose value is not empty.
func equal(q *bun.SelectQuery, pairs ...string) *bun.SelectQuery {
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			q = q.Where(pairs[i]+" = ?", pairs[i+1])
		}
	}
	return q
}

// byID selects a row by its id, within an app unless appID is empty.
func byID[T any](db *DB, appID, id string) *bun.SelectQuery {
	return equal(from[T](db).Where("id = ?", id), "app_id", appID)
}

// one returns the query's row, or a problem that names the missing object.
func one[T any](ctx context.Context, db *DB, object string, q *bun.SelectQuery) (T, error) {
	var row T
	err := scan(ctx, db, q, &row)
	if errors.Is(err, sql.ErrNoRows) {
		err = problem.NotFound(object)
	}
	return row, err
}

// ref is one, for a row that is passed by pointer.
func ref[T any](ctx context.Context, db *DB, object string, q *bun.SelectQuery) (*T, error) {
	row, err := one[T](ctx, db, object, q)
	if err != nil {
		return nil, err
	}
	return &row, nil
}

func all[T any, Q query[Q]](ctx context.Context, db *DB, q Q) ([]T, error) {
	rows := []T{}
	err := scan(ctx, db, q, &rows)
	return rows, err
}

var errBadCursor = problem.Invalid("cursor", "invalid_cursor", "is not a next_cursor of this list")

// paged lists rows by descending id.
func paged[T any](ctx context.Context, db *DB, q *bun.SelectQuery, r page.Request, id func(T) string) (page.List[T], error) {
	if r.Cursor != "" {
		if _, ulid, _ := strings.Cut(r.Cursor, "_"); len(ulid) != 26 {
			return page.List[T]{}, errBadCursor
		}
		q = q.Where("?TableAlias.id < ?", r.Cursor)
	}
	rows, err := all[T](ctx, db, q.OrderExpr("?TableAlias.id DESC").Limit(int64(r.Size()+1)))
	return page.Of(rows, r, id), err
}

// pagedBySerial is paged for a table whose ids are numbers.
func pagedBySerial[T any](ctx context.Context, db *DB, q *bun.SelectQuery, r page.Request, id func(T) int64) (page.List[T], error) {
	if r.Cursor != "" {
		before, err := strconv.ParseInt(r.Cursor, 10, 64)
		if err != nil {
			return page.List[T]{}, errBadCursor
		}
		q = q.Where("id < ?", before)
	}
	rows, err := all[T](ctx, db, q.Order("id DESC").Limit(int64(r.Size()+1)))
	return page.Of(rows, r, func(row T) string { return strconv.FormatInt(id(row), 10) }), err
}

// pagedByCode is paged for a table whose rows the app names, and so go by their age.
func pagedByCode[T any](ctx context.Context, db *DB, q *bun.SelectQuery, r page.Request, key func(T) (time.Time, string)) (page.List[T], error) {
	if r.Cursor != "" {
		text, code, _ := strings.Cut(r.Cursor, "_")
		micros, err := strconv.ParseUint(text, 10, 55)
		if err != nil {
			return page.List[T]{}, errBadCursor
		}
		q = q.Where("(created_at, code) < (?, ?)", time.UnixMicro(int64(micros)), code)
	}
	rows, err := all[T](ctx, db, q.Order("created_at DESC", "code DESC").Limit(int64(r.Size()+1)))
	return page.Of(rows, r, func(row T) string {
		created, code := key(row)
		return strconv.FormatInt(created.UnixMicro(), 10) + "_" + code
	}), err
}

// attach loads the children of many parents with one query, and hands each to its parent.
func attach[P, C any](ctx context.Context, db *DB, parents []P, id func(P) string, q *bun.SelectQuery, column string, parentOf func(C) string, add func(P, C)) error {
	byID, ids := make(map[string]P, len(parents)), make([]string, len(parents))
	for i, p := range parents {
		byID[id(p)], ids[i] = p, id(p)
	}
	if len(ids) == 0 {
		return nil
	}
	children, err := all[C](ctx, db, q.Where(column+" IN (?)", bun.List(ids)))
	for _, c := range children {
		add(byID[parentOf(c)], c)
	}
	return err
}
