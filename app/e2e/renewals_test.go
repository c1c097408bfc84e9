package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/civil"
	"payhub/domain/entitlement"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/subscription"
)

func TestTwoYearsOfMishapsChargeEachServedPeriodOnce(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addNode()
		w.addPlan("basic", 1000, 100, "")
		s := w.subscribed(spec.Name, "basic")
		mishaps := map[int]func(){
			3:  func() { s.atProvider("decline", `{"times":1}`) },
			5:  func() { w.fault(spec.Name, sim.OpNotify, sim.FaultDrop, 1000) },
			7:  func() { w.fault(spec.Name, sim.OpNotify, "", 0) },
			8:  func() { w.fault(spec.Name, sim.OpPay, sim.FaultLostReply, 1) },
			9:  func() { w.fault(spec.Name, sim.OpQuery, sim.FaultLostReply, 2) },
			11: func() { s.atProvider("decline", `{"times":2}`) },
			13: func() {
				w.advanceTo(s.CurrentPeriodEnd.Add(-6*day - time.Hour))
				w.outage(spec.Name, 9*day)
			},
			16: func() { w.fault(spec.Name, sim.OpPay, sim.FaultError, 1) },
			18: func() { w.fault(spec.Name, sim.OpNotify, sim.FaultDouble, 10) },
			20: func() { w.fault(spec.Name, sim.OpMandateQuery, sim.FaultError, 5) },
		}
		for month := 2; month <= 24; month++ {
			end := s.CurrentPeriodEnd
			if mishap := mishaps[month]; mishap != nil {
				mishap()
			}
			if w.Clock.Now().Before(end) {
				require.True(t, s.at(end.Add(time.Minute)).served(), "month %d begins without a gap", month)
			}
			s.at(end.Add(8 * day))
			require.Equal(t, subscription.Active, s.Status, "month %d", month)
			require.Equal(t, end, s.CurrentPeriodStart, "month %d", month)
			require.Equal(t, int64(100), s.credits(), "month %d", month)
			w.spend(s.CustomerID, 30)
		}

		assert.Equal(t, slices.Repeat([]int64{1000}, 24), s.charges())
		periods := s.periods()
		require.Len(t, periods, 24)
		for _, period := range periods {
			p := w.payment(period.PaymentID)
			assert.Equal(t, subscription.PeriodServed, period.Status)
			assert.Equal(t, int64(1000), w.books(p.Latest()).Charged)
		}
		told := s.told()
		assert.Equal(t, []int{23, 24, 24}, []int{told[subscription.EventRenewed], told[entitlement.EventGranted], told[payment.EventPaid]})
		assert.GreaterOrEqual(t, told[subscription.EventPaymentFailed], 2)
		fired := get[map[sim.FaultKind]int](w, w.box, "/control/faults")
		assert.NotZero(t, fired[sim.FaultDrop])
		assert.NotZero(t, fired[sim.FaultLostReply])
		assert.Empty(t, w.deadLetters())
	})
}

func TestAPlanThatStartsOn31JanuaryKeepsToTheMonthsEndsWhereItMay(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.advanceToNext(time.January, 31)
		s, first := w.subscribed(spec.Name, "pro-monthly"), civil.DateOf(w.Clock.Now(), spec.Zone)
		for n := 1; n <= 3; n++ {
			want := first.AddMonths(n)
			if spec.Mandates.LastMonthDay > 0 {
				want = want.AddDays(1)
			}
			assert.Equal(t, want, civil.DateOf(s.CurrentPeriodEnd, spec.Zone))
			require.True(t, s.at(s.CurrentPeriodEnd.Add(-time.Minute)).served())
			s.renew()
		}
		assert.Len(t, s.charges(), 4)
	})
}

func TestAFailedRenewalIsPastDueThroughItsGraceAndThenEnds(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.advanceToNext(time.March, 10)
		s := w.subscribed(spec.Name, "pro-monthly")
		end := s.CurrentPeriodEnd
		s.atProvider("decline", `{"times":100}`)
		assert.Equal(t, subscription.PastDue, s.renew().Status)
		assert.Equal(t, end, s.CurrentPeriodEnd)
		refused(w, http.StatusConflict, "payment_renews", w.app, "POST /v1/payments/"+s.LatestPaymentID+"/attempts", "")
		refused(w, http.StatusConflict, "payment_renews", w.app, "POST /v1/payments/"+s.LatestPaymentID+"/cancel", "")
		refused(w, http.StatusConflict, "subscription_not_active", w.app, "POST "+s.path()+"/change", `{"plan":"pro-yearly"}`)
		assert.True(t, s.at(end.Add(7*day-time.Minute)).served())

		s.at(end.Add(8 * day))
		assert.Equal(t, []any{subscription.Expired, subscription.ReasonUnpaid, false}, []any{s.Status, s.EndReason, s.served()})
		assert.Equal(t, sim.MandateEnded, w.mandate(s.Mandate).State)
		s.atProvider("decline", `{"times":0}`)
		assert.Len(t, s.at(end.Add(45*day)).charges(), 1)
		assert.Equal(t, []int{1, 1}, []int{s.told()[subscription.EventPastDue], s.told()[subscription.EventExpired]})
	})
}

