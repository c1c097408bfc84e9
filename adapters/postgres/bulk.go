package postgres

import (
	"cmp"
	"regexp"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"payhub/outbox"
)

// Starting a statement costs Postgres more than writing its row. So writes of one shape that travel together,
// in a transaction or in a group, become one statement with an array for each parameter.

// rank orders the writes that can be merged. Sorting by it must keep a transaction's meaning,
// so a row's insert comes before its update, and before the rows that refer to it.
type rank int

const (
	unranked rank = iota // Stays in its place, and nothing moves past it.
	checkOrder
	checkPayment
	insertPayment
	updatePayment
	insertAttempt
	updateAttempt
	insertPaidOrder
	insertGrant
	insertEvent
	insertNotification
	insertDelivery
	insertEntry
	insertRecord
	deleteJob // A job's row is locked after its object's.
	insertJob
	insertHandedJob
)

// as lets a statement be merged with others of its rank. row names what it writes, unless that is always new.
func (s statement) as(r rank, row string) statement {
	s.rank, s.row = r, row
	return s
}

// merge returns fewer statements that have the same effect.
func merge(statements []statement) []statement {
	var merged []statement
	for len(statements) > 0 {
		n := slices.IndexFunc(statements, func(s statement) bool { return s.rank == unranked })
		if n == 0 {
			merged, statements = append(merged, statements[0]), statements[1:]
			continue
		} else if n < 0 {
			n = len(statements)
		}
		movable := slices.Clone(statements[:n])
		slices.SortStableFunc(movable, func(a, b statement) int { return cmp.Compare(a.rank, b.rank) })
		for len(movable) > 0 {
			alike := alike(movable)
			merged, movable = append(merged, together(movable[:alike])), movable[alike:]
		}
		statements = statements[n:]
	}
	return merged
}

// alike counts the first statements that can be one. One statement cannot write a row twice.
func alike(statements []statement) int {
	rows := map[string]bool{}
	for i, s := range statements {
		if s.rank != statements[0].rank || rows[s.row] {
			return i
		}
		rows[s.row] = s.row != ""
	}
	return len(statements)
}

func together(statements []statement) statement {
	if len(statements) == 1 {
		return statements[0]
	}
	all := statement{Statement: outbox.Statement{SQL: statements[0].Many, Args: make([]any, len(statements[0].Args))}}
	for param := range all.Args {
		values := make(pgtype.FlatArray[any], len(statements))
		for i, s := range statements {
			values[i], all.err = s.Args[param], cmp.Or(all.err, s.err)
		}
		all.Args[param] = values
	}
	if statements[0].take != nil { // Each returns one row.
		all.take = func(types *pgtype.Map, columns []pgconn.FieldDescription, values [][]byte) error {
			next := statements[0]
			statements = statements[1:]
			return next.take(types, columns, values)
		}
	}
	return all
}

// check is a statement that fails its transaction, and so needs no round trip of its own.
type check struct{ one, many string }

var typedParam = regexp.MustCompile(`\$\d+::\w+`)

// newCheck takes SQL whose parameters stand, with their types, in one select list.
func newCheck(text string) check {
	return check{one: text, many: typedParam.ReplaceAllString(text, "unnest($0[])")}
}

func (c check) of(args ...any) statement {
	return statement{Statement: outbox.Statement{SQL: c.one, Many: c.many, Args: args}}
}
