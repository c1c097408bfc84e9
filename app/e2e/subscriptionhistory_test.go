package e2e

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/subscription"
)

var historySeed = flag.Uint64("subscription-seed", 1, "the seed of the random history of subscriptions")

// Whatever payers, apps and faults do in whatever order, the provider ends up holding just what the served periods kept.
func TestARandomHistoryOfSubscriptionsKeepsMoneyOnlyForServedPeriods(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		random := rand.New(rand.NewPCG(*historySeed, 0))
		w.addStudioPlans(`,"interval":{"unit":"week","count":1}`)
		subscribers := make([]*subscriber, 4)
		for i := range subscribers {
			subscribers[i] = w.subscribed(spec.Name, pick(random, "basic", "max"))
		}
		for range 80 {
			subscribers[random.IntN(len(subscribers))].doSomething(random, spec.Name)
		}

		for _, op := range faultyOperations {
			w.fault(spec.Name, op, "", 0)
		}
		all := get[page.List[*subscription.Subscription]](w, w.app, "/v1/subscriptions?limit=200").Data
		for _, sub := range all {
			(&subscriber{sub, w}).ask("cancel", "")
		}
		w.advance(4 * day)
		for _, sub := range all {
			(&subscriber{sub, w}).checkAgainstProvider()
		}
		assert.Empty(t, w.deadLetters())
	})
}

var faultyOperations = []sim.Operation{sim.OpPay, sim.OpQuery, sim.OpClose, sim.OpRetry, sim.OpMandateQuery, sim.OpMandateChange, sim.OpMandateEnd, sim.OpNotify}

func (s *subscriber) doSomething(random *rand.Rand, channel string) {
	w := s.w
	if s.read().Status.Over() {
		req := subscribing(channel, pick(random, "basic", "max"))
		req.CustomerID, req.ExpiresIn = s.CustomerID, 600
		s.Subscription = w.subscribe(req).Subscription
	}
	mandate := "/control/mandates/" + s.Mandate
	switch n := random.IntN(20); {
	case s.Status == subscription.Pending || (s.PendingPlan != "" && n < 14):
		outcome := pick(random, sim.OutcomePaid, sim.OutcomePaid, sim.OutcomePaid, sim.OutcomeDeclined, sim.OutcomePaidUnsigned)
		attempt(w, w.box, "/control/pay", sandbox.Pay{Reference: s.latest().Latest().Reference, Outcome: outcome, Notify: pick(random, sim.NotifyOnce, sim.NotifyTwice, sim.NotifyNever)})
		w.advance(6 * time.Minute)
	case n < 7:
		w.advance(time.Duration(random.IntN(60*60)) * time.Minute)
	case n < 10:
		attempt(w, w.app, s.path()+"/change", subscription.Change{Plan: pick(random, "basic", "max")})
	case n < 12:
		attempt(w, w.app, s.path()+"/cancel", pick(random, `{"at_period_end":true}`, `{"at_period_end":true}`, `{"refund":"prorated"}`))
	case n < 14:
		attempt(w, w.app, s.path()+"/resume", "")
	case n < 16:
		attempt(w, w.box, mandate+"/decline", sandbox.Decline{Times: new(pick(random, 0, 1, 2, 9))})
	case n < 17:
		attempt(w, w.box, mandate+"/revoke", sandbox.Revoke{Notify: pick(random, sim.NotifyOnce, sim.NotifyNever)})
	default:
		op, kind := pick(random, faultyOperations...), pick(random, sim.FaultLostReply, sim.FaultError, sim.FaultRateLimit)
		if op == sim.OpNotify {
			kind = sim.FaultDrop
		}
		w.fault(channel, op, kind, 1+random.IntN(3))
	}
}

func (s *subscriber) checkAgainstProvider() {
	w := s.w
	var hub, atProvider int64
	for _, period := range s.periods() {
		p := w.payment(period.PaymentID)
		if period.Status == subscription.PeriodServed {
			hub += p.AmountPaid - p.AmountRefunded
		}
		for _, a := range p.Attempts {
			if p.Enrollment == nil || w.books(a).State == "" {
				continue
			}
			mandate := w.mandate(a.Reference)
			assert.NotEqual(w.t, sim.MandateActive, mandate.State)
			for _, charge := range mandate.Charges {
				atProvider += charge.Charged - charge.Refunded
			}
		}
	}
	assert.Equal(w.t, hub, atProvider, "%s: %s", s.ID, sim.Marshal(s.periods()))
	assert.False(w.t, s.served())
}
