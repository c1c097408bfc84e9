package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/entitlement"
	"payhub/domain/ledger"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// requireGrantedOnce checks what a payment for the sample product must have led to, whatever happened on the way.
func (w *world) requireGrantedOnce(p *payment.Payment) *payment.Payment {
	w.t.Helper()
	w.settle()
	p = w.payment(p.ID)
	require.Equal(w.t, []any{payment.Paid, p.Amount}, []any{p.Status, p.AmountPaid})
	assert.EqualValues(w.t, 100, w.credits(p.CustomerID))
	assert.Len(w.t, w.webhooks(payment.EventPaid, p.ID), 1)
	assert.Len(w.t, w.webhooks(entitlement.EventGranted, p.ID), 1)
	return p
}

// requireExcessReturned checks that an attempt was recorded as excess, and that the provider has given its money back.
func (w *world) requireExcessReturned(p *payment.Payment, attempt int, kind payment.ExcessKind) {
	w.t.Helper()
	w.advance(2 * time.Minute)
	a := w.payment(p.ID).Attempts[attempt]
	require.Equal(w.t, []any{true, kind, a.AmountCollected}, []any{a.Excess, a.ExcessKind, a.AmountRefunded})
	books := w.books(a)
	assert.Positive(w.t, books.Charged)
	assert.Equal(w.t, books.Charged, books.Refunded)
}

func TestPaying(t *testing.T) {
	w := start(t)

	w.step("an attempt that timed out and then turns out paid is excess", func(t *testing.T) {
		for _, channel := range []string{"stripe", "alipay", "wechat"} {
			req := creditsOrder()
			req.Channel, req.Currency = channel, "CNY"
			w.fault(channel, sim.OpPay, sim.FaultLostReply, 1)
			p := w.create(req)
			require.Equal(t, payment.AttemptUnknown, p.Latest().Status)
			w.pay(w.try(p, channel))
			w.act(sandbox.Pay{Reference: p.Latest().Reference, Force: true})
			w.requireExcessReturned(p, 0, payment.ExcessSameChannel)
			assert.Zero(t, w.requireGrantedOnce(p).AmountRefunded)
		}
	})

	w.step("an order paid on two channels at once keeps one payment", func(t *testing.T) {
		req := creditsOrder()
		req.Channel, req.Currency = "alipay", "CNY"
		p := w.try(w.create(req), "wechat")
		messages := w.interceptWhile("alipay", func() { w.act(sandbox.Pay{Reference: p.Attempts[0].Reference}) })
		messages = append(messages, w.intercept("wechat", p)...)
		together(len(messages), func(i int) error {
			assert.Equal(t, http.StatusOK, w.deliver(messages[i]))
			return nil
		})
		p = w.requireGrantedOnce(p)
		w.requireExcessReturned(p, slices.IndexFunc(p.Attempts, func(a *payment.Attempt) bool { return a.Excess }), payment.ExcessOtherChannel)
		assert.Len(t, w.webhooks(payment.EventExcess, p.ID), 1)
	})

	w.step("the return and the webhook arrive together", func(t *testing.T) {
		req := creditsOrder()
		req.ReturnURL = "https://shop.example/thanks?cart=7"
		p := w.create(req)
		messages := w.intercept("stripe", p)
		together(8, func(i int) error {
			if i%2 == 0 {
				assert.Equal(t, http.StatusOK, w.deliver(messages[i/2%len(messages)]))
			} else {
				assert.Equal(t, "https://shop.example/thanks?cart=7&payment_id="+p.ID+"&status=paid", w.comeBack(p))
			}
			return nil
		})
		w.requireGrantedOnce(p)
		assert.Len(t, w.trail(p, "payer.returned"), 4)
	})

	w.step("a return alone proves nothing", func(t *testing.T) {
		p := w.create(creditsOrder())
		assert.Equal(t, p.CheckoutURL, w.comeBack(p))
		assert.Equal(t, payment.Pending, w.payment(p.ID).Status)
	})

	w.step("one notification arrives 50 times at once", func(t *testing.T) {
		for _, channel := range []string{"stripe", "alipay", "wechat", "worldpay"} {
			req := creditsOrder()
			req.Channel, req.Currency = channel, "CNY"
			p := w.create(req)
			messages := w.intercept(channel, p)
			together(50, func(int) error {
				assert.Equal(t, http.StatusOK, w.deliver(messages[len(messages)-1]))
				return nil
			})
			assert.Equal(t, []ledger.Kind{ledger.KindCollected}, w.entries(w.requireGrantedOnce(p)), channel)
		}
	})

	w.step("a failure and a success of the same second end paid in either order", func(t *testing.T) {
		for _, reverse := range []bool{false, true} {
			req := creditsOrder()
			req.Flow = "intent"
			p := w.create(req)
			require.Equal(t, provider.ActionClientSecret, p.NextAction.Type)
			messages := w.interceptWhile("stripe", func() { w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: sim.OutcomeDeclined}) })
			messages = append(messages, w.intercept("stripe", p)...)
			require.GreaterOrEqual(t, len(messages), 2)
			if reverse {
				slices.Reverse(messages)
			}
			for _, m := range messages {
				require.Equal(t, http.StatusOK, w.deliver(m))
				w.settle()
			}
			assert.Equal(t, payment.AttemptSucceeded, w.requireGrantedOnce(p).Latest().Status)
		}
	})

	w.step("another attempt's late failure and expiry leave it paid", func(t *testing.T) {
		p := w.create(creditsOrder())
		late := w.interceptWhile("stripe", func() { w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: sim.OutcomeDeclined}) })
		p = w.pay(w.try(p, "stripe"))
		assert.Equal(t, sim.TradeClosed, w.books(p.Attempts[0]).State, "the loser is closed at its provider")
		for _, m := range late {
			require.Equal(t, http.StatusOK, w.deliver(m))
		}
		w.advance(2 * time.Hour)
		w.requireGrantedOnce(p)
		assert.Empty(t, w.webhooks(payment.EventExpired, p.ID))
	})

	w.step("Stripe sees its own exponents", func(t *testing.T) {
		for _, c := range []struct {
			amount         int64
			currency, wire string
		}{{80, "JPY", "80"}, {1000, "UGX", "100000"}, {2350, "KWD", "2350"}} {
			p := w.paid(order("stripe", c.amount, c.currency))
			books := w.books(p.Latest())
			assert.Equal(t, []any{c.wire, c.amount, c.amount}, []any{books.WireAmount, books.Charged, p.AmountPaid})
			assert.Equal(t, refund.Succeeded, w.refunded(p, 0).Status)
		}
		refused(w, 422, "unsupported_amount", w.app, "POST /v1/payments", order("stripe", 2351, "KWD"))
	})

	w.step("cancel and expiry close the attempt at the provider", func(t *testing.T) {
		canceled := post[*payment.Payment](w, w.app, "/v1/payments/"+w.create(creditsOrder()).ID+"/cancel", "")
		assert.Equal(t, []any{payment.Canceled, sim.TradeClosed}, []any{canceled.Status, w.books(canceled.Latest()).State})
		refused(w, 409, "refused", w.box, "POST /control/pay", sandbox.Pay{Reference: canceled.Latest().Reference})
		refused(w, 409, "payment_closed", w.app, "POST /v1/payments/"+canceled.ID+"/attempts", "")

		req := creditsOrder()
		req.ExpiresIn = 60
		expiring := w.create(req)
		w.advance(61 * time.Second)
		assert.Equal(t, []any{payment.Expired, sim.TradeClosed}, []any{w.payment(expiring.ID).Status, w.books(expiring.Latest()).State})
		refused(w, 409, "payment_paid", w.app, "POST /v1/payments/"+w.paid(creditsOrder()).ID+"/cancel", "")
	})
}

