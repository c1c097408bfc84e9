package e2e

import (
	"bytes"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
	"payhub/domain/refund"
)

// conformance is what every provider must pass. A step may depend on what the provider declares, never on its name.
var conformance = []struct {
	name string
	run  func(*subject)
}{
	{"the connection test passes", (*subject).connects},
	{"a payment is collected and granted once", (*subject).pays},
	{"a decline grants nothing, and another try can pay", (*subject).declines},
	{"a lost notification is healed by polling", (*subject).losesNotification},
	{"a duplicate notification changes nothing", (*subject).notifiesTwice},
	{"a forged notification changes nothing", (*subject).isForged},
	{"a lost reply never charges twice", (*subject).losesReply},
	{"a refund returns the money once", (*subject).refundsInParts},
	{"a lost refund reply never refunds twice", (*subject).losesRefundReply},
	{"a second payment is returned", (*subject).isPaidTwice},
	{"money after a cancel is returned", (*subject).isPaidAfterCancel},
	{"an unpaid payment expires and is let go", (*subject).expires},
	{"all of that reconciles, and a payment that was never heard of is healed", (*subject).reconciles},
	{"days later, every notification about a payment is still kept", (*subject).keepsNotifications},
}

// price fits every provider's limits, and needs no approval to refund.
const price = 90_000

// subject is a provider under test.
type subject struct {
	*world
	channel  string
	spec     provider.Spec
	gateway  provider.Gateway // A nil one, which only tells the abilities.
	currency money.Currency
	began    civil.Date
}

func TestEveryProviderConforms(t *testing.T) {
	t.Parallel()
	for _, p := range providers.All() {
		t.Run(p.Driver.Spec.Name, func(t *testing.T) {
			w, spec := start(t), p.Driver.Spec
			s := &subject{world: w, channel: spec.Name, spec: spec, gateway: p.Driver.Prototype, currency: spec.Currencies[0].Code}
			s.began = w.today(spec.Name)
			if _, ok := spec.Currency("USD"); ok {
				s.currency = "USD"
			}
			w.patch("/v1/products/credits-100", string(sim.Marshal(map[string]catalog.Prices{"prices": {money.New(price, s.currency)}})))
			for _, step := range conformance {
				w.step(step.name, func(t *testing.T) {
					step.run(s)
					assert.Empty(t, w.deadLetters())
				})
			}
		})
	}
}

func (s *subject) open() *payment.Payment {
	s.t.Helper()
	req := creditsOrder()
	req.Channel = s.channel
	return s.create(req)
}

func (s *subject) refundsOnline() bool {
	_, ok := s.gateway.(provider.Refunder)
	return ok
}

// requirePaidOnce checks everything that one successful payment leads to.
func (s *subject) requirePaidOnce(p *payment.Payment) *payment.Payment {
	s.t.Helper()
	p = s.payment(p.ID)
	require.Equal(s.t, payment.Paid, p.Status)
	var charged int64
	for _, a := range p.Attempts {
		charged += s.books(a).Charged
	}
	assert.EqualValues(s.t, price, charged)
	assert.EqualValues(s.t, 100, s.credits(p.CustomerID))
	assert.Equal(s.t, []ledger.Kind{ledger.KindCollected}, s.entries(p))
	assert.Len(s.t, s.webhooks(payment.EventPaid, p.ID), 1)
	return p
}

// requireReturned checks that an attempt's money went back, or waits for a manual payout where that is the only way.
func (s *subject) requireReturned(p *payment.Payment, a *payment.Attempt) {
	s.t.Helper()
	refunds := s.refunds(p)
	require.Len(s.t, refunds, 1)
	if !s.refundsOnline() {
		assert.Equal(s.t, refund.Manual, refunds[0].Status)
		return
	}
	assert.Equal(s.t, refund.Succeeded, refunds[0].Status, refunds[0].Parts[0].Message)
	assert.EqualValues(s.t, price, s.books(a).Refunded)
}

func (s *subject) connects() {
	assert.Equal(s.t, channel.TestResult{OK: true}, post[channel.TestResult](s.world, s.admin, "/v1/channels/"+s.channel+"/test", ""))
}

func (s *subject) pays() {
	p := s.open()
	require.NotNil(s.t, p.NextAction, p.Latest().FailureMessage)
	assert.Equal(s.t, s.spec.Methods[0].Flows[0].Action, p.NextAction.Type)
	p = s.requirePaidOnce(s.pay(p))
	assert.NotEmpty(s.t, p.Latest().ProviderID)
	assert.NotEmpty(s.t, s.trail(p, "notification.received"))
}

