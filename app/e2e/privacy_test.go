package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/privacy"
	"payhub/domain/provider"
	"payhub/domain/refund"
	"payhub/domain/routing"
	"payhub/domain/subscription"
)

// planted is a payer whom no other test uses, because all share one log.
var planted = provider.Payer{Name: "Zuleika Plantada", Email: "zuleika@planted.example", Phone: "+5511987650123", Document: "52998224725", IP: "127.31.41.59"}

var plantedDetails = []string{"Zuleika", "Plantada", "planted.example", "5511987650123", planted.Document, planted.IP}

// payOnEveryChannel has a customer pay with every provider.
func (w *world) payOnEveryChannel(customerID string) (paid []*payment.Payment) {
	for _, p := range providers.All() {
		spec := p.Driver.Spec
		req := order(spec.Name, price, string(spec.Currencies[0].Code))
		if _, ok := spec.Currency("USD"); ok {
			req.Currency = "USD"
		}
		req.CustomerID, req.Payer = customerID, planted
		paid = append(paid, w.paid(req))
	}
	return paid
}

// tablesHolding lists the tables in which any of the texts stands, also as bytes.
func (w *world) tablesHolding(texts ...string) (found []string) {
	conn := w.sql()
	rows, err := conn.Query(w.t.Context(), "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")
	require.NoError(w.t, err)
	tables, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(w.t, err)
	for _, table := range tables {
		var holds bool
		require.NoError(w.t, conn.QueryRow(w.t.Context(), `SELECT EXISTS (SELECT FROM `+table+` AS t, unnest($1::text[]) AS s
			WHERE strpos(t::text, s) > 0 OR strpos(t::text, encode(convert_to(s, 'UTF8'), 'hex')) > 0)`, texts).Scan(&holds))
		if holds {
			found = append(found, table)
		}
	}
	return found
}

// channelSecrets lists the values of every channel's secret settings. Of a PEM key it takes one line.
func (w *world) channelSecrets() (secrets []string) {
	for _, account := range w.Sandbox.Accounts() {
		for _, p := range providers.All() {
			if p.Driver.Spec.Name != account.Provider {
				continue
			}
			for _, secret := range p.Driver.Secrets(account.Settings) {
				if lines := strings.Split(secret, "\n"); len(lines) > 4 {
					secret = lines[4]
				}
				if secret != "" {
					secrets = append(secrets, secret)
				}
			}
		}
	}
	return secrets
}

