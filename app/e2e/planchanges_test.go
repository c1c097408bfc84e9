package e2e

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/domain/catalog"
	"payhub/domain/provider"
	"payhub/domain/subscription"
)

func (w *world) addStudioPlans(more string) {
	w.addPlan("basic", 1000, 100, more)
	w.addPlan("max", 9000, 7500, more)
}

func (s *subscriber) preview(plan string) subscription.Preview {
	s.w.t.Helper()
	return get[subscription.Preview](s.w, s.w.app, s.path()+"/preview?plan="+plan)
}

func TestMonthlyToYearlyCostsWhatThePreviewSaidAndStartsAYear(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.advanceToNext(time.April, 2)
		s := w.subscribed(spec.Name, "pro-monthly")
		monthly, old := s.Amount, s.Mandate
		w.advance(15 * day)
		preview := s.preview("pro-yearly")
		assert.InDelta(t, preview.Amount-monthly/2, preview.AmountDue, 1)
		w.advance(14 * time.Minute)
		if post[subscription.Subscription](w, w.app, s.path()+"/change", subscription.Change{Plan: "pro-yearly", PreviewedAt: preview.PreviewedAt}); preview.NeedsPayer {
			assert.Equal(t, []string{"pro-monthly", "pro-yearly"}, []string{s.read().Plan, s.PendingPlan})
			assert.Equal(t, sim.MandateActive, w.mandate(old).State)
			s.answer(sim.OutcomePaid)
			assert.Equal(t, sim.MandateEnded, w.mandate(old).State)
		}
		assert.Equal(t, []string{"pro-yearly", ""}, []string{s.read().Plan, s.PendingPlan})
		assert.Equal(t, preview.AmountDue, w.books(s.latest().Latest()).Charged)
		assert.WithinDuration(t, w.Clock.Now().AddDate(1, 0, 0), s.CurrentPeriodEnd, time.Minute)
		assert.Len(t, w.holdings(s.CustomerID).Grants, 1)
		assert.Equal(t, 1, s.told()[subscription.EventPlanChanged])
		assert.Len(t, s.at(w.Clock.Now().Add(40*day)).periods(), 2)
	})
}

func TestAnUpgradeThatIsNotPaidChangesNothing(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addStudioPlans("")
		s := w.subscribed(spec.Name, "basic")
		s.atProvider("decline", "")
		require.NotNil(t, s.ask("change", `{"plan":"max"}`).read().NextAction)
		action := s.NextAction
		assert.Equal(t, action, s.ask("change", `{"plan":"max"}`).NextAction)
		assert.Equal(t, []any{"basic", "max", int64(100)}, []any{s.Plan, s.PendingPlan, s.credits()})

		s.at(w.Clock.Now().Add(day + time.Hour))
		assert.Equal(t, []any{subscription.Active, "basic", ""}, []any{s.Status, s.Plan, s.PendingPlan})
		s.atProvider("decline", `{"times":0}`)
		assert.Equal(t, []int64{1000, 1000}, s.renew().charges())
	})
}

func TestAnUpgradeFrom100To7500CreditsGives7500InAnyOrderOfEvents(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addStudioPlans("")
		for _, reversed := range []bool{false, true} {
			s := w.subscribed(spec.Name, "basic")
			w.spend(s.CustomerID, 40)
			messages := w.interceptWhile(spec.Name, func() { s.changeTo("max") })
			require.NotEmpty(t, messages)
			if reversed {
				slices.Reverse(messages)
			}
			for _, m := range append(messages, messages...) {
				require.Equal(t, http.StatusOK, w.deliver(m))
				assert.Contains(t, []int64{60, 7500}, s.credits())
				w.settle()
			}
			assert.Equal(t, int64(7500), s.credits())
		}
	})
}

