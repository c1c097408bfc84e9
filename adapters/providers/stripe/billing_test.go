package stripe_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var (
	monthly = civil.Interval{Unit: civil.Month, Count: 1}
	nothing = money.New(0, "USD")
	yearly  = provider.Terms{Plan: "year", Name: "Year", Price: money.New(10000, "USD"), Cycle: civil.Cycle{Every: civil.Interval{Unit: civil.Year, Count: 1}}}
)

// subscriber is a paid-up subscription as the hub would hold it.
type subscriber struct {
	*providertest.Rig
	provider.Biller
	provider.Recurring
	t *testing.T
}

func subscribe(t *testing.T, first money.Money) *subscriber {
	r := newRig(t)
	attempt := r.Paid(r.Enrollment(first, tenDollars, monthly, ""))
	s := &subscriber{r, r.Gateway.(provider.Biller), *attempt.Recurring, t}
	s.Recurring.Mandate.Handle = attempt.Handle
	s.Recurring.Mandate.ProviderID = s.fact().ProviderID
	return s
}

func (s *subscriber) mandate() provider.Mandate  { return s.Recurring.Mandate }
func (s *subscriber) fact() provider.MandateFact { return s.Rig.Mandate(s.mandate()) }

func (s *subscriber) bills() []provider.Bill {
	bills, err := s.ListBills(s.t.Context(), s.mandate(), time.Unix(1, 0))
	require.NoError(s.t, err)
	return bills
}

// latest is the newest bill, and the attempt that follows it.
func (s *subscriber) latest() (provider.Bill, provider.Attempt) {
	bills := s.bills()
	s.BillID = bills[len(bills)-1].ID
	return bills[len(bills)-1], s.Renew(s.Recurring)
}

func (s *subscriber) pastThePeriod() {
	bills := s.bills()
	s.Advance(bills[len(bills)-1].End.Add(2 * time.Hour).Sub(s.Clock.Now()))
}

func (s *subscriber) upgrade() provider.PlanChange {
	return provider.PlanChange{Mandate: s.mandate(), Reference: "U1", Terms: yearly, At: s.Clock.Now()}
}

func TestEachFlowStartsASubscriptionOrATrialAfterADecline(t *testing.T) {
	r := newRig(t)
	customersMade := 0
	ctx := provider.WithRecorder(t.Context(), func(e provider.Exchange) { customersMade += strings.Count(e.URL, "/v1/customers") })
	for _, flow := range flows {
		for _, first := range []money.Money{tenDollars, nothing} {
			req := r.Enrollment(first, tenDollars, monthly, flow)
			r.Fail(sim.OpPay, sim.FaultLostReply)
			_, err := r.Gateway.Pay(ctx, req)
			providertest.RequireKind(t, provider.Unknown, err)
			attempt := req.Attempt
			found := r.Query(&attempt)
			require.Equal(t, provider.StatusPending, found.Status, "a trial is not paid for until its card is saved")
			_, again := r.Start(req)
			assert.Equal(t, found.Action, again.Action)

			r.Act(attempt, sim.OutcomeDeclined)
			assert.NotEqual(t, provider.MandateActive, r.Mandate(provider.Mandate{Handle: attempt.Handle}).Status)
			r.Act(attempt, sim.OutcomePaid)
			fact := r.Query(&attempt)
			assert.Equal(t, provider.StatusPaid, fact.Status)
			assert.Equal(t, first, fact.Amount)
			assert.Equal(t, provider.MandateActive, r.Mandate(provider.Mandate{Handle: attempt.Handle}).Status)
		}
	}
	assert.Equal(t, 1, customersMade)
}

func TestAClosedEnrollmentCannotBePaid(t *testing.T) {
	r := newRig(t)
	for _, flow := range flows {
		for _, first := range []money.Money{tenDollars, nothing} {
			attempt, _ := r.Start(r.Enrollment(first, tenDollars, monthly, flow))
			require.NoError(t, r.Gateway.(provider.Closer).Close(t.Context(), attempt))
			assert.Equal(t, provider.StatusClosed, r.Query(&attempt).Status)
			assert.Error(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference}, false))
		}
	}
}