func TestSecretsAndPersonalDataStayWhereTheyBelong(t *testing.T) {
	settings, _ := mailServer(t)
	w := start(t, settings...)
	conn, err := nats.Connect(w.NATSURL)
	require.NoError(t, err)
	defer conn.Close()
	wire := new(logBuffer)
	_, err = conn.Subscribe(">", func(m *nats.Msg) { _, _ = fmt.Fprintln(wire, m.Subject, m.Header, string(m.Data)) })
	require.NoError(t, err)

	const customer = "leaving"
	erase := "POST /v1/customers/" + customer + "/erase"
	neighbour := w.paid(creditsOrder())
	paid := w.payOnEveryChannel(customer)
	for _, p := range paid {
		w.askRefund(p, 100)
	}
	card := w.giftCard(300, "USD")
	req := withCard(creditsOrder(), card)
	req.CustomerID, req.Payer, req.Metadata = customer, planted, map[string]string{"note": "Rua Secreta 12"}
	w.fault("stripe", sim.OpPay, sim.FaultError, 1)
	open := w.create(req)
	var subs []subscription.Subscription
	for _, channel := range []string{"ebanx", "stripe"} {
		subs = append(subs, post[subscription.Subscription](w, w.app, "/v1/subscriptions", subscription.Request{
			CustomerID: customer, Plan: "pro-monthly", Choice: routing.Choice{Channel: channel}, Payer: planted, Metadata: req.Metadata,
		}))
		sub := subs[len(subs)-1]
		w.pay(w.payment(sub.LatestPaymentID))
		refused(w, 409, "subscription_live", w.app, erase, "")
		post[json.RawMessage](w, w.app, "/v1/subscriptions/"+sub.ID+"/cancel", `{"at_period_end":false}`)
		w.advance(time.Minute)
	}
	refused(w, 409, "payment_open", w.app, erase, "")

	// An endpoint with a token in its address, which then stops answering, makes dead letters with errors in them.
	endpointToken := id.Token()
	endpoint := w.listen(w.AppID, func(out http.ResponseWriter, _ *http.Request) { out.WriteHeader(http.StatusGone) })
	w.patch("/v1/webhook-endpoints/"+endpoint.ID, fmt.Sprintf(`{"url":%q}`, endpoint.URL+"/"+endpointToken))
	post[json.RawMessage](w, w.app, "/v1/payments/"+open.ID+"/cancel", "")
	w.settle()
	w.patch("/v1/webhook-endpoints/"+endpoint.ID, `{"enabled":false}`)

	large := order("ebanx", 200_000, "BRL")
	large.CustomerID, large.Payer = customer, planted
	waiting := w.askRefund(w.paid(large), 0)
	payee := refund.Payee{AccountName: planted.Name, AccountNumber: "77665544-3", BankName: "Banco Exemplo"}
	post[refund.Refund](w, w.app, "/v1/refunds/"+waiting.ID+"/payee", payee)
	refused(w, 409, "refund_open", w.app, erase, "")

	w.step("logs, NATS, metrics and the audit log have none", func(t *testing.T) {
		w.callGateway("/gopay", w.signed("/gopay", "order_id=g&amount=500&currency=USD&customer_id="+customer+"&payer_email="+url.QueryEscape(planted.Email)))
		w.ask(w.app, http.MethodPost, "/v1/payments", `{"payer":{"email":"planted.example"}}`)
		require.NoError(t, conn.Flush())
		secrets := append(w.channelSecrets(), w.APIKey, w.AdminKey, w.MasterKey, w.WebhookSecret, w.GatewaySecret, endpoint.Secret, card.Code, payee.AccountNumber)
		require.Greater(t, len(secrets), 20)
		assert.Empty(t, w.tablesHolding(secrets...), "nor does any table have a secret in the clear")
		for name, place := range map[string]struct{ text, proof string }{
			"the log":       {logs.String(), "dead letter"},
			"NATS":          {wire.String(), "payhub.dead.NOTIFY_APP"},
			"the metrics":   {w.scrape(), "payhub_attempts_total"},
			"the audit log": {value[string](w, "SELECT json_agg(audit_log)::text FROM audit_log"), "provider.refund"},
		} {
			assert.True(t, strings.Contains(place.text, place.proof), "%s was not read", name)
			for _, secret := range append(append(secrets, plantedDetails...), endpointToken) {
				if at := strings.Index(place.text, secret); at >= 0 {
					t.Errorf("%s has %q: %s", name, secret, place.text[max(at-300, 0):min(at+100, len(place.text))])
				}
			}
		}
	})

	w.step("erasure leaves none, and the books whole", func(t *testing.T) {
		post[json.RawMessage](w, w.finance, "/v1/refunds/"+waiting.ID+"/reject", `{"reason":"no"}`)
		w.advance(3 * day)
		for _, p := range paid {
			if r := w.refunds(p)[0]; r.Status == refund.Manual {
				post[json.RawMessage](w, w.finance, "/v1/refunds/"+r.ID+"/parts/"+r.Parts[0].Reference+"/resolve", refund.Resolution{Outcome: refund.Failed, Note: "no"})
			}
		}
		w.settle()
		refused(w, 409, "event_undelivered", w.app, erase, "")
		for _, dead := range w.deadLetters() {
			post[json.RawMessage](w, w.admin, fmt.Sprintf("/v1/dead-letters/%d/discard", dead.JobID), `{"reason":"gone"}`)
		}
		details := append([]string{"Rua Secreta", payment.ProviderCustomerID(w.AppID, customer) + ","}, plantedDetails...)
		assert.Subset(t, w.tablesHolding(details...), []string{"payments", "attempts", "events", "notices", "subscriptions", "audit_log", "channel_memory"})
		books := func() string { return string(get[json.RawMessage](w, w.finance, "/v1/ledger/balances")) }
		before := books()
		bodies := func(p *payment.Payment) int {
			return value[int](w, "SELECT count(body) FROM notifications WHERE id IN (SELECT object_id FROM audit_log WHERE payment_id = $1)", p.ID)
		}
		assert.Positive(t, bodies(paid[0]))

		assert.Equal(t, privacy.Erasure{Payments: len(paid) + 5, Subscriptions: 2, Refunds: len(paid) + 1}, post[privacy.Erasure](w, w.app, "/v1/customers/"+customer+"/erase", ""))
		assert.Empty(t, w.tablesHolding(details...))
		refused(w, 404, "not_found", w.finance, "GET /v1/refunds/"+waiting.ID+"/payee", "")
		assert.Equal(t, before, books())
		assert.Zero(t, bodies(paid[0]))
		assert.Positive(t, bodies(neighbour))
		assert.Equal(t, ana, w.payment(neighbour.ID).Payer)
		var told payment.Payment
		require.NoError(t, json.Unmarshal(w.event(payment.EventPaid, paid[0]).Data, &told))
		assert.Equal(t, []any{paid[0].OrderID, paid[0].Amount, payment.Paid}, []any{told.OrderID, told.Amount, told.Status})
		assert.Equal(t, refund.Succeeded, w.refunded(paid[0], 0).Status, "money can still go back")
	})

	w.step("a guest is erased by the payment", func(t *testing.T) {
		guest := order("stripe", 500, "USD")
		guest.CustomerID, guest.Payer = "", planted
		p := w.paid(guest)
		refused(w, 409, "has_customer", w.app, "POST /v1/payments/"+neighbour.ID+"/erase", "")
		assert.Equal(t, privacy.Erasure{Payments: 1}, post[privacy.Erasure](w, w.app, "/v1/payments/"+p.ID+"/erase", ""))
		assert.Empty(t, w.tablesHolding(plantedDetails...))
	})
}

