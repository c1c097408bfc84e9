package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/wallet"
)

func (w *world) giftCard(amount int64, currency string) wallet.Wallet {
	w.t.Helper()
	return post[wallet.Wallet](w, w.app, "/v1/gift-cards", wallet.NewGiftCard{Amount: amount, Currency: currency})
}

func (w *world) left(card wallet.Wallet) int64 {
	w.t.Helper()
	return get[wallet.Wallet](w, w.app, "/v1/gift-cards/"+card.ID).Balance
}

func (w *world) topUp(customerID string, amount int64, currency string) {
	w.t.Helper()
	post[wallet.Wallet](w, w.admin, "/v1/customers/"+customerID+"/balance", wallet.TopUp{Amount: amount, Currency: currency})
}

func (w *world) balance(customerID string) int64 {
	w.t.Helper()
	balances := get[page.List[wallet.Wallet]](w, w.app, "/v1/customers/"+customerID+"/balance").Data
	require.Len(w.t, balances, 1)
	return balances[0].Balance
}

func withCard(req payment.Request, card wallet.Wallet) payment.Request {
	req.Tenders = append(req.Tenders, payment.TenderRequest{Type: wallet.GiftCard, Code: card.Code})
	return req
}

func withBalance(req payment.Request) payment.Request {
	req.Tenders = append(req.Tenders, payment.TenderRequest{Type: wallet.Balance})
	return req
}

func TestTenders(t *testing.T) {
	w := start(t)

	w.step("the provider is asked for the remainder, and holds are captured when it pays", func(t *testing.T) {
		card, req := w.giftCard(300, "CNY"), order("wechat", 1000, "CNY")
		w.topUp(req.CustomerID, 200, "CNY")
		card.Code = " " + strings.ToLower(strings.ReplaceAll(card.Code, "-", " "))
		p := w.create(withBalance(withCard(req, card)))
		assert.Equal(t, []int64{500, 0, 0, 0}, []int64{p.Latest().Amount, p.AmountPaid, w.left(card), w.balance(req.CustomerID)})
		p = w.pay(p)
		assert.Equal(t, []any{payment.Paid, int64(1000), int64(500)}, []any{p.Status, p.AmountPaid, w.books(p.Latest()).Charged})

		var moves []string
		for _, m := range get[page.List[wallet.Movement]](w, w.app, "/v1/gift-cards/"+card.ID+"/movements").Data {
			moves = append(moves, fmt.Sprint(m.Kind, " ", m.Amount))
		}
		assert.Equal(t, []string{"held -300", "issued 300"}, moves)
	})

	w.step("tenders alone can pay, and take no more than is due", func(t *testing.T) {
		card := w.giftCard(5000, "USD")
		p := w.create(withCard(creditsOrder(), card))
		assert.Equal(t, []any{payment.Paid, 0, int64(4000)}, []any{p.Status, len(p.Attempts), w.left(card)})
		w.requireGrantedOnce(p)
	})

	w.step("cancel and expiry release holds", func(t *testing.T) {
		card := w.giftCard(300, "USD")
		post[payment.Payment](w, w.app, "/v1/payments/"+w.create(withCard(creditsOrder(), card)).ID+"/cancel", "")
		assert.EqualValues(t, 300, w.left(card))
		p := w.create(withCard(creditsOrder(), card))
		w.advance(61 * time.Minute)
		assert.EqualValues(t, 300, w.left(card))
		assert.Equal(t, []ledger.Kind{ledger.KindHeld, ledger.KindReleased}, w.entries(p))
	})

	w.step("checkouts that race for one gift card or balance never overspend it", func(t *testing.T) {
		card, second := w.giftCard(1000, "USD"), w.addNode()
		w.topUp("racer", 1000, "USD")
		for _, tender := range []payment.TenderRequest{{Type: wallet.GiftCard, Code: card.Code, Amount: 300}, {Type: wallet.Balance, Amount: 300}} {
			errs := together(10, func(i int) error {
				req := order("", 300, "USD")
				req.CustomerID, req.Tenders = "racer", []payment.TenderRequest{tender}
				_, err := client.Post[payment.Payment](t.Context(), []client.Client{w.app, second}[i%2], "/v1/payments", req)
				return err
			})
			assert.Equal(t, map[int]int{200: 3, 402: 7}, statuses(errs))
		}
		assert.Equal(t, []int64{100, 100}, []int64{w.left(card), w.balance("racer")})
	})

	w.step("a top-up sent twice with one key is applied once", func(t *testing.T) {
		keyed := w.admin.With("Idempotency-Key", "top-up-1")
		together(6, func(int) error {
			_, err := client.Post[wallet.Wallet](t.Context(), keyed, "/v1/customers/once/balance", wallet.TopUp{Amount: 500, Currency: "USD"})
			return err
		})
		post[wallet.Wallet](w, keyed, "/v1/customers/once/balance", wallet.TopUp{Amount: 500, Currency: "USD"})
		assert.EqualValues(t, 500, w.balance("once"))
	})

	w.step("a paid top-up can be refunded only as far as it is unspent", func(t *testing.T) {
		req := order("stripe", 1000, "USD")
		req.TopUp = true
		p := w.paid(req)
		spend := withBalance(order("", 700, "USD"))
		spend.CustomerID = req.CustomerID
		require.Equal(t, payment.Paid, w.create(spend).Status)
		refused(w, 402, "insufficient_balance", w.app, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "all"})
		r := w.refunded(p, 300)
		assert.Zero(t, w.balance(req.CustomerID))
		post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Fail: r.Parts[0].Reference})
		w.settle()
		assert.EqualValues(t, 300, w.balance(req.CustomerID), "a refund that fails gives the balance back")
	})

	spoiled := func() (*payment.Payment, wallet.Wallet) {
		card := w.giftCard(300, "USD")
		p := w.create(withCard(creditsOrder(), card))
		post[wallet.Wallet](w, w.support, "/v1/gift-cards/"+card.ID+"/freeze", "")
		p = w.pay(p)
		require.Equal(w.t, []any{payment.PartiallyPaid, int64(700), int64(300)}, []any{p.Status, p.AmountPaid, w.left(card)})
		require.Zero(w.t, w.credits(p.CustomerID))
		return p, card
	}
	w.step("when a hold cannot be captured, a new attempt can pay the rest", func(t *testing.T) {
		p, card := spoiled()
		refused(w, 422, "gift_card_frozen", w.app, "POST /v1/payments", withCard(creditsOrder(), card))
		p = w.try(p, "stripe")
		assert.EqualValues(t, 300, p.Latest().Amount)
		w.requireGrantedOnce(w.pay(p))
	})
	w.step("what was collected goes back when the rest is never paid", func(t *testing.T) {
		p, _ := spoiled()
		w.advance(61 * time.Minute)
		w.requireExcessReturned(p, 0, payment.ExcessIncomplete)
		p = w.payment(p.ID)
		assert.Equal(t, []any{payment.Expired, int64(0)}, []any{p.Status, p.AmountPaid})
	})

	w.step("an attempt from before a tender was added pays it all, and the hold is released", func(t *testing.T) {
		card, p := w.giftCard(300, "USD"), w.create(creditsOrder())
		post[payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/tenders", fmt.Sprintf(`{"tenders":[{"type":"gift_card","code":%q}]}`, card.Code))
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Force: true})
		w.requireGrantedOnce(p)
		assert.EqualValues(t, 300, w.left(card))
	})

	w.step("codes are stored hashed, cards expire, and guessing is limited", func(t *testing.T) {
		card := post[wallet.Wallet](w, w.app, "/v1/gift-cards", wallet.NewGiftCard{Amount: 5, Currency: "USD", ExpiresAt: w.Clock.Now().Add(5 * time.Minute)})
		req := withCard(creditsOrder(), card)
		assert.NotContains(t, value[string](w, "SELECT (SELECT json_agg(wallets) FROM wallets)::text || (SELECT json_agg(audit_log) FROM audit_log)::text"), card.Code[:9])
		guess := req
		guess.Tenders = []payment.TenderRequest{{Type: wallet.GiftCard, Code: "AAAA-BBBB-CCCC-DDDD"}}
		for range 10 {
			refused(w, 422, "unknown_gift_card", w.app, "POST /v1/payments", guess)
		}
		refused(w, 429, "too_many_wrong_codes", w.app, "POST /v1/payments", req)
		w.advance(11 * time.Minute)
		refused(w, 422, "gift_card_expired", w.app, "POST /v1/payments", req)
	})
}

