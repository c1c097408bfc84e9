package ebanx_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/ebanx"
	"payhub/adapters/providers/ebanx/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

var price = money.New(4990, "BRL")

type rig struct {
	*providertest.Rig
	t *testing.T
}

func newRig(t *testing.T) rig {
	t.Parallel()
	return rig{providertest.New(t, ebanx.Driver(), sandbox.New), t}
}

func (r rig) paid() provider.Attempt { return r.Paid(r.Request(price, "", "")) }

// answering points the adapter at a server that gives each path one fixed reply.
func (r rig) answering(status int, replies map[string]string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, replies[req.URL.Path])
	}))
	r.t.Cleanup(server.Close)
	require.NoError(r.t, r.Reopen(map[string]json.RawMessage{"base_url": sim.Marshal(server.URL)}))
}

func TestPixIsPaidNotifiedAndConfirmedByAQuery(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Gateway.Ping(t.Context()))
	req := r.Request(price, "", "")
	req.Payer.Document = "314.159.265-90"
	attempt, started := r.Start(req)
	assert.Equal(t, provider.ActionQR, started.Action.Type)
	assert.Contains(t, started.Action.Value, "br.gov.bcb.pix")
	assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)

	r.Act(attempt, sim.OutcomePaid)
	n := r.Notification()
	require.NoError(t, n.Err)
	assert.Empty(t, n.EventID)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectPayment, ProviderID: attempt.ProviderID}}, n.Signals)

	fact := r.Query(&attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, price, fact.Amount, "the tax in amount_br is not the merchant's")
	assert.WithinDuration(t, r.Clock.Now(), fact.PaidAt, time.Minute)
	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		assert.Equal(t, "49.90", trade.WireAmount)
		return nil
	})
}

func TestAnUnpaidPixEnds(t *testing.T) {
	r := newRig(t)
	closer := r.Gateway.(provider.Closer)
	declined, _ := r.Start(r.Request(price, "", ""))
	r.Act(declined, sim.OutcomeDeclined)
	assert.Equal(t, provider.StatusFailed, r.Query(&declined).Status)

	closed, _ := r.Start(r.Request(price, "", ""))
	closed.ProviderID = ""
	require.NoError(t, closer.Close(t.Context(), closed))
	require.NoError(t, closer.Close(t.Context(), closed))
	assert.Equal(t, provider.StatusClosed, r.Query(&closed).Status)
	require.NoError(t, closer.Close(t.Context(), r.Request(price, "", "").Attempt))
	require.NoError(t, closer.Close(t.Context(), r.paid()))

	expired, _ := r.Start(r.Request(price, "", ""))
	r.Advance(61 * time.Minute)
	assert.Equal(t, provider.StatusClosed, r.Query(&expired).Status)
}

func TestALostReplyIsRecoveredWithItsQRCode(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "")
	assert.Equal(t, provider.StatusNotFound, r.Query(&req.Attempt).Status)
	r.Fail(sim.OpPay, sim.FaultLostReply)
	_, err := r.Gateway.Pay(t.Context(), req)
	assert.Equal(t, provider.Unknown, provider.Classify(err).Kind)

	r.Fail(sim.OpQuery, sim.FaultRateLimit)
	_, err = r.Gateway.Pay(t.Context(), req)
	assert.Equal(t, provider.Unknown, provider.Classify(err).Kind, "a refused repeat proves nothing while the query fails")

	attempt, again := r.Start(req)
	assert.Equal(t, r.Query(&attempt).Action, again.Action)
}

func TestFailuresAreClassified(t *testing.T) {
	r := newRig(t)
	refusal := func(code string) string { return `{"status":"ERROR","status_code":"` + code + `"}` }
	for _, c := range []struct {
		status int
		body   string
		want   provider.ErrorKind
	}{
		{200, refusal("BP-DR-23"), provider.Refused},
		{200, refusal("BP-DR-0"), provider.Unknown},
		{200, refusal("BP-DR-119"), provider.Unknown},
		{200, refusal("BP-DR-120"), provider.Busy},
		{200, refusal("DA-1"), provider.Misconfigured},
		{200, `{"status":"ERROR"}`, provider.Unknown},
		{200, `{"status":"SUCCESS"}`, provider.Unknown},
		{200, `<html>`, provider.Unknown},
		{400, refusal("BP-DR-6"), provider.Refused},
		{401, "", provider.Misconfigured},
		{429, "", provider.Busy},
		{504, refusal("BP-DR-6"), provider.Unknown},
	} {
		r.answering(c.status, map[string]string{"/ws/direct": c.body, "/ws/query": refusal("BP-Q-2")})
		_, err := r.Gateway.Pay(t.Context(), r.Request(price, "", ""))
		require.Error(t, err)
		assert.Equal(t, c.want, provider.Classify(err).Kind, "%d %s", c.status, c.body)
	}
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"integration_key": sim.Marshal("wrong")}))
	assert.Equal(t, provider.Misconfigured, provider.Classify(r.Gateway.Ping(t.Context())).Kind)
}

func TestAmountsMayComeAsNumbers(t *testing.T) {
	r := newRig(t)
	r.answering(200, map[string]string{"/ws/query": `{"status":"SUCCESS","payment":{"hash":"h","merchant_payment_code":"A1","status":"CO",
		"amount_ext":1.1,"currency_ext":"BRL","confirm_date":null,"chargeback":false,"claims":{"status":"Returned"}}}`})
	attempt := provider.Attempt{Reference: "A1"}
	assert.Equal(t, money.New(110, "BRL"), r.Query(&attempt).Amount)
	disputes, err := r.Gateway.(provider.DisputeLister).ListDisputes(t.Context(), attempt)
	require.NoError(t, err)
	require.Len(t, disputes, 1)
	assert.Equal(t, "h-claim-1", disputes[0].ProviderID)

	_, err = r.Gateway.Query(t.Context(), provider.Attempt{Reference: "A2"})
	assert.ErrorContains(t, err, "A1")
}

