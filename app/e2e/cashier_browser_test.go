package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/sandbox"
	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/subscription"
)

// choose picks a way to pay, and goes on.
func (b *tab) choose(option string) {
	b.w.t.Helper()
	b.click("#option-" + option)
	b.click("#continue")
}

// backAtShop waits for the app's address, and checks what it was told.
func (b *tab) backAtShop(p *payment.Payment) {
	b.w.t.Helper()
	b.until(fmt.Sprintf("location.href === %q", p.ReturnURL+"?payment_id="+p.ID+"&status=paid"))
	assert.Equal(b.w.t, payment.Paid, b.w.payment(p.ID).Status)
}

// look checks the page at a phone's width and a desktop's, and takes a screenshot of each.
func (b *tab) look(name, text string) {
	b.w.t.Helper()
	b.sees(text)
	size := inTab(b, chromedp.Evaluate[[]int64]("[innerWidth, innerHeight]"))
	for suffix, screen := range map[string][2]int64{"phone": {phone.Width, phone.Height}, "desktop": {desktop.Width, desktop.Height}} {
		b.do(chromedp.EmulateViewport(screen[0], screen[1]))
		assert.LessOrEqual(b.w.t, inTab(b, chromedp.Evaluate[int64]("document.documentElement.scrollWidth")), screen[0], "%s scrolls sideways", name)
		b.shoot("cashier-" + name + "-" + suffix)
	}
	b.do(chromedp.EmulateViewport(size[0], size[1]))
}

func TestPayingInABrowser(t *testing.T) {
	w := start(t)

	w.step("by the one QR code, which the page renews", func(t *testing.T) {
		req := w.cashierOrder(19800, "CNY")
		req.Items = []provider.Item{{ID: 1, Name: "500 credits", UnitPrice: 14800, Quantity: 1}, {ID: 2, Name: "Extra seat", UnitPrice: 2500, Quantity: 2}}
		p, screen := w.create(req), phone
		screen.UserAgent = inWeChat
		b, wallet := w.browse(desktop), w.browse(screen)
		b.open(p.CheckoutURL)
		b.look("choose", "Scan to pay")
		b.follow(`a[lang="zh-CN"]`)
		b.look("choose-zh", "扫码支付")

		w.advance(6 * time.Minute)
		inTab(b, chromedp.Evaluate[bool](`{ const now = Date.now; Date.now = () => now() + 360000; true }`))
		b.until(`document.getElementById("scan").src.includes("?at=")`)
		wallet.open(w.scan(inTab(b, chromedp.Evaluate[string](`document.getElementById("scan").src`))))
		wallet.look("wallet", "Confirm the payment in your wallet")
		b.look("scanned-zh", "扫码成功")

		call := inTab(wallet, chromedp.Evaluate[[]json.RawMessage](`{
			let got; window.WeixinJSBridge = {invoke: (name, fields) => got = [name, fields]};
			document.dispatchEvent(new Event("WeixinJSBridgeReady")); got }`))
		fields, err := json.Marshal(w.payment(p.ID).NextAction.Fields)
		require.NoError(t, err)
		assert.JSONEq(t, `"getBrandWCPayRequest"`, string(call[0]))
		assert.JSONEq(t, string(fields), string(call[1]))

		w.pay(w.payment(p.ID))
		wallet.sees("Payment complete")
		b.backAtShop(p)
	})

	w.step("by redirect, after a decline, with the keyboard", func(t *testing.T) {
		p, b := w.create(w.cashierOrder(4900, "USD")), w.browse(desktop)
		b.open(p.CheckoutURL)
		b.do(chromedp.KeyEvent(kb.Tab + kb.Tab + kb.Tab + kb.Enter))
		b.sees("stripe simulator")
		assert.Equal(t, w.PublicURL+"/", inTab(b, chromedp.Evaluate[string]("document.referrer")))
		b.follow("#decline")
		w.settle()
		b.open(p.CheckoutURL)
		b.look("declined", "Your payment was declined")
		b.choose("card")
		b.sees("stripe simulator")
		b.click("#pay")
		b.backAtShop(p)
	})

	w.step("by a provider's form", func(*testing.T) {
		p, b := w.create(w.cashierOrder(49900, "INR")), w.browse(phone)
		b.open(p.CheckoutURL)
		b.choose("paytm")
		b.sees("paytm simulator")
		b.open(p.CheckoutURL + "?attempt=" + w.payment(p.ID).Latest().Reference)
		b.look("handover", "Pay with Paytm")
		b.follow("#handover button")
		b.click("#pay")
		b.backAtShop(p)
	})

	w.step("without JavaScript", func(*testing.T) {
		p, b := w.create(w.cashierOrder(4900, "USD")), w.browse(phone)
		b.withoutScripts()
		b.open(p.CheckoutURL)
		b.choose("card")
		b.sees("stripe simulator")
		b.click("#pay")
		b.backAtShop(p)
	})

	w.step("by Pix, which asks who pays", func(t *testing.T) {
		req := w.cashierOrder(124990, "BRL")
		req.Description, req.Payer.Locale, req.ReturnURL = "Plano Estúdio, 500 créditos", "pt-BR", ""
		p, b := w.create(req), w.browse(phone, http.StatusUnprocessableEntity)
		b.open(p.CheckoutURL)
		b.click("#option-pix")
		b.fill(`[name="pix.name"]`, ana.Name)
		b.fill(`[name="pix.email"]`, ana.Email)
		b.fill(`[name="pix.document"]`, "314.159.265-91")
		b.follow("#continue")
		b.look("details-pt", "Informe um CPF ou CNPJ válido.")
		b.fill(`[name="pix.document"]`, "314.159.265-90")
		b.follow("#continue")
		b.look("qr-pt", "Expira em")
		first := b.text("[role=timer]")
		b.until(fmt.Sprintf(`document.querySelector("[role=timer]").textContent < %q`, first))
		b.click("#copy")
		b.sees("Copiado")

		p = w.payment(p.ID)
		assert.Equal(t, p.NextAction.Value, inTab(b, chromedp.Value(chromedp.CSS("#value"))))
		assert.Equal(t, ana.Email, p.Payer.Email)
		w.pay(p)
		b.look("paid-pt", "Pagamento concluído")
	})
}

