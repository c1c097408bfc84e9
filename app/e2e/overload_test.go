package e2e

import (
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/subscription"
)

func (w *world) scrape() string {
	return string(w.ask(w.as(""), http.MethodGet, "/metrics", "").Body)
}

// untilThrottled repeats a request until it gets 429 with the code, which must say when to come back.
func (w *world) untilThrottled(code string, request func() client.Answer) {
	w.t.Helper()
	w.eventually("the hub answers "+code, func() bool {
		answer := request()
		return answer.Status == http.StatusTooManyRequests && strings.Contains(string(answer.Body), code) &&
			assert.Regexp(w.t, `^[1-9]\d*$`, answer.Header.Get("Retry-After"))
	})
	assert.Regexp(w.t, `payhub_refused_total\{code="`+code+`"\} [1-9]`, w.scrape())
}

func TestEachKeyHasItsOwnRate(t *testing.T) {
	w := start(t, "KEY_RATE=1")
	list := func(c client.Client) client.Answer { return w.ask(c, http.MethodGet, "/v1/payments", "") }
	w.untilThrottled("rate_limited", func() client.Answer { return list(w.app) })
	assert.Equal(t, http.StatusOK, list(w.finance).Status)
	w.untilThrottled("rate_limited", func() client.Answer {
		return w.ask(w.as(""), http.MethodPost, "/query/trade", w.signed("/query/trade", "order_id=1"))
	})
	w.eventually("the key may go on", func() bool { return list(w.app).Status == http.StatusOK })
}

func TestABacklogPausesPaymentsBeforeNotifications(t *testing.T) {
	w := start(t, "PAYMENT_BACKLOG=20", "NOTIFICATION_BACKLOG=40")
	p := w.create(creditsOrder())
	paid := w.intercept("stripe", p)[0]
	pileUp := func(backlog int64) {
		for due := int64(0); due <= backlog; due = value[int64](w, "SELECT count(*) FROM outbox WHERE run_at <= $1", w.Clock.Now()) {
			w.exec(`INSERT INTO outbox (stream, kind, object_id, run_at, created_at) SELECT 'EVENTS', 'test', gen_random_uuid(), $1, $1 FROM generate_series(1, 5)`, w.Clock.Now())
		}
	}
	create := func() client.Answer {
		return w.ask(w.app.With("Idempotency-Key", "kept"), http.MethodPost, "/v1/payments", `{"order_id":"kept","amount":500,"currency":"USD"}`)
	}

	w.NATS.Stop()
	pileUp(20)
	w.untilThrottled("payments_paused", func() client.Answer { return w.ask(w.app, http.MethodPost, "/v1/payments", "{}") })
	assert.Equal(t, http.StatusTooManyRequests, create().Status)
	refused(w, 429, "payments_paused", w.app, "POST /v1/subscriptions", subscription.Request{CustomerID: "c", Plan: "pro-monthly"})
	assert.Equal(t, "payments_paused", w.callGateway("/gopay", w.signed("/gopay", "order_id=g&amount=500&currency=USD")).Code)
	assert.Equal(t, http.StatusOK, w.deliver(paid), "money that has moved is still heard of")
	assert.Equal(t, p.ID, w.payment(p.ID).ID)

	pileUp(40)
	w.untilThrottled("notifications_paused", func() client.Answer { return w.ask(w.public, http.MethodPost, "/notify/stripe", "{}") })

	require.NoError(t, w.NATS.Start())
	w.eventually("the refused request works under its old key", func() bool { return create().Status == http.StatusCreated })
	w.requireGrantedOnce(p)
}

