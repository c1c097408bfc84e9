package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/dispute"
	"payhub/domain/entitlement"
	"payhub/domain/ledger"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

// sell adds a product of 1000 USD cents, and returns a function that has a customer buy it.
func (w *world) sell(code string, clawback catalog.Clawback, grant string) func(customerID string) *payment.Payment {
	post[catalog.Product](w, w.admin, "/v1/products", fmt.Sprintf(
		`{"code":%q,"name":%[1]q,"prices":[{"amount":1000,"currency":"USD"}],"clawback":%q,"grants":[%s]}`, code, clawback, grant))
	return func(customerID string) *payment.Payment {
		req := creditsOrder()
		req.Product, req.CustomerID = code, customerID
		return w.paid(req)
	}
}

const hundredCredits = `{"kind":"credits","name":"credits","amount":100}`

func TestClawback(t *testing.T) {
	w := start(t)
	quote := func(p *payment.Payment) int64 {
		return get[refund.Quote](w, w.app, "/v1/payments/"+p.ID+"/refund-quote").Unused
	}

	w.step("unused: what was used is left, and the rest is taken once it is refunded", func(t *testing.T) {
		p := w.sell("unused", catalog.ClawbackUnused, hundredCredits)("una")
		w.spend("una", 30)
		w.refunded(p, 100)
		assert.Equal(t, []int64{70, 600}, []int64{w.credits("una"), quote(p)}, "a goodwill refund takes nothing")
		w.refunded(p, quote(p))
		assert.Zero(t, w.credits("una"))
		assert.Len(t, w.webhooks(entitlement.EventRevoked, p.ID), 1)
		assert.EqualValues(t, -70, value[int64](w, "SELECT sum(credits)::bigint FROM corrections"), "the change is a record of its own")
	})

	w.step("proportional: the refunded share is taken, as far as it is left", func(t *testing.T) {
		p := w.sell("share", catalog.ClawbackProportional, hundredCredits)("pia")
		w.refunded(p, 250)
		assert.EqualValues(t, 75, w.credits("pia"))
		w.spend("pia", 60)
		w.refunded(p, 500)
		assert.Zero(t, w.credits("pia"))
	})

	w.step("debt: the next grant settles what was used and refunded", func(t *testing.T) {
		buy := w.sell("debt", catalog.ClawbackDebt, hundredCredits)
		p := buy("deb")
		w.spend("deb", 40)
		w.refunded(p, 0)
		assert.EqualValues(t, 40, w.holdings("deb").Grants[0].Debt)
		buy("deb")
		assert.EqualValues(t, 60, w.credits("deb"))
		assert.Len(t, w.holdings("deb").Grants, 1)
	})

	w.step("time bought twice adds up, and a refund leaves no gap", func(t *testing.T) {
		buy := w.sell("month", catalog.ClawbackUnused, `{"kind":"feature","name":"pro","days":30}`)
		first, second := buy("tim"), buy("tim")
		w.advance(15 * day)
		assert.InDelta(t, 500, quote(first), 1)
		assert.EqualValues(t, 1000, quote(second))
		w.refunded(first, 0)
		assert.Equal(t, []string{"pro"}, w.holdings("tim").Features)
		w.advance(29 * day)
		assert.Equal(t, []string{"pro"}, w.holdings("tim").Features)
		w.advance(2 * day)
		assert.Empty(t, w.holdings("tim").Features)
	})

	w.step("credits are spent soonest-expiring first, once per request, and never overdrawn", func(t *testing.T) {
		forLife := w.sell("lasting", catalog.ClawbackUnused, hundredCredits)("sam")
		w.sell("fleeting", catalog.ClawbackUnused, `{"kind":"credits","name":"credits","amount":100,"days":7}`)("sam")
		errs := together(20, func(i int) error {
			_, err := client.Post[entitlement.Usage](t.Context(), w.app, "/v1/customers/sam/usage", entitlement.Spend{RequestID: fmt.Sprint("r", i%10), Credit: "credits", Amount: 30})
			return err
		})
		assert.Equal(t, map[int]int{200: 12, 402: 8}, statuses(errs))
		left := w.holdings("sam").Grants
		require.Len(t, left, 1)
		assert.Equal(t, []any{forLife.ID, int64(20)}, []any{left[0].PaymentID, left[0].Remaining})
		used := get[page.List[entitlement.Usage]](w, w.app, "/v1/customers/sam/usage").Data
		require.Len(t, used, 6)
		refused(w, 409, "request_conflict", w.app, "POST /v1/customers/sam/usage", entitlement.Spend{RequestID: used[0].RequestID, Credit: "credits", Amount: 1})
	})
}

