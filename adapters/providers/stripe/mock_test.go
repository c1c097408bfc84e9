package stripe_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/domain/provider"
)

// startMock runs stripe-mock, which checks requests against Stripe's OpenAPI description, and returns its address.
func startMock(t *testing.T) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), providertest.Tool(t, "stripe-mock"), "-http-addr", "127.0.0.1:", "-https-addr", "127.0.0.1:")
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	listening := regexp.MustCompile(`HTTP at address: (\S+)`)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if m := listening.FindStringSubmatch(lines.Text()); m != nil {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return "http://" + m[1]
		}
	}
	require.FailNow(t, "stripe-mock did not start")
	return ""
}

// againstMock points a rig's gateway at stripe-mock. Each call under the context must be accepted, and is noted by its path.
func againstMock(t *testing.T, r *providertest.Rig) (context.Context, map[string]bool) {
	t.Helper()
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"base_url": []byte(strconv.Quote(startMock(t)))}))
	called := map[string]bool{}
	return provider.WithRecorder(t.Context(), func(e provider.Exchange) {
		assert.Equal(t, http.StatusOK, e.Status, "%s %s %s: %s", e.Method, e.URL, e.Request, e.Response)
		address, err := url.Parse(e.URL)
		require.NoError(t, err)
		called[e.Method+" "+address.Path] = true
	}), called
}

// The mock answers with fixed samples, so only the requests are judged.
func TestStripeMockAcceptsEveryRequest(t *testing.T) {
	r := newRig(t)
	ctx, called := againstMock(t, r)
	g, discard := r.Gateway, func(provider.Row) error { return nil }
	require.NoError(t, g.Ping(ctx))
	for flow, id := range map[string]string{"checkout": "cs_1", "intent": "pi_1"} {
		req := r.Request(tenDollars, "google_pay", flow)
		_, err := g.Pay(ctx, req)
		require.NoError(t, err)
		_, _ = g.Query(ctx, req.Attempt)
		req.ProviderID = id
		_, _ = g.Query(ctx, req.Attempt)
		require.NoError(t, g.(provider.Closer).Close(ctx, req.Attempt))
	}
	attempt := provider.Attempt{Reference: "A1", ProviderID: "pi_1", Amount: tenDollars}
	refund := r.RefundOf(attempt, 100)
	_, _ = g.(provider.Refunder).Refund(ctx, refund)
	_, _ = g.(provider.Refunder).QueryRefund(ctx, refund)
	refund.ProviderID = "re_1"
	_, _ = g.(provider.Refunder).QueryRefund(ctx, refund)
	_, _ = g.(provider.DisputeLister).ListDisputes(ctx, attempt)
	_ = g.(provider.StatementFetcher).FetchStatement(ctx, "2025-03-01", discard)
	_, _ = g.(provider.PayoutLister).ListPayouts(ctx, r.Clock.Now().Add(-time.Hour))
	_ = g.(provider.PayoutLister).PayoutRows(ctx, "po_1", discard)

	for _, call := range []string{
		"POST /v1/checkout/sessions", "GET /v1/checkout/sessions", "GET /v1/checkout/sessions/cs_1", "POST /v1/checkout/sessions/cs_1/expire",
		"POST /v1/payment_intents", "GET /v1/payment_intents", "GET /v1/payment_intents/pi_1", "POST /v1/payment_intents/pi_1/cancel",
		"POST /v1/refunds", "GET /v1/refunds", "GET /v1/refunds/re_1", "GET /v1/disputes",
		"GET /v1/balance_transactions", "GET /v1/payouts", "GET /v1/payouts/po_1",
	} {
		assert.True(t, called[call], call)
	}
}
