package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/provider"
)

// State is how a verdict, or one link of the chain from payer to app, stands.
type State string

// The states.
const (
	Done    State = "done"
	Waiting State = "waiting" // It should finish by itself.
	Stuck   State = "stuck"   // It needs a person.
	Idle    State = "idle"    // Nothing is owed.
)

// Check is one link of the chain.
type Check struct {
	State  State
	Answer string
}

// Verdict answers "I paid and got nothing".
type Verdict struct {
	State    State
	Headline string
	Advice   string
	// Notes are what else the payer may be asking about.
	Notes []string

	Paid, Granted, AppTold Check
}

// Verdict judges the payment by the first link that does not hold.
func (t Timeline) Verdict(now time.Time) Verdict {
	v := Verdict{Paid: t.paid(), Granted: t.granted(), AppTold: t.appTold(), Notes: t.notes(now)}
	if t.Payment.Status == payment.Paid {
		v.State, v.Headline, v.Advice = t.judgePaid(v)
	} else {
		v.State, v.Headline, v.Advice = t.judgeUnpaid()
	}
	return v
}

func (t Timeline) anyAttempt(holds func(*payment.Attempt) bool) bool {
	return slices.ContainsFunc(t.Payment.Attempts, holds)
}

func (t Timeline) anyGrant(status entitlement.Status) bool {
	return slices.ContainsFunc(t.Grants, func(g *entitlement.Grant) bool { return g.Status == status })
}

func (t Timeline) died(kind job.Kind, objectID string) bool {
	return slices.ContainsFunc(t.Dead, func(j DeadJob) bool { return j.Kind == kind.Name && j.ObjectID == objectID })
}

func isExcess(a *payment.Attempt) bool { return a.Excess }
func inReview(a *payment.Attempt) bool { return a.Review != "" }
func owesBack(a *payment.Attempt) bool {
	return a.Excess && a.AmountRefunded+a.AmountLost < a.AmountCollected
}

func undecided(a *payment.Attempt) bool {
	return a.Status == payment.AttemptUnknown || a.Status == payment.AttemptProcessing
}

func (t Timeline) judgeUnpaid() (state State, headline, advice string) {
	const sync = "If the payer has proof of payment, sync to ask the provider now."
	p := t.Payment
	switch latest := p.Latest(); {
	case t.anyAttempt(inReview):
		return Stuck, "Money arrived, and it waits for finance", "It did not pay the order. Finance decides whether it goes back."
	case p.Status == payment.PartiallyPaid:
		return Waiting, "Only part is paid", fmt.Sprintf("Nothing is granted until the other %s is paid. If the payment expires, what was collected goes back.", p.Due())
	case t.anyAttempt(owesBack):
		return Waiting, "Money arrived that this payment could not use", "Nothing was granted for it, and it has not gone back to the payer yet."
	case t.anyAttempt(isExcess):
		return Idle, "Money arrived that this payment could not use, and it went back", "Nothing was granted for it. The payer's bank may take some days to show the refund."
	case t.anyAttempt(undecided):
		return Waiting, "The provider has not said whether it was paid", "The hub keeps asking, and the payer should not pay again. Sync to ask now."
	case !p.Status.Open():
		return Idle, fmt.Sprintf("Not paid: the payment is %s", p.Status), "No provider has reported money for it. " + sync
	case latest == nil:
		return Waiting, "Not paid: the payer has not chosen a method", "No provider has been asked for money."
	case latest.Status == payment.AttemptFailed:
		return Idle, "Not paid: the last attempt failed", fmt.Sprintf("The reason given is “%s”. The payer can try again.", cmp.Or(latest.FailureMessage, latest.FailureCode))
	}
	return Waiting, "Not paid yet", "No provider has reported money for it. " + sync
}