func TestDisputes(t *testing.T) {
	w := start(t)
	move := func(p *payment.Payment, step sim.DisputeStep) dispute.Dispute {
		w.t.Helper()
		post[sandbox.Books](w, w.box, "/control/dispute", sandbox.Dispute{Reference: p.Latest().Reference, Step: step})
		w.settle()
		disputes := get[page.List[dispute.Dispute]](w, w.finance, "/v1/disputes?payment_id="+p.ID).Data
		require.Len(w.t, disputes, 1)
		return disputes[0]
	}

	w.step("an open dispute freezes grants and blocks refunds, and winning restores them", func(t *testing.T) {
		p := w.paid(creditsOrder())
		d := move(p, sim.DisputeOpen)
		assert.Equal(t, []any{provider.DisputeOpen, int64(0)}, []any{w.payment(p.ID).Dispute, w.credits(p.CustomerID)})
		refused(w, 402, "insufficient_credits", w.app, "POST /v1/customers/"+p.CustomerID+"/usage", entitlement.Spend{RequestID: "r", Credit: "credits", Amount: 1})
		refused(w, 409, "payment_disputed", w.app, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "blocked"})
		move(p, sim.DisputeWin)
		assert.EqualValues(t, 100, w.credits(p.CustomerID))
		assert.Len(t, w.webhooks("dispute.opened", d.ID), 1)
		assert.Len(t, w.webhooks("dispute.won", d.ID), 1)
		assert.Equal(t, refund.Succeeded, w.refunded(p, 0).Status)
	})

	w.step("losing revokes them and books the loss and the fee, also when its notice is lost", func(t *testing.T) {
		p := w.paid(creditsOrder())
		move(p, sim.DisputeOpen)
		w.fault("stripe", sim.OpNotify, sim.FaultDrop, 100)
		require.Equal(t, provider.DisputeOpen, move(p, sim.DisputeLose).Status)
		w.fault("stripe", sim.OpNotify, "", 0)
		w.advance(day + time.Minute)
		assert.Equal(t, []ledger.Kind{ledger.KindCollected, ledger.KindDisputeLost, ledger.KindDisputeFee}, w.entries(p))
		assert.Empty(t, w.holdings(p.CustomerID).Grants)
		assert.Len(t, w.webhooks("dispute.lost", p.ID), 1)
		refused(w, 409, "refund_too_large", w.app, "POST /v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: "twice"})
	})

	w.step("EBANX chargebacks and Pix fraud returns are disputes too", func(t *testing.T) {
		req := creditsOrder()
		req.Channel, req.Currency = "ebanx", "BRL"
		p := w.paid(req)
		assert.Equal(t, provider.DisputeLost, move(p, sim.DisputeFraudReturn).Status)
		assert.Zero(t, w.credits(p.CustomerID))

		req.OrderID, req.CustomerID = "chargeback", "chargeback"
		p = w.paid(req)
		d := move(p, sim.DisputeOpen)
		require.Equal(t, provider.DisputeOpen, d.Status)
		post[dispute.Dispute](w, w.finance, "/v1/disputes/"+d.ID+"/resolve", dispute.Resolution{Outcome: provider.DisputeLost, Note: "no evidence"})
		w.settle()
		assert.Contains(t, w.entries(p), ledger.KindDisputeLost)
		assert.Equal(t, provider.DisputeWon, move(p, sim.DisputeWin).Status, "the provider's later word stands")
		assert.Contains(t, w.entries(p), ledger.KindDisputeReversed)
		assert.EqualValues(t, 100, w.credits(p.CustomerID))
	})
}
