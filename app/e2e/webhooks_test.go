package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/audit"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/tenant"
	"payhub/workers"
)

// newApp adds an app, and returns its id and its client.
func (w *world) newApp(name string) (string, client.Client) {
	app := post[tenant.App](w, w.admin, "/v1/apps", fmt.Sprintf(`{"name":%q}`, name))
	return app.ID, w.as(post[tenant.Key](w, w.admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleApp, AppID: app.ID}).Secret)
}

// listen gives an app an endpoint that a handler serves.
func (w *world) listen(appID string, handler http.HandlerFunc) event.Endpoint {
	server := httptest.NewServer(handler)
	w.t.Cleanup(server.Close)
	return post[event.Endpoint](w, w.admin.With("Payhub-App", appID), "/v1/webhook-endpoints", fmt.Sprintf(`{"url":%q}`, server.URL))
}

func (w *world) event(eventType event.Type, p *payment.Payment) event.Event {
	w.t.Helper()
	events := get[page.List[event.Event]](w, w.admin, "/v1/events?type="+string(eventType)+"&payment_id="+p.ID).Data
	require.Len(w.t, events, 1)
	return events[0]
}

func TestWebhooks(t *testing.T) {
	w := start(t)

	w.step("an endpoint that fails once gets it later, and each try is logged", func(t *testing.T) {
		w.appAnswers(http.StatusInternalServerError)
		p := w.paid(creditsOrder())
		w.appAnswers(http.StatusOK)
		w.advance(10 * time.Second)
		w.requireGrantedOnce(p)
		e := w.event(payment.EventPaid, p)
		require.Len(t, e.Deliveries, 2)
		assert.Equal(t, []any{500, false, 200, true}, []any{e.Deliveries[0].Status, e.Deliveries[0].Delivered, e.Deliveries[1].Status, e.Deliveries[1].Delivered})

		post[event.Event](w, w.app, "/v1/events/"+e.ID+"/resend", "")
		w.settle()
		both := w.webhooks(payment.EventPaid, p.ID)
		require.Len(t, both, 2)
		assert.Equal(t, both[0], both[1])
	})

	w.step("an endpoint that is down for a day still gets it", func(*testing.T) {
		w.appAnswers(http.StatusBadGateway)
		p := w.paid(creditsOrder())
		w.advance(day)
		w.appAnswers(http.StatusOK)
		w.advance(15 * time.Hour)
		w.requireGrantedOnce(p)
	})

	w.step("a redirect is not followed", func(t *testing.T) {
		appID, app := w.newApp("Redirecting")
		var followed atomic.Bool
		w.listen(appID, func(out http.ResponseWriter, r *http.Request) {
			followed.Store(followed.Load() || r.URL.Path == "/elsewhere")
			http.Redirect(out, r, "/elsewhere", http.StatusTemporaryRedirect)
		})
		p := w.pay(post[*payment.Payment](w, app, "/v1/payments", order("stripe", 500, "USD")))
		assert.Equal(t, http.StatusTemporaryRedirect, w.event(payment.EventPaid, p).Deliveries[0].Status)
		assert.False(t, followed.Load())
	})

	w.step("during a rotation both secrets sign, and npm's verifier agrees", func(t *testing.T) {
		appID, app := w.newApp("Rotating")
		type signed struct {
			Body    string            `json:"body"`
			Headers map[string]string `json:"headers"`
			Secrets []string          `json:"secrets"`
		}
		arrived := make(chan signed, 8)
		endpoint := w.listen(appID, func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			s := signed{Body: string(body), Headers: map[string]string{}}
			for name := range r.Header {
				s.Headers[name] = r.Header.Get(name)
			}
			arrived <- s
		})
		rotated := post[event.Endpoint](w, w.admin, "/v1/webhook-endpoints/"+endpoint.ID+"/rotate", `{"grace_seconds":600}`)
		verified := func() []bool {
			w.pay(post[*payment.Payment](w, app, "/v1/payments", order("stripe", 500, "USD")))
			s := <-arrived
			s.Secrets = []string{endpoint.Secret, rotated.Secret}
			return providertest.Node[[]bool](t, "testdata/verify-webhook.js", s)
		}
		assert.Equal(t, []bool{true, true}, verified())
		w.advance(11 * time.Minute)
		assert.Equal(t, []bool{false, true}, verified())
	})
}

func TestAppsThatHangDelayNoOther(t *testing.T) {
	w := start(t, "NOTIFY_APP_WORKERS=4", "WEBHOOK_TIMEOUT=10m", "DRAIN_TIMEOUT=1s")
	var hanging atomic.Int32
	for i := range 3 {
		appID, app := w.newApp(fmt.Sprint("Hanging ", i))
		w.listen(appID, func(http.ResponseWriter, *http.Request) {
			hanging.Add(1)
			<-t.Context().Done()
		})
		for range 10 {
			p := post[*payment.Payment](w, app, "/v1/payments", order("", 500, "USD"))
			post[*payment.Payment](w, app, "/v1/payments/"+p.ID+"/cancel", "")
		}
	}
	w.eventually("the hanging apps hold every worker", func() bool { return hanging.Load() >= 4 })

	p := w.create(creditsOrder())
	w.act(sandbox.Pay{Reference: p.Latest().Reference})
	w.eventually("the healthy app is told", func() bool {
		return len(w.webhooks(payment.EventPaid, p.ID)) == 1 && len(w.webhooks(entitlement.EventGranted, p.ID)) == 1
	})
	assert.LessOrEqual(t, hanging.Load(), int32(6))
}