// comeBack plays the browser returning from the newest attempt, and says where it is sent.
func (w *world) comeBack(p *payment.Payment) string {
	req, err := http.NewRequestWithContext(w.t.Context(), http.MethodGet, w.PublicURL+"/return/"+p.Latest().Channel+"/"+p.Latest().Reference, nil)
	require.NoError(w.t, err)
	resp, err := http.DefaultTransport.RoundTrip(req)
	require.NoError(w.t, err)
	defer resp.Body.Close()
	return resp.Header.Get("Location")
}

// signedByStripe signs a body as Stripe would have at a time.
func signedByStripe(secret string, at time.Time, body []byte) message {
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%d.%s", at.Unix(), body)
	return message{path: "/notify/stripe", body: body, header: http.Header{"Stripe-Signature": {fmt.Sprintf("t=%d,v1=%x", at.Unix(), mac.Sum(nil))}}}
}

func (w *world) stripeSecret() string {
	world, err := w.Sandbox.World("stripe")
	require.NoError(w.t, err)
	var settings struct {
		Secrets []string `json:"webhook_secrets"`
	}
	require.NoError(w.t, json.Unmarshal(world.Settings(), &settings))
	return settings.Secrets[0]
}

func TestStripeNotifications(t *testing.T) {
	w := start(t)
	secret := w.stripeSecret()
	stored := func() int { return value[int](w, "SELECT count(*) FROM notifications") }
	success := func(p *payment.Payment) []byte {
		messages := w.intercept("stripe", p)
		return messages[len(messages)-1].body
	}

	w.step("a forged or stale signature changes nothing", func(t *testing.T) {
		p := w.create(creditsOrder())
		body, now := success(p), w.Clock.Now()
		for name, m := range map[string]message{
			"wrong secret": signedByStripe("whsec_guess", now, body),
			"stale":        signedByStripe(secret, now.Add(-6*time.Minute), body),
			"future":       signedByStripe(secret, now.Add(6*time.Minute), body),
			"unsigned":     {path: "/notify/stripe", body: body, header: http.Header{}},
		} {
			assert.Equal(t, http.StatusBadRequest, w.deliver(m), name)
		}
		w.settle()
		assert.Equal(t, []any{payment.Pending, 0}, []any{w.payment(p.ID).Status, stored()})

		require.Equal(t, http.StatusOK, w.deliver(signedByStripe(secret, now.Add(-4*time.Minute), body)))
		assert.Equal(t, body, value[[]byte](w, "SELECT body FROM notifications"), "it is stored as it came, before the answer")
		w.requireGrantedOnce(p)
	})

	w.step("an event about another system's object is kept and acknowledged", func(t *testing.T) {
		before := stored()
		foreign := signedByStripe(secret, w.Clock.Now(), []byte(`{"id":"evt_foreign","object":"event","api_version":"2019-03-14","type":"payment_intent.succeeded",
			"data":{"object":{"id":"pi_foreign","object":"payment_intent","status":"succeeded","amount":5,"currency":"usd"}}}`))
		assert.Equal(t, []int{200, 200}, []int{w.deliver(foreign), w.deliver(foreign)})
		w.settle()
		assert.Equal(t, before+1, stored())
		assert.Empty(t, w.deadLetters())
	})

	w.step("with Postgres down it answers 500, and the provider's retry is taken", func(t *testing.T) {
		p := w.create(creditsOrder())
		m := signedByStripe(secret, w.Clock.Now(), success(p))
		restore := w.cutOffDatabase()
		assert.Equal(t, http.StatusInternalServerError, w.deliver(m))
		refused(w, 503, "database_unavailable", w.app, "POST /v1/payments", creditsOrder())
		_, err := w.app.Send(t.Context(), http.MethodGet, "/readyz", nil)
		assert.Error(t, err)
		restore()
		w.eventually("the retry is acknowledged", func() bool { return w.deliver(m) == http.StatusOK })
		w.requireGrantedOnce(p)
	})

	w.step("both secrets work while one is being rotated", func(t *testing.T) {
		w.patch("/v1/channels/stripe", `{"settings":{"webhook_secrets":["whsec_next","`+secret+`"]}}`)
		body := []byte(`{"id":"evt_rotated","object":"event","type":"ping","data":{"object":{}}}`)
		assert.Equal(t, []int{200, 200}, []int{w.deliver(signedByStripe(secret, w.Clock.Now(), body)), w.deliver(signedByStripe("whsec_next", w.Clock.Now(), body))})
		w.patch("/v1/channels/stripe", `{"settings":{"webhook_secrets":["whsec_next"]}}`)
		assert.Equal(t, http.StatusBadRequest, w.deliver(signedByStripe(secret, w.Clock.Now(), body)))
	})
}

