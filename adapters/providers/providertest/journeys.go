package providertest

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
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

// Fetch is Fetched for a day that may fail.
func (r *Rig) Fetch(day civil.Date) ([]provider.Row, error) {
	return Collect(func(emit func(provider.Row) error) error {
		return r.Gateway.(provider.StatementFetcher).FetchStatement(r.t.Context(), day, emit)
	})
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
