package providertest

import (
	"time"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// TrialDays is the trial of an Enrollment whose first payment is zero.
const TrialDays = 14

// Enrollment is a request for a first payment and a mandate that starts today. The empty flow is the default.
func (r *Rig) Enrollment(first, price money.Money, every civil.Interval, flow string) provider.PayRequest {
	r.t.Helper()
	spec := r.driver.Spec
	method := spec.Mandates.Methods[0]
	f, ok := method.Flow(flow)
	require.True(r.t, ok, "no flow %q", flow)

	req := r.Request(first, "", "")
	req.Method, req.Flow = method.Name, f.Name
	terms := provider.Terms{Plan: "pro", Name: "Pro", Price: price, Cycle: civil.Cycle{Anchor: civil.DateOf(req.CreatedAt, spec.Zone), Every: every}}
	terms.FirstDue = terms.Nth(1)
	if first.Amount == 0 {
		terms.TrialDays, terms.Anchor = TrialDays, terms.Anchor.AddDays(TrialDays)
		terms.FirstDue = terms.Anchor
	}
	req.Recurring = &provider.Recurring{Mandate: provider.Mandate{Reference: req.Reference}, Terms: spec.Mandates.Align(terms)}
	return req
}

// Renewal is a request that collects a period under a mandate.
func (r *Rig) Renewal(under provider.Recurring) provider.PayRequest {
	req := r.Request(under.Terms.Price, "", "")
	req.Flow, req.Recurring, req.ExpiresAt = provider.FlowRenewal, &under, req.CreatedAt.Add(time.Hour)
	return req
}

// Renew sends a Renewal, and returns the attempt as the hub would store it.
func (r *Rig) Renew(under provider.Recurring) provider.Attempt {
	r.t.Helper()
	attempt, _ := r.Start(r.Renewal(under))
	return attempt
}

// Mandate asks the provider about a mandate.
func (r *Rig) Mandate(mandate provider.Mandate) provider.MandateFact {
	r.t.Helper()
	fact, err := r.Gateway.(provider.Mandater).QueryMandate(r.t.Context(), mandate)
	require.NoError(r.t, err)
	return fact
}

// OnMandate runs fn on the simulator's record of a mandate.
func (r *Rig) OnMandate(mandate provider.Mandate, fn func(*sim.Mandate)) {
	r.t.Helper()
	var found bool
	r.World.Do(func() {
		var m *sim.Mandate
		if m, found = r.World.Books.Mandate(mandate.Reference); found {
			fn(m)
		}
	})
	require.True(r.t, found, "the simulator has no such mandate")
}