// cutOffDatabase drops the hub's connections, and refuses new ones until restore is called.
func (w *world) cutOffDatabase() (restore func()) {
	name := value[string](w, "SELECT current_database()")
	require.NoError(w.t, postgres.Exec(w.t.Context(), "ALTER DATABASE "+name+" ALLOW_CONNECTIONS false"))
	require.NoError(w.t, postgres.Exec(w.t.Context(), "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '"+name+"'"))
	return func() {
		require.NoError(w.t, postgres.Exec(w.t.Context(), "ALTER DATABASE "+name+" ALLOW_CONNECTIONS true"))
	}
}

func TestPolling(t *testing.T) {
	w := start(t)
	// polls lists how long after its start each query of a payment's attempt came.
	polls := func(p *payment.Payment) (after []time.Duration) {
		for _, record := range slices.Backward(w.trail(p, "provider.query")) {
			after = append(after, record.At.Sub(p.Latest().CreatedAt).Truncate(10*time.Second))
		}
		return slices.Compact(after)
	}

	w.step("it follows the default schedule, then thins out", func(t *testing.T) {
		p := w.create(creditsOrder())
		w.advance(9 * time.Minute)
		assert.Equal(t, []time.Duration{90 * time.Second, 100 * time.Second, 130 * time.Second, 190 * time.Second, 490 * time.Second}, polls(p))
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
		w.advance(6 * time.Minute)
		w.requireGrantedOnce(p)
	})

	w.step("a channel's schedule can be changed", func(t *testing.T) {
		w.patch("/v1/channels/stripe", `{"poll":{"seconds":[20,20]}}`)
		p := w.create(creditsOrder())
		w.advance(time.Minute)
		assert.Equal(t, []time.Duration{20 * time.Second, 40 * time.Second}, polls(p))
	})

	w.step("switched off, only the last query before closing remains", func(t *testing.T) {
		p := w.create(creditsOrder())
		w.patch("/v1/channels/stripe", `{"poll":{"enabled":false}}`)
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
		w.advance(59 * time.Minute)
		assert.Empty(t, polls(p))
		w.advance(2 * time.Minute)
		w.requireGrantedOnce(p)
	})

	w.step("sync asks at once, and says when the provider does not answer", func(t *testing.T) {
		p := w.create(creditsOrder())
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
		w.fault("stripe", sim.OpQuery, sim.FaultError, 1)
		refused(w, 503, "provider_unavailable", w.app, "POST /v1/payments/"+p.ID+"/sync", "")
		assert.Equal(t, payment.Paid, post[*payment.Payment](w, w.support, "/v1/payments/"+p.ID+"/sync", "").Status)
	})
}
