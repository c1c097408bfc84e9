package e2e

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/tenant"
	"payhub/domain/wallet"
)

// combined is a payment of 1000 USD cents: 300 from a gift card, 200 from the balance and 500 through Stripe.
func (w *world) combined() (*payment.Payment, wallet.Wallet) {
	w.t.Helper()
	card, req := w.giftCard(300, "USD"), creditsOrder()
	w.topUp(req.CustomerID, 200, "USD")
	return w.paid(withCard(withBalance(req), card)), card
}

func shares(r *refund.Refund) (parts []string) {
	for _, p := range r.Parts {
		parts = append(parts, fmt.Sprint(p.Type, " ", p.Amount, " ", p.Status))
	}
	return parts
}

func (w *world) replay(stream string) {
	w.t.Helper()
	for _, letter := range w.deadLetters() {
		if letter.Stream == stream {
			post[json.RawMessage](w, w.finance, fmt.Sprintf("/v1/dead-letters/%d/replay", letter.JobID), "")
		}
	}
}

func TestRefundRequests(t *testing.T) {
	w := start(t)

	w.step("only collected money can be refunded, and a number is used once", func(t *testing.T) {
		p := w.create(order("stripe", 100, "USD"))
		req := refund.Request{PaymentID: p.ID, RefundNo: "once", Amount: 40}
		refused(w, 409, "payment_not_paid", w.app, "POST /v1/refunds", req)
		w.pay(p)
		assert.Equal(t, post[refund.Refund](w, w.app, "/v1/refunds", req).ID, post[refund.Refund](w, w.app, "/v1/refunds", req).ID)
		req.Amount++
		refused(w, 409, "refund_conflict", w.app, "POST /v1/refunds", req)
	})

	w.step("of refunds that race, only those that fit are accepted", func(t *testing.T) {
		p, second := w.paid(order("stripe", 100, "USD")), w.addNode()
		errs := together(8, func(i int) error {
			_, err := client.Post[refund.Refund](t.Context(), []client.Client{w.app, second}[i%2], "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: id.New("no"), Amount: 60})
			return err
		})
		assert.Equal(t, map[int]int{200: 1, 409: 7}, statuses(errs))
		w.advance(time.Minute)
		assert.EqualValues(t, 60, w.books(p.Latest()).Refunded)

		_, err := w.sql().Exec(t.Context(), "UPDATE refund_parts SET amount = 101 WHERE payment_id = $1", p.ID)
		assert.ErrorContains(t, err, "refunds would exceed", "the database itself refuses")
		_, err = w.sql().Exec(t.Context(), "DELETE FROM ledger_entries")
		assert.ErrorContains(t, err, "append-only")
	})

	w.step("each part returns to its source: gift card, then balance, then provider", func(t *testing.T) {
		p, card := w.combined()
		assert.Equal(t, []string{"gift_card 300 succeeded", "balance 100 succeeded"}, shares(w.refunded(p, 400)))
		assert.Equal(t, []string{"balance 100 succeeded", "provider 500 succeeded"}, shares(w.refunded(p, 0)))
		assert.Equal(t, []int64{300, 200, 500}, []int64{w.left(card), w.balance(p.CustomerID), w.books(p.Latest()).Refunded})
		p = w.payment(p.ID)
		assert.Equal(t, []any{payment.Paid, int64(1000)}, []any{p.Status, p.AmountRefunded})
		refused(w, 409, "refund_too_large", w.app, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "more", Amount: 1})
	})

	w.step("the caller's parts are checked, and a mixed result is visible", func(t *testing.T) {
		p, _ := w.combined()
		attempt, balance := p.Latest().Reference, p.Tenders[0].ID
		ask := func(amount int64, parts ...refund.PartRequest) refund.Request {
			return refund.Request{PaymentID: p.ID, RefundNo: id.New("no"), Amount: amount, Parts: parts}
		}
		part := func(source string, amount int64) refund.PartRequest {
			return refund.PartRequest{Source: source, Amount: amount}
		}
		refused(w, 422, "repeated_part", w.app, "POST /v1/refunds", ask(20, part(attempt, 10), part(attempt, 10)))
		refused(w, 409, "refund_too_large", w.app, "POST /v1/refunds", ask(201, part(balance, 201)))
		refused(w, 422, "parts_mismatch", w.app, "POST /v1/refunds", ask(30, part(attempt, 10), part(balance, 10)))
		refused(w, 422, "unknown_source", w.app, "POST /v1/refunds", ask(10, part("tnd_other", 10)))

		w.fault("stripe", sim.OpRefund, sim.FaultDecline, 1)
		r := post[*refund.Refund](w, w.app, "/v1/refunds", ask(150, part(attempt, 100), part(balance, 50)))
		w.settle()
		r = w.refund(r.ID)
		assert.Equal(t, []string{"provider 100 failed", "balance 50 succeeded"}, shares(r))
		assert.Equal(t, []any{refund.Failed, true, int64(50)}, []any{r.Status, r.Partial, r.AmountRefunded})
		assert.EqualValues(t, 950, get[refund.Quote](w, w.app, "/v1/payments/"+p.ID+"/refund-quote").Refundable)
	})
}

