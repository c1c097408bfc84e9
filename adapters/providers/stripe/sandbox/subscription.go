package sandbox

import (
	"time"

	"payhub/adapters/providers/sim"
)

const (
	taskPeriodEnds = "period_ends"
	// payWithin is how long an incomplete subscription or a held change waits for its invoice.
	payWithin = 23 * time.Hour
)

type subscription struct {
	base
	Mandate     string
	Customer    string
	Status      string
	Price       string
	Anchor      int64
	Start, End  int64
	Invoices    []string
	NeedsSetup  bool // A trial whose card is not saved yet.
	SetupFailed bool
	CancelAt    int64
	AtPeriodEnd bool   // Whether cancel_at_period_end set CancelAt.
	Held        string // The invoice of a change that waits for its payment.
	Schedule    *schedule
}

func (sub *subscription) over() bool {
	return sub.Status == "canceled" || sub.Status == "incomplete_expired"
}

func (sub *subscription) itemID() string { return "si" + sub.ID[len("sub"):] }

func (s *simulator) mandateOf(sub *subscription) *sim.Mandate {
	m, _ := s.w.Books.Mandate(sub.Mandate)
	return m
}

func (s *simulator) routeSubscriptions() {
	s.route("POST /v1/subscriptions", sim.OpPay, s.createSubscription)
	s.route("GET /v1/subscriptions", sim.OpQuery, func(c *call) sim.Reply {
		var shown []subscriptionView
		for _, sub := range s.subscriptions.order {
			if sub.Status != "canceled" || c.text("status") == "all" {
				shown = append(shown, s.viewSubscription(sub, c))
			}
		}
		return page(c, shown, func(v subscriptionView) base { return v.base })
	})
	s.route("GET /v1/subscriptions/{id}", sim.OpMandateQuery, with(s.subscriptions.Table, "subscription", s.showSubscription))
	s.route("DELETE /v1/subscriptions/{id}", sim.OpMandateEnd, s.withLive(func(c *call, sub *subscription) sim.Reply {
		s.end(sub, "canceled")
		return s.showSubscription(c, sub)
	}))
	s.w.On(taskPeriodEnds, func(id string) { s.periodEnds(row(s.subscriptions.Table, id)) })
}

func (s *simulator) withLive(handle func(*call, *subscription) sim.Reply) func(*call) sim.Reply {
	return with(s.subscriptions.Table, "subscription", func(c *call, sub *subscription) sim.Reply {
		if sub.over() {
			return invalid("", "", "A subscription that has ended cannot be changed.")
		}
		return handle(c, sub)
	})
}

func (s *simulator) showSubscription(c *call, sub *subscription) sim.Reply {
	return ok(s.viewSubscription(sub, c))
}

func (s *simulator) createSubscription(c *call) sim.Reply {
	if c.text("payment_behavior") != "default_incomplete" {
		return invalid("", "payment_behavior", "The customer has no payment method, so the subscription must start incomplete.")
	}
	in := signup{Customer: c.text("customer"), Price: c.text("items[0][price]"), Metadata: c.hash("metadata")}
	in.TrialDays, _ = c.integer("trial_period_days")
	trade, refusal := s.openSignup(in, sim.Trade{})
	if refusal != nil {
		return *refusal
	}
	if trade.Amount > 0 {
		s.intents.save(s.newIntent(trade, map[string]string{}))
	}
	return s.showSubscription(c, s.startSubscription(trade))
}

// startSubscription makes a subscription with its first invoice, which the trade collects.
func (s *simulator) startSubscription(trade *sim.Trade) *subscription {
	in, now := row(s.signups, trade.ID), s.w.Now().Unix()
	sub := &subscription{
		base: s.newBase(newID("sub"), "subscription", in.Metadata), Mandate: trade.Mandate, Customer: in.Customer,
		Status: "incomplete", Price: in.Price, Anchor: now, Start: now, End: row(s.prices, in.Price).after(now, 1),
	}
	if in.TrialDays > 0 {
		sub.Status, sub.NeedsSetup, sub.End = "trialing", true, now+in.TrialDays*24*60*60
		sub.Anchor = sub.End
	}
	m := s.mandateOf(sub)
	m.ID = sub.ID
	s.w.Books.SaveMandate(m)

	inv := s.draft(sub, "subscription_create", line{Amount: wireAmount(trade.Amount, trade.Currency), Price: sub.Price, Start: sub.Start, End: sub.End})
	inv.Status, inv.Due, inv.Trade = "open", inv.total(), trade.ID
	if inv.Due == 0 {
		inv.Status, inv.PaidAt = "paid", now
	}
	s.invoices.Put(inv.ID, inv)
	s.invoiceOf.Put(trade.ID, &inv.ID)
	s.w.At(s.w.Now().Add(payWithin), taskInvoiceLapses, inv.ID)
	s.w.At(time.Unix(sub.End, 0), taskPeriodEnds, sub.ID)
	s.changed(sub, "created")
	return sub
}

// changed saves a subscription and tells of it.
func (s *simulator) changed(sub *subscription, how string) {
	s.subscriptions.save(sub)
	view := s.viewSubscription(sub, &call{})
	if s.oldShapes() {
		view.PeriodStart, view.PeriodEnd = sub.Start, sub.End
		view.Items.Data[0].PeriodStart, view.Items.Data[0].PeriodEnd = 0, 0
	}
	emit(s, s.mandateOf(sub).Notify, "customer.subscription."+how, view)
}

// end leaves open invoices open, as Stripe does, and only stops collecting them.
func (s *simulator) end(sub *subscription, status string) {
	m := s.mandateOf(sub)
	m.State, sub.Status, sub.Schedule = sim.MandateEnded, status, nil
	s.w.Books.SaveMandate(m)
	if trade, _ := s.w.Books.Trade(sub.Mandate); sub.NeedsSetup {
		s.w.Books.Close(trade)
	}
	s.changed(sub, "deleted")
}

func (s *simulator) Revoke(m *sim.Mandate) { s.end(row(s.subscriptions.Table, m.ID), "canceled") }

func (s *simulator) periodEnds(sub *subscription) {
	switch {
	case sub.over() || sub.End > s.w.Now().Unix(): // An upgrade leaves the old period's timer behind.
		return
	case sub.CancelAt != 0 || sub.NeedsSetup:
		s.end(sub, "canceled")
		return
	case sub.Held != "":
		s.void(row(s.invoices, sub.Held))
	}
	if next := sub.Schedule; next != nil && next.Price != "" {
		sub.Price, sub.Anchor, sub.Schedule = next.Price, sub.End, nil
	}
	p := row(s.prices, sub.Price)
	sub.Start = sub.End
	for n := 1; sub.End <= sub.Start; n++ {
		sub.End = p.after(sub.Anchor, n)
	}
	if sub.Status == "trialing" {
		sub.Status = "active"
	}
	inv := s.draft(sub, "subscription_cycle", line{Amount: p.UnitAmount, Price: p.ID, Start: sub.Start, End: sub.End})
	s.changed(sub, "updated")
	s.invoiceChanged(inv, "created")
	s.w.At(s.w.Now().Add(draftFor), taskFinalize, inv.ID)
	s.w.At(time.Unix(sub.End, 0), taskPeriodEnds, sub.ID)
}