func TestUpgradingSpendingAndDowngradingGivesNoFreeCreditsAndNoRefund(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addStudioPlans("")
		s := w.subscribed(spec.Name, "basic").changeTo("max")
		upgrade := s.latest()
		w.spend(s.CustomerID, 7500)
		assert.Equal(t, subscription.KindDowngrade, s.preview("basic").Kind)
		for _, plan := range []string{"basic", "max", "basic"} {
			s.changeTo(plan)
			assert.Equal(t, []any{"max", int64(0), plan == "basic"}, []any{s.Plan, s.credits(), s.NextPlan == "basic"})
		}
		assert.Equal(t, "max", s.at(s.CurrentPeriodEnd.Add(-time.Minute)).Plan)
		assert.Zero(t, s.credits())

		assert.Equal(t, []any{"basic", "", int64(100)}, []any{s.renew().Plan, s.NextPlan, s.credits()})
		assert.Equal(t, int64(1000), w.books(s.latest().Latest()).Charged)
		assert.Zero(t, w.books(upgrade.Latest()).Refunded)
	})
}

func TestSwitchingBackAndForthInStripesPortalGivesNoCreditsTwice(t *testing.T) {
	w := start(t)
	w.addStudioPlans("")
	s := w.subscribed("stripe", "basic")
	s.preview("max")
	for _, step := range []struct {
		plan        string
		left, spend int64
	}{{"max", 7500, 7000}, {"basic", 0, 0}, {"max", 500, 0}} {
		w.advance(time.Hour)
		s.atProvider("portal", `{"action":"switch","plan":"`+step.plan+`"}`)
		assert.Equal(t, []any{step.plan, step.left}, []any{s.read().Plan, s.credits()})
		if step.spend > 0 {
			w.spend(s.CustomerID, step.spend)
		}
	}
	assert.Equal(t, int64(7500), s.renew().credits())
}

func TestAnUpgradeGivesBackAPeriodThatWasPaidAhead(t *testing.T) {
	w := start(t)
	w.addStudioPlans("")
	s := w.subscribed("alipay", "basic")
	old := s.Mandate
	require.True(t, s.at(s.CurrentPeriodEnd.Add(-2*day)).PaidThrough.After(s.CurrentPeriodEnd))
	s.changeTo("max").at(w.Clock.Now().Add(3 * day))
	assert.Equal(t, int64(1000), w.mandate(old).Charges[1].Refunded)
	assert.Equal(t, int64(7500), s.credits())
}

func TestCreditsEndWithTheirPeriodUnlessTheyRollOver(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addPlan("basic", 1000, 100, "")
		w.addPlan("saver", 1000, 100, `,"rollover":true`)
		basic, saver := w.subscribed(spec.Name, "basic"), w.subscribed(spec.Name, "saver")
		w.spend(basic.CustomerID, 30)
		w.spend(saver.CustomerID, 30)
		assert.Equal(t, int64(70), basic.at(basic.CurrentPeriodEnd.Add(-time.Minute)).credits(), "a period paid ahead gives nothing early")
		basic.renew().renew()
		assert.Equal(t, []int64{100, 270}, []int64{basic.credits(), saver.credits()})
		assert.Zero(t, saver.ask("cancel", "").credits())
	})
}

func TestRefundingAPeriodTakesBackItsGrantsAndTheNextOneIsServed(t *testing.T) {
	w := start(t)
	w.addPlan("basic", 1000, 100, "")
	s := w.subscribed("ebanx", "basic").renew()
	w.refunded(s.latest(), 0)
	assert.Equal(t, []any{false, int64(0)}, []any{s.served(), s.credits()})
	assert.Equal(t, []any{true, int64(100)}, []any{s.renew().served(), s.credits()})
}

func TestCreditsThatExpireSoonestAreSpentFirst(t *testing.T) {
	w := start(t)
	w.addPlan("basic", 1000, 100, "")
	post[catalog.Product](w, w.admin, "/v1/products", `{"code":"boost","name":"Boost","prices":[{"amount":500,"currency":"USD"}],"grants":[{"kind":"credits","name":"credits","amount":100,"days":2}]}`)
	s := w.subscribed("stripe", "basic")
	for _, product := range []string{"credits-100", "boost"} {
		req := creditsOrder()
		req.CustomerID, req.Product = s.CustomerID, product
		w.paid(req)
	}
	w.spend(s.CustomerID, 130)
	var left []int64
	for _, g := range w.holdings(s.CustomerID).Grants {
		left = append(left, g.Remaining)
	}
	assert.Equal(t, []int64{70, 100}, left[1:], "after the feature: the boost is spent, then the period's, and those for life last")
	assert.Equal(t, int64(100), s.ask("cancel", "").credits())
}