func TestEBANXIsAskedForEachOfThreeRetriesOnOnePayment(t *testing.T) {
	w := start(t)
	s := w.subscribed("ebanx", "pro-monthly")
	end := s.CurrentPeriodEnd
	s.atProvider("decline", `{"times":3}`)
	assert.Equal(t, subscription.Active, s.at(end.Add(8*day)).Status)
	assert.Equal(t, end, s.CurrentPeriodStart)
	p := s.latest()
	require.Len(t, p.Attempts, 1)
	saoPaulo := civil.MustZone("America/Sao_Paulo")
	assert.Equal(t, civil.DateOf(end, saoPaulo).AddDays(-3), civil.DateOf(p.CreatedAt, saoPaulo))
	assert.Len(t, w.trail(p, "provider.retry"), 3)
}

func TestAlipayIsTriedOnceADayAndAMissedWindowMovesThePlan(t *testing.T) {
	w := start(t)
	w.advanceToNext(time.March, 10)
	s := w.subscribed("alipay", "pro-monthly")
	end := s.CurrentPeriodEnd
	s.atProvider("decline", `{"times":6}`)
	assert.Equal(t, subscription.Active, s.at(end.Add(-day)).Status, "the period is still paid")
	s.at(end.Add(2 * day))
	attempts := s.latest().Attempts
	require.Len(t, attempts, 7)
	for i, a := range attempts[:6] {
		assert.Equal(t, "ACQ.BUYER_BALANCE_NOT_ENOUGH", a.FailureCode)
		assert.Equal(t, end.AddDate(0, 0, i-5).Format(time.DateOnly), a.CreatedAt.Format(time.DateOnly))
	}
	assert.Equal(t, []time.Time{end, end.AddDate(0, 1, 3)}, []time.Time{s.CurrentPeriodStart, s.CurrentPeriodEnd})
	assert.Len(t, s.renew().charges(), 3)
}

func TestAlipaysUnknownAnswersNeverChargeTwice(t *testing.T) {
	w := start(t)
	s := w.subscribed("alipay", "pro-monthly")
	for i, fault := range []sim.FaultKind{sim.FaultSlow, sim.FaultError, sim.FaultTimeout} {
		w.fault("alipay", "deduct", fault, 1)
		assert.Len(t, s.renew().charges(), i+2, fault)
		assert.Equal(t, fault == sim.FaultTimeout, len(s.latest().Attempts) == 2, "a new number only after the first is closed")
	}
}

func TestAPeriodThatPassedDuringAnOutageIsNotCharged(t *testing.T) {
	for _, channel := range []string{"ebanx", "alipay"} {
		t.Run(channel, func(t *testing.T) {
			w := start(t)
			w.addPlan("weekly", 1000, 100, `,"interval":{"unit":"week","count":1}`)
			s := w.subscribed(channel, "weekly")
			began := s.CurrentPeriodStart
			w.outage(channel, 22*day)
			assert.True(t, s.read().served())
			s.at(began.Add(25 * day))
			assert.Equal(t, subscription.Active, s.Status)
			assert.WithinDuration(t, began.Add(21*day), s.periods()[1].StartsAt, time.Minute)
			assert.Len(t, s.charges(), 2)
		})
	}
}

func TestARevokedMandateIsNoticedWithoutItsNotification(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		told, silent := w.subscribed(spec.Name, "pro-monthly"), w.subscribed(spec.Name, "pro-monthly")
		told.atProvider("revoke", "")
		silent.atProvider("revoke", `{"notify":"never"}`)
		assert.True(t, told.read().CancelAtPeriodEnd)
		assert.False(t, silent.read().CancelAtPeriodEnd)

		silent.at(w.Clock.Now().Add(day + time.Minute))
		assert.Equal(t, []any{true, subscription.MandateEnded, true}, []any{silent.CancelAtPeriodEnd, silent.MandateStatus, silent.served()})
		refused(w, http.StatusConflict, "mandate_ended", w.app, "POST "+silent.path()+"/resume", "")
		silent.at(silent.CurrentPeriodEnd.Add(time.Second))
		assert.Equal(t, []any{subscription.Canceled, subscription.ReasonAtProvider, false}, []any{silent.Status, silent.EndReason, silent.served()})
		assert.Len(t, silent.periods(), 1)
	})
}