func (s *subject) declines() {
	p := s.open()
	s.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: sim.OutcomeDeclined})
	s.advance(2 * time.Minute)
	assert.Equal(s.t, payment.Pending, s.payment(p.ID).Status)
	assert.Zero(s.t, s.credits(p.CustomerID))
	s.requirePaidOnce(s.pay(s.try(p, s.channel)))
}

func (s *subject) losesNotification() {
	p := s.open()
	s.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
	s.advance(4 * time.Minute)
	assert.Empty(s.t, s.trail(p, "notification.received"))
	s.requirePaidOnce(p)
}

func (s *subject) notifiesTwice() {
	p := s.open()
	s.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyTwice})
	s.settle()
	s.requirePaidOnce(p)
}

// isForged takes the provider's real messages about a paid attempt, and sends them again about an unpaid one.
func (s *subject) isForged() {
	victim, paid := s.open(), s.open()
	messages := s.intercept(s.channel, paid)
	require.NotEmpty(s.t, messages)
	for _, m := range messages {
		swap := func(text []byte) []byte {
			return bytes.ReplaceAll(text, []byte(paid.Latest().Reference), []byte(victim.Latest().Reference))
		}
		forged := m
		if forged.body = swap(m.body); bytes.Equal(forged.body, m.body) {
			forged.body = slices.Concat(m.body, []byte(" ")) // The reference is encrypted or absent.
		}
		forged.path = string(swap([]byte(m.path)))
		// An unsigned message is accepted, as a prompt to ask the provider.
		assert.Contains(s.t, []int{http.StatusOK, http.StatusBadRequest}, s.deliver(forged))
	}
	s.settle()
	assert.Equal(s.t, payment.Pending, s.payment(victim.ID).Status)
	assert.Empty(s.t, s.entries(victim))
}

func (s *subject) losesReply() {
	s.fault(s.channel, sim.OpPay, sim.FaultLostReply, 1)
	p := s.open()
	s.fault(s.channel, sim.OpPay, "", 0) // Some providers are not called until the payer comes.
	s.advance(time.Minute)
	p = s.payment(p.ID)
	require.Len(s.t, p.Attempts, 1, "an unknown outcome must not fail over")
	if s.spec.ResendPay {
		require.NotNil(s.t, p.NextAction, "the attempt should have been recovered")
	}
	if p.NextAction == nil {
		p = s.try(p, s.channel)
	}
	s.requirePaidOnce(s.pay(p))
}

func (s *subject) refundsInParts() {
	p := s.pay(s.open())
	if !s.refundsOnline() {
		s.refunded(p, 0)
		s.requireReturned(p, p.Latest())
		return
	}
	for _, amount := range []int64{30_000, 60_000} {
		r := s.refunded(p, amount)
		require.Equal(s.t, refund.Succeeded, r.Status, r.Parts[0].Message)
		assert.Len(s.t, s.webhooks(refund.Succeeded.Event(), r.ID), 1)
	}
	p = s.payment(p.ID)
	assert.Equal(s.t, []any{payment.Paid, int64(price), 1}, []any{p.Status, p.AmountRefunded, len(p.Attempts)})
	assert.EqualValues(s.t, price, s.books(p.Latest()).Refunded)
	assert.Len(s.t, s.refunds(p), 2)
	assert.Zero(s.t, s.credits(p.CustomerID))
}

func (s *subject) losesRefundReply() {
	if !s.refundsOnline() {
		return
	}
	p := s.pay(s.open())
	s.fault(s.channel, sim.OpRefund, sim.FaultLostReply, 1)
	r := s.askRefund(p, 30_000)
	s.advance(10 * time.Minute)
	books := s.books(p.Latest())
	assert.Equal(s.t, []int64{1, 30_000}, []int64{int64(books.Refunds), books.Refunded})
	assert.Equal(s.t, refund.Succeeded, s.refund(r.ID).Status)
	assert.Len(s.t, s.refunds(p), 1)
}

// charged reports whether a forced payment took money. Where the hub must capture, it does not.
func (s *subject) charged(a *payment.Attempt) bool {
	_, captures := s.gateway.(provider.Capturer)
	took := s.books(a).Charged > 0
	require.True(s.t, took || captures)
	return took
}

