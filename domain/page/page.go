// Package page is how every list is paged: newest first, by cursor.
package page

const (
	defaultLimit = 50
	maxLimit     = 200
)

// Request asks for one page.
type Request struct {
	Cursor string `query:"cursor" maxLength:"200" doc:"The next_cursor of the page before."`
	Limit  int    `query:"limit" minimum:"1" maximum:"200" default:"50"`
}

// Size is the number of items to return.
func (r Request) Size() int {
	if r.Limit <= 0 {
		return defaultLimit
	}
	return min(r.Limit, maxLimit)
}

// List is one page.
type List[T any] struct {
	Data       []T     `json:"data" nullable:"false"`
	NextCursor *string `json:"next_cursor" doc:"Null on the last page."`
}

// Of makes a page from up to Size+1 rows; the extra row only shows that more follow.
func Of[T any](rows []T, r Request, cursor func(T) string) List[T] {
	if len(rows) <= r.Size() {
		return Whole(rows)
	}
	rows = rows[:r.Size()]
	return List[T]{Data: rows, NextCursor: new(cursor(rows[len(rows)-1]))}
}

// Whole is a list that is short enough never to be paged.
func Whole[T any](rows []T) List[T] { return List[T]{Data: append([]T{}, rows...)} }

// Map is the same page with each item converted.
func Map[T, U any](list List[T], convert func(T) U) List[U] {
	converted := List[U]{Data: make([]U, len(list.Data)), NextCursor: list.NextCursor}
	for i, item := range list.Data {
		converted.Data[i] = convert(item)
	}
	return converted
}