func TestCancellingAtThePeriodsEndCanBeUndone(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		s := w.subscribed(spec.Name, "pro-monthly")
		s.at(s.CurrentPeriodEnd.Add(-50 * time.Hour)) // The next charge is scheduled or made, where the hub starts it.
		assert.True(t, s.ask("cancel", `{"at_period_end":true}`).read().CancelAtPeriodEnd)
		assert.False(t, s.ask("resume", "").CancelAtPeriodEnd)
		assert.Len(t, s.at(s.CurrentPeriodEnd.Add(2*day)).charges(), 2)

		s.ask("cancel", `{"at_period_end":true}`)
		assert.True(t, s.at(s.CurrentPeriodEnd.Add(-time.Minute)).served())
		s.at(s.CurrentPeriodEnd.Add(time.Second))
		assert.Equal(t, []any{subscription.Canceled, false}, []any{s.Status, s.served()})
		assert.Equal(t, []int64{s.Amount, s.Amount}, s.at(s.CurrentPeriodEnd.Add(3*day)).charges())
		assert.Equal(t, sim.MandateEnded, w.mandate(s.Mandate).State)
		refused(w, http.StatusConflict, "subscription_ended", w.app, "POST "+s.path()+"/resume", "")
	})
}

func TestCancellingNowRefundsAsAskedAndKeepsNoLaterCharge(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addPlan("basic", 1000, 100, "")
		kept := func(s *subscriber) (sum int64) {
			w.advance(time.Minute)
			for _, charge := range s.charges() {
				sum += charge
			}
			return sum
		}
		full, idle, busy, late := w.subscribed(spec.Name, "basic"), w.subscribed(spec.Name, "basic"), w.subscribed(spec.Name, "basic"), w.subscribed(spec.Name, "basic")
		w.spend(busy.CustomerID, 80)
		w.advance(idle.CurrentPeriodEnd.Sub(idle.CurrentPeriodStart) / 4)
		assert.Zero(t, kept(full.ask("cancel", `{"refund":"full"}`)))
		assert.InDelta(t, 250, kept(idle.ask("cancel", `{"refund":"prorated"}`)), 1)
		assert.Equal(t, int64(800), kept(busy.ask("cancel", `{"refund":"prorated"}`)))
		assert.Zero(t, idle.credits())

		late.at(late.CurrentPeriodEnd.Add(-time.Hour)).ask("cancel", "")
		assert.False(t, late.served())
		late.at(late.CurrentPeriodEnd.Add(3 * day))
		assert.Equal(t, int64(1000), kept(late))
	})
}

func TestACancellationOutlastsAProviderThatIsDown(t *testing.T) {
	w := start(t)
	now, later := w.subscribed("stripe", "pro-monthly"), w.subscribed("stripe", "pro-monthly")
	end := later.CurrentPeriodEnd
	w.advanceTo(end.Add(-time.Hour))
	for _, op := range []sim.Operation{sim.OpMandateEnd, sim.OpMandateChange} {
		w.fault("stripe", op, sim.FaultRateLimit, 1000)
	}
	assert.Equal(t, subscription.Canceled, now.ask("cancel", "").Status)
	later.ask("cancel", `{"at_period_end":true}`)
	w.advanceTo(end.Add(3 * time.Hour))
	for _, op := range []sim.Operation{sim.OpMandateEnd, sim.OpMandateChange} {
		w.fault("stripe", op, "", 0)
	}
	for _, s := range []*subscriber{now, later} {
		s.at(w.Clock.Now().Add(12 * time.Hour))
		assert.Equal(t, []int64{s.Amount, 0}, s.charges(), "Stripe billed meanwhile, and that went back")
		assert.Equal(t, []any{subscription.Canceled, sim.MandateEnded, false}, []any{s.Status, w.mandate(s.Mandate).State, s.served()})
	}
}

func TestAFeatureHeldForLifeIsNotChargedForAgain(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		post[catalog.Product](w, w.admin, "/v1/products", `{"code":"pro-forever","name":"Pro","prices":[{"amount":50000,"currency":"USD"}],"grants":[{"kind":"feature","name":"pro"}]}`)
		s := w.subscribed(spec.Name, "pro-monthly")
		forever := order("stripe", 0, "")
		forever.CustomerID, forever.Product = s.CustomerID, "pro-forever"
		w.paid(forever)
		assert.Equal(t, []any{subscription.Canceled, subscription.ReasonHeldForLife, true}, []any{s.renew().Status, s.EndReason, s.served()})
		assert.Len(t, s.charges(), 1)
		req := subscribing(spec.Name, "pro-yearly")
		req.CustomerID = s.CustomerID
		refused(w, http.StatusConflict, "already_entitled", w.app, subscribeRoute, req)
	})
}

