package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/money"
	"payhub/domain/tenant"
)

func TestConsoleSetUp(t *testing.T) {
	w := start(t)
	admin := w.seat("Ada", tenant.RoleAdmin)
	auditLog := func() string { return value[string](w, "SELECT json_agg(audit_log)::text FROM audit_log") }

	w.step("a new app gets a key and an endpoint, whose secrets are shown once", func(t *testing.T) {
		admin.submit("/apps/new", "name", "Atlas", "time_zone", "Mars/Olympus").refuses(http.StatusUnprocessableEntity, "Mars/Olympus")
		admin.submit("/apps/new", "name", strings.Repeat("x", 101)).refuses(http.StatusUnprocessableEntity, "100")
		app := admin.submit("/apps/new", "name", "Atlas", "refund_approval.mode", "always").shows("Atlas", "Always").path
		key := admin.submit("/keys/new", "role", "app", "app_id", strings.TrimPrefix(app, "/apps/")).secret()
		post[struct{}](w, w.as(key), "/v1/payments", order("", 100, "USD"))
		keyPath := "/keys/" + first[tenant.Key](w, "/v1/keys").ID
		rotated := admin.submit(keyPath+"/rotate", "grace_hours", "0").secret()
		refused(w, http.StatusUnauthorized, "invalid_key", w.as(key), "GET /v1/payments", "")
		admin.submit(keyPath + "/revoke").shows("Revoked")
		refused(w, http.StatusUnauthorized, "invalid_key", w.as(rotated), "GET /v1/payments", "")

		signing := admin.submit(app+"/endpoints/new", "url", w.SandboxURL+"/hook", "types", "refund.*, payment.paid").secret()
		require.True(t, strings.HasPrefix(signing, "whsec_"), signing)
		later := admin.open(app).shows("refund.*, payment.paid").body + admin.open("/keys").body + auditLog()
		for _, secret := range []string{key, rotated, signing} {
			assert.NotContains(t, later, secret)
		}
		admin.open("/audit").shows("Key revoked", "by Ada")
	})

	w.step("every provider's generated form makes a channel that connects, and shows no secret again", func(t *testing.T) {
		for _, account := range w.Sandbox.Accounts() {
			var settings map[string]json.RawMessage
			require.NoError(t, json.Unmarshal(account.Settings, &settings))
			name := account.Name + "-two"
			typed, secrets := []string{"name", name, "fee.basis_points", "250"}, []string(nil)
			for _, setting := range w.Hub.Channels.Providers.Settings(account.Provider) {
				if raw, ok := settings[setting.Name]; ok && string(raw) != "false" {
					typed = append(typed, "settings."+setting.Name, asTyped(raw))
					if text := asTyped(raw); setting.Secret && text != "" {
						secrets = append(secrets, text[len(text)/3:min(len(text)/3+12, len(text))])
					}
				}
			}
			admin.submit("/providers/"+account.Provider, typed...).shows(w.PublicURL+"/notify/"+name, "2.5%")
			before := get[channel.Channel](w, w.admin, "/v1/channels/"+name)
			later := admin.submit("/channels/"+name+"/edit").shows("saved").body + admin.open("/channels/"+name+"/edit").body + auditLog()
			after := get[channel.Channel](w, w.admin, "/v1/channels/"+name)
			assert.Equal(t, before.Terms, after.Terms)
			assert.JSONEq(t, string(before.Settings), string(after.Settings))
			admin.press("/channels/" + name + "/test").shows("The connection works")
			require.NotEmpty(t, secrets)
			for _, secret := range secrets {
				assert.NotContains(t, later, secret, name)
			}
		}
		admin.submit("/channels/stripe-two/edit", "fee.basis_points", "-1").refuses(http.StatusUnprocessableEntity, ">= 0")
		admin.submit("/channels/stripe-two/edit", "settings.secret_key", "sk_test_wrong", "limits", "usd", "limits", "0.50", "limits", "").shows("saved")
		assert.Equal(t, []channel.Limit{{Currency: "USD", Min: 50}}, get[channel.Channel](w, w.admin, "/v1/channels/stripe-two").Limits)
		admin.press("/channels/stripe-two/test").shows("The connection failed")
	})

	w.step("the catalog takes amounts in each currency's own units", func(t *testing.T) {
		offer := []string{"name", "Gems", "prices", "4.99", "prices", "usd", "prices", "500", "prices", "JPY", "grants", "credits", "grants", "gems", "grants", "40", "grants", ""}
		admin.submit("/products/new", append(offer, "code", "credits-100")...).refuses(http.StatusConflict, "Another product has that code")
		admin.submit("/products/new", append(offer, "code", "gems")...).shows("$4.99 · ¥500", "40 gems")
		admin.submit("/products/gems/edit", "name", "Gem pack").shows("Gem pack")
		product := get[catalog.Product](w, w.app, "/v1/products/gems")
		assert.Equal(t, catalog.Prices{money.New(499, "USD"), money.New(500, "JPY")}, product.Prices)
		assert.Equal(t, []catalog.GrantRule{{Kind: catalog.Credits, Name: "gems", Amount: 40}}, product.Grants)

		admin.submit("/plans/new", append(offer, "code", "gems-quarterly", "interval.count", "3")...).shows("Every 3 months")
		admin.submit("/plans/gems-quarterly/edit", "trial_days", "7").shows("7 days free")
		admin.submit("/coupons/new", "code", "FIVE", "amount_off", "5 eur", "valid_until", "2099-01-02T03:04").shows("€5.00", "Jan 2, 2099, 03:04")
		admin.submit("/coupons/FIVE/edit", "amount_off", "", "percent_off", "5").shows("5%", "Jan 2, 2099")
	})
}

// asTyped is a setting as a person would paste it.
func asTyped(raw json.RawMessage) string {
	var text string
	var list []string
	switch {
	case json.Unmarshal(raw, &text) == nil:
		return text
	case json.Unmarshal(raw, &list) == nil:
		return strings.Join(list, ", ")
	}
	return string(raw)
}