func TestEveryStateOfAPaymentHasItsPage(t *testing.T) {
	w := start(t)
	b := w.browse(desktop, http.StatusNotFound, http.StatusUnprocessableEntity)

	w.step("a store code, until it is cancelled", func(t *testing.T) {
		req := w.cashierOrder(150_000_00, "IDR")
		req.ExpiresIn, req.Payer = 86400, ana
		p := w.create(req)
		b.open(p.CheckoutURL)
		b.look("stores", "Indomaret")
		b.click("#option-convenience_store-indomaret")
		b.follow("#continue")
		b.look("store-code", "Pay at Indomaret")
		assert.Positive(t, inTab(b, chromedp.Evaluate[int](`document.querySelector(".barcode").naturalWidth`)))
		post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/cancel", "{}")
		b.look("cancelled", "This payment was cancelled")
	})

	w.step("a gift card that is frozen meanwhile leaves it partly paid", func(*testing.T) {
		p, card := w.create(w.cashierOrder(4900, "USD")), w.cardToRedeem(1500, "USD")
		w.creditCustomer(p, 420)
		b.open(p.CheckoutURL)
		b.click("summary")
		b.fill("#code", "WRONG")
		b.follow("#apply")
		b.look("gift-card", "No gift card has this code")
		b.fill("#code", card.Code)
		b.follow("#apply")
		b.follow("#use-balance")
		b.look("remainder", "Pay $29.80")
		post[json.RawMessage](w, w.finance, "/v1/gift-cards/"+card.ID+"/freeze", "{}")
		w.pay(w.try(p, "stripe"))
		b.look("partly-paid", "Pay the remaining $15.00")
	})

	w.step("processing, expired and unknown", func(*testing.T) {
		p := w.create(order("stripe", 4900, "USD"))
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: "delayed"})
		w.settle()
		b.open(p.CheckoutURL)
		b.look("processing", "Your payment is being processed")

		req := w.cashierOrder(4900, "USD")
		req.ExpiresIn = 60
		b.open(w.create(req).CheckoutURL)
		w.advance(time.Minute)
		b.look("expired", "This payment has expired")
		b.open(w.PublicURL + "/return/stripe/NOSUCH")
		b.look("not-found", "We cannot find this payment")
	})

	w.step("a subscription with a trial", func(*testing.T) {
		w.patch("/v1/plans/pro-monthly", `{"trial_days":14}`)
		b.open(post[subscription.Subscription](w, w.app, "/v1/subscriptions", subscription.Request{CustomerID: id.New("customer"), Plan: "pro-monthly"}).CheckoutURL)
		b.sees("14-day free trial")
		b.look("subscription", "Next charge: "+w.Clock.Now().UTC().AddDate(0, 0, 14).Format("Jan 2, 2006"))
	})

	w.step("markup shows as text", func(t *testing.T) {
		markup := func(where string) string { return `"><img src=x onerror=alert(1)><i>` + where + `</i>` }
		w.patch("/v1/apps/"+w.AppID, fmt.Sprintf(`{"name":%q}`, markup("shop")))
		req := w.cashierOrder(5000, "BRL")
		req.OrderID, req.Description, req.Payer.Name, req.Channel = markup("order"), markup("description"), markup("payer"), "stripe"
		req.Items = []provider.Item{{ID: 1, Name: markup("item"), UnitPrice: 5000, Quantity: 1}}
		p := w.create(req)
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: "declined"})
		w.settle()
		w.exec("UPDATE attempts SET failure_message = $1 WHERE reference = $2", markup("provider"), p.Latest().Reference)
		b.open(p.CheckoutURL)
		b.look("markup", markup("provider"))
		for _, where := range []string{"shop", "description", "item"} {
			assert.Contains(t, b.text("body"), markup(where))
		}
		assert.Equal(t, markup("payer"), inTab(b, chromedp.Value(chromedp.CSS(`[name="pix.name"]`))))
		assert.Zero(t, b.count("img, i"))
		post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/cancel", "{}")
		b.sees(markup("order"))
		assert.Zero(t, b.count("img, i"))
	})
}