func TestRefundApproval(t *testing.T) {
	w := start(t)
	w.patch("/v1/apps/"+w.AppID, `{"refund_approval":{"mode":"above","amount":500}}`)
	p := w.paid(order("stripe", 2000, "USD"))
	decide := func(c client.Client, r *refund.Refund, verb string) *refund.Refund {
		return post[*refund.Refund](w, c, "/v1/refunds/"+r.ID+"/"+verb, `{"reason":"because of `+verb+`"}`)
	}

	assert.Equal(t, refund.Succeeded, w.refunded(p, 300).Status)
	r := w.refunded(p, 300)
	require.Equal(t, refund.PendingApproval, r.Status, "splitting does not dodge approval")
	assert.EqualValues(t, 300, w.books(p.Latest()).Refunded)
	for _, c := range []client.Client{w.app, w.support} {
		refused(w, 403, "wrong_role", c, "POST /v1/refunds/"+r.ID+"/approve", `{"reason":"ok"}`)
	}
	refused(w, 422, "invalid_request", w.finance, "POST /v1/refunds/"+r.ID+"/approve", `{}`)
	assert.Equal(t, refund.PendingApproval, decide(w.finance, r, "defer").Status)
	decide(w.finance, r, "approve")
	refused(w, 409, "not_pending_approval", w.finance, "POST /v1/refunds/"+r.ID+"/reject", `{"reason":"too late"}`)
	w.advance(time.Minute)
	assert.EqualValues(t, 600, w.books(p.Latest()).Refunded)
	for _, action := range []string{"refund.deferred", "refund.approved"} {
		require.Len(t, w.trail(p, action), 1)
		assert.Equal(t, w.refund(r.ID).Decision.By, w.trail(p, action)[0].Actor)
	}

	key := post[tenant.Key](w, w.admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleFinance})
	own := post[*refund.Refund](w, w.as(key.Secret), "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "own"})
	rotated := post[tenant.Key](w, w.admin, "/v1/keys/"+key.ID+"/rotate", "")
	refused(w, 403, "own_request", w.as(rotated.Secret), "POST /v1/refunds/"+own.ID+"/approve", `{"reason":"mine"}`)
	assert.Equal(t, refund.Rejected, decide(w.finance, own, "reject").Status)
	assert.EqualValues(t, 1400, get[refund.Quote](w, w.app, "/v1/payments/"+p.ID+"/refund-quote").Refundable)

	w.patch("/v1/apps/"+w.AppID, `{"refund_approval":{"mode":"always"}}`)
	assert.Equal(t, refund.PendingApproval, w.refunded(w.paid(creditsOrder()), 1).Status)
	assert.Len(t, w.webhooks(refund.Rejected.Event(), own.ID), 1)
}

