package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/entitlement"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/tenant"
	"payhub/domain/wallet"
)

func TestRequests(t *testing.T) {
	w := start(t)

	w.step("a repeated order gets the same payment, and a changed one is a conflict", func(t *testing.T) {
		req := order("stripe", 500, "USD")
		ids := make([]string, 8)
		errs := together(len(ids), func(i int) error {
			p, err := client.Post[payment.Payment](t.Context(), w.app, "/v1/payments", req)
			ids[i] = p.ID
			return err
		})
		assert.Equal(t, map[int]int{200: 8}, statuses(errs))
		for _, paymentID := range ids {
			assert.Equal(t, ids[0], paymentID)
		}
		assert.Len(t, w.payment(ids[0]).Attempts, 1)
		req.Amount++
		assert.Equal(t, "amount", refused(w, 409, "order_conflict", w.app, "POST /v1/payments", req).Field)
	})

	w.step("an Idempotency-Key gives the first answer, and refuses another request", func(t *testing.T) {
		keyed := w.app.With("Idempotency-Key", "issue-1")
		first := post[wallet.Wallet](w, keyed, "/v1/gift-cards", `{"amount":500,"currency":"USD"}`)
		w.advance(23 * time.Hour)
		assert.Equal(t, first, post[wallet.Wallet](w, keyed, "/v1/gift-cards", `{ "currency":"USD", "amount":500 }`))
		refused(w, 422, "idempotency_key_reused", keyed, "POST /v1/gift-cards", `{"amount":501,"currency":"USD"}`)
		assert.NotContains(t, string(value[[]byte](w, "SELECT response FROM idempotency_keys")), first.Code)
	})

	w.step("an Idempotency-Key that is still running is a conflict", func(t *testing.T) {
		post[sandbox.Fault](w, w.box, "/control/faults", sandbox.Fault{Channel: "stripe", Operation: sim.OpPay, Fault: sim.FaultTimeout})
		keyed, req, done := w.app.With("Idempotency-Key", "slow-1"), creditsOrder(), make(chan payment.Payment)
		go func() {
			p, err := client.Post[payment.Payment](t.Context(), keyed, "/v1/payments", req)
			assert.NoError(t, err)
			done <- p
		}()
		w.eventually("the intent is committed", func() bool {
			return value[bool](w, "SELECT count(*) = 1 FROM payments WHERE order_id = $1", req.OrderID)
		})
		refused(w, 409, "request_in_progress", keyed, "POST /v1/payments", req)
		first := <-done
		assert.Equal(t, payment.AttemptUnknown, first.Latest().Status)
		assert.Equal(t, first, post[payment.Payment](w, keyed, "/v1/payments", req))
	})

	w.step("a refusal names its field", func(t *testing.T) {
		for body, field := range map[string]string{
			`{"amount":5,"currency":"USD"}`:                                            "order_id",
			`{"order_id":"x","amount":5,"currency":"USD","colour":"red"}`:              "colour",
			`{"order_id":"x","amount":-5,"currency":"USD"}`:                            "amount",
			`{"order_id":"x","amount":5.5,"currency":"USD"}`:                           "amount",
			`{"order_id":"x","amount":0,"currency":"USD"}`:                             "amount",
			`{"order_id":"x","amount":5,"currency":"ZZZ"}`:                             "currency",
			`{"order_id":"x","amount":5}`:                                              "currency",
			`{"order_id":"x","product":"nothing"}`:                                     "product",
			`{"order_id":"x","product":"credits-100"}`:                                 "customer_id",
			`{"order_id":"x","customer_id":"c","product":"credits-100","amount":1}`:    "amount",
			`{"order_id":"x","amount":5,"currency":"USD","channel":"nowhere"}`:         "channel",
			`{"order_id":"x","amount":500,"currency":"USD","channel":"wechat"}`:        "currency",
			`{"order_id":"x","amount":500,"currency":"BRL","method":"pix"}`:            "payer.name",
			`{"order_id":"x","amount":5,"currency":"USD","return_url":"javascript:1"}`: "return_url",
		} {
			_, err := client.Post[json.RawMessage](t.Context(), w.app, "/v1/payments", body)
			var refusal *client.Error
			require.ErrorAs(t, err, &refusal, body)
			assert.Equal(t, []any{422, field}, []any{refusal.Status, refusal.Field}, body)
		}
		assert.Empty(t, get[page.List[payment.Payment]](w, w.app, "/v1/payments?order_id=x").Data, "a refused request leaves nothing")
	})

	w.step("text stays text", func(t *testing.T) {
		req := creditsOrder()
		req.OrderID, req.CustomerID, req.Description = `'); DROP TABLE payments; -- \ ? $1`, "a/b+c d?é%", `<b>?0 \u0000 '' "</b>`
		req.Metadata = map[string]string{`k'"`: `\'?`}
		p := w.requireGrantedOnce(w.paid(req))
		assert.Equal(t, []any{req.OrderID, req.Description, req.Metadata}, []any{p.OrderID, p.Description, p.Metadata})
	})

	w.step("lists go newest first, by cursor", func(t *testing.T) {
		var made, listed []string
		for range 5 {
			req := order("", 100, "USD")
			req.CustomerID = "paged"
			made = append([]string{w.create(req).ID}, made...)
		}
		for cursor := new(""); cursor != nil; {
			list := get[page.List[payment.Payment]](w, w.app, "/v1/payments?customer_id=paged&limit=2&cursor="+*cursor)
			for _, p := range list.Data {
				listed = append(listed, p.ID)
			}
			cursor = list.NextCursor
		}
		assert.Equal(t, made, listed)
		refused(w, 422, "invalid_cursor", w.app, "GET /v1/payments?cursor=nonsense", "")
	})

	w.step("the audit log has each step, and no secret", func(t *testing.T) {
		req := creditsOrder()
		req.Flow = "intent"
		p := w.create(req)
		w.pay(p)
		for _, action := range []string{"payment.created", "provider.pay", "notification.received", "attempt.succeeded"} {
			assert.NotEmpty(t, w.trail(p, action), action)
		}
		text := string(sim.Marshal(w.trail(p, "")))
		for _, secret := range []string{p.NextAction.Value, ana.Email, ana.Document, ana.Name, w.APIKey} {
			assert.NotContains(t, text, secret)
		}
	})

	w.step("each listener has only its own routes, and the docs need no other host", func(t *testing.T) {
		for _, path := range []string{"/v1/payments", "/metrics", "/openapi.json", "/healthz"} {
			refused(w, 404, "not_found", client.Client{URL: w.PublicURL, Key: w.APIKey}, "GET "+path, "")
		}
		refused(w, 404, "not_found", w.app, "POST /notify/stripe", "")
		docs, err := w.app.Send(t.Context(), http.MethodGet, "/docs", nil)
		require.NoError(t, err)
		assert.NotRegexp(t, `(src|href)="(https?:)?//`, string(docs.Body))
		_, err = w.app.Send(t.Context(), http.MethodGet, "/docs/swagger-ui-bundle.js", nil)
		assert.NoError(t, err)
		assert.Regexp(t, `^req_`, docs.Header.Get("X-Request-Id"))
	})
}

