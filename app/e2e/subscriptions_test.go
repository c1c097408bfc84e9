package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/routing"
	"payhub/domain/subscription"
	"payhub/domain/tenant"
	"payhub/domain/timeline"
)

const subscribeRoute = "POST /v1/subscriptions"

func TestASubscriptionIsPendingThenLiveThenMadeAnew(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		req := subscribing(spec.Name, "pro-monthly")
		s := w.subscribe(req)
		require.Equal(t, subscription.Pending, s.Status)
		require.NotNil(t, s.NextAction)
		again := w.subscribe(req)
		assert.Equal(t, s.ID, again.ID)
		assert.Equal(t, s.NextAction, again.NextAction)
		assert.False(t, s.served())

		assert.Equal(t, subscription.Active, s.answer(sim.OutcomePaid).Status)
		assert.Equal(t, []string{"pro"}, w.holdings(s.CustomerID).Features)
		assert.Nil(t, s.NextAction)
		req.Plan = "pro-yearly"
		refused(w, http.StatusConflict, "subscription_exists", w.app, subscribeRoute, req)

		assert.Equal(t, subscription.Canceled, s.ask("cancel", "").Status)
		assert.False(t, s.served())
		assert.Equal(t, sim.MandateEnded, w.mandate(s.Mandate).State)
		assert.NotEqual(t, s.ID, w.subscribe(req).ID)
		told := s.read().told()
		for _, eventType := range []event.Type{"subscription.created", "subscription.activated", "subscription.canceled", "entitlement.granted", "entitlement.revoked", "payment.paid"} {
			assert.Equal(t, 1, told[eventType], eventType)
		}
	})
}

func TestAPendingSubscriptionIsPolledAndExpires(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.patch("/v1/channels/"+spec.Name, `{"poll":{"enabled":false}}`)
		s := w.subscribe(subscribing(spec.Name, "pro-monthly"))
		w.advance(time.Hour)
		w.act(sandbox.Pay{Reference: s.latest().Latest().Reference, Notify: sim.NotifyNever})
		assert.Equal(t, subscription.Active, s.at(w.Clock.Now().Add(5*time.Minute+time.Second)).Status)

		req := subscribing(spec.Name, "pro-monthly")
		assert.WithinDuration(t, w.Clock.Now().Add(day), s.latest().ExpiresAt, 2*time.Hour)
		req.ExpiresIn = 600
		unpaid := w.subscribe(req)
		unpaid.at(w.Clock.Now().Add(11 * time.Minute))
		assert.Equal(t, []any{subscription.Expired, subscription.ReasonNeverPaid}, []any{unpaid.Status, unpaid.EndReason})
		assert.NotEqual(t, unpaid.ID, w.subscribe(req).ID)
	})
}

func TestADoubleClickOnTwoNodesMakesOneSubscriptionWithOrWithoutRedis(t *testing.T) {
	w := start(t)
	nodes := []client.Client{w.app, w.addNode()}
	for _, redisUp := range []bool{true, false} {
		if !redisUp {
			w.Redis.Stop()
		}
		req := subscribing("ebanx", "pro-monthly")
		var ids sync.Map
		errs := together(8, func(i int) error {
			sub, err := client.Post[subscription.Subscription](t.Context(), nodes[i%2], "/v1/subscriptions", req)
			ids.Store(sub.ID, true)
			return err
		})
		require.Equal(t, map[int]int{http.StatusOK: 8}, statuses(errs), errs)
		made := get[page.List[*subscription.Subscription]](w, w.app, "/v1/subscriptions?customer_id="+req.CustomerID).Data
		require.Len(t, made, 1)
		assert.Len(t, w.payment(made[0].LatestPaymentID).Attempts, 1)
		for answered := range ids.Range {
			assert.Equal(t, made[0].ID, answered)
		}
	}
}