func TestOldRecordsExpireAndMoneyRecordsStay(t *testing.T) {
	settings, _ := mailServer(t)
	w := start(t, append(settings, "INBOX_RETENTION=48h", "NOTICE_RETENTION=48h", "AUDIT_RETENTION=96h")...)
	count := func(from string) int { return value[int](w, "SELECT count(*) FROM "+from) }
	w.appAnswers(http.StatusGone)
	p := post[*payment.Payment](w, w.app.With("Idempotency-Key", "old"), "/v1/payments", creditsOrder())
	w.act(sandbox.Pay{Reference: p.Latest().Reference})
	w.settle()
	post[json.RawMessage](w, w.admin, fmt.Sprintf("/v1/dead-letters/%d/discard", w.deadLetters()[0].JobID), `{"reason":"gone"}`)
	w.exec(`INSERT INTO audit_log (at, app_id, payment_id, object_id, actor, action, detail) SELECT $1, '', '', '', 'hub', 'filler', '{}' FROM generate_series(1, 4500)`, w.Clock.Now())
	w.exec(`INSERT INTO nonces SELECT 'app', n, now() - interval '1 hour' FROM generate_series(1, 4500) AS n UNION ALL SELECT 'app', 0, now() - interval '9 minutes'`)
	w.exec(`INSERT INTO notifications (id, channel, type, received_at) VALUES ('ntf_0dead', 'stripe', '', $1), ('ntf_0stray', 'stripe', '', $1)`, w.Clock.Now())
	w.exec(`INSERT INTO outbox (stream, kind, object_id, state, run_at, created_at) VALUES ('INBOX', 'notification.process', 'ntf_0dead', 'dead', $1, $1)`, w.Clock.Now())
	kept := func() []int {
		return []int{count("payments"), count("attempts"), count("ledger_entries WHERE kind = 'collected'"), count("grants"), count("events")}
	}
	money := kept()

	w.advance(23 * time.Hour)
	assert.Equal(t, []int{1, 1, 1}, []int{count("idempotency_keys"), count("nonces"), count("notifications WHERE id = 'ntf_0stray'")})
	w.advance(2 * time.Hour)
	assert.Equal(t, []int{0, 0, 1}, []int{count("idempotency_keys"), count("notifications WHERE id = 'ntf_0stray'"), count("notices")})
	assert.Greater(t, count("notifications"), 1)
	w.advance(day)
	assert.Equal(t, "ntf_0dead", value[string](w, "SELECT string_agg(id, ' ') FROM notifications"), "a dead letter keeps what it needs")
	assert.Zero(t, count("notices"))
	assert.NotEmpty(t, w.trail(p, "payment.created"))
	w.advance(2 * day)
	assert.Empty(t, w.trail(p, "payment.created"))
	assert.Equal(t, []int{0, 1}, []int{count("audit_log WHERE action = 'filler'"), count("audit_log WHERE action = 'dead_letter.discarded'")})
	assert.Equal(t, money, kept())
}