func TestStripesOlderEventShapesStillAdvanceThePeriod(t *testing.T) {
	w := start(t)
	post[sandbox.EventVersion](w, w.box, "/control/event-version", sandbox.EventVersion{Channel: "stripe", Version: "2024-06-20"})
	s := w.subscribed("stripe", "pro-monthly")
	end := s.CurrentPeriodEnd
	// The invoice is paid between two polls, so that only its event can tell.
	s.atProvider("decline", "")
	messages := w.intercept("stripe", s.renew().latest())
	require.Equal(t, end, s.read().CurrentPeriodEnd)
	paid := withType(messages, "invoice.paid")
	require.NotContains(t, string(paid.body), `"parent":{"subscription_details"`)
	require.Equal(t, http.StatusOK, w.deliver(paid))
	assert.Equal(t, end, s.read().CurrentPeriodStart)
}

func TestStripesPortalAndCreditAreFollowed(t *testing.T) {
	w := start(t)
	s := w.subscribed("stripe", "pro-monthly")
	s.atProvider("portal", `{"action":"cancel"}`)
	assert.Equal(t, []any{true, subscription.ReasonAtProvider}, []any{s.read().CancelAtPeriodEnd, s.EndReason})
	s.atProvider("portal", `{"action":"resume"}`)
	assert.False(t, s.read().CancelAtPeriodEnd)

	s.atProvider("portal", fmt.Sprintf(`{"action":"credit","amount":%d}`, s.Amount))
	end := s.CurrentPeriodEnd
	assert.Equal(t, end, s.renew().CurrentPeriodStart)
	assert.Equal(t, []any{payment.Paid, int64(0)}, []any{s.latest().Status, s.latest().Amount})
	assert.Empty(t, w.entries(s.latest()))

	// The payer pays a failed renewal on Stripe's own page.
	s.atProvider("decline", `{"times":100}`)
	require.Equal(t, subscription.PastDue, s.renew().Status)
	assert.Equal(t, provider.ActionRedirect, s.NextAction.Type)
	assert.Equal(t, subscription.Active, s.answer(sim.OutcomePaid).Status)
}

func TestADiscardedJobIsGivenBack(t *testing.T) {
	w := start(t)
	s := w.subscribed("alipay", "pro-monthly")
	w.exec(`DELETE FROM outbox WHERE object_id = $1`, s.ID)
	assert.NotEmpty(t, w.breaches())
	w.advance(time.Minute)
	assert.Len(t, s.renew().charges(), 2)
}

func TestTheCustomerIsToldOfAFailedRenewalAndOfTheEnd(t *testing.T) {
	settings, inbox := mailServer(t)
	w := start(t, settings...)
	w.addPlan("weekly", 1000, 100, `,"interval":{"unit":"week","count":1},"grace_days":3`)
	s := w.subscribed("stripe", "weekly")
	s.atProvider("decline", `{"times":100}`)
	link := s.renew().NextAction.URL
	s.at(s.AccessUntil.Add(time.Hour))

	require.Len(t, inbox, 3)
	for _, want := range []string{"We received $10.00", link, "your subscription has ended"} {
		assert.Contains(t, (<-inbox).body, want)
	}
}

func TestATrialItsRenewalAndTheirRefundReconcileWithoutFindings(t *testing.T) {
	eachMandateProvider(t, func(t *testing.T, w *world, spec provider.Spec) {
		w.addPlan("basic", 1000, 100, `,"trial_days":3`)
		began := w.today(spec.Name)
		s := w.subscribed(spec.Name, "basic").renew().ask("cancel", `{"refund":"prorated"}`)
		w.advance(4 * day)
		for date := began; date < w.today(spec.Name); date = date.AddDays(1) {
			w.bring(spec.Name, date)
		}
		for _, verdict := range w.verdicts("channel=" + spec.Name) {
			assert.Equal(t, "statement_missing cleared", verdict, "only the late upload is remarked on")
		}
		assert.NotEmpty(t, w.settlements(spec.Name))
		assert.Len(t, s.charges(), 1)
	})
}

func TestAfterAJumpOfTheClockARenewalIsChargedInOneCall(t *testing.T) {
	w := start(t)
	s := w.subscribed("alipay", "pro-monthly")
	beijing := time.FixedZone("Beijing", 8*60*60)
	window := civil.DateOf(s.CurrentPeriodEnd, beijing).AddDays(-2).At(12, 0, beijing)
	post[sandbox.Now](w, w.box, "/control/clock", sandbox.Move{To: window, Jump: true})
	renewal := s.read().latest()
	assert.Equal(t, []int64{990, 990}, s.charges())
	assert.False(t, renewal.CreatedAt.Before(window), "the days before were skipped")
	assert.Len(t, w.trail(renewal, "provider.pay"), 1, "the mandate was read just before")
}