func TestWhenTwoCheckoutsArePaidOneSubscriptionLivesAndTheOtherIsRefunded(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		undone := func(a *payment.Attempt) {
			w.act(sandbox.Pay{Reference: a.Reference, Force: true})
			w.advance(10 * time.Minute)
			assert.Equal(t, a.Amount, w.books(a).Refunded)
			assert.Equal(t, sim.MandateEnded, w.mandate(a.Reference).State)
		}
		// Two attempts at one subscription.
		s := w.subscribe(subscribing(spec.Name, "pro-monthly"))
		first := w.try(s.latest(), spec.Name).Attempts[0]
		s.answer(sim.OutcomePaid)
		undone(first)
		assert.Equal(t, []int64{s.Amount, s.Amount}, s.read().renew().charges())
		assert.Len(t, w.mandate(first.Reference).Charges, 1)

		// Two subscriptions, of which the second replaced the first.
		req := subscribing(spec.Name, "pro-yearly")
		replaced := w.subscribe(req)
		req.Plan = "pro-monthly"
		live := w.subscribe(req).answer(sim.OutcomePaid)
		undone(replaced.latest().Latest())
		assert.Equal(t, []subscription.Status{subscription.Canceled, subscription.Active}, []subscription.Status{replaced.read().Status, live.read().Status})
		assert.Len(t, w.holdings(req.CustomerID).Grants, 1)
	})
}

func TestALostReplyWhileSubscribingStillGivesThePayerOneAction(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.fault(spec.Name, sim.OpPay, sim.FaultLostReply, 1)
		s := w.subscribe(subscribing(spec.Name, "pro-monthly"))
		require.NotNil(t, s.at(w.Clock.Now().Add(time.Minute)).NextAction)
		assert.Equal(t, subscription.Active, s.answer(sim.OutcomePaid).Status)
		assert.Len(t, s.latest().Attempts, 1)
	})
}

func TestATrialChargesNothingUntilItEndsAndIsGivenOnce(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.advanceToNext(time.March, 3)
		w.addPlan("basic", 1000, 100, `,"trial_days":7`)
		req := subscribing(spec.Name, "basic")
		s := w.subscribe(req)
		assert.False(t, s.read().served(), "not before the payer has consented")
		assert.Equal(t, subscription.Trialing, s.answer(sim.OutcomePaid).Status)
		assert.WithinDuration(t, w.Clock.Now().Add(7*day), s.CurrentPeriodEnd, time.Minute)
		assert.True(t, s.served())
		assert.Empty(t, s.at(s.CurrentPeriodEnd.Add(-day)).charges())

		assert.Equal(t, subscription.Active, s.renew().Status)
		assert.Equal(t, []int64{1000}, s.charges())
		s.ask("cancel", "")
		assert.Equal(t, int64(1000), w.subscribe(req).latest().Amount)
	})
}

func TestStripesClientSecretFlowTakesAPaymentOrACardForATrial(t *testing.T) {
	w := start(t)
	w.addPlan("basic", 1000, 100, `,"trial_days":7`)
	for plan, want := range map[string]subscription.Status{"pro-monthly": subscription.Active, "basic": subscription.Trialing} {
		req := subscribing("stripe", plan)
		req.Flow = "intent"
		s := w.subscribe(req)
		assert.Equal(t, provider.ActionClientSecret, s.NextAction.Type)
		secret := s.NextAction.Value
		assert.Equal(t, subscription.Pending, s.answer(sim.OutcomeDeclined).Status)
		assert.Equal(t, secret, w.subscribe(req).NextAction.Value)
		assert.Equal(t, want, s.answer(sim.OutcomePaid).Status)
	}
}

func TestStripesEventsInReverseStillEndActive(t *testing.T) {
	w := start(t)
	w.patch("/v1/channels/stripe", `{"poll":{"enabled":false}}`)
	s := w.subscribe(subscribing("stripe", "pro-monthly"))
	messages := w.intercept("stripe", s.latest())
	updated, created := withType(messages, "customer.subscription.updated"), withType(messages, "customer.subscription.created")
	require.Equal(t, subscription.Pending, s.read().Status)
	for _, m := range append([]message{updated, created}, messages...) {
		require.Equal(t, http.StatusOK, w.deliver(m))
		assert.Equal(t, subscription.Active, s.read().Status)
	}
	assert.Equal(t, 1, s.told()[entitlement.EventGranted])
}

