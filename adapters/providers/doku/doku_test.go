package doku_test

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

	"payhub/adapters/providers/doku"
	"payhub/adapters/providers/doku/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

type changes = map[string]json.RawMessage

var price = money.New(150_000_00, "IDR")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, doku.Driver(), sandbox.New)
}

func TestEveryFlowEndsPaidWithWholeRupiahOnTheWire(t *testing.T) {
	r := newRig(t)
	for _, method := range doku.Driver().Spec.Methods {
		for _, flow := range method.Flows {
			req := r.Request(price, method.Name, flow.Name)
			req.Payer = provider.Payer{}
			attempt, started := r.Start(req)
			require.Equal(t, flow.Action, started.Action.Type)
			assert.Equal(t, "150000", r.Trade(attempt.Reference).WireAmount)

			r.Act(attempt, sim.OutcomePaid)
			fact := r.Query(&attempt)
			assert.Equal(t, provider.StatusPaid, fact.Status)
			assert.Equal(t, price, fact.Amount)
			assert.Equal(t, &fact, r.Signal(provider.SubjectPayment).Payment)
		}
	}
	_, err := r.Gateway.Pay(t.Context(), r.Request(money.New(150_000_50, "IDR"), "", ""))
	providertest.RequireKind(t, provider.Refused, err)
}

func TestACodeLapsesBeforeItsOrderAndLateMoneyIsStillReported(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "")
	attempt, started := r.Start(req)
	assert.Regexp(t, `^\d{16}$`, started.Action.Value)
	assert.WithinRange(t, started.Action.ExpiresAt, req.ExpiresAt.Add(-2*time.Minute), req.ExpiresAt)
	r.Advance(time.Hour)
	assert.Equal(t, provider.StatusClosed, r.Query(&attempt).Status)

	require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference, Force: true}, false))
	assert.Equal(t, price, r.Signal(provider.SubjectPayment).Payment.Amount)
	assert.NotImplements(t, (*provider.Closer)(nil), r.Gateway)
	assert.NotImplements(t, (*provider.Refunder)(nil), r.Gateway)
}

func TestALostReplyGivesTheSameCodeByQueryAndByRepeat(t *testing.T) {
	r := newRig(t)
	req := r.Request(price, "", "")
	for fault, kind := range map[sim.FaultKind]provider.ErrorKind{
		sim.FaultError: provider.Unknown, sim.FaultLostReply: provider.Unknown, sim.FaultRateLimit: provider.Busy, sim.FaultDecline: provider.Refused,
	} {
		r.Fail(sim.OpPay, fault)
		_, err := r.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, kind, err)
	}
	r.Advance(5 * time.Minute)
	recovered := r.Query(&req.Attempt).Action
	_, started := r.Start(req)
	assert.Equal(t, recovered.Value, started.Action.Value)
}

func TestFailedIsNotFinalAndAnUntouchedCheckoutIsNotFound(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(r.Request(price, "doku", ""))
	assert.Equal(t, provider.StatusNotFound, r.Query(&attempt).Status)
	r.Act(attempt, sim.OutcomeDeclined)
	failed := r.Notification()
	assert.Nil(t, failed.Signals[0].Payment)
	assert.Equal(t, provider.StatusDeclined, r.Query(&attempt).Status)

	r.Act(attempt, sim.OutcomePaid)
	paid := r.Notification()
	assert.Equal(t, provider.StatusPaid, paid.Signals[0].Payment.Status)
	assert.NotEqual(t, failed.EventID, paid.EventID)
}

