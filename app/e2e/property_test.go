package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/routing"
	"payhub/domain/wallet"
)

// These tests draw from fixed seeds rather than through rapid: a history on a shared hub cannot be shrunk.

var propertyChannels = []string{"stripe", "alipay", "wechat"}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// attempt sends a request that may be refused, because the history is random. It must never be the hub's own failure.
func attempt[In any](w *world, c client.Client, path string, body In) {
	w.t.Helper()
	_, err := client.Post[json.RawMessage](w.t.Context(), c, path, body)
	for status := range statuses([]error{err}) {
		require.Contains(w.t, []int{200, 402, 404, 409, 422, 503}, status, "%s: %v", path, err)
	}
}

// shopper is one payment in a random history, with the gift card that it may use.
type shopper struct {
	*payment.Payment
	card wallet.Wallet
}

const shopperCard = 2000

func (w *world) newShopper(random *rand.Rand) shopper {
	req, card := creditsOrder(), w.giftCard(shopperCard, "CNY")
	req.Channel, req.Currency, req.ExpiresIn = pick(random, propertyChannels...), "CNY", pick[int64](random, 120, 600, 3600)
	if random.IntN(2) == 0 {
		req = withCard(req, card)
	}
	return shopper{Payment: w.create(req), card: card}
}

// requireBalanced checks, against the providers' own books, that what was collected was kept or given back.
func (w *world) requireBalanced(s shopper) *payment.Payment {
	w.t.Helper()
	p := w.payment(s.ID)
	collected, refunded := shopperCard-w.left(s.card), int64(0)
	for _, a := range p.Attempts {
		books := w.books(a)
		require.Equal(w.t, []int64{books.Charged, books.Refunded}, []int64{a.AmountCollected, a.AmountRefunded}, "%s on %s", a.Reference, a.Channel)
		require.LessOrEqual(w.t, books.Refunded, books.Charged)
		collected, refunded = collected+books.Charged, refunded+books.Refunded
	}
	kept := p.AmountPaid - p.AmountRefunded
	require.Equal(w.t, collected, kept+refunded, "%s", sim.Marshal(p))
	return p
}

func TestAnyHistoryOfAPaymentEndsWithCollectedEqualToKeptPlusRefunded(t *testing.T) {
	w := start(t)
	outcomes := map[string]int{}
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 1))
		shoppers := make([]shopper, 20)
		for i := range shoppers {
			shoppers[i] = w.newShopper(random)
		}
		for range 200 {
			s := pick(random, shoppers...)
			path, a := "/v1/payments/"+s.ID, pick(random, w.payment(s.ID).Attempts...)
			switch roll := random.IntN(20); {
			case roll < 5:
				attempt(w, w.app, path+"/attempts", routing.Choice{Channel: pick(random, propertyChannels...)})
			case roll < 9:
				attempt(w, w.box, "/control/pay", sandbox.Pay{Reference: a.Reference, Notify: pick(random, sim.NotifyOnce, sim.NotifyTwice), Force: true})
			case roll < 11:
				// Without its notification, only money that the provider took before closing can be found by polling.
				attempt(w, w.box, "/control/pay", sandbox.Pay{Reference: a.Reference, Notify: sim.NotifyNever, Outcome: pick(random, sim.OutcomePaid, sim.OutcomeDeclined)})
			case roll < 13:
				attempt(w, w.app, path+"/sync", "")
			case roll < 14:
				attempt(w, w.app, path+"/cancel", "")
			case roll < 15:
				attempt(w, w.app, "/v1/gift-cards/"+s.card.ID+"/freeze", "")
			case roll < 17:
				w.fault(a.Channel, pick(random, sim.OpPay, sim.OpQuery, sim.OpClose, sim.OpRefund), pick(random, sim.FaultLostReply, sim.FaultRateLimit), 1)
			case roll < 19:
				post[sandbox.Fault](w, w.box, "/control/faults", sandbox.Fault{Channel: a.Channel, Operation: sim.OpNotify, Fault: sim.FaultSlow, Delay: sandbox.Duration(time.Minute)})
			default:
				w.advance(time.Duration(random.IntN(90)) * time.Second)
			}
		}
		w.advance(2 * time.Hour)
		w.replay("REFUND_DLQ")
		w.advance(10 * time.Minute)

		for _, s := range shoppers {
			p := w.requireBalanced(s)
			require.False(t, p.Status.Open())
			assert.Equal(t, p.Status == payment.Paid, w.credits(p.CustomerID) == 100)
			outcomes[string(p.Status)]++
			for _, a := range p.Attempts {
				outcomes[string(a.ExcessKind)]++
			}
		}
	}
	for _, reached := range []string{"paid", "canceled", "expired", "duplicate_other_channel", "after_cancel"} {
		assert.Positive(t, outcomes[reached], "no history reached %s: %v", reached, outcomes)
	}
}

func TestAnyHistoryOfRefundsStaysWithinWhatWasPaidAndAgreesWithTheProviders(t *testing.T) {
	w := start(t)
	outcomes := map[refund.Status]int{}
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 2))
		shoppers := make([]shopper, 10)
		for i := range shoppers {
			shoppers[i] = w.newShopper(random)
			w.pay(shoppers[i].Payment)
		}
		for range 120 {
			s := pick(random, shoppers...)
			a := s.Latest()
			switch roll := random.IntN(20); {
			case roll < 8:
				attempt(w, w.app, "/v1/refunds", refund.Request{PaymentID: s.ID, RefundNo: id.New("no"), Amount: 100 + random.Int64N(3000)})
			case roll < 12:
				kind := pick(random, sim.FaultLostReply, sim.FaultRateLimit, sim.FaultError, sim.FaultDecline)
				w.fault(a.Channel, pick(random, sim.OpRefund, sim.OpRefund, sim.OpRefundQuery), kind, 1+random.IntN(4))
			case roll < 14:
				for _, r := range w.refunds(s.Payment)[:min(len(w.refunds(s.Payment)), 1)] {
					attempt(w, w.box, "/control/refund", sandbox.Refund{Reference: a.Reference, Fail: r.Parts[len(r.Parts)-1].Reference})
				}
			case roll < 15:
				attempt(w, w.box, "/control/refund", sandbox.Refund{Reference: a.Reference, Amount: 100 + random.Int64N(500)})
			case roll < 17:
				w.replay("REFUND_DLQ")
			default:
				w.advance(time.Duration(random.IntN(400)) * time.Second)
			}
			require.LessOrEqual(t, w.books(a).Refunded, a.Amount)
		}
		for _, channel := range propertyChannels {
			w.fault(channel, sim.OpRefund, "", 0)
			w.fault(channel, sim.OpRefundQuery, "", 0)
		}
		w.advance(10 * time.Minute)
		w.replay("REFUND_DLQ")
		w.advance(2 * time.Hour)

		for _, s := range shoppers {
			p := w.requireBalanced(s)
			assert.LessOrEqual(t, p.AmountRefunded, p.AmountPaid)
			for _, r := range w.refunds(p) {
				outcomes[r.Status]++
			}
		}
	}
	assert.Positive(t, outcomes[refund.Succeeded], fmt.Sprint(outcomes))
	assert.Positive(t, outcomes[refund.Failed], fmt.Sprint(outcomes))
}
