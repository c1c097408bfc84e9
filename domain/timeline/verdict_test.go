package timeline

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/job"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

var now = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// delivered is a payment for which everything went well.
func delivered() Timeline {
	return Timeline{
		Payment: &payment.Payment{
			ID: "pay", Status: payment.Paid, Amount: 1000, AmountPaid: 1000, Currency: "USD", GrantedAt: now, Grants: []catalog.GrantRule{{Kind: catalog.Credits}},
			Attempts: []*payment.Attempt{{Status: payment.AttemptSucceeded, Channel: "stripe", AmountCollected: 1000, CollectedCurrency: "USD"}},
		},
		Grants: []*entitlement.Grant{{Kind: catalog.Credits, Name: "credits", Status: entitlement.Active, Amount: 100, Remaining: 100}},
		Events: []event.Event{{ID: "evt", Type: payment.EventPaid, Endpoints: []string{"whe"}, Deliveries: []event.Delivery{{EndpointID: "whe", Delivered: true}}}},
	}
}

func unpaid(status payment.Status, attempts ...*payment.Attempt) func(*Timeline) {
	return func(t *Timeline) {
		t.Payment.Status, t.Payment.AmountPaid, t.Payment.Attempts, t.Grants, t.Events = status, 0, attempts, nil, nil
	}
}

func TestVerdictNamesTheFirstLinkThatDoesNotHold(t *testing.T) {
	for _, c := range []struct {
		state    State
		headline string
		change   func(*Timeline)
	}{
		{Done, "Paid and delivered", func(*Timeline) {}},
		{Done, "Paid and delivered", func(t *Timeline) { t.Payment.Grants, t.Payment.GrantedAt, t.Grants = nil, time.Time{}, nil }},
		{Done, "Paid and delivered", func(t *Timeline) { t.Dead = []DeadJob{{Kind: job.DeliverWebhook.Name, ObjectID: "evt"}} }},
		{Done, "no webhook was owed", func(t *Timeline) { t.Events[0].Endpoints, t.Events[0].Deliveries = nil, nil }},
		{Waiting, "has not confirmed", func(t *Timeline) { t.Events[0].Endpoints = []string{"whe", "second"} }},
		{Stuck, "never told", func(t *Timeline) {
			t.Events[0].Deliveries, t.Dead = nil, []DeadJob{{Kind: job.DeliverWebhook.Name, ObjectID: "evt"}}
		}},
		{Stuck, "never told", func(t *Timeline) {
			t.Events[0].Deliveries, t.Records = nil, []audit.Record{{Action: "dead_letter.discarded", ObjectID: "evt"}}
		}},
		{Waiting, "not granted yet", func(t *Timeline) { t.Payment.GrantedAt = time.Time{} }},
		{Stuck, "granting failed", func(t *Timeline) {
			t.Payment.GrantedAt, t.Dead = time.Time{}, []DeadJob{{Kind: job.SettleGrants.Name, ObjectID: "pay"}}
		}},
		{Idle, "grants were taken back", func(t *Timeline) { t.Payment.AmountRefunded, t.Grants[0].Status = 800, entitlement.Revoked }},
		{Idle, "refunded in full", func(t *Timeline) { t.Payment.AmountRefunded = 1000 }},
		{Stuck, "now disputed", func(t *Timeline) { t.Payment.Attempts[0].Dispute = provider.DisputeOpen }},
		{Idle, "taken back in a dispute", func(t *Timeline) { t.Payment.Attempts[0].Dispute = provider.DisputeLost }},
		{Waiting, "has not chosen", unpaid(payment.Pending)},
		{Waiting, "Not paid yet", unpaid(payment.Pending, &payment.Attempt{Status: payment.AttemptPending})},
		{Waiting, "has not said", unpaid(payment.Pending, &payment.Attempt{Status: payment.AttemptUnknown}, &payment.Attempt{Status: payment.AttemptFailed})},
		{Idle, "last attempt failed", unpaid(payment.Pending, &payment.Attempt{Status: payment.AttemptFailed})},
		{Waiting, "Only part", unpaid(payment.PartiallyPaid)},
		{Idle, "is expired", unpaid(payment.Expired, &payment.Attempt{Status: payment.AttemptClosed})},
		{Stuck, "waits for finance", unpaid(payment.Pending, &payment.Attempt{Excess: true, Review: payment.ReviewAmount, AmountCollected: 5})},
		{Waiting, "could not use", unpaid(payment.Canceled, &payment.Attempt{Excess: true, AmountCollected: 5})},
		{Idle, "it went back", unpaid(payment.Canceled, &payment.Attempt{Excess: true, AmountCollected: 5, AmountRefunded: 5})},
	} {
		story := delivered()
		c.change(&story)
		v := story.Verdict(now)
		assert.Contains(t, v.Headline, c.headline)
		assert.Equal(t, c.state, v.State, c.headline)
	}
}

func TestVerdictNotesWhatElseThePayerMayMean(t *testing.T) {
	story := delivered()
	assert.Empty(t, story.Verdict(now).Notes)

	story.Payment.AmountRefunded, story.Grants[0].Remaining = 250, 0
	story.Payment.Attempts = append(story.Payment.Attempts, &payment.Attempt{Excess: true, Channel: "paypal", AmountCollected: 1000, CollectedCurrency: "USD"})
	story.Grants = append(story.Grants, &entitlement.Grant{Name: "pro", Status: entitlement.Active, ExpiresAt: now})
	assert.Equal(t, []string{
		"The payer also paid 10.00 USD on paypal, which has not gone back yet.", "2.50 USD of it was refunded.",
		"None of its 100 “credits” are left.", "“pro” ended on 2026-03-01.",
	}, story.Verdict(now).Notes)
}