func TestANodeTakesNoMoreThanItHasRoomFor(t *testing.T) {
	w := start(t, "MAX_REQUESTS=40")
	hold := func(n, sent int) (release func()) {
		var held []net.Conn
		for range n {
			held = append(held, w.startRequest(w.app, "POST /v1/payments", sent+1, strings.Repeat(" ", sent)))
		}
		return func() {
			for _, conn := range held {
				_ = conn.Close()
			}
		}
	}
	list := func() client.Answer { return w.ask(w.app, http.MethodGet, "/v1/payments", "") }

	w.step("of large bodies", func(t *testing.T) {
		defer hold(36, 100<<10)()
		w.untilThrottled("node_busy", func() client.Answer {
			return w.ask(w.app, http.MethodPost, "/v1/payments", strings.Repeat(" ", 200<<10))
		})
		assert.Equal(t, http.StatusOK, list().Status, "small requests go on")
	})
	w.step("of requests", func(t *testing.T) {
		release := hold(80, 1)
		w.untilThrottled("node_busy", list)
		assert.Equal(t, http.StatusOK, w.ask(w.app, http.MethodGet, "/readyz", "").Status)
		assert.Equal(t, http.StatusNotFound, w.ask(w.public, http.MethodPost, "/notify/none", "").Status, "the other listener has its own room")
		release()
		w.eventually("there is room again", func() bool { return list().Status == http.StatusOK })
	})
}

func TestAProviderThatHangsStarvesNoOther(t *testing.T) {
	w := start(t, "PROVIDER_TIMEOUT=15s", "INBOX_WORKERS=4", "SYNC_WORKERS=4", "DRAIN_TIMEOUT=100ms")
	var stuck []*payment.Payment
	for range 12 {
		stuck = append(stuck, w.create(order("ebanx", 1000, "BRL")))
	}
	w.fault("ebanx", sim.OpQuery, sim.FaultTimeout, 1000)
	w.patch("/v1/channels/wechat", `{"calls":{"concurrency":2}}`)
	w.fault("wechat", sim.OpPay, sim.FaultTimeout, 1000)
	// EBANX's notifications are only prompts to ask, so more of their jobs hang than there are workers.
	for _, p := range stuck {
		w.act(sandbox.Pay{Reference: p.Latest().Reference})
	}
	answered := make(chan struct{}, 40)
	var callers sync.WaitGroup
	t.Cleanup(callers.Wait)
	for range cap(answered) {
		callers.Go(func() {
			_, _ = client.Post[payment.Payment](t.Context(), w.app, "/v1/payments", order("wechat", 1000, "CNY")) // Refused or cut off.
			answered <- struct{}{}
		})
	}
	w.eventually("all but the calls that hang are let go", func() bool { return len(answered) >= cap(answered)-2 })

	p := w.create(creditsOrder())
	w.act(sandbox.Pay{Reference: p.Latest().Reference})
	w.eventually("another channel's payment is paid, granted and announced", func() bool {
		return w.credits(p.CustomerID) == 100 && len(w.webhooks(payment.EventPaid, p.ID)) == 1
	})
	assert.NotContains(t, w.scrape(), `payhub_provider_call_seconds_count{channel="ebanx",status="none"}`, "no hanging call had to end first")
	assert.Positive(t, value[int](w, "SELECT count(*) FROM outbox WHERE stream = 'INBOX' AND lane = 'ebanx' AND state = 'running'"))
}

func TestGaugesShowWhatIsStuck(t *testing.T) {
	w := start(t)
	w.askRefund(w.paid(order("stripe", 200_000, "USD")), 0)
	w.fault("wechat", sim.OpPay, sim.FaultLostReply, 1000)
	w.fault("wechat", sim.OpQuery, sim.FaultError, 1000)
	w.create(order("wechat", 1000, "CNY"))
	assert.Contains(t, w.scrape(), `payhub_unknown_attempts{channel="wechat"} 0`, "a young attempt is only being made")
	w.advance(2 * time.Minute)
	w.Redis.Stop()
	scrape := w.scrape()
	require.NoError(t, w.Redis.Start(t.Context()))
	for _, line := range []string{
		`payhub_unknown_attempts{channel="wechat"} 1`, `payhub_unknown_attempts{channel="stripe"} 0`, `payhub_waiting_for_staff{what="refund_approval"} 1`,
		`payhub_attempts_total{channel="stripe",status="succeeded"} 1`, `payhub_server_up{server="redis"} 0`, `payhub_server_up{server="nats"} 1`,
	} {
		assert.True(t, strings.Contains(scrape, line+"\n"), line)
	}
}
