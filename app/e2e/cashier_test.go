package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/subscription"
)

func TestTheOneQRCode(t *testing.T) {
	w := start(t)
	open := func() *payment.Payment { return w.create(w.cashierOrder(7000, "CNY")) }

	w.step("the scanning browser picks the wallet, and a reload starts nothing", func(t *testing.T) {
		for agent, want := range map[string][]string{inWeChat: {"wechat", "WeixinJSBridge"}, inAlipay: {"alipay", "AlipayJSBridge"}} {
			p, payer := open(), w.visitor(agent)
			address := w.scan(p.QRImageURL)
			for range 2 {
				page := payer.open(address)
				assert.Equal(t, want[1:], page.find(`data-object="(\w+)"`))
				assert.NotContains(t, address+page.address+page.body, secretOf(p))
			}
			p = w.payment(p.ID)
			require.Len(t, p.Attempts, 1)
			assert.Equal(t, want[0], p.Latest().Method)
			assert.NotEmpty(t, p.Payer.WalletID)
			assert.Contains(t, w.visitor(desktop.UserAgent).open(p.CheckoutURL).body, "Finish paying on your phone")

			require.Equal(t, payment.Paid, w.pay(p).Status)
			for _, late := range []string{inWeChat, inAlipay} {
				page := w.visitor(late).open(address)
				assert.Contains(t, page.body, "This order is paid")
				assert.NotContains(t, page.body, p.ReturnURL)
			}
			payer.submit(p.CheckoutURL, "option=card")
			assert.Len(t, w.payment(p.ID).Attempts, 1)
		}
	})

	w.step("the checkout URL in a wallet behaves like a scan, and the wallet does not learn it", func(t *testing.T) {
		p, payer := open(), w.visitor(inWeChat)
		payer.stopAt = "/authorize"
		authorize := payer.open(p.CheckoutURL).header.Get("Location")
		assert.NotContains(t, authorize, secretOf(p))
		assert.Regexp(t, `state=[A-Za-z0-9]{32,100}#`, authorize)
		assert.Contains(t, payer.open(authorize).body, "WeixinJSBridge")
		w.pay(w.payment(p.ID))
		assert.Contains(t, payer.open(p.CheckoutURL).header.Get("Refresh"), p.ReturnURL)
	})

	w.step("after a refusal the wallet waits to be asked again", func(t *testing.T) {
		p, payer := open(), w.visitor(inWeChat)
		w.fault("wechat", sim.OpPay, sim.FaultDecline, 1)
		payer.open(p.CheckoutURL)
		assert.Contains(t, payer.open(p.CheckoutURL).body, "The payment could not be started")
		require.Len(t, w.payment(p.ID).Attempts, 1)
		authorize := strings.TrimPrefix(payer.submit(p.CheckoutURL, "option=wechat").header.Get("Refresh"), "0; url=")
		assert.Contains(t, payer.open(authorize).body, "WeixinJSBridge")
	})

	w.step("a state works only for its payment, channel and browser, and not for long", func(t *testing.T) {
		p, other, payer := open(), open(), w.visitor(inWeChat)
		payer.stopAt = "/pay/oauth/"
		stateOf := func(address string) string {
			u, err := url.Parse(address)
			require.NoError(t, err)
			return u.Query().Get("state")
		}
		back := payer.open(w.scan(p.QRImageURL)).header.Get("Location")
		state, others := stateOf(back), stateOf(payer.open(other.CheckoutURL).header.Get("Location"))
		for _, wrong := range []string{"", "x", "sAAAAAAA", "s77777777", "o" + state[1:], state[:len(state)-8] + "AAAAAAAA", state[:1] + others[1:41] + state[41:]} {
			assert.Equal(t, http.StatusForbidden, payer.open(strings.Replace(back, state, wrong, 1)).status, wrong)
		}
		assert.Equal(t, http.StatusForbidden, payer.open(strings.Replace(back, "/oauth/wechat", "/oauth/alipay", 1)).status)
		assert.Contains(t, w.visitor(inWeChat).open(back).body, "We could not confirm this sign-in")
		assert.Contains(t, payer.open(strings.Replace(back, "code=", "code=X", 1)).body, "Your wallet could not sign you in")
		assert.Empty(t, append(w.payment(p.ID).Attempts, w.payment(other.ID).Attempts...))

		assert.Contains(t, payer.open(back).body, "WeixinJSBridge")
		w.advance(11 * time.Minute)
		assert.Equal(t, http.StatusForbidden, payer.open(back).status)
	})

	w.step("a code lapses after five minutes, but whoever scanned in time can finish", func(t *testing.T) {
		p, payer := open(), w.visitor(phone.UserAgent)
		w.creditCustomer(p, 500)
		address := w.scan(p.QRImageURL)
		w.advance(4 * time.Minute)
		page := payer.open(address)
		assert.Subset(t, page.options(), []string{"wechat", "alipay"})
		w.advance(61 * time.Second)
		assert.Contains(t, payer.open(address).body, "This QR code has expired")
		assert.Equal(t, http.StatusOK, payer.open(w.scan(p.QRImageURL)).status)

		assert.NotContains(t, page.body, "Account balance")
		assert.Equal(t, http.StatusForbidden, payer.submit(page.home(), "tender=balance").status)
		assert.Equal(t, http.StatusNotFound, payer.open(page.home()+"/qr.png").status)
		assert.Equal(t, http.StatusNotFound, w.visitor(phone.UserAgent).open(page.home()).status)
		assert.Equal(t, http.StatusNotFound, payer.open(strings.Replace(address, "/scan/", "/", 1)).status)

		// The way back from the provider leads no further than a scan.
		assert.NotEmpty(t, payer.submit(page.home(), "option=card").header.Get("Refresh"))
		a := w.payment(p.ID).Latest()
		returned := payer.open("/return/" + a.Channel + "/" + a.Reference)
		assert.Equal(t, page.options(), returned.options())
		assert.NotContains(t, returned.address+returned.body, secretOf(p))
	})

	w.step("an order that another payment has paid starts nothing", func(t *testing.T) {
		p, both := open(), order("stripe", 1000, "USD")
		both.Orders = []string{p.OrderID}
		w.paid(both)
		assert.Contains(t, w.visitor(inAlipay).open(w.scan(p.QRImageURL)).body, "This order is already paid")
		assert.Empty(t, w.payment(p.ID).Attempts)
	})
}

