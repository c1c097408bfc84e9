package providertest

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// Notified has the payer act on a request, and returns the notification that follows.
func (r *Rig) Notified(req provider.PayRequest, outcome sim.Outcome) (provider.Attempt, Received) {
	r.t.Helper()
	attempt, _ := r.Start(req)
	r.Act(attempt, outcome)
	n := r.Notification()
	r.Query(&attempt)
	return attempt, n
}

// Authorize follows a wallet's OAuth redirect, and returns the query that the browser comes back with.
func (r *Rig) Authorize(state string) url.Values {
	r.t.Helper()
	resp, err := http.Get(r.Gateway.(provider.PayerIdentifier).AuthorizeURL(r.HubURL+"/return/oauth", state))
	require.NoError(r.t, err)
	defer resp.Body.Close()
	require.Equal(r.t, http.StatusOK, resp.StatusCode)
	query, err := url.ParseQuery(r.Return().RawQuery)
	require.NoError(r.t, err)
	return query
}

// Fetch collects one day's rows from the provider's API.
func (r *Rig) Fetch(day civil.Date) ([]provider.Row, error) {
	return collect(func(emit func(provider.Row) error) error {
		return r.Gateway.(provider.StatementFetcher).FetchStatement(r.t.Context(), day, emit)
	})
}

// ParseFile collects the rows of a statement file.
func ParseFile(driver kit.Driver, content []byte) ([]provider.Row, error) {
	return collect(func(emit func(provider.Row) error) error {
		return driver.ParseStatement(statement.Bytes("statement", content), emit)
	})
}

// FuzzFiles checks that whatever a driver's parser is given, it emits sound rows or says why it cannot.
func FuzzFiles(f *testing.F, driver kit.Driver, seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
		f.Add([]byte(seed[:len(seed)/2]))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		rows, err := ParseFile(driver, content)
		if err != nil {
			require.ErrorIs(t, err, provider.ErrUnreadable)
		}
		for _, row := range rows {
			require.NoError(t, row.Check())
		}
	})
}

func collect(read func(emit func(provider.Row) error) error) ([]provider.Row, error) {
	var rows []provider.Row
	err := read(func(row provider.Row) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

// Imported describes the rows that reconciliation takes in, one to a line: "refund R1 500 fee -3".
func Imported(rows []provider.Row) []string {
	var lines []string
	for _, row := range rows {
		if !row.Echo {
			words := fmt.Sprintf("%s %s %d fee %d %s", row.Kind, row.Reference, row.Amount, row.Fee, row.Unfinished)
			lines = append(lines, strings.Join(strings.Fields(words), " "))
		}
	}
	return lines
}

// NextMorning moves the clock to 11:00 on the provider's next day, and returns that day.
func (r *Rig) NextMorning() civil.Date {
	day := r.Today().AddDays(1)
	r.Advance(day.At(11, 0, r.driver.Spec.Zone).Sub(r.Clock.Now()))
	return day
}
