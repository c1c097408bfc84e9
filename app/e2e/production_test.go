package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/keyring"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/tracing/otlp"
	"payhub/app/client"
	"payhub/app/dev/local"
	"payhub/app/sandbox"
	"payhub/domain/entitlement"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/wallet"
)

// alipayCredits is notified at the address that its attempt names, and so reaches whichever node started it.
func alipayCredits() payment.Request {
	req := creditsOrder()
	req.Channel, req.Currency = "alipay", "CNY"
	return req
}

func TestProductionFromABackup(t *testing.T) {
	w := start(t)
	// The backup has work of each kind outstanding: a dead letter, a stored notification, a refund and an open attempt.
	w.appAnswers(http.StatusGone)
	earlier := w.paid(creditsOrder())
	w.appAnswers(http.StatusOK)
	w.NATS.Stop()
	notified, open := w.create(creditsOrder()), w.create(creditsOrder())
	w.act(sandbox.Pay{Reference: notified.Latest().Reference})
	w.eventually("the notification is stored", func() bool { return value[bool](w, "SELECT count(*) > 0 FROM outbox WHERE stream = 'INBOX'") })
	owed := w.askRefund(earlier, 100)
	w.exec("UPDATE outbox SET state = 'published' WHERE stream = 'REFUND'") // Its message is lost with the old NATS.

	s := w.newSite(newDatabase(t))
	tools, err := local.PostgresBinaries("")
	require.NoError(t, err)
	if _, err := os.Stat(filepath.Join(tools, "pg_dump")); err != nil {
		tools = filepath.Dir(providertest.Tool(t, "pg_dump"))
	}
	backup := filepath.Join(t.TempDir(), "payhub.dump")
	s.run(filepath.Join(tools, "pg_dump"), "--format=custom", "--file", backup, w.DatabaseURL)
	s.run(filepath.Join(tools, "pg_restore"), "--no-owner", "--exit-on-error", "--dbname", s.env["PAYHUB_DATABASE_URL"], backup)
	w.act(sandbox.Pay{Reference: open.Latest().Reference, Notify: sim.NotifyNever})

	oldKey, newKey := w.MasterKey, keyring.NewKey()
	app, stopAPI := s.serve("api,relay", oldKey+","+newKey)
	worker, stopWorker := s.serve("workers,scheduler", oldKey+","+newKey)
	granted := func(c client.Client, p *payment.Payment) func() bool {
		return func() bool {
			return get[entitlement.Holdings](w, c, "/v1/customers/"+p.CustomerID+"/entitlements").Credits["credits"] == 100 && len(w.webhooks(payment.EventPaid, p.ID)) == 1
		}
	}

	w.step("with an empty NATS it carries on", func(t *testing.T) {
		w.eventually("the stored notification is acted on", granted(app, notified))
		w.eventually("the refund is made", func() bool { return w.books(earlier.Latest()).Refunded == 100 })
		post[payment.Payment](w, app, "/v1/payments/"+open.ID+"/sync", "")
		w.eventually("what was paid after the backup is found", granted(app, open))
		assert.NotEqual(t, refund.Failed, get[refund.Refund](w, app, "/v1/refunds/"+owed.ID).Status)
		refused(w, 404, "not_found", worker, "GET /v1/payments", "")
	})

	w.step("the operator's NATS user reads and replays dead letters, and no more", func(t *testing.T) {
		w.eventually("the dead letters are shown again", func() bool {
			output, _ := s.operate("nats", "stream", "get", "NOTIFY_APP_DLQ", "1")
			return strings.Contains(output, "HTTP 410")
		})
		if runtime.GOOS == "linux" { // The pager needs a terminal, which util-linux's script gives it.
			page, err := s.operate("script", "--quiet", "--return", "--command", providertest.Tool(t, "nats")+" stream view NOTIFY_APP_DLQ", os.DevNull)
			require.NoError(t, err, page)
			assert.Contains(t, page, "HTTP 410")
			assert.NotContains(t, page, "Violation")
		}
		output, err := s.operate("nats", "request", "payhub.dlq.replay", `{"stream":"NOTIFY_APP_DLQ","all":true}`)
		require.NoError(t, err, output)
		assert.Contains(t, output, `{"replayed":2}`)
		w.eventually("the webhook is delivered", func() bool { return len(w.webhooks(payment.EventPaid, earlier.ID)) == 1 })
		s.requireOperatorConfined()
	})

	w.step("one trace follows a payment from the request to the webhook, across nodes", func(t *testing.T) {
		const traceID = "4bf92f3577b34da6a3ce929d0e0e4701"
		p := post[*payment.Payment](w, app.With("Traceparent", "00-"+traceID+"-00f067aa0ba902b7-01"), "/v1/payments", alipayCredits())
		w.act(sandbox.Pay{Reference: p.Latest().Reference})
		s.awaitPath(traceID, "POST /v1/payments", "call alipay")
		s.awaitPath(traceID, "POST /v1/payments", "webhook.deliver", "send webhook")
		s.awaitPath(traceID, "POST /v1/payments", "entitlement.settle", "webhook.deliver", "send webhook")
		w.eventually("the notification's own trace links to it", func() bool {
			return slices.ContainsFunc(s.collected(), func(span otlp.Span) bool {
				return span.Name == "notification.apply" && len(span.Links) == 1 && span.Links[0].TraceID == traceID
			})
		})
		assert.Contains(t, s.log.String(), `"trace_id":"`+traceID)
	})

	w.step("every metric that deploy and the docs name exists", func(t *testing.T) {
		scrape := string(w.ask(app, http.MethodGet, "/metrics", "").Body) + string(w.ask(worker, http.MethodGet, "/metrics", "").Body)
		for _, file := range []string{"deploy/alerts.yaml", "deploy/dashboard.json", "docs/operations.md", "docs/runbook.md", "docs/scaling.md"} {
			text, err := os.ReadFile(filepath.Join(providertest.Root(), file))
			require.NoError(t, err)
			named := regexp.MustCompile(`\b(payhub_[a-z_]+)(?:\{(\w+)[=!])?`).FindAllStringSubmatch(string(text), -1)
			require.NotEmpty(t, named, file)
			for _, name := range named {
				assert.True(t, regexp.MustCompile(`(?m)^`+name[1]+`(_count)?\{.*`+name[2]).MatchString(scrape), "%s names %s", file, name[0])
			}
		}
	})

	w.step("the master key changes while a node always serves", func(t *testing.T) {
		issue := func(c client.Client) wallet.Wallet {
			return post[wallet.Wallet](w, c.With("Idempotency-Key", "card"), "/v1/gift-cards", `{"amount":500,"currency":"USD"}`)
		}
		card := issue(app)
		output, err := s.payhub(map[string]string{"PAYHUB_MASTER_KEY": newKey, "PAYHUB_PUBLIC_URL": w.PublicURL}, "serve", "--roles", "relay").CombinedOutput()
		require.Error(t, err)
		assert.Contains(t, string(output), "PAYHUB_MASTER_KEY does not list", "a node that lacks a key does not start")

		output, err = s.payhub(map[string]string{"PAYHUB_MASTER_KEY": newKey + "," + oldKey}, "keys", "reseal").CombinedOutput()
		require.NoError(t, err, string(output))
		assert.Equal(t, card, issue(app), "the running node reads what was resealed")
		after, _ := s.serve("api,relay,workers,scheduler", newKey)
		stopAPI()
		stopWorker()
		assert.Equal(t, card, issue(after))
		p := post[*payment.Payment](w, after, "/v1/payments", alipayCredits())
		w.act(sandbox.Pay{Reference: p.Latest().Reference})
		w.eventually("a payment goes through under the new key alone", granted(after, p))
	})

	w.step("verify passes, and neither the debug log nor a span has a secret", func(t *testing.T) {
		output, err := s.payhub(nil, "verify").CombinedOutput()
		require.NoError(t, err, string(output))
		assert.EqualValues(t, 100, w.books(earlier.Latest()).Refunded)
		spans, err := json.Marshal(s.collected())
		require.NoError(t, err)
		for _, secret := range append(w.channelSecrets(), hubPassword, redisPassword, oldKey, newKey, w.APIKey, ana.Email, ana.Document) {
			assert.False(t, strings.Contains(s.log.String()+string(spans), secret), secret)
		}
	})
}

