package postgres

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestMergingKeepsEveryWriteInAnOrderWithTheSameEffect(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var given []statement
		for i := range rapid.IntRange(0, 30).Draw(t, "statements") {
			r := rapid.SampledFrom([]rank{unranked, insertPayment, updatePayment, updatePayment, insertJob, insertJob}).Draw(t, "rank")
			given = append(given, prepare(fmt.Sprint(r), i).as(r, rapid.SampledFrom([]string{"", "a", "b", "c"}).Draw(t, "row")))
		}
		sentIn, place := map[int]int{}, map[int]int{}
		for n, s := range merge(given) {
			values, many := s.Args[0].(pgtype.FlatArray[any])
			if !many {
				values = s.Args
			}
			for _, v := range values {
				require.NotContains(t, sentIn, v)
				sentIn[v.(int)], place[v.(int)] = n, len(place)
			}
		}
		require.Len(t, sentIn, len(given))
		for i, a := range given {
			for j, b := range given[i+1:] {
				switch j += i + 1; {
				case a.rank == unranked || b.rank == unranked || a.rank < b.rank || (a.rank == b.rank && a.row == b.row && a.row != ""):
					require.Less(t, sentIn[i], sentIn[j])
				case a.rank == b.rank:
					require.Less(t, place[i], place[j])
				}
			}
		}
	})
}

func TestAMergedWriteReturnsEachRowToItsOwnWriter(t *testing.T) {
	got := make([]string, 3)
	var given []statement
	for i := range got {
		s := prepare("job", i).as(insertHandedJob, "")
		s.take = func(_ *pgtype.Map, _ []pgconn.FieldDescription, values [][]byte) error {
			got[i] = string(values[0])
			return nil
		}
		given = append(given, s)
	}
	merged := merge(given)
	require.Len(t, merged, 1)
	for _, row := range []string{"a", "b", "c"} {
		require.NoError(t, merged[0].take(nil, nil, [][]byte{[]byte(row)}))
	}
	require.Equal(t, []string{"a", "b", "c"}, got)
}

func TestWritesOfManyTransactionsBecomeOneStatementForEachShape(t *testing.T) {
	var given []statement
	for i := range 10 {
		given = append(given, prepare("payment", i).as(insertPayment, ""), prepare("job", i).as(insertJob, fmt.Sprint(i)))
	}
	require.Len(t, merge(given), 2)
}