func TestPrivateDestinationsNeedASetting(t *testing.T) {
	w := start(t, "WEBHOOK_PRIVATE_RANGES=127.0.0.1/32")
	refusal := refused(w, 422, "invalid_url", w.admin, "POST /v1/webhook-endpoints", `{"url":"http://127.0.0.2:9/hooks"}`)
	assert.Contains(t, refusal.Detail, "PAYHUB_WEBHOOK_PRIVATE_RANGES")
}

func (w *world) nats(args ...string) string {
	w.t.Helper()
	cmd := exec.CommandContext(w.t.Context(), providertest.Tool(w.t, "nats"), append([]string{"--server", w.NATSURL, "--timeout", "30s"}, args...)...)
	cmd.Env = append(os.Environ(), "HOME="+w.t.TempDir())
	output, err := cmd.Output()
	require.NoError(w.t, err, string(output))
	return strings.TrimSpace(string(output))
}

func (w *world) jetStream() jetstream.JetStream {
	conn, err := nats.Connect(w.NATSURL)
	require.NoError(w.t, err)
	w.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	require.NoError(w.t, err)
	return js
}

// messages reads all that a stream holds. It is nil while the stream does not exist.
func (w *world) messages(js jetstream.JetStream, name string) (found []*jetstream.RawStreamMsg) {
	stream, err := js.Stream(w.t.Context(), name)
	if err != nil {
		return nil
	}
	for state, seq := stream.CachedInfo().State, uint64(1); seq <= state.LastSeq; seq++ {
		if msg, err := stream.GetMsg(w.t.Context(), seq); err == nil {
			found = append(found, msg)
		}
	}
	return found
}

func TestDeadLettersWithTheNATSCommand(t *testing.T) {
	w := start(t, "SWEEP_AFTER=3s")
	js := w.jetStream()
	w.appAnswers(http.StatusServiceUnavailable)
	p := w.paid(creditsOrder())
	w.advance(55 * time.Hour)
	require.Empty(t, w.deadLetters(), "the tries last about three days")
	w.advance(35 * time.Hour)
	w.eventually("both are in the DLQ", func() bool { return len(w.messages(js, "NOTIFY_APP_DLQ")) == 2 })

	metrics, err := w.app.Send(t.Context(), http.MethodGet, "/metrics", nil)
	require.NoError(t, err)
	assert.Contains(t, string(metrics.Body), `payhub_dead_letters_total{stream="NOTIFY_APP"} 2`)
	assert.Contains(t, string(metrics.Body), `payhub_dead_letters{stream="NOTIFY_APP"} 2`)
	paidEvent := w.event(payment.EventPaid, p)
	assert.Regexp(t, `level=ERROR msg="dead letter".*`+paidEvent.ID, logs.String())

	w.nats("stream", "rm", "--force", "NOTIFY_APP_DLQ")
	w.eventually("the lost stream is filled again", func() bool { return len(w.messages(js, "NOTIFY_APP_DLQ")) == 2 })

	sequences := map[bool]uint64{}
	for _, msg := range w.messages(js, "NOTIFY_APP_DLQ") {
		var letter workers.DeadLetter
		require.NoError(t, json.Unmarshal(msg.Data, &letter))
		assert.Equal(t, []any{"webhook.deliver", 19, "the endpoint answered HTTP 503"}, []any{letter.Kind, letter.Tries, letter.LastError})
		sequences[letter.ObjectID == paidEvent.ID] = msg.Sequence
	}
	assert.Contains(t, w.nats("stream", "get", "NOTIFY_APP_DLQ", fmt.Sprint(sequences[true])), paidEvent.ID)

	w.appAnswers(http.StatusOK)
	replay := fmt.Sprintf(`{"stream":"NOTIFY_APP_DLQ","seq":%d}`, sequences[true])
	assert.JSONEq(t, `{"replayed":1}`, w.nats("request", "--raw", "payhub.dlq.replay", replay))
	assert.JSONEq(t, `{"replayed":0}`, w.nats("request", "--raw", "payhub.dlq.replay", replay))
	w.settle()
	assert.Len(t, w.webhooks(payment.EventPaid, p.ID), 1)

	assert.Contains(t, w.nats("request", "--raw", "payhub.dlq.discard", `{"stream":"NOTIFY_APP_DLQ","all":true}`), "reason")
	assert.Contains(t, w.nats("request", "--raw", "payhub.dlq.replay", `{"stream":"NOPE","all":true}`), "NOTIFY_APP")
	discard := fmt.Sprintf(`{"stream":"NOTIFY_APP_DLQ","seq":%d,"reason":"sent by hand"}`, sequences[false])
	assert.JSONEq(t, `{"discarded":1}`, w.nats("request", "--raw", "payhub.dlq.discard", discard))
	assert.JSONEq(t, `{"replayed":0}`, w.nats("request", "--raw", "payhub.dlq.replay", `{"stream":"NOTIFY_APP_DLQ","all":true}`))
	assert.Empty(t, w.messages(js, "NOTIFY_APP_DLQ"))
	assert.Empty(t, w.webhooks(entitlement.EventGranted, p.ID))

	var audited []string
	for _, record := range get[page.List[audit.Record]](w, w.admin, "/v1/audit").Data {
		if record.Actor == "nats" {
			audited = append(audited, record.Action)
		}
	}
	assert.Equal(t, []string{"dead_letter.discarded", "dead_letter.replayed"}, audited)
}