func TestExcess(t *testing.T) {
	w := start(t)
	late := func() *payment.Payment {
		p := w.create(creditsOrder())
		w.advance(61 * time.Minute)
		w.act(sandbox.Pay{Reference: p.Latest().Reference, Force: true})
		return p
	}

	w.step("money after expiry is returned, unless the app accepts late payments", func(t *testing.T) {
		p := late()
		w.requireExcessReturned(p, 0, payment.ExcessAfterExpiry)
		assert.Zero(t, w.credits(p.CustomerID))
		w.patch("/v1/apps/"+w.AppID, `{"accept_late_payments":true}`)
		w.requireGrantedOnce(late())
	})

	w.step("the wrong amount or currency grants nothing, and waits for review", func(t *testing.T) {
		for review, wrong := range map[payment.Review]sandbox.Pay{payment.ReviewAmount: {Amount: 100}, payment.ReviewCurrency: {Currency: "EUR"}} {
			p := w.create(creditsOrder())
			wrong.Reference = p.Latest().Reference
			w.act(wrong)
			w.advance(time.Minute)
			waiting := get[page.List[*payment.Payment]](w, w.finance, "/v1/payments?needs_review=true").Data
			require.Len(t, waiting, 1)
			assert.Equal(t, []any{payment.Pending, review, int64(0)}, []any{waiting[0].Status, waiting[0].Latest().Review, w.credits(p.CustomerID)})
			assert.Len(t, w.webhooks(payment.EventReview, p.ID), 1)
			assert.Empty(t, w.refunds(p))

			post[payment.Payment](w, w.finance, "/v1/payments/"+p.ID+"/attempts/"+wrong.Reference+"/review", payment.Verdict{Decision: "refund", Note: "underpaid"})
			w.requireExcessReturned(p, 0, payment.ExcessMismatch)
		}
	})

	w.step("an order that another payment has paid cannot be paid again", func(t *testing.T) {
		single, basket := creditsOrder(), order("stripe", 3000, "USD")
		basket.Orders = []string{single.OrderID, "socks"}
		loser, winner := w.create(single), w.create(basket)
		w.pay(winner)
		socks := order("stripe", 500, "USD")
		socks.OrderID = "socks"
		refused(w, 409, "order_already_paid", w.app, "POST /v1/payments", socks)
		refused(w, 409, "order_already_paid", w.app, "POST /v1/payments/"+loser.ID+"/attempts", "")

		w.act(sandbox.Pay{Reference: loser.Latest().Reference, Force: true})
		w.requireExcessReturned(loser, 0, payment.ExcessOrderPaid)
		assert.Equal(t, []any{payment.Canceled, int64(0)}, []any{w.payment(loser.ID).Status, w.credits(loser.CustomerID)})
	})
}
