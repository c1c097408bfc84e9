package providertest

import (
	"net/http"
	"net/url"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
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