func TestARenewalIsFollowedThroughADeclineToARefund(t *testing.T) {
	s := subscribe(t, nothing)
	s.OnMandate(s.mandate(), func(m *sim.Mandate) { m.Declines = 1 })
	s.pastThePeriod()
	bill, attempt := s.latest()
	assert.Equal(t, s.bills()[0].End, bill.Start)
	assert.Equal(t, provider.Bill{ID: bill.ID, Plan: "pro", Amount: tenDollars, Start: bill.Start, End: bill.End}, bill)
	declined := s.Query(&attempt)
	assert.Equal(t, provider.StatusDeclined, declined.Status)
	assert.Equal(t, provider.ActionRedirect, declined.Action.Type)

	s.Advance(49 * time.Hour)
	assert.Equal(t, tenDollars, s.Query(&attempt).Amount)
	refund, err := s.Gateway.(provider.Refunder).Refund(t.Context(), s.RefundOf(attempt, 300))
	require.NoError(t, err)
	assert.Equal(t, provider.RefundSucceeded, refund.Status)
	assert.Equal(t, int64(300), s.Trade(attempt.Reference).Refunded())
}

func TestCustomerCreditGivesAPaidInvoiceForNothing(t *testing.T) {
	s := subscribe(t, tenDollars)
	s.OnMandate(s.mandate(), func(m *sim.Mandate) {
		require.NoError(t, s.World.Simulator().(sim.Portal).ChangeInPortal(m, sim.PortalChange{Action: sim.PortalCredit, Amount: 1000}))
	})
	s.pastThePeriod()
	bill, attempt := s.latest()
	fact := s.Query(&attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, []money.Money{nothing, nothing}, []money.Money{bill.Amount, fact.Amount})
}

func TestAnUpgradeCostsWhatItsPreviewSaidAndWaitsForItsPayment(t *testing.T) {
	s := subscribe(t, tenDollars)
	period := s.bills()[0]
	s.Advance(period.End.Sub(period.Start) / 2)
	change := s.upgrade()
	due, err := s.PreviewUpgrade(t.Context(), change)
	require.NoError(t, err)
	assert.Equal(t, money.New(9500, "USD"), due)

	s.OnMandate(s.mandate(), func(m *sim.Mandate) { m.Declines = 1 })
	s.Fail(sim.OpMandateChange, sim.FaultLostReply)
	providertest.RequireKind(t, provider.Unknown, s.Upgrade(t.Context(), change))
	require.NoError(t, s.Upgrade(t.Context(), change))
	require.Len(t, s.bills(), 2)
	assert.Equal(t, "pro", s.fact().NextPlan)

	bill, attempt := s.latest()
	assert.Equal(t, due, bill.Amount)
	assert.Equal(t, "year", bill.Plan)
	assert.WithinDuration(t, change.At.AddDate(1, 0, 0), bill.End, 25*time.Hour)
	s.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, "year", s.fact().NextPlan)
}

func TestADowngradeBillsNothingUntilThePeriodEnds(t *testing.T) {
	s := subscribe(t, tenDollars)
	require.NoError(t, s.Upgrade(t.Context(), s.upgrade()))
	for _, next := range []*provider.Terms{&s.Terms, nil, &s.Terms, &s.Terms} {
		require.NoError(t, s.SetRenewal(t.Context(), s.mandate(), next))
		assert.Equal(t, next != nil, s.fact().NextPlan == "pro")
	}
	s.pastThePeriod()
	bills := s.bills()
	require.Len(t, bills, 3)
	assert.Equal(t, tenDollars, bills[2].Amount)
	assert.Equal(t, bills[1].End, bills[2].Start)
}