func TestCoupons(t *testing.T) {
	w := start(t)
	with := func(code string) payment.Request {
		req := creditsOrder()
		req.Coupon = code
		return req
	}
	post[catalog.Coupon](w, w.admin, "/v1/coupons", `{"code":"TEN","percent_off":10,"max_redemptions":3}`)
	post[catalog.Coupon](w, w.admin, "/v1/coupons", `{"code":"FREE","amount_off":{"amount":5000,"currency":"usd"}}`)
	post[catalog.Coupon](w, w.admin, "/v1/coupons", fmt.Sprintf(`{"code":"SOON","percent_off":5,"valid_from":%q,"valid_until":%q}`,
		w.Clock.Now().Add(time.Hour).Format(time.RFC3339), w.Clock.Now().Add(3*time.Hour).Format(time.RFC3339)))
	refused(w, 422, "invalid_coupon", w.admin, "POST /v1/coupons", `{"code":"BOTH","percent_off":5,"amount_off":{"amount":5,"currency":"USD"}}`)
	refused(w, 409, "coupon_exists", w.admin, "POST /v1/coupons", `{"code":"TEN","percent_off":5}`)

	req := with("TEN")
	p := w.paid(req)
	assert.Equal(t, []int64{900, 100, 900}, []int64{p.Amount, p.Discount, w.books(p.Latest()).Charged})
	errs := together(6, func(int) error {
		_, err := client.Post[payment.Payment](t.Context(), w.app, "/v1/payments", with("TEN"))
		return err
	})
	assert.Equal(t, map[int]int{200: 2, 422: 4}, statuses(errs))
	assert.Equal(t, p.ID, w.create(req).ID, "a repeat is not judged anew")

	free := w.create(with("FREE"))
	assert.Equal(t, []any{payment.Paid, int64(0), 0}, []any{free.Status, free.Amount, len(free.Attempts)})
	w.requireGrantedOnce(free)

	refused(w, 422, "coupon_not_started", w.app, "POST /v1/payments", with("SOON"))
	w.advance(2 * time.Hour)
	assert.EqualValues(t, 950, w.create(with("SOON")).Amount)
	assert.EqualValues(t, 1, get[catalog.Coupon](w, w.app, "/v1/coupons/TEN").Redemptions, "expired payments give theirs back")
	w.advance(2 * time.Hour)
	refused(w, 422, "coupon_expired", w.app, "POST /v1/payments", with("SOON"))
}