func (t Timeline) judgePaid(v Verdict) (state State, headline, advice string) {
	switch p := t.Payment; {
	case p.DisputeStatus() == provider.DisputeOpen:
		return Stuck, "Paid, and now disputed", "Its grants are frozen and refunds are refused until the dispute ends."
	case p.DisputeStatus() == provider.DisputeLost:
		return Idle, "Paid, then taken back in a dispute", "The payer's bank returned the disputed money, and the hub takes back what it bought."
	case p.AmountPaid > 0 && p.AmountRefunded == p.AmountPaid:
		return Idle, "Paid, then refunded in full", "The payer's bank may take some days to show the refund."
	case t.anyGrant(entitlement.Revoked):
		return Idle, "Paid, and its grants were taken back", "A refund or a change of subscription ended them. The timeline shows when."
	case v.Granted.State == Stuck:
		return Stuck, "Paid, but granting failed", "Replay the dead letter. The hub also tries again by itself."
	case v.Granted.State == Waiting:
		return Waiting, "Paid, and not granted yet", "The grants are on their way. If this lasts, look at the queues, or at the subscription."
	case v.AppTold.State == Stuck:
		return Stuck, "Paid, but the app was never told", "The hub gave up on the app's endpoint. Once the app is mended, replay the dead letter or resend the webhook."
	case v.AppTold.State == Waiting:
		return Waiting, "Paid, and the app has not confirmed it yet", "The hub keeps trying the app's endpoint. Resend to try now."
	case v.AppTold.State == Idle:
		return Done, "Paid, and no webhook was owed", "The app had no endpoint for it, so it must read the payment from the API."
	}
	return Done, "Paid and delivered", "The hub has done its part, and the app confirmed it. If the customer still has nothing, look in the app."
}

func (t Timeline) paid() Check {
	switch p := t.Payment; {
	case p.Status == payment.Paid:
		return Check{Done, money.New(p.AmountPaid, p.Currency).String()}
	case t.anyAttempt(inReview):
		return Check{Stuck, "In review"}
	case p.Status == payment.PartiallyPaid:
		return Check{Waiting, "In part"}
	case p.Status.Open():
		return Check{Waiting, "Not yet"}
	}
	return Check{Idle, "No"}
}

func (t Timeline) granted() Check {
	switch p := t.Payment; {
	case len(p.Grants) == 0 && len(t.Grants) == 0:
		return Check{Idle, "Nothing to grant"}
	case p.Status != payment.Paid:
		return Check{Idle, "Only once paid"}
	case p.GrantedAt.IsZero() && (t.died(job.SettleGrants, p.ID) || t.died(job.AdvanceSubscription, p.SubscriptionID)):
		return Check{Stuck, "Failed"}
	case p.GrantedAt.IsZero():
		return Check{Waiting, "Not yet"}
	case t.anyGrant(entitlement.Frozen):
		return Check{Idle, "Frozen"}
	case t.anyGrant(entitlement.Revoked):
		return Check{Idle, "Taken back"}
	}
	return Check{Done, "Yes"}
}

// Announcements are the events by which the app learns that it should deliver.
func (t Timeline) Announcements() []event.Event {
	return slices.DeleteFunc(slices.Clone(t.Events), func(e event.Event) bool {
		return e.Type != payment.EventPaid && e.Type != entitlement.EventGranted
	})
}

func (t Timeline) appTold() Check {
	if t.Payment.Status != payment.Paid {
		return Check{Idle, "Only once paid"}
	}
	check := Check{Idle, "No endpoint"}
	for _, e := range t.Announcements() {
		discarded := slices.ContainsFunc(t.Records, func(r audit.Record) bool { return r.ObjectID == e.ID && r.Action == "dead_letter.discarded" })
		switch {
		case e.Undelivered() && (discarded || t.died(job.DeliverWebhook, e.ID)):
			return Check{Stuck, "Gave up"}
		case e.Undelivered():
			check = Check{Waiting, "Not yet"}
		case check.State == Idle && slices.ContainsFunc(e.Deliveries, func(d event.Delivery) bool { return d.Delivered }):
			check = Check{Done, "Yes"}
		}
	}
	return check
}

func (t Timeline) notes(now time.Time) (notes []string) {
	note := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	for _, a := range t.Payment.Attempts {
		switch {
		case t.Payment.Status != payment.Paid:
		case inReview(a):
			note("%s on %s waits for finance to review it.", a.Collected(), a.Channel)
		case owesBack(a):
			note("The payer also paid %s on %s, which has not gone back yet.", a.Collected(), a.Channel)
		case a.Excess:
			note("The payer also paid %s on %s, which went back.", a.Collected(), a.Channel)
		}
	}
	if p := t.Payment; p.AmountRefunded > 0 && p.AmountRefunded < p.AmountPaid {
		note("%s of it was refunded.", money.New(p.AmountRefunded, p.Currency))
	}
	for _, g := range t.Grants {
		switch {
		case g.Status != entitlement.Active:
		case now.Before(g.StartsAt):
			note("“%s” only starts on %s.", g.Name, g.StartsAt.Format(time.DateOnly))
		case !g.CountsAt(now):
			note("“%s” ended on %s.", g.Name, g.ExpiresAt.Format(time.DateOnly))
		case g.Kind == catalog.Credits && g.Remaining == 0:
			note("None of its %d “%s” are left.", g.Amount, g.Name)
		}
	}
	return notes
}
