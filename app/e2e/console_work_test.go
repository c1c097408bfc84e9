package e2e

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/reconcile"
	"payhub/domain/refund"
	"payhub/domain/tenant"
)

func TestConsoleWorkLists(t *testing.T) {
	w := start(t, oneRetry)
	s, support, finance := w.openShop(), w.seat("Ken", tenant.RoleSupport), w.seat("Grace", tenant.RoleFinance)
	pageOf := func(p *payment.Payment) string { return "/payments/" + p.ID }

	w.step("the overview counts what waits, and sums what was kept", func(*testing.T) {
		finance.open("").shows("2 dead letters", "1 payment to review", "1 open dispute", "1 refund to approve", "1 manual payout", "open finding", "€49.00", "100.0%")
	})

	w.step("search finds a payment by any of its names", func(t *testing.T) {
		a := s.paid.Latest()
		for _, name := range []string{s.paid.ID, " " + s.paid.OrderID, strings.ToLower(a.Reference), a.ProviderID, w.holdings("ada").Grants[0].ID} {
			assert.Equal(t, pageOf(s.paid), support.open("/search?q="+url.QueryEscape(name)).path, name)
		}
		for _, section := range []string{"refunds", "disputes", "events", "subscriptions", "gift-cards", "findings", "settlements", "apps", "channels"} {
			assert.Equal(t, "/"+section+"/"+s.ids[section], finance.open("/search?q="+s.ids[section]).shows().path)
		}
		support.open("/search?q=ada").shows("pro-monthly", "85 left", "$12.00")
		both := order("", 100, "USD")
		both.OrderID, both.CustomerID = "ada", "../a b?"
		w.create(both)
		support.open("/search?q=ada").shows("Found by", "Order", "Customer")
		support.open("/search?q="+url.QueryEscape(both.CustomerID)).shows("../a b?", "$1.00")
		support.open("/search?q=" + url.QueryEscape("' OR ?0 --")).shows("Nothing found")
	})

	w.step("a timeline has every kind of step, and sync finds a payment that nobody reported", func(t *testing.T) {
		text := support.open(pageOf(s.paid)).shows("Paid and delivered").text()
		assert.Regexp(t, "Payment created.*Attempt 1 started on stripe.*Pay call.*Notification received.*Collected \\$10.00.*Granted 100 credits.*Delivered entitlement.granted", text)
		support.open(pageOf(s.open)).shows("Not paid yet")
		w.act(sandbox.Pay{Reference: s.open.Latest().Reference, Notify: sim.NotifyMode("never")})
		support.press(pageOf(s.open)+"/sync").shows("The payment is paid", "Payment synced by Ken")
	})

	w.step("resending mends a payment of which the app was never told", func(*testing.T) {
		support.open(pageOf(s.unheard)).shows("Paid, but the app was never told", "HTTP 500")
		support.press(pageOf(s.unheard) + "/resend").shows("on their way")
		w.settle()
		support.open(pageOf(s.unheard)).shows("Paid and delivered")
	})

	w.step("a refund form keeps what was typed, and refunds once however often it is sent", func(t *testing.T) {
		form := pageOf(s.paid) + "/refund"
		for amount, why := range map[string]string{"1,5": "is not an amount", "0": "above zero", "1.001": "2 decimals", "10.01": "left"} {
			refusal := support.submit(form, "amount", amount, "reason", "Asked by mail")
			assert.Contains(t, textOf(refusal.element("class", "error")), why)
			assert.Equal(t, []string{amount, "Asked by mail"}, []string{refusal.fields().Get("amount"), refusal.fields().Get("reason")})
		}
		values := support.open(form).fields()
		values.Set("amount", "2.50")
		assert.Equal(t, support.post(form, values).shows("Refund of $2.50").path, support.post(form, values).path)
		made := w.refunds(s.paid)
		require.Len(t, made, 1)
		assert.Equal(t, []any{support.ID, refund.OriginSupport}, []any{made[0].RequestedBy, made[0].Origin})
	})

	w.step("nobody approves their own refund", func(t *testing.T) {
		own := finance.submit("/payments/"+s.waiting.PaymentID+"/refund", "amount", "5").shows("Pending approval", "someone else must decide").path
		finance.submit(own+"/approve", "reason", "Mine").refuses(http.StatusForbidden, "Someone else must decide")
		assert.Equal(t, refund.PendingApproval, w.refund(strings.TrimPrefix(own, "/refunds/")).Status)
		w.seat("Ada", tenant.RoleAdmin).submit(own+"/reject", "reason", "Asked twice").shows("Rejected", "Asked twice", "Ada")
	})

	w.step("finance pays out, reviews and ends a dispute", func(t *testing.T) {
		support.submit(s.address("/refunds/:id/payee"), "account_name", "Budi", "account_number", "555000111", "bank_name", "BNI").shows("saved")
		finance.open(s.address("/refunds/:id/bank-details")).shows("555000111")
		finance.submit(s.address("/refunds/:id/resolve/:reference"), "outcome", "succeeded", "transfer_reference", "BNI-77").shows("Succeeded", "BNI-77")
		assert.NotContains(t, value[string](w, "SELECT json_agg(audit_log)::text FROM audit_log"), "555000111")

		finance.open(pageOf(s.mispaid)).shows("it waits for finance")
		finance.submit(s.address("/payments/:id/review/:reference"), "decision", "refund", "note", "Wrong amount").shows("saved")
		w.advance(2 * time.Minute)
		finance.open(pageOf(s.mispaid)).shows("and it went back")
		finance.submit(s.address("/disputes/:id/resolve"), "outcome", "won", "note", "Per the bank's letter").shows("Won")
	})

	w.step("support ends a subscription with its period, and undoes that", func(*testing.T) {
		support.submit(s.address("/subscriptions/:id/cancel")).shows("Ends with its period")
		support.press(s.address("/subscriptions/:id/resume")).shows("will renew")
	})

	w.step("finance uploads a statement, exports its finding and resolves it", func(t *testing.T) {
		upload := func(amount string) screen {
			var body bytes.Buffer
			form := multipart.NewWriter(&body)
			require.NoError(t, form.WriteField("csrf", finance.proof().Get("csrf")))
			require.NoError(t, form.WriteField("channel", "assist"))
			file, err := form.CreateFormFile("file", "day.csv")
			require.NoError(t, err)
			_, err = file.Write([]byte("kind,reference,amount,currency,time\npayment,STRANGER2," + amount + ",RUB," + w.Clock.Now().Format(time.RFC3339) + "\n"))
			require.NoError(t, err)
			require.NoError(t, form.Close())
			return finance.send(http.MethodPost, "/statements/new", &body, "Content-Type", form.FormDataContentType())
		}
		assert.Equal(t, "assist", upload("lots").refuses(http.StatusUnprocessableEntity, "line 2").fields().Get("channel"))
		upload("75.00").shows("1 new of 1 rows", "by Grace")
		upload("75.00").shows("imported before")
		w.settle()
		assert.Contains(t, finance.open("/exports/findings?channel=assist").body, "STRANGER2")
		assert.NotContains(t, finance.open("/exports/findings?channel=assist").body, "STRANGER1")
		finance.submit("/findings/"+w.findings("channel=assist")[0].ID+"/resolve", "note", "Another shop's").shows("Resolved", "Grace")
		finance.submit(s.address("/settlements/:id/receipt"), "reference", "NEFT-1", "day", string(w.today("paytm"))).shows("NEFT-1")
		finance.submit("/runs/new", "channel", "paytm").shows("queued")
	})

	w.step("what was a mistake is canceled, frozen, withdrawn or discarded", func(t *testing.T) {
		support.submit(pageOf(w.create(order("", 100, "USD"))) + "/cancel").shows("Not paid: the payment is canceled")
		support.press(s.address("/gift-cards/:id/freeze")).shows("The card is frozen")
		support.open(s.address("/gift-cards/:id")).shows("Frozen")
		finance.submit("/statements/"+first[reconcile.Statement](w, "/v1/statements?channel=assist").ID+"/withdraw", "reason", "Wrong file").shows("Withdrawn")

		w.appAnswers(http.StatusGone)
		p := w.paid(order("stripe", 100, "USD"))
		w.appAnswers(http.StatusOK)
		w.seat("Ada", tenant.RoleAdmin).submit(fmt.Sprint("/dead-letters/", w.deadLetters()[0].JobID, "/discard"), "reason", "Told by phone").shows("is discarded")
		support.open(pageOf(p)).shows("the app was never told", "Told by phone by Ada")
		assert.NotContains(t, support.open(pageOf(p)).text(), "Replay")
	})

	w.step("lists are paged by cursor", func(t *testing.T) {
		for range 50 {
			w.create(order("", 100, "USD"))
		}
		for list, onSecondPage := range map[string]string{"/payments": s.paid.OrderID, "/customers": "northwind"} {
			page := support.open(list)
			assert.NotContains(t, page.text(), onSecondPage)
			next, _ := attribute(page.element("rel", "next"), "href")
			support.open(w.APIURL+next).shows(onSecondPage, "First page")
		}
		assert.NotContains(t, support.open("/customers?prefix=north").shows("northwind").text(), "marie")
	})
}