func TestTheCashierOverHTTP(t *testing.T) {
	w := start(t)

	w.step("each device gets a flow that suits it, and choosing twice starts one attempt", func(t *testing.T) {
		p := w.create(w.cashierOrder(7000, "CNY"))
		for i, c := range [][3]string{{desktop.UserAgent, "wechat", "native"}, {phone.UserAgent, "wechat", "h5"}, {phone.UserAgent, "alipay", "wap"}, {desktop.UserAgent, "alipay", "precreate"}} {
			payer := w.visitor(c[0])
			together(2, func(int) error {
				assert.Equal(t, http.StatusOK, payer.submit(p.CheckoutURL, "option="+c[1]).status)
				return nil
			})
			p = w.payment(p.ID)
			require.Len(t, p.Attempts, i+1)
			assert.Equal(t, c[2], p.Latest().Flow)
		}
		assert.Equal(t, p.NextAction.Value, w.scan(p.NextAction.ImageURL))
		assert.Equal(t, http.StatusUnprocessableEntity, w.visitor("").submit(p.CheckoutURL, "option=pix").status)
	})

	w.step("a refusal fails over to another channel of the method", func(t *testing.T) {
		p := w.create(w.cashierOrder(1000, "USD"))
		w.fault("stripe", sim.OpPay, sim.FaultDecline, 1)
		page := w.visitor("").submit(p.CheckoutURL, "option=card")
		p = w.payment(p.ID)
		require.Len(t, p.Attempts, 2)
		assert.Equal(t, "0; url="+p.NextAction.URL, page.header.Get("Refresh"))
	})

	w.step("the method that last paid comes first", func(t *testing.T) {
		req, payer := w.cashierOrder(1000, "USD"), w.visitor(desktop.UserAgent)
		first := w.create(req)
		require.Equal(t, "card", payer.open(first.CheckoutURL).options()[0])
		payer.submit(first.CheckoutURL, "option=google_pay")
		w.pay(w.payment(first.ID))
		req.OrderID = id.New("order")
		page := payer.open(w.create(req).CheckoutURL)
		assert.Equal(t, "google_pay", page.options()[0])
		assert.Equal(t, []string{"google_pay"}, page.find(`value="(\w+)" checked`))
	})

	w.step("a gift card and the balance leave a remainder for the provider", func(t *testing.T) {
		p, card, payer := w.create(w.cashierOrder(5000, "USD")), w.cardToRedeem(1250, "USD"), w.visitor("")
		w.creditCustomer(p, 700)
		assert.Contains(t, payer.submit(p.CheckoutURL, "tender=gift_card&code=WRONG").body, "No gift card has this code")
		assert.Contains(t, payer.submit(p.CheckoutURL, "tender=gift_card&code="+w.cardToRedeem(100, "BRL").Code).body, "in another currency")
		assert.Contains(t, payer.submit(p.CheckoutURL, "tender=gift_card&code="+strings.ToLower(card.Code)).body, "Pay $37.50")
		assert.Contains(t, payer.submit(p.CheckoutURL, "tender=balance").body, "Pay $30.50")
		payer.submit(p.CheckoutURL, "option=card")
		p = w.pay(w.payment(p.ID))
		assert.Equal(t, []int64{5000, 3050}, []int64{p.AmountPaid, p.Latest().AmountCollected})

		whole := w.create(w.cashierOrder(500, "USD"))
		assert.Contains(t, payer.submit(whole.CheckoutURL, "tender=gift_card&code="+w.cardToRedeem(900, "USD").Code).body, "Payment complete")
	})

	w.step("the switcher outranks the payer's locale, which outranks the browser", func(t *testing.T) {
		req, payer := w.cashierOrder(123456, "BRL"), w.visitor("")
		p := w.create(req)
		assert.Contains(t, payer.open(p.CheckoutURL).body, "Pay R$1,234.56")
		payer.header.Set("Accept-Language", "fr, pt;q=0.8")
		assert.Contains(t, payer.open(p.CheckoutURL).body, "Pagar R$\u00a01.234,56")
		assert.Contains(t, payer.submit(p.CheckoutURL, "option=pix&pix.name=Ana&pix.email=nobody").body, "Informe um e-mail válido.")
		assert.Contains(t, payer.open(p.CheckoutURL+"x").body, "Não encontramos este pagamento")

		req.OrderID, req.Payer.Locale = id.New("order"), "zh-Hans"
		p = w.create(req)
		assert.Contains(t, payer.open(p.CheckoutURL).body, "支付 R$1,234.56")
		payer.open(p.CheckoutURL + "?lang=en")
		assert.Contains(t, payer.open(p.CheckoutURL).body, `<html lang="en">`)
	})

	w.step("a subscription shows its terms, and only the methods that can bill them", func(t *testing.T) {
		sub := post[subscription.Subscription](w, w.app, "/v1/subscriptions", subscription.Request{CustomerID: id.New("customer"), Plan: "pro-monthly", Currency: "CNY"})
		payer := w.visitor(inAlipay)
		page := payer.open(sub.CheckoutURL)
		assert.Contains(t, page.body, "Then CN¥9.90 every month, until you cancel.")
		assert.NotContains(t, page.body, "gift card")
		assert.ElementsMatch(t, []string{"card", "google_pay", "alipay"}, page.options())
		w.act(sandbox.Pay{Reference: payer.submit(sub.CheckoutURL, "option=alipay").find(`attempt=(\w+)`)[0]})
		w.settle()
		assert.Contains(t, payer.open(sub.CheckoutURL).body, "Payment complete")
		assert.EqualValues(t, "active", get[subscription.Subscription](w, w.app, "/v1/subscriptions/"+sub.ID).Status)
	})

	w.step("watching a page calls no provider", func(t *testing.T) {
		p, payer := w.create(order("wechat", 7000, "CNY")), w.visitor("")
		calls, before := len(w.trail(p, "provider.query")), payer.open(p.CheckoutURL+"/status").body
		for range 20 {
			assert.Equal(t, before, payer.open(p.CheckoutURL+"/status").body)
		}
		assert.LessOrEqual(t, len(w.trail(p, "provider.query")), calls+1, "at most the hub's own poll")
		w.pay(p)
		assert.Contains(t, payer.open(p.CheckoutURL+"/status").body, `"stage":"paid"`)
	})

	w.step("nothing starts while money is on its way", func(t *testing.T) {
		p := w.create(order("stripe", 1000, "USD"))
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: "delayed"})
		w.settle()
		assert.Contains(t, w.visitor("").submit(p.CheckoutURL, "option=paypal").body, "Please do not pay again")
		assert.Len(t, w.payment(p.ID).Attempts, 1)

		req := order("amazonpay", 1000, "USD")
		req.Flow = "checkout_and_save"
		w.paid(req)
		w.fault("amazonpay", sim.OpNotify, sim.FaultDrop, 1)
		w.fault("amazonpay", sim.OpPay, sim.FaultLostReply, 1)
		req.OrderID, req.Flow = id.New("order"), "stored"
		unanswered := w.create(req)
		require.Equal(t, payment.AttemptUnknown, unanswered.Latest().Status)
		w.visitor("").submit(unanswered.CheckoutURL, "option=card")
		assert.Len(t, w.payment(unanswered.ID).Attempts, 1)
	})

	w.step("pages, errors too, are HTML that keeps its address to itself", func(t *testing.T) {
		p := w.create(w.cashierOrder(1000, "USD"))
		for address, status := range map[string]int{p.CheckoutURL: 200, p.CheckoutURL + "a": 404, "/pay/scan/x": 404, "/return/stripe/NOSUCH": 404} {
			page := w.visitor("").open(address)
			assert.Equal(t, status, page.status)
			assert.Contains(t, page.header.Get("Content-Type"), "text/html")
			assert.Equal(t, []string{"strict-origin", "no-store"}, []string{page.header.Get("Referrer-Policy"), page.header.Get("Cache-Control")})
			assert.Regexp(t, `^default-src 'none'; script-src 'self'; style-src 'self';.* form-action 'self'$`, page.header.Get("Content-Security-Policy"))
		}
	})
}
