package e2e

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/console"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/tenant"
)

func TestConsoleInABrowser(t *testing.T) {
	w := start(t, oneRetry)
	s, b, home := w.openShop(), w.browse(desktop, http.StatusUnauthorized), w.APIURL+"/console"
	approver, link := w.invite("Finance Desk", tenant.RoleFinance)

	w.step("an operator chooses a password and signs in", func(*testing.T) {
		b.open(link)
		b.shoot("console-welcome")
		b.fill("[name=password]", goodPassword)
		b.follow(".ask button")
		b.follow(".bar > button")
		b.open(w.APIURL)
		b.fill("[name=email]", approver.Email)
		b.fill("[name=password]", "not the password")
		b.follow(".ask button")
		b.sees("the password is wrong")
		b.shoot("console-sign-in")
		b.fill("[name=password]", goodPassword)
		b.follow(".ask button")
		b.sees("1 refund to approve")
	})

	w.step("finance approves a refund", func(t *testing.T) {
		b.follow(`.needs a[href*="pending_approval"]`)
		b.follow("tbody a")
		b.shoot("console-refund-waiting")
		b.follow(".title .primary")
		b.fill("[name=reason]", "Ten seats were never used")
		b.follow(".ask button")
		b.sees("The refund is approved.")
		w.advance(2 * time.Minute)
		r := w.refund(s.waiting.ID)
		assert.Equal(t, []any{refund.Succeeded, approver.ID}, []any{r.Status, r.Decision.By})
		assert.Equal(t, approver.ID, w.trail(w.payment(r.PaymentID), "refund.approved")[0].Actor)
	})

	w.step("a dead letter is replayed", func(t *testing.T) {
		b.fill("[name=q]", s.unheard.OrderID+"\n")
		b.sees("Paid, but the app was never told")
		b.shoot("console-payment-stuck")
		b.follow(`nav a[href$="dead-letters"]`)
		b.sees("the endpoint answered HTTP 500")
		for range w.deadLetters() {
			b.follow("tbody button")
			b.sees("Replayed.")
		}
		b.sees("No dead letters")
		w.settle()
		assert.Len(t, w.webhooks(payment.EventPaid, s.unheard.ID), 1)
		b.open(home + "/payments/" + s.unheard.ID)
		assert.Equal(t, "Paid and delivered", b.text(".verdict h2"))
		b.sees("by Finance Desk")
	})

	w.step("the overview refreshes by itself", func(t *testing.T) {
		b.open(home)
		require.NotContains(t, b.text(".volumes"), "BRL")
		w.paid(order("ebanx", 12_345, "BRL"))
		b.sees("R$123.45")
	})

	w.step("markup shows as text", func(t *testing.T) {
		const markup = `"><img src=x onerror=alert(1)><script>alert(2)</script>`
		req := order("stripe", 500, "USD")
		req.OrderID, req.CustomerID, req.Description, req.Payer.Name, req.Metadata = "o"+markup, "c"+markup, "d"+markup, "n"+markup, map[string]string{"m": "m" + markup}
		p := w.create(req)
		w.patch("/v1/apps/"+w.AppID, `{"name":"a\`+markup+`"}`)
		// No simulator words its errors like this.
		w.exec("UPDATE attempts SET status = 'failed', failure_code = 'declined', failure_message = $1 WHERE payment_id = $2", "e"+markup, p.ID)
		for path, prefixes := range map[string]string{"/payments/" + p.ID: "ocdnmae", "/payments": "ocd", "/customers": "ca", "/apps": "a", "/search?q=s" + markup: "s"} {
			b.open(home + path)
			for _, prefix := range prefixes {
				assert.Contains(t, b.text("main"), string(prefix)+markup, path)
			}
			assert.Zero(t, b.count("main img, body script, [style], [onerror]"), path)
		}
	})
}

// The browser fails the test on any breach of the content security policy.
func TestConsolePagesDrawUnderTheirPolicy(t *testing.T) {
	w := start(t, oneRetry)
	s, b, routes := w.openShop(), w.browse(desktop), console.Routes()
	b.open(w.ConsoleURL)
	for _, route := range slices.Sorted(maps.Keys(routes)) {
		if routes[route][0] != http.MethodGet || strings.HasPrefix(route, "/exports") || strings.HasPrefix(route, "/welcome") {
			continue
		}
		require.Equal(t, http.StatusOK, b.open(w.APIURL+"/console"+s.address(route)), route)
		assert.Zero(t, b.count("[style], style, script:not([src])"), route)
		b.shoot("console" + strings.NewReplacer("/", "-", ":", "").Replace(route))
	}
}