func TestTheSimulatorTakesAQueryString(t *testing.T) {
	r := newRig(t)
	var settings ebanx.Settings
	require.NoError(t, json.Unmarshal(r.World.Settings(), &settings))
	resp, err := http.Get(settings.BaseURL + "/ws/query?integration_key=" + settings.IntegrationKey + "&hash=" + r.paid().ProviderID)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	assert.Contains(t, string(body), `"status":"CO"`)
}

func TestThePayersDetailsAreCheckedByName(t *testing.T) {
	checker := newRig(t).Gateway.(provider.PayerChecker)
	fieldOf := func(p provider.Payer) string {
		var refusal *problem.Error
		if err := checker.CheckPayer(p); err != nil {
			require.ErrorAs(t, err, &refusal)
			return refusal.Field
		}
		return ""
	}
	assert.Equal(t, "payer.name", fieldOf(provider.Payer{}))
	assert.Equal(t, "payer.email", fieldOf(provider.Payer{Name: "Ana"}))
	for _, good := range []string{"31415926590", " 314.159.265-90 ", "7HUB2026A00175", "7h.ub2.026/a001-75", "11.222.333/0001-81"} {
		assert.Empty(t, fieldOf(provider.Payer{Name: "Ana", Email: "a@example.com", Document: good}), good)
	}
	for _, bad := range []string{"", "-", "31415926591", "31415926509", "3141592659", "11111111111", strings.Repeat("0", 14), "7HUB2026A00176", "3141592659A", "３1415926590"} {
		assert.Equal(t, "payer.document", fieldOf(provider.Payer{Name: "Ana", Email: "a@example.com", Document: bad}), bad)
	}
}

func TestARefundIsMadeOnceHoweverOftenItIsSent(t *testing.T) {
	r := newRig(t)
	refunder := r.Gateway.(provider.Refunder)
	for _, amount := range []int64{1000, 4000, price.Amount} {
		req := r.RefundOf(r.paid(), amount)
		r.Fail(sim.OpRefund, sim.FaultLostReply)
		_, err := refunder.Refund(t.Context(), req)
		assert.Equal(t, provider.Unknown, provider.Classify(err).Kind)
		again, err := refunder.Refund(t.Context(), req)
		require.NoError(t, err)
		assert.Equal(t, req.Amount, again.Amount)

		assert.Equal(t, provider.SubjectRefund, r.Notification().Signals[0].Subject)
		all, err := r.Gateway.(provider.RefundLister).ListRefunds(t.Context(), req.Attempt)
		require.NoError(t, err)
		require.Len(t, all, 1)
		assert.Equal(t, provider.RefundSucceeded, all[0].Status)
		assert.Equal(t, provider.StatusPaid, r.Query(&req.Attempt).Status)
	}
}

func TestRefundsStayWithinThePaymentAndMayFailLater(t *testing.T) {
	r := newRig(t)
	refunder, attempt := r.Gateway.(provider.Refunder), r.paid()
	first := r.RefundOf(attempt, 3000)
	fact, err := refunder.Refund(t.Context(), first)
	require.NoError(t, err)
	assert.Equal(t, provider.RefundPending, fact.Status)
	_, err = refunder.Refund(t.Context(), r.RefundOf(attempt, 3000))
	assert.Equal(t, &provider.Error{Kind: provider.Refused, Code: "BP-REF-9", Message: "the amount is above what is left"}, err)

	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		return r.World.Simulator().(sim.RefundFailer).FailRefund(trade, trade.Refunds[0])
	})
	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		return r.World.Simulator().(sim.DashboardRefunder).RefundInDashboard(trade, 4000)
	})
	all, err := r.Gateway.(provider.RefundLister).ListRefunds(t.Context(), attempt)
	require.NoError(t, err)
	require.Len(t, all, 2)
	assert.Equal(t, provider.RefundFailed, all[0].Status)
	assert.Empty(t, all[1].Reference)
}

func TestChargebacksAndFraudReturnsAreDisputes(t *testing.T) {
	r := newRig(t)
	for want, steps := range map[provider.DisputeStatus][][]sim.DisputeStep{
		provider.DisputeOpen: {{sim.DisputeOpen}},
		provider.DisputeWon:  {{sim.DisputeOpen, sim.DisputeWin}},
		provider.DisputeLost: {{sim.DisputeOpen, sim.DisputeLose}, {sim.DisputeFraudReturn}},
	} {
		for _, path := range steps {
			attempt := r.paid()
			for _, step := range path {
				r.OnTrade(attempt.Reference, func(trade *sim.Trade) error { return r.World.Simulator().(sim.Disputer).Dispute(trade, step, 2000) })
				assert.Equal(t, provider.SubjectDispute, r.Notification().Signals[0].Subject)
			}
			facts, err := r.Gateway.(provider.DisputeLister).ListDisputes(t.Context(), attempt)
			require.NoError(t, err)
			require.Len(t, facts, 1)
			assert.Equal(t, want, facts[0].Status, path)
			assert.Equal(t, money.New(2000, "BRL"), facts[0].Amount)
		}
	}
}