func TestTheSignatureCoversTheBodyAndThePathThatDOKUCalled(t *testing.T) {
	r := newRig(t)
	_, n := r.Notified(r.Request(price, "", ""), sim.OutcomePaid)
	changed, unsigned, rewritten := n.Inbound, n.Inbound, n.Inbound
	changed.Body, unsigned.Header, rewritten.Path = []byte(strings.Replace(string(n.Inbound.Body), "150000", "950000", 1)), http.Header{}, "/internal/doku"
	for _, in := range []provider.Inbound{changed, unsigned, rewritten} {
		_, err := r.Gateway.ReadNotification(t.Context(), in)
		require.ErrorIs(t, err, provider.ErrForged)
	}
	require.NoError(t, r.Reopen(changes{"notify_path": sim.Marshal(n.Inbound.Path)}))
	_, err := r.Gateway.ReadNotification(t.Context(), rewritten)
	require.NoError(t, err)

	require.NoError(t, r.Gateway.Ping(t.Context()))
	require.NoError(t, r.Reopen(changes{"secret_key": sim.Marshal("SK-wrong")}))
	providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
}

type message struct {
	Header map[string]string `json:"header"`
	Body   string            `json:"body"`
	Key    string            `json:"key"`
}

func toSign(in provider.Inbound, key string) message {
	m := message{Header: map[string]string{"request-target": in.Path}, Body: string(in.Body), Key: key}
	for name := range in.Header {
		m.Header[strings.ToLower(name)] = in.Header.Get(name)
	}
	return m
}

func TestDOKUsLibraryMakesTheSameSignatures(t *testing.T) {
	r := newRig(t)
	var account struct {
		Key string `json:"secret_key"`
	}
	require.NoError(t, json.Unmarshal(r.World.Settings(), &account))
	_, n := r.Notified(r.Request(price, "", ""), sim.OutcomePaid)

	requests := make(chan provider.Inbound, 1)
	unsigned := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		requests <- provider.Inbound{Path: req.URL.Path, Header: req.Header, Body: body}
		_, _ = io.WriteString(w, `{"online_to_offline_info":{"payment_code":"1"}}`)
	}))
	t.Cleanup(unsigned.Close)
	require.NoError(t, r.Reopen(changes{"base_url": sim.Marshal(unsigned.URL)}))
	_, err := r.Gateway.Pay(t.Context(), r.Request(price, "", ""))
	require.ErrorContains(t, err, "does not verify")
	request := <-requests

	quoted := provider.Inbound{Path: n.Inbound.Path, Header: n.Inbound.Header.Clone(), Body: []byte(`{"order":{"invoice_number":"A1","amount":"150000"},"transaction":{"status":"SUCCESS"}}`)}
	signatures := providertest.Node[[]string](t, "testdata/sign.js", []message{toSign(request, account.Key), toSign(n.Inbound, account.Key), toSign(quoted, account.Key)})
	assert.Equal(t, []string{request.Header.Get("Signature"), n.Inbound.Header.Get("Signature")}, signatures[:2])
	quoted.Header.Set("Signature", signatures[2])
	read, err := r.Gateway.ReadNotification(t.Context(), quoted)
	require.NoError(t, err)
	assert.Equal(t, price, read.Signals[0].Payment.Amount)
}

func TestTheSimulatorsReportIsReadWithoutAMapping(t *testing.T) {
	r := newRig(t)
	day := r.NextMorning()
	attempt := r.Paid(r.Request(price, "", ""))
	r.Advance(4 * 24 * time.Hour)
	for offset, want := range map[int][]string{0: {"payment " + attempt.Reference + " 15000000 fee 300000"}, 1: nil, 3: {"payout 14700000 fee 0"}} {
		assert.Equal(t, want, providertest.Imported(r.Uploaded(day.AddDays(offset))))
	}
}

func TestAnyAmountCrossesTheWireExactly(t *testing.T) { newRig(t).CheckAmounts(999_999_999_999_00) }

func FuzzNotification(f *testing.F) {
	const success = `{"transaction":{"status":"SUCCESS"},"order":{"invoice_number":"A1","amount":`
	providertest.FuzzSigned(f, doku.Driver(), sandbox.New, "", success+`5}}`, success+`-5}}`, success+`1e3}}`, success+`null}}`, "")
}