func TestWhenRefundsRun(t *testing.T) {
	w := start(t)
	shanghai := civil.MustZone("Asia/Shanghai")
	tomorrow := civil.DateOf(w.Clock.Now(), shanghai).AddDays(1)
	at := func(days, hour, minute int) time.Time { return tomorrow.AddDays(days).At(hour, minute, shanghai) }
	moveTo := func(to time.Time) { post[sandbox.Now](w, w.box, "/control/clock", sandbox.Move{To: to}) }
	// requireRunsAt checks that a refund waits for a time, and reaches the provider only then.
	requireRunsAt := func(p *payment.Payment, r *refund.Refund, when time.Time) {
		w.t.Helper()
		require.Equal(w.t, []any{refund.Scheduled, when}, []any{r.Status, r.Parts[0].RunAt})
		moveTo(when.Add(-20 * time.Second))
		assert.Zero(w.t, w.books(p.Attempt(r.Parts[0].Source)).Refunded)
		w.advance(time.Minute)
		assert.Equal(w.t, refund.Succeeded, w.refund(r.ID).Status)
	}
	w.patch("/v1/apps/"+w.AppID, `{"time_zone":"Asia/Shanghai","system_refunds":{"immediate":false}}`)

	w.step("support's refund waits for the next batch, and the app's does not", func(t *testing.T) {
		moveTo(at(0, 10, 5))
		assert.Equal(t, refund.Succeeded, w.refunded(w.paid(creditsOrder()), 0).Status)
		p := w.paid(creditsOrder())
		requireRunsAt(p, post[*refund.Refund](w, w.support, "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "support"}), at(0, 10, 22))
	})

	w.step("excess at night waits for the morning", func(*testing.T) {
		moveTo(at(0, 22, 45))
		p := w.pay(w.try(w.create(creditsOrder()), "stripe"))
		w.act(sandbox.Pay{Reference: p.Attempts[0].Reference, Force: true})
		w.settle()
		requireRunsAt(p, w.refunds(p)[0], at(1, 6, 2))
	})

	w.step("a channel's pause is read in its own zone", func(*testing.T) {
		w.patch("/v1/channels/stripe", `{"refund_pause":{"from":"23:30","to":"01:15","time_zone":"Asia/Tokyo"}}`)
		moveTo(at(1, 22, 40))
		p := w.paid(creditsOrder())
		requireRunsAt(p, w.askRefund(p, 0), at(2, 0, 15))
	})
}

func TestRefundsAtTheProvider(t *testing.T) {
	w := start(t)

	w.step("a webhook that overtakes the reply makes one refund", func(t *testing.T) {
		for channel, currency := range map[string]string{"stripe": "USD", "alipay": "CNY", "amazonpay": "USD"} {
			p := w.paid(order(channel, 1000, currency))
			post[sandbox.Fault](w, w.box, "/control/faults", sandbox.Fault{Channel: channel, Operation: sim.OpRefund, Fault: sim.FaultSlow, Delay: sandbox.Duration(1500 * time.Millisecond)})
			r := w.refunded(p, 400)
			assert.Equal(t, []any{refund.Succeeded, 1, 1}, []any{r.Status, len(w.refunds(p)), w.books(p.Latest()).Refunds}, channel)
			assert.Equal(t, []ledger.Kind{ledger.KindCollected, ledger.KindRefunded}, w.entries(p), channel)
			assert.Len(t, w.webhooks(refund.Succeeded.Event(), r.ID), 1, channel)
		}
	})

	w.step("an asynchronous refund whose notification is lost is polled to its end", func(t *testing.T) {
		p := w.paid(order("wechat", 1000, "CNY"))
		w.fault("wechat", sim.OpNotify, sim.FaultDrop, 1)
		assert.Equal(t, refund.Succeeded, w.refunded(p, 0).Status)
	})

	w.step("a refund that fails days later is reversed", func(t *testing.T) {
		p := w.paid(creditsOrder())
		r := w.refunded(p, 0)
		require.Zero(t, w.credits(p.CustomerID))
		w.advance(3 * day)
		post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Fail: r.Parts[0].Reference})
		w.settle()
		assert.Equal(t, []any{refund.Failed, int64(0), int64(100)}, []any{w.refund(r.ID).Status, w.payment(p.ID).AmountRefunded, w.credits(p.CustomerID)})
		assert.Equal(t, []ledger.Kind{ledger.KindCollected, ledger.KindRefunded, ledger.KindRefundReversed}, w.entries(p))
		assert.Len(t, w.webhooks(refund.Failed.Event(), r.ID), 1)
		assert.Equal(t, refund.Succeeded, w.refunded(p, 1000).Status)
	})

	w.step("after four failed tries a part stops, and a replay goes on under its reference", func(t *testing.T) {
		p := w.paid(order("alipay", 1000, "CNY"))
		w.fault("alipay", sim.OpRefund, sim.FaultRateLimit, 4)
		r := w.askRefund(p, 0)
		w.advance(7 * time.Minute)
		letters := w.deadLetters()
		require.Len(t, letters, 1)
		assert.Equal(t, []any{"REFUND_DLQ", r.Parts[0].Reference, 4}, []any{letters[0].Stream, letters[0].ObjectID, letters[0].Tries})
		stalled := get[page.List[*refund.Refund]](w, w.finance, "/v1/refunds?needs_attention=true").Data
		require.Len(t, stalled, 1)
		assert.Equal(t, refund.Processing, stalled[0].Status)
		refused(w, 409, "refund_too_large", w.app, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "again"})

		w.replay("REFUND_DLQ")
		w.advance(time.Minute)
		r2 := w.refund(r.ID)
		assert.Equal(t, []any{refund.Succeeded, r.Parts[0].Reference, refund.Attention("")}, []any{r2.Status, r2.Parts[0].Reference, r2.Parts[0].Attention})
	})

	w.step("where refunds are not deduplicated, an unknown send is never repeated", func(t *testing.T) {
		p := w.paid(order("worldpay", 1000, "USD"))
		w.fault("worldpay", sim.OpRefund, sim.FaultError, 1)
		r := w.askRefund(p, 400)
		w.advance(time.Hour)
		w.replay("REFUND_DLQ")
		w.advance(time.Hour)
		part := w.refund(r.ID).Parts[0]
		assert.Equal(t, []any{refund.AttentionUnknown, 1}, []any{part.Attention, len(w.trail(p, "provider.refund"))})

		resolve := "/v1/refunds/" + r.ID + "/parts/" + part.Reference + "/resolve"
		refused(w, 422, "required", w.finance, "POST "+resolve, refund.Resolution{Outcome: refund.Failed})
		post[refund.Refund](w, w.finance, resolve, refund.Resolution{Outcome: refund.Failed, Note: "not in Worldpay's dashboard"})
		assert.Equal(t, refund.Succeeded, w.refunded(p, 1000).Status)
		assert.Empty(t, w.deadLetters())
	})

	w.step("the refusal of a resend does not fail a refund that may have been made", func(t *testing.T) {
		p := w.paid(order("amazonpay", 1000, "USD"))
		w.fault("amazonpay", sim.OpNotify, sim.FaultDrop, 1)
		w.fault("amazonpay", sim.OpRefund, sim.FaultLostReply, 1)
		w.fault("amazonpay", sim.OpRefund, sim.FaultDecline, 1)
		r := w.askRefund(p, 400)
		w.advance(time.Hour)
		assert.Equal(t, []any{refund.Succeeded, int64(400), 1}, []any{w.refund(r.ID).Status, w.payment(p.ID).AmountRefunded, w.books(p.Latest()).Refunds})
	})

	w.step("a refund made in the dashboard is booked against its own attempt", func(t *testing.T) {
		for channel, currency := range map[string]string{"stripe": "USD", "alipay": "CNY", "wechat": "CNY", "ebanx": "BRL", "paypal": "USD"} {
			p := w.pay(w.try(w.create(order(channel, 1000, currency)), channel))
			post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Amount: 250})
			w.advance(time.Minute)
			refunds := w.refunds(p)
			require.Len(t, refunds, 1, channel)
			assert.Equal(t, []any{refund.OriginProvider, refund.Succeeded, p.Latest().Reference}, []any{refunds[0].Origin, refunds[0].Status, refunds[0].Parts[0].Source}, channel)
			assert.EqualValues(t, 250, w.payment(p.ID).AmountRefunded, channel)
		}
	})

	w.step("a dashboard refund overtakes one that waits for approval", func(t *testing.T) {
		p := w.paid(order("stripe", 200_000, "USD"))
		waiting := w.askRefund(p, 0)
		post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference})
		w.advance(time.Minute)
		assert.Equal(t, []any{refund.Failed, int64(200_000)}, []any{w.refund(waiting.ID).Status, w.payment(p.ID).AmountRefunded})
	})

	w.step("past the provider's window a part is paid out by hand", func(t *testing.T) {
		p := w.paid(order("ebanx", 1000, "BRL"))
		w.advance(91 * day)
		r := w.refunded(p, 0)
		require.Equal(t, refund.Manual, r.Status)
		resolve, paid := "/v1/refunds/"+r.ID+"/parts/"+r.Parts[0].Reference+"/resolve", refund.Resolution{Outcome: refund.Succeeded, TransferReference: "TED-77"}
		refused(w, 409, "no_payee", w.finance, "POST "+resolve, paid)

		payee := refund.Payee{AccountName: "Ana Exemplo", AccountNumber: "99887766-5", BankName: "Banco Exemplo"}
		post[refund.Refund](w, w.app, "/v1/refunds/"+r.ID+"/payee", payee)
		refused(w, 403, "wrong_role", w.support, "GET /v1/refunds/"+r.ID+"/payee", "")
		assert.Equal(t, payee, get[refund.Payee](w, w.finance, "/v1/refunds/"+r.ID+"/payee"))
		assert.NotContains(t, value[string](w, "SELECT (SELECT json_agg(audit_log) FROM audit_log)::text || (SELECT string_agg(encode(sealed, 'escape'), '') FROM secrets)"), payee.AccountNumber)

		assert.Equal(t, refund.Succeeded, post[refund.Refund](w, w.finance, resolve, paid).Status)
		refused(w, 409, "not_resolvable", w.finance, "POST "+resolve, paid)
		assert.Equal(t, ledger.Bank, get[page.List[ledger.Entry]](w, w.finance, "/v1/ledger/entries?payment_id="+p.ID).Data[0].Credit)
		assert.Zero(t, w.books(p.Latest()).Refunded)
	})
}
