package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/event"
	"payhub/domain/id"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/routing"
	"payhub/domain/subscription"
)

// eachMandateProvider runs a test on a hub of its own for every provider that has mandates.
func eachMandateProvider(t *testing.T, test func(t *testing.T, w *world, spec provider.Spec)) {
	t.Parallel()
	for _, p := range providers.All() {
		if spec := p.Driver.Spec; len(spec.Mandates.Methods) > 0 {
			t.Run(spec.Name, func(t *testing.T) { test(t, start(t), spec) })
		}
	}
}

// subscriber is one customer's subscription, as last read.
type subscriber struct {
	*subscription.Subscription
	w *world
}

func subscribing(channel, plan string) subscription.Request {
	return subscription.Request{CustomerID: id.New("customer"), Plan: plan, Choice: routing.Choice{Channel: channel}, Payer: ana}
}

// addPlan adds a monthly plan of the product "studio", with the same price in every currency. more is further JSON fields.
func (w *world) addPlan(code string, price, credits int64, more string) {
	w.t.Helper()
	post[catalog.Plan](w, w.admin, "/v1/plans", fmt.Sprintf(`{"code":%q,"name":"Studio","product":"studio",
		"prices":[{"amount":%[2]d,"currency":"USD"},{"amount":%[2]d,"currency":"BRL"},{"amount":%[2]d,"currency":"CNY"}],
		"grants":[{"kind":"feature","name":"studio"},{"kind":"credits","name":"credits","amount":%d}]%s}`, code, price, credits, more))
}

func (w *world) subscribe(req subscription.Request) *subscriber {
	w.t.Helper()
	return &subscriber{post[*subscription.Subscription](w, w.app, "/v1/subscriptions", req), w}
}

// subscribed is a subscription whose payer has paid and consented.
func (w *world) subscribed(channel, plan string) *subscriber {
	w.t.Helper()
	s := w.subscribe(subscribing(channel, plan))
	s.answer(sim.OutcomePaid)
	require.True(w.t, s.Status.Live(), s.Status)
	return s
}

// advanceTo is advance, to a time.
func (w *world) advanceTo(t time.Time) {
	w.t.Helper()
	post[sandbox.Now](w, w.box, "/control/clock", sandbox.Move{To: t})
}

// advanceToNext moves the clock to noon in UTC on the next such day, which is the same day in every provider's zone.
func (w *world) advanceToNext(month time.Month, dayOfMonth int) {
	w.t.Helper()
	w.advanceTo(time.Date(w.Clock.Now().Year()+1, month, dayOfMonth, 12, 0, 0, 0, time.UTC))
}

// outage lets time pass with no job running, while the providers carry on.
func (w *world) outage(channel string, d time.Duration) {
	w.t.Helper()
	simulator, err := w.Sandbox.World(channel)
	require.NoError(w.t, err)
	w.settle()
	w.NATS.Stop()
	w.eventually("the hub has lost NATS", func() bool { return !w.Hub.Broker.Connected() })
	end := w.Clock.Now().Add(d)
	w.eventually("the provider has done what fell due", func() bool {
		due := simulator.NextDue()
		if due.IsZero() || due.After(end) {
			return true
		}
		w.Clock.MoveTo(due)
		simulator.Wake()
		return false
	})
	w.Clock.MoveTo(end)
	require.NoError(w.t, w.NATS.Start())
	w.settle()
}

func (s *subscriber) path() string { return "/v1/subscriptions/" + s.ID }

// read waits for what is due, and reads the subscription again.
func (s *subscriber) read() *subscriber {
	s.w.t.Helper()
	s.w.settle()
	s.Subscription = get[*subscription.Subscription](s.w, s.w.app, s.path())
	return s
}

// at moves the clock, and reads.
func (s *subscriber) at(t time.Time) *subscriber {
	s.w.t.Helper()
	s.w.advanceTo(t)
	return s.read()
}

// renew moves a day into the next period, by when every provider has collected it.
func (s *subscriber) renew() *subscriber {
	s.w.t.Helper()
	return s.at(s.CurrentPeriodEnd.Add(day))
}

// ask posts to one of the subscription's routes, and keeps the answer.
func (s *subscriber) ask(action, body string) *subscriber {
	s.w.t.Helper()
	s.Subscription = post[*subscription.Subscription](s.w, s.w.app, s.path()+"/"+action, body)
	return s
}

// changeTo asks for a plan, and has the payer accept it where that is needed.
func (s *subscriber) changeTo(plan string) *subscriber {
	s.w.t.Helper()
	if s.ask("change", `{"plan":"`+plan+`"}`).NextAction != nil {
		s.answer(sim.OutcomePaid)
	}
	return s.read()
}

func (s *subscriber) latest() *payment.Payment { return s.w.payment(s.LatestPaymentID) }

// answer is the payer's action on the latest payment.
func (s *subscriber) answer(outcome sim.Outcome) *subscriber {
	s.w.t.Helper()
	s.w.act(sandbox.Pay{Reference: s.latest().Latest().Reference, Outcome: outcome})
	return s.read()
}

// atProvider is something that the payer or their bank does to the mandate.
func (s *subscriber) atProvider(action, body string) {
	s.w.t.Helper()
	post[sandbox.Mandate](s.w, s.w.box, "/control/mandates/"+s.Mandate+"/"+action, body)
}

func (w *world) mandate(reference string) sandbox.Mandate {
	w.t.Helper()
	return get[sandbox.Mandate](w, w.box, "/control/mandates/"+reference)
}

// charges lists what the provider took under the mandate, less what it gave back.
func (s *subscriber) charges() (kept []int64) {
	s.w.t.Helper()
	for _, charge := range s.w.mandate(s.Mandate).Charges {
		kept = append(kept, charge.Charged-charge.Refunded)
	}
	return kept
}

func (s *subscriber) served() bool { return len(s.w.holdings(s.CustomerID).Features) > 0 }

func (s *subscriber) credits() int64 { return s.w.credits(s.CustomerID) }

// periods lists them oldest first.
func (s *subscriber) periods() []*subscription.Period {
	periods := get[page.List[*subscription.Period]](s.w, s.w.app, s.path()+"/periods").Data
	slices.Reverse(periods)
	return periods
}

// told counts the webhooks that the app has accepted under the subscription's id.
func (s *subscriber) told() map[event.Type]int {
	counts := map[event.Type]int{}
	for _, webhook := range get[page.List[event.Webhook]](s.w, s.w.box, "/control/app/webhooks").Data {
		var about struct {
			ID             string `json:"id"`
			SubscriptionID string `json:"subscription_id"`
		}
		require.NoError(s.w.t, json.Unmarshal(webhook.Data, &about))
		if about.ID == s.ID || about.SubscriptionID == s.ID {
			counts[webhook.Type]++
		}
	}
	return counts
}