func (s *subject) isPaidTwice() {
	p := s.pay(s.try(s.open(), s.channel))
	s.act(sandbox.Pay{Reference: p.Attempts[0].Reference, Force: true})
	s.advance(3 * time.Minute)
	if p = s.payment(p.ID); s.charged(p.Attempts[0]) {
		assert.Equal(s.t, payment.ExcessSameChannel, p.Attempts[0].ExcessKind)
		s.requireReturned(p, p.Attempts[0])
	}
	assert.Equal(s.t, []any{payment.Paid, int64(price), int64(0)}, []any{p.Status, p.AmountPaid, p.AmountRefunded})
	assert.EqualValues(s.t, 100, s.credits(p.CustomerID))
}

func (s *subject) isPaidAfterCancel() {
	p := post[*payment.Payment](s.world, s.app, "/v1/payments/"+s.open().ID+"/cancel", "")
	s.act(sandbox.Pay{Reference: p.Latest().Reference, Force: true})
	s.advance(3 * time.Minute)
	if p = s.payment(p.ID); s.charged(p.Latest()) {
		assert.Equal(s.t, payment.ExcessAfterCancel, p.Latest().ExcessKind)
		s.requireReturned(p, p.Latest())
	}
	assert.Equal(s.t, payment.Canceled, p.Status)
	assert.Zero(s.t, s.credits(p.CustomerID))
}

func (s *subject) expires() {
	p := s.open()
	s.advance(8*time.Hour + s.spec.LateWindow)
	p = s.payment(p.ID)
	assert.Equal(s.t, payment.Expired, p.Status)
	assert.False(s.t, p.Latest().Live())
	assert.Len(s.t, s.webhooks(payment.EventExpired, p.ID), 1)
	assert.Zero(s.t, value[int](s.world, "SELECT count(*) FROM outbox WHERE object_id IN ($1, $2)", p.ID, p.Latest().Reference))
}

// reconciles goes over every day of the steps before it, until the last payout has come.
func (s *subject) reconciles() {
	req := creditsOrder()
	req.Channel = s.channel
	last := s.moveTo(s.channel, 12, 0)
	// Where no money moves until the hub captures, it must lose that reply too.
	s.fault(s.channel, sim.OpCapture, sim.FaultLostReply, 1)
	unheard := s.payUnheard(req)
	if s.books(unheard.Latest()).Charged == 0 {
		_, err := s.Hub.Payments.Refresh(s.t.Context(), unheard.Latest().Reference)
		require.Error(s.t, err)
		s.exec("DELETE FROM outbox WHERE object_id = $1", unheard.Latest().Reference)
	}
	s.advance(2 * day)
	for date := s.began; date <= last; date = date.AddDays(1) {
		s.bring(s.channel, date)
	}
	s.requirePaidOnce(unheard)
	assert.Equal(s.t, []string{"status_differs healed"}, s.verdicts("payment_id="+unheard.ID))

	s.advance(3 * day)
	for date := last.AddDays(1); date < s.today(s.channel); date = date.AddDays(1) {
		s.bring(s.channel, date)
	}
	run := s.reconcile(reconcile.Request{Channel: s.channel, Days: reconcile.Days{From: s.began, To: last}})
	assert.Equal(s.t, []any{run.Checked, "", 0}, []any{run.Matched, run.Error, len(run.Uncovered)})
	assert.Greater(s.t, run.Checked, int64(8))
	settlements := s.settlements(s.channel)
	for _, f := range s.findings("status=open") {
		// Where statements show no payouts, only finance can say that the bank has the money.
		assert.True(s.t, f.Kind == reconcile.PayoutLate && len(settlements) == 0, f.Message)
	}
	for _, st := range settlements {
		assert.Equal(s.t, reconcile.SettlementClean, st.Status, "%+v", st)
	}
	if len(settlements) > 0 {
		assert.Empty(s.t, s.holds(ledger.Clearing(s.channel)))
	}
}

func (s *subject) keepsNotifications() {
	const received = `SELECT count(*) FROM audit_log a WHERE action = 'notification.received' AND payment_id <> ''`
	assert.Positive(s.t, value[int](s.world, received))
	assert.Zero(s.t, value[int](s.world, received+` AND NOT EXISTS (SELECT FROM notifications WHERE id = a.object_id)`))
}
