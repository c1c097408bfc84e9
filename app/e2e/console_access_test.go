package e2e

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/console"
	"payhub/app/dev"
	"payhub/domain/operator"
	"payhub/domain/tenant"
)

// leastRole lists every route of the console under the least role that may use it.
var leastRole = map[tenant.Role][]string{
	tenant.RoleSupport: {
		"", "/search", "/password", "/sign-out", "/audit",
		"/payments", "/payments/:id", "/payments/:id/sync", "/payments/:id/resend", "/payments/:id/cancel", "/payments/:id/refund",
		"/refunds", "/refunds/:id", "/refunds/:id/payee", "/disputes", "/disputes/:id",
		"/customers", "/customers/:app", "/gift-cards", "/gift-cards/:id", "/gift-cards/:id/freeze",
		"/subscriptions", "/subscriptions/:id", "/subscriptions/:id/sync", "/subscriptions/:id/resume", "/subscriptions/:id/cancel",
		"/events", "/events/:id", "/events/:id/resend", "/dead-letters", "/dead-letters/:id/replay",
		"/apps", "/apps/:app", "/channels", "/channels/:name", "/products", "/plans", "/coupons",
	},
	tenant.RoleFinance: {
		"/payments/:id/review/:reference", "/disputes/:id/resolve", "/gift-cards/:id/unfreeze",
		"/refunds/:id/approve", "/refunds/:id/reject", "/refunds/:id/defer", "/refunds/:id/resolve/:reference", "/refunds/:id/bank-details",
		"/findings", "/findings/:id", "/findings/:id/resolve", "/statements", "/statements/new", "/statements/:id/withdraw",
		"/settlements", "/settlements/:id", "/settlements/:id/receipt", "/runs", "/runs/new", "/exports/findings", "/exports/settlements", "/exports/lines",
	},
	tenant.RoleAdmin: {
		"/dead-letters/:id/discard", "/apps/new", "/apps/:app/edit", "/apps/:app/gateway-secret",
		"/apps/:app/endpoints/new", "/apps/:app/endpoints/:id/edit", "/apps/:app/endpoints/:id/rotate",
		"/keys", "/keys/new", "/keys/:id/rotate", "/keys/:id/revoke", "/channels/:name/edit", "/channels/:name/test", "/providers", "/providers/:name",
		"/products/new", "/products/:code/edit", "/plans/new", "/plans/:code/edit", "/coupons/new", "/coupons/:code/edit",
		"/operators", "/operators/new", "/operators/:id/edit", "/operators/:id/link", "/operators/:id/sign-out",
	},
}

func TestConsoleGuardsEveryRoute(t *testing.T) {
	w := start(t, oneRetry)
	s, routes, stranger := w.openShop(), console.Routes(), w.emptyDesk()
	require.ElementsMatch(t, slices.Collect(maps.Keys(routes)), append(slices.Concat(slices.Collect(maps.Values(leastRole))...), "/sign-in", "/welcome/:token"))
	var desks []*desk
	for _, role := range operator.Roles {
		desks = append(desks, w.seat(string(role), role))
	}
	acts := func() int {
		return value[int](w, "SELECT count(*) FROM audit_log WHERE actor LIKE 'op\\_%' AND action <> 'refund.payee_viewed'")
	}
	before := acts()

	for rank, least := range operator.Roles {
		for _, route := range leastRole[least] {
			address := s.address(route)
			gets, posts := slices.Contains(routes[route], http.MethodGet), slices.Contains(routes[route], http.MethodPost)
			for _, method := range routes[route] {
				assert.Equal(t, "/sign-in", stranger.send(method, address, nil).path, "%s %s without a session", method, route)
			}
			for i, d := range desks {
				switch {
				case gets && i < rank:
					d.open(address).refuses(http.StatusForbidden, "may not do this")
				case gets:
					page := d.open(address)
					assert.Equal(t, http.StatusOK, page.status, "%s as %s", route, d.Role)
					assert.Contains(t, page.header.Get("Content-Security-Policy"), "default-src 'none'; script-src 'self'; style-src 'self';")
				}
				switch {
				case posts && i < rank:
					d.press(address).refuses(http.StatusForbidden, "may not do this")
				case posts:
					const forged = "did not come from this session"
					d.post(address, nil).refuses(http.StatusForbidden, forged)
					d.post(address, desks[(i+1)%len(desks)].proof()).refuses(http.StatusForbidden, forged)
					d.post(address, d.proof(), "Sec-Fetch-Site", "cross-site").refuses(http.StatusForbidden, forged)
				}
			}
		}
	}
	assert.Equal(t, before, acts(), "no refused request, and no page, changed anything")

	support := desks[0]
	assert.NotContains(t, support.open("").text(), "finding")
	support.open("/search?q=" + s.ids["findings"]).shows("Nothing found")
	assert.NotContains(t, support.open("/refunds/"+s.waiting.ID).body, "/approve")
	support.press("/dead-letters/0/replay").refuses(http.StatusNotFound)
	assert.NotEmpty(t, w.deadLetters(), "an id of zero selects no dead letter, rather than all")
	for route, methods := range routes {
		if strings.Contains(route, ":") && methods[0] == http.MethodGet && route != "/welcome/:token" {
			assert.Equal(t, http.StatusNotFound, desks[2].open(strings.ReplaceAll(route, ":", "no-")).status, route)
		}
	}
}

