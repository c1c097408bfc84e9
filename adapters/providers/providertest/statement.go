package providertest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// DayFile is the file that the simulator's dashboard offers for a day.
func (r *Rig) DayFile(day civil.Date) []byte {
	r.t.Helper()
	var content []byte
	var err error
	r.World.Do(func() { _, content, err = r.World.Simulator().(sim.StatementWriter).StatementFile(day) })
	require.NoError(r.t, err)
	return content
}

// Parse reads a statement file as an upload would.
func Parse(driver kit.Driver, content []byte) (rows []provider.Row, err error) {
	err = driver.ParseStatement(statement.Bytes("statement", content), func(row provider.Row) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

// FuzzStatements checks that any file gives valid rows, or an error that names its cause. The first seed must be readable.
func FuzzStatements(f *testing.F, driver kit.Driver, seeds ...string) {
	rows, err := Parse(driver, []byte(seeds[0]))
	require.NoError(f, err)
	require.NotEmpty(f, rows)
	for _, seed := range seeds {
		f.Add([]byte(seed))
		f.Add([]byte(seed[:len(seed)*3/4]))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := driver.ParseStatement(statement.Bytes("statement", content), provider.Row.Check); err != nil {
			require.ErrorIs(t, err, provider.ErrUnreadable)
		}
	})
}