func TestACancellationIsSeenAndUndoneWhereverItWasMade(t *testing.T) {
	s := subscribe(t, tenDollars)
	inPortal := func() {
		s.OnMandate(s.mandate(), func(m *sim.Mandate) {
			require.NoError(t, s.World.Simulator().(sim.Portal).ChangeInPortal(m, sim.PortalChange{Action: sim.PortalCancel}))
		})
	}
	for _, cancel := range []func(){inPortal, func() { require.NoError(t, s.SetStopping(t.Context(), s.mandate(), true)) }} {
		cancel()
		assert.True(t, s.fact().Stopping)
		require.NoError(t, s.SetStopping(t.Context(), s.mandate(), false))
		assert.False(t, s.fact().Stopping)
	}
	inPortal()
	s.pastThePeriod()
	assert.Equal(t, provider.MandateEnded, s.fact().Status)
	assert.Len(t, s.bills(), 1)
	require.NoError(t, s.Gateway.(provider.Mandater).EndMandate(t.Context(), s.mandate(), provider.Payer{}))
}

func TestAnInvoiceEventNamesItsSubscriptionInEveryAPIVersion(t *testing.T) {
	for version, field := range map[string]string{"2024-06-20": `"paid":true`, "2026-03-25.dahlia": `"parent":{"subscription_details"`} {
		s := subscribe(t, tenDollars)
		s.OnMandate(s.mandate(), func(m *sim.Mandate) {
			m.Notify = sim.NotifyOnce
			require.NoError(t, s.World.Simulator().(sim.EventVersioner).SetEventVersion(version))
		})
		s.pastThePeriod()
		n := s.Notification()
		for n.Type != "invoice.paid" {
			n = s.Notification()
		}
		assert.Contains(t, string(n.Inbound.Body), field)
		assert.Equal(t, []provider.Signal{{Subject: provider.SubjectMandate, Reference: s.mandate().Reference, ProviderID: s.mandate().ProviderID}}, n.Signals)
	}
}

// The mock answers with fixed samples, so only the requests are judged.
func TestStripeMockAcceptsEveryBillingRequest(t *testing.T) {
	r := newRig(t)
	ctx, called := againstMock(t, r)
	g, biller, m := r.Gateway, r.Gateway.(provider.Biller), provider.Mandate{Reference: "A1", ProviderID: "sub_1"}
	for _, flow := range flows {
		for _, first := range []money.Money{tenDollars, nothing} {
			req := r.Enrollment(first, tenDollars, monthly, flow)
			_, _ = g.Pay(ctx, req)
			_, _ = g.Query(ctx, req.Attempt)
		}
	}
	renewal := r.Renewal(provider.Recurring{Mandate: m, BillID: "in_1"})
	_, _ = g.Pay(ctx, renewal)
	_ = g.(provider.Closer).Close(ctx, renewal.Attempt)
	_, _ = g.(provider.Mandater).QueryMandate(ctx, m)
	_, _ = biller.ListBills(ctx, m, r.Clock.Now())
	change := provider.PlanChange{Mandate: m, Reference: "U1", Terms: yearly, At: r.Clock.Now()}
	_, _ = biller.PreviewUpgrade(ctx, change)
	require.NoError(t, biller.Upgrade(ctx, change))
	require.NoError(t, biller.SetRenewal(ctx, m, &yearly))
	require.NoError(t, biller.SetStopping(ctx, m, true))
	require.NoError(t, biller.SetStopping(ctx, m, false))
	require.NoError(t, g.(provider.Mandater).EndMandate(ctx, m, provider.Payer{}))

	for _, call := range []string{
		"POST /v1/customers", "POST /v1/prices", "POST /v1/checkout/sessions", "POST /v1/subscriptions", "GET /v1/subscriptions",
		"GET /v1/subscriptions/sub_1", "POST /v1/subscriptions/sub_1", "DELETE /v1/subscriptions/sub_1", "POST /v1/subscription_schedules",
		"GET /v1/invoices", "GET /v1/invoices/in_1", "POST /v1/invoices/in_1", "POST /v1/invoices/in_1/void", "POST /v1/invoices/create_preview",
	} {
		assert.True(t, called[call], call)
	}
}