func TestConsoleSignIn(t *testing.T) {
	w := start(t)
	admin := w.seat("Ada", tenant.RoleAdmin)
	signIn := func(email, password string) screen {
		return w.emptyDesk().submit("/sign-in", "email", email, "password", password)
	}
	signedOut := func(d *desk) bool { return d.open("/payments").path == "/sign-in" }

	w.step("an invitation works once, and a password or token is stored nowhere", func(t *testing.T) {
		link := admin.submit("/operators/new", "name", "Grace", "email", "Grace@Example.com", "role", "finance").secret()
		admin.submit("/operators/new", "name", "Twin", "email", "grace@example.com").refuses(http.StatusConflict, "Another operator has that address")
		signIn("grace@example.com", goodPassword).refuses(http.StatusUnauthorized)
		grace := w.emptyDesk()
		grace.submit(link, "password", "short").refuses(http.StatusUnprocessableEntity, "at least 12")
		grace.submit(link, "password", goodPassword).shows("Grace", "finance")
		w.emptyDesk().open(link).refuses(http.StatusUnauthorized, "link was used")
		signIn(" GRACE@example.com", goodPassword).shows("Overview")

		address, _ := url.Parse(w.APIURL + "/console")
		stored := value[string](w, "SELECT concat((SELECT json_agg(audit_log) FROM audit_log), (SELECT json_agg(passes) FROM passes), (SELECT json_agg(operators) FROM operators))")
		for _, secret := range []string{goodPassword, link[strings.LastIndex(link, "/")+1:], grace.client.Jar.Cookies(address)[0].Value} {
			assert.NotContains(t, stored, secret)
		}
	})

	w.step("cookies are guarded, and a redirect stays inside", func(t *testing.T) {
		d, credentials := w.emptyDesk(), url.Values{"email": {admin.Email}, "password": {goodPassword}}
		d.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		assert.Equal(t, "/console", d.open(w.APIURL+"/").header.Get("Location"))
		assert.Equal(t, "/console/sign-in?next=%2Fconsole%2Frefunds", d.open("/refunds").header.Get("Location"))
		d.post("/sign-in", credentials, "Sec-Fetch-Site", "cross-site").refuses(http.StatusForbidden)
		answer := d.post("/sign-in?next=/console/refunds", credentials, "X-Forwarded-Proto", "https")
		assert.Regexp(t, "^payhub_session=.*; Path=/console; .*HttpOnly; Secure; SameSite=Lax$", answer.header.Get("Set-Cookie"))
		assert.Equal(t, "/console/refunds", answer.header.Get("Location"))
		for _, next := range []string{"//elsewhere.invalid", "/console/../..//elsewhere.invalid"} {
			assert.Equal(t, "/console", d.post("/sign-in?next="+next, credentials).header.Get("Location"))
		}
	})

	w.step("guessing is stopped for a while", func(t *testing.T) {
		target := w.seat("Ken", tenant.RoleSupport)
		for range 10 {
			assert.Equal(t, target.Email, signIn(target.Email, "wrong").refuses(http.StatusUnauthorized).fields().Get("email"))
		}
		signIn(target.Email, goodPassword).refuses(http.StatusTooManyRequests, "try again in 15 minutes")
		w.advance(day)
		signIn(target.Email, goodPassword).shows("Overview")
		assert.False(t, signedOut(admin), "the sandbox's clock ends no session")
	})

	w.step("sessions end", func(t *testing.T) {
		for name, end := range map[string]func(*desk){
			"by an admin":   func(d *desk) { admin.press("/operators/" + d.ID + "/sign-out") },
			"when disabled": func(d *desk) { admin.submit("/operators/"+d.ID+"/edit", "disabled", "on") },
			"with age":      func(d *desk) { w.exec("UPDATE passes SET expires_at = $1 WHERE operator_id = $2", time.Now(), d.ID) },
			"on signing out, even if the cookie was kept": func(d *desk) {
				address, _ := url.Parse(w.APIURL + "/console/")
				kept := d.client.Jar.Cookies(address)
				d.press("/sign-out")
				d.client.Jar.SetCookies(address, kept)
			},
			"with a new password": func(d *desk) {
				other := w.emptyDesk()
				other.submit("/sign-in", "email", d.Email, "password", goodPassword)
				other.submit("/password", "current_password", "wrong", "password", "another good password").refuses(http.StatusUnprocessableEntity, "Is wrong")
				other.submit("/password", "current_password", goodPassword, "password", "another good password").shows("password is changed")
			},
		} {
			d := w.seat("Lin", tenant.RoleSupport)
			end(d)
			assert.True(t, signedOut(d), name)
		}
	})

	w.step("a new role applies at once, and nobody changes their own", func(*testing.T) {
		d := w.seat("Mo", tenant.RoleAdmin)
		d.submit("/operators/"+d.ID+"/edit", "role", "support").refuses(http.StatusForbidden, "Another admin must")
		admin.submit("/operators/"+d.ID+"/edit", "role", "support").shows("saved")
		d.open("/keys").refuses(http.StatusForbidden)
	})
}

func TestConsoleLinkOfDevOutlastsRestarts(t *testing.T) {
	t.Parallel()
	options, tokens := dev.Options{Dir: t.TempDir(), FreePorts: true, DatabaseURL: newDatabase(t)}, map[string]bool{}
	for range 2 {
		stack, err := dev.Start(t.Context(), options)
		require.NoError(t, err)
		t.Cleanup(stack.Stop)
		tokens[strings.TrimPrefix(stack.ConsoleURL, stack.APIURL)] = true
		(&world{Stack: stack, t: t}).emptyDesk().open(stack.ConsoleURL).shows("Sample Admin", "Nothing needs a person now")
		stack.Stop()
	}
	assert.Len(t, tokens, 1)
}