func TestEBANXGrantsOnlyWithBothThePaymentAndTheEnrollment(t *testing.T) {
	w := start(t)
	unsigned := w.subscribe(subscribing("ebanx", "pro-monthly")).answer(sim.OutcomePaidUnsigned)
	w.advance(time.Minute)
	assert.Equal(t, []any{subscription.Expired, subscription.ReasonNoMandate}, []any{unsigned.read().Status, unsigned.EndReason})
	assert.Equal(t, unsigned.Amount, w.books(unsigned.latest().Latest()).Refunded)

	req := subscribing("ebanx", "pro-monthly")
	req.ExpiresIn = 600
	unpaid := w.subscribe(req).answer(sim.OutcomeSignedUnpaid)
	assert.Equal(t, subscription.Pending, unpaid.Status)
	assert.Equal(t, subscription.Expired, unpaid.at(w.Clock.Now().Add(time.Hour)).Status)
	assert.Equal(t, sim.MandateEnded, w.mandate(unpaid.latest().Latest().Reference).State)
	assert.Zero(t, unsigned.told()[entitlement.EventGranted]+unpaid.told()[entitlement.EventGranted])
}

func TestAlipayTakesPaymentAndSigningInEitherOrderOrPaymentAlone(t *testing.T) {
	w := start(t)
	for _, order := range [][2]int{{0, 1}, {1, 0}} {
		s := w.subscribe(subscribing("alipay", "pro-monthly"))
		messages := w.intercept("alipay", s.latest())
		require.Len(t, messages, 2)
		for _, i := range append(order[:], order[:]...) {
			require.Equal(t, http.StatusOK, w.deliver(messages[i]))
			w.settle()
		}
		assert.Equal(t, []any{subscription.Active, subscription.MandateActive}, []any{s.read().Status, s.MandateStatus})
		assert.Equal(t, 1, s.told()[subscription.EventActivated])
		s.ask("cancel", "")
	}

	s := w.subscribe(subscribing("alipay", "pro-monthly")).answer(sim.OutcomePaidUnsigned)
	assert.Equal(t, []any{subscription.Active, subscription.MandatePending}, []any{s.Status, s.MandateStatus})
	assert.True(t, s.at(s.CurrentPeriodEnd.Add(-time.Minute)).served())
	assert.Equal(t, []any{subscription.Expired, subscription.ReasonNoMandate, false}, []any{s.renew().Status, s.EndReason, s.served()})
	assert.Len(t, s.charges(), 1)
}

func TestThePayerMayChooseTheMethodOfASubscription(t *testing.T) {
	w := start(t)
	req := subscribing("", "pro-monthly")
	req.Currency = "brl"
	s := w.subscribe(req)
	p := s.latest()
	assert.Equal(t, p.CheckoutURL, s.CheckoutURL)
	assert.Equal(t, "pro-monthly", p.Enrollment.Plan)
	post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/attempts", routing.Choice{Method: "pix"})
	assert.Equal(t, []any{subscription.Active, "ebanx"}, []any{s.answer(sim.OutcomePaid).Status, s.Channel})
}

