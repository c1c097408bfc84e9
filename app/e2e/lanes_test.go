package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/civil"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/subscription"
	"payhub/workers"
)

func TestALaneThatFallsBehind(t *testing.T) {
	w := start(t, "WEBHOOK_TIMEOUT=3s", "SWEEP_AFTER=8s", "PAYMENT_BACKLOG=600")
	e := w.event(payment.EventPaid, w.paid(creditsOrder()))
	enqueue := func(lane, state string, n int) {
		w.exec(`WITH copies AS (
				INSERT INTO events SELECT $1::text || n, app_id, type, object_id, payment_id, data, endpoints, created_at FROM events, generate_series(1, $3) AS n WHERE id = $4 RETURNING *)
			INSERT INTO outbox (stream, kind, object_id, related_id, lane, state, run_at, created_at)
			SELECT 'NOTIFY_APP', 'webhook.deliver', id, endpoints ->> 0, $1, $2, created_at, created_at FROM copies`, lane, state, n, e.ID)
	}
	count := func(condition string) int { return value[int](w, "SELECT count(*) FROM outbox WHERE "+condition) }
	post[sandbox.AppSettings](w, w.box, "/control/app", sandbox.AppSettings{Delay: new(sandbox.Duration(time.Minute))})
	enqueue("slow", "pending", 1500)

	w.step("is parked, and holds up neither other lanes nor new payments", func(*testing.T) {
		w.eventually("most of its jobs are parked", func() bool { return count("state = 'parked'") > 1000 })
		enqueue("other", "pending", 1)
		w.eventually("the other lane's job is tried", func() bool { return value[bool](w, "SELECT count(*) > 0 FROM deliveries WHERE event_id = 'other1'") })
		w.eventually("a payment is taken while they wait", func() bool {
			_, err := client.Post[payment.Payment](t.Context(), w.app, "/v1/payments", creditsOrder())
			return err == nil && count("state = 'parked'") > 600
		})
	})
	w.step("has its due jobs parked where they lie, even with the broker away", func(*testing.T) {
		w.NATS.Stop()
		w.eventually("the hub has lost NATS", func() bool { return !w.Hub.Broker.Connected() })
		w.exec(`UPDATE outbox SET state = 'pending' WHERE id = (SELECT max(id) FROM outbox WHERE state = 'parked')`)
		w.eventually("none is left for the relay", func() bool { return count("lane = 'slow' AND state = 'pending' AND tries = 0") == 0 })
		require.NoError(t, w.NATS.Start())
	})
	w.step("catches up as soon as it can, with jobs that another node parked", func(*testing.T) {
		post[sandbox.AppSettings](w, w.box, "/control/app", sandbox.AppSettings{Delay: new(sandbox.Duration)})
		enqueue("orphan", "parked", 3)
		w.eventually("every webhook is delivered", func() bool { return count("stream = 'NOTIFY_APP'") == 0 })
	})
}

func TestARenewalTakesTwoRunsOfOneJob(t *testing.T) {
	w := start(t)
	w.addPlan("basic", 1000, 100, "")
	s := w.subscribed("alipay", "basic")
	w.exec(`CREATE TABLE leases (kind text);
		CREATE FUNCTION ran() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO leases VALUES (NEW.kind); RETURN NULL; END';
		CREATE TRIGGER ran AFTER UPDATE OF state ON outbox FOR EACH ROW WHEN (NEW.state = 'running') EXECUTE FUNCTION ran()`)
	w.advanceTo(s.CurrentPeriodEnd.Add(-6 * day))
	w.exec(`TRUNCATE leases`)
	post[sandbox.Now](w, w.box, "/control/clock", sandbox.Move{To: civil.DateOf(s.CurrentPeriodEnd, time.UTC).AddDays(-2).At(4, 0, time.UTC), Jump: true})
	assert.Equal(t, []int64{1000, 1000}, s.read().charges())
	assert.True(t, w.payment(s.LatestPaymentID).GrantedAt.After(s.CreatedAt.Add(day)))
	const runs = "SELECT count(*) FROM leases WHERE kind = $1"
	assert.Equal(t, []int{2, 0}, []int{value[int](w, runs, job.AdvanceSubscription.Name), value[int](w, runs, job.SettleGrants.Name)})
}

func TestEveryJobThatMayCallOutHasALane(t *testing.T) {
	w := start(t)
	w.exec(`CREATE TABLE seen (kind text, stream text, lane text);
		CREATE FUNCTION see() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO seen VALUES (NEW.kind, NEW.stream, NEW.lane); RETURN NULL; END';
		CREATE TRIGGER see AFTER INSERT OR UPDATE ON outbox FOR EACH ROW EXECUTE FUNCTION see()`)
	w.refunded(w.paid(creditsOrder()), 0)
	sub := post[subscription.Subscription](w, w.app, "/v1/subscriptions", subscription.Request{CustomerID: "c", Plan: "pro-monthly", Currency: "CNY"})
	w.pay(w.try(w.payment(sub.LatestPaymentID), "alipay"))

	handlers := workers.Handlers(w.Hub.Services)
	for _, kind := range value[[][]string](w, "SELECT array_agg(DISTINCT ARRAY[kind, stream]) FROM seen WHERE lane = '' AND stream <> 'EVENTS'") {
		assert.True(t, handlers[job.Kind{Name: kind[0], Stream: job.Stream(kind[1])}].Local, kind[0])
	}
	assert.Equal(t, "alipay timers", value[string](w, "SELECT lane FROM outbox WHERE object_id = $1", sub.ID), "renewals wait apart from payers")
}