// awaitPath waits for spans of one trace, each the child of the one before.
func (s *site) awaitPath(traceID string, names ...string) {
	s.t.Helper()
	s.eventually("the trace has "+strings.Join(names, " > "), func() bool {
		var parents []string
		for i, name := range names {
			var found []string
			for _, span := range s.collected() {
				if span.TraceID == traceID && span.Name == name && (i == 0 || slices.Contains(parents, span.ParentSpanID)) {
					found = append(found, span.SpanID)
				}
			}
			parents = found
		}
		return len(parents) > 0
	})
}

func (s *site) requireOperatorConfined() {
	connect := func(password string, options ...nats.Option) (*nats.Conn, error) {
		return nats.Connect("tls://"+s.natsAddress, append(options, nats.UserInfo("operator", password), nats.Timeout(patience),
			nats.RootCAs(s.certificate), nats.ClientCert(s.certificate, s.env["PAYHUB_NATS_KEY_FILE"]))...)
	}
	_, err := connect("wrong")
	require.ErrorIs(s.t, err, nats.ErrAuthorization)
	conn, err := connect(operatorPassword, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	require.NoError(s.t, err)
	defer conn.Close()
	for _, stream := range job.WorkStreams() {
		_, err := conn.Request("$JS.API.STREAM.INFO."+string(stream)+"_DLQ", nil, patience)
		require.NoError(s.t, err, stream)
	}
	for _, subject := range []string{
		"payhub.dlq.discard", "payhub.jobs.REFUND", "payhub.events.payment.paid", "$JS.API.STREAM.PURGE.REFUND_DLQ", "$JS.API.STREAM.DELETE.REFUND_DLQ",
		"$JS.API.STREAM.MSG.DELETE.REFUND_DLQ", "$JS.API.STREAM.MSG.GET.EVENTS", "$JS.API.CONSUMER.MSG.NEXT.REFUND.workers",
	} {
		require.NoError(s.t, conn.Publish(subject, nil))
		require.NoError(s.t, conn.Flush())
		assert.ErrorContains(s.t, conn.LastError(), `Permissions Violation for Publish to "`+subject)
	}
	for _, subject := range []string{"payhub.>", "_HUB.>"} {
		_, err := conn.SubscribeSync(subject)
		require.NoError(s.t, err)
		require.NoError(s.t, conn.Flush())
		assert.ErrorContains(s.t, conn.LastError(), `Permissions Violation for Subscription to "`+subject)
	}
}