func TestWhatCannotBeBilledIsRefusedWithItsReasonAndLeavesNothing(t *testing.T) {
	w := start(t)
	w.addPlan("dear", 100_01, 1, "")
	w.addPlan("bimonthly", 1000, 1, `,"interval":{"unit":"month","count":2}`)
	refusal := refused(w, http.StatusUnprocessableEntity, "plan_above_mandate_limit", w.app, subscribeRoute, subscribing("alipay", "dear"))
	assert.Contains(t, refusal.Detail, "100.00 CNY")
	refused(w, http.StatusUnprocessableEntity, "interval_not_supported", w.app, subscribeRoute, subscribing("ebanx", "bimonthly"))
	refused(w, http.StatusUnprocessableEntity, "subscriptions_not_supported", w.app, subscribeRoute, subscribing("wechat", "pro-monthly"))
	refused(w, http.StatusUnprocessableEntity, "unknown_plan", w.app, subscribeRoute, subscribing("stripe", "none"))
	req := subscribing("ebanx", "pro-monthly")
	req.Payer.Document = "31415926591"
	assert.Equal(t, "payer.document", refused(w, http.StatusUnprocessableEntity, "invalid_document", w.app, subscribeRoute, req).Field)
	req.Payer = provider.Payer{}
	assert.Equal(t, "payer.name", refused(w, http.StatusUnprocessableEntity, "required", w.app, subscribeRoute, req).Field)
	assert.Empty(t, get[page.List[*subscription.Subscription]](w, w.app, "/v1/subscriptions").Data)
	assert.Empty(t, get[page.List[*payment.Payment]](w, w.app, "/v1/payments").Data)

	refused(w, http.StatusUnprocessableEntity, "invalid_grant", w.admin, "POST /v1/plans",
		`{"code":"x","name":"X","prices":[{"amount":1,"currency":"USD"}],"grants":[{"kind":"feature","name":"x","days":3}]}`)
	refused(w, http.StatusUnprocessableEntity, "immutable", w.admin, "PATCH /v1/plans/dear", `{"product":"other"}`)
}

func TestATimelineShowsTheDeadJobThatOwesASubscriberTheirPeriod(t *testing.T) {
	w := start(t, "SYNC_RETRIES=0s")
	w.addPlan("basic", 1000, 100, "")
	s := w.subscribe(subscribing("alipay", "basic"))
	w.exec(`ALTER TABLE grants ADD CONSTRAINT broken CHECK (false)`)
	s.answer(sim.OutcomePaid)
	verdict := func() timeline.Check {
		story, err := timeline.Load(t.Context(), w.Hub.DB, s.LatestPaymentID)
		require.NoError(t, err)
		return story.Verdict(w.Clock.Now()).Granted
	}
	assert.Equal(t, timeline.Check{State: timeline.Stuck, Answer: "Failed"}, verdict())

	w.exec(`ALTER TABLE grants DROP CONSTRAINT broken`)
	s.ask("sync", "{}").read()
	assert.Equal(t, timeline.Done, verdict().State)
}

func TestAnotherAppSeesNoSubscriptionOrPlan(t *testing.T) {
	w := start(t)
	s := w.subscribed("stripe", "pro-monthly")
	app := post[tenant.App](w, w.admin, "/v1/apps", `{"name":"Other"}`)
	other := w.as(post[tenant.Key](w, w.admin, "/v1/keys", tenant.NewKey{Name: "other", Role: tenant.RoleApp, AppID: app.ID}).Secret)
	for _, route := range []string{"GET %s", "GET %s/periods", "GET %s/preview?plan=pro-yearly", "POST %s/cancel", "POST %s/resume", "POST %s/sync"} {
		refused(w, http.StatusNotFound, "not_found", other, fmt.Sprintf(route, s.path()), "")
	}
	refused(w, http.StatusNotFound, "not_found", other, "POST "+s.path()+"/change", `{"plan":"pro-yearly"}`)
	assert.Empty(t, get[page.List[*subscription.Subscription]](w, other, "/v1/subscriptions").Data)
	assert.Empty(t, get[page.List[catalog.Plan]](w, other, "/v1/plans").Data)
}

// withType finds one of Stripe's events.
func withType(messages []message, eventType string) message {
	return messages[slices.IndexFunc(messages, func(m message) bool { return bytes.Contains(m.body, []byte(`"type":"`+eventType+`"`)) })]
}