func TestAppsAndKeys(t *testing.T) {
	w := start(t)
	otherID, other := w.newApp("Other")

	w.step("one app cannot read or touch another's data", func(t *testing.T) {
		req := creditsOrder()
		p := w.paid(req)
		r, card := w.askRefund(p, 100), post[wallet.Wallet](w, w.app, "/v1/gift-cards", wallet.NewGiftCard{Amount: 500, Currency: "USD"})
		for _, route := range []string{
			"GET /v1/payments/" + p.ID, "GET /v1/payments/" + p.ID + "/audit", "POST /v1/payments/" + p.ID + "/cancel", "GET /v1/refunds/" + r.ID,
			"GET /v1/gift-cards/" + card.ID, "GET /v1/events/" + w.event(payment.EventPaid, p).ID, "GET /v1/products/credits-100",
		} {
			refused(w, 404, "not_found", other, route, "")
		}
		refused(w, 404, "not_found", other, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "theirs"})
		refused(w, 422, "unknown_gift_card", other, "POST /v1/gift-cards/lookup", fmt.Sprintf(`{"code":%q}`, card.Code))
		refused(w, 403, "wrong_app", other.With("Payhub-App", w.AppID), "GET /v1/payments", "")
		for _, list := range []string{"payments", "refunds", "events", "gift-cards", "products", "webhook-endpoints"} {
			assert.Empty(t, get[page.List[json.RawMessage]](w, other, "/v1/"+list).Data, list)
		}
		assert.Empty(t, get[entitlement.Holdings](w, other, "/v1/customers/"+req.CustomerID+"/entitlements").Credits)

		same := order("stripe", 700, "USD")
		same.OrderID = req.OrderID
		assert.Equal(t, payment.Paid, w.pay(post[*payment.Payment](w, other, "/v1/payments", same)).Status, "order ids are per app")
	})

	w.step("a key is stored hashed, and can be rotated and revoked", func(t *testing.T) {
		key := post[tenant.Key](w, w.admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleApp, AppID: otherID})
		assert.NotContains(t, value[string](w, "SELECT json_agg(keys)::text FROM keys"), key.Secret)
		rotated := post[tenant.Key](w, w.admin, "/v1/keys/"+key.ID+"/rotate", `{"grace_seconds":60}`)
		get[json.RawMessage](w, w.as(key.Secret), "/v1/payments")
		w.advance(61 * time.Second)
		refused(w, 401, "invalid_key", w.as(key.Secret), "GET /v1/payments", "")
		get[json.RawMessage](w, w.as(rotated.Secret), "/v1/payments")
		post[tenant.Key](w, w.admin, "/v1/keys/"+key.ID+"/revoke", "")
		refused(w, 401, "invalid_key", w.as(rotated.Secret), "GET /v1/payments", "")
	})

	w.step("an admin of one app cannot reach beyond it", func(t *testing.T) {
		confined := w.as(post[tenant.Key](w, w.admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleAdmin, AppID: otherID}).Secret)
		assert.Equal(t, otherID, post[tenant.Key](w, confined, "/v1/keys", tenant.NewKey{Role: tenant.RoleAdmin}).AppID)
		refused(w, 403, "wrong_app", confined, "POST /v1/keys", tenant.NewKey{Role: tenant.RoleApp, AppID: w.AppID})
		refused(w, 403, "wrong_role", confined, "GET /v1/channels", "")
		refused(w, 404, "not_found", confined, "PATCH /v1/apps/"+w.AppID, `{"name":"Mine"}`)
	})

	w.step("an app's allow-list is not fooled by X-Forwarded-For", func(*testing.T) {
		w.patch("/v1/apps/"+otherID, `{"allowed_addresses":["127.0.0.9"]}`)
		refused(w, 403, "address_not_allowed", other.With("X-Forwarded-For", "127.0.0.9"), "GET /v1/payments", "")
		w.patch("/v1/apps/"+otherID, `{"allowed_addresses":["127.0.0.0/8"]}`)
		get[json.RawMessage](w, other, "/v1/payments")
	})

	w.step("a channel's credentials are checked, encrypted and never shown", func(t *testing.T) {
		account := post[sandbox.Account](w, w.box, "/control/accounts", sandbox.Account{Name: "stripe-2", Provider: "stripe"})
		var settings struct {
			SecretKey string `json:"secret_key"`
		}
		require.NoError(t, json.Unmarshal(account.Settings, &settings))
		made := post[json.RawMessage](w, w.admin, "/v1/channels", account)
		assert.Contains(t, string(made), w.PublicURL+"/notify/stripe-2")
		everything := value[string](w, `SELECT (SELECT json_agg(channels) FROM channels)::text || (SELECT json_agg(audit_log) FROM audit_log)::text
			|| (SELECT string_agg(encode(sealed, 'escape'), '') FROM secrets)`)
		assert.False(t, strings.Contains(everything+string(made), settings.SecretKey))

		w.patch("/v1/channels/stripe-2", `{"settings":{"secret_key":"sk_test_wrong"}}`)
		assert.False(t, post[channel.TestResult](w, w.admin, "/v1/channels/stripe-2/test", "").OK)
		assert.Equal(t, "settings.secret_key", refused(w, 422, "invalid_setting", w.admin, "POST /v1/channels", `{"name":"x","provider":"stripe"}`).Field)
		refused(w, 409, "channel_exists", w.admin, "POST /v1/channels", account)
	})
}
