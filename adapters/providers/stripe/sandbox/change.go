package sandbox

import (
	"fmt"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

// schedule holds one phase after the current period.
type schedule struct {
	ID    string
	Price string // Empty until that phase is set.
}

func (s *simulator) routeChanges() {
	s.route("POST /v1/subscriptions/{id}", sim.OpMandateChange, s.withLive(s.updateSubscription))
	s.route("POST /v1/invoices/create_preview", sim.OpQuery, s.preview)
	s.route("POST /v1/subscription_schedules", sim.OpMandateChange, func(c *call) sim.Reply {
		sub, found := s.subscriptions.Get(c.text("from_subscription"))
		if !found || sub.over() || sub.Schedule != nil {
			return invalid("", "from_subscription", "The subscription is over, or has a schedule already.")
		}
		sub.Schedule = &schedule{ID: "sub_sched_" + sub.ID}
		s.subscriptions.save(sub)
		return ok(viewSchedule(sub))
	})
	s.route("POST /v1/subscription_schedules/{id}", sim.OpMandateChange, s.withSchedule(s.setPhases))
	s.route("POST /v1/subscription_schedules/{id}/release", sim.OpMandateChange, s.withSchedule(func(_ *call, sub *subscription) sim.Reply {
		released := viewSchedule(sub)
		sub.Schedule = nil
		s.changed(sub, "updated")
		return ok(released)
	}))
}

func (s *simulator) withSchedule(handle func(*call, *subscription) sim.Reply) func(*call) sim.Reply {
	return func(c *call) sim.Reply {
		sub, found := s.subscriptions.Get(strings.TrimPrefix(c.PathValue("id"), "sub_sched_"))
		if !found || sub.Schedule == nil {
			return noSuch("subscription_schedule", c.PathValue("id"))
		}
		return handle(c, sub)
	}
}

func (s *simulator) setPhases(c *call, sub *subscription) sim.Reply {
	start, _ := c.integer("phases[0][start_date]")
	end, _ := c.integer("phases[0][end_date]")
	next, found := s.prices.Get(c.text("phases[1][items][0][price]"))
	if !found || start != sub.Start || end != sub.End || c.text("phases[0][items][0][price]") != sub.Price {
		return invalid("", "phases", "The first phase must be the current period, and the second needs a price.")
	}
	sub.Schedule.Price = next.ID
	s.changed(sub, "updated")
	return ok(viewSchedule(sub))
}

func (s *simulator) updateSubscription(c *call, sub *subscription) sim.Reply {
	switch {
	case sub.Schedule != nil:
		return invalid("", "", "The subscription is managed by a schedule.")
	case c.text("items[0][price]") != "":
		lines, refusal := s.readChange(sub, c.text)
		if refusal != nil {
			return *refusal
		}
		if c.text("payment_behavior") != "pending_if_incomplete" {
			return invalid("", "payment_behavior", "The simulator changes a price only under pending_if_incomplete.")
		}
		s.billChange(sub, lines)
	case c.text("cancel_at_period_end") == "true":
		s.setCancel(sub, sub.End, true)
	case c.form.Has("cancel_at") || (c.text("cancel_at_period_end") == "false" && sub.AtPeriodEnd):
		s.setCancel(sub, 0, false)
	}
	return s.showSubscription(c, sub)
}

func (s *simulator) setCancel(sub *subscription, at int64, atPeriodEnd bool) {
	sub.CancelAt, sub.AtPeriodEnd = at, atPeriodEnd
	s.changed(sub, "updated")
}

// readChange prices a change from its parameters, which a preview nests one level deeper.
func (s *simulator) readChange(sub *subscription, param func(string) string) ([]line, *sim.Reply) {
	to, found := s.prices.Get(param("items[0][price]"))
	at := s.w.Now().Unix()
	_, _ = fmt.Sscan(param("proration_date"), &at) // It is optional.
	switch {
	case !found || to.Currency != row(s.prices, sub.Price).Currency:
		return nil, new(invalid("resource_missing", "items", "No such price in the subscription's currency."))
	case param("items[0][id]") != sub.itemID() || param("proration_behavior") != "always_invoice":
		return nil, new(invalid("", "items", "The simulator takes only a change of the existing item, invoiced at once."))
	case at < sub.Start || at > sub.End:
		return nil, new(invalid("", "proration_date", "proration_date must be within the current period."))
	case sub.Status == "trialing" && param("trial_end") != "now":
		return nil, new(invalid("", "billing_cycle_anchor", "The anchor cannot precede the trial's end."))
	}
	return s.prorate(sub, to, at, param("billing_cycle_anchor") == "now"), nil
}

// prorate credits the unused seconds first. Unless asked to, flexible billing keeps the anchor.
func (s *simulator) prorate(sub *subscription, to *price, at int64, reset bool) []line {
	now := s.w.Now().Unix()
	credit := line{Price: sub.Price, Start: at, End: sub.End, Proration: true}
	if sub.Status != "trialing" {
		credit.Amount = -money.RoundedShare(row(s.prices, sub.Price).UnitAmount, sub.End-at, sub.End-sub.Start)
	}
	if reset {
		return []line{credit, {Amount: to.UnitAmount, Price: to.ID, Start: now, End: to.after(now, 1)}}
	}
	n := 1
	for to.after(sub.Anchor, n) <= now {
		n++
	}
	start, end := to.after(sub.Anchor, n-1), to.after(sub.Anchor, n)
	return []line{credit, {Amount: money.RoundedShare(to.UnitAmount, end-at, end-start), Price: to.ID, Start: at, End: end, Proration: true}}
}

func (s *simulator) preview(c *call) sim.Reply {
	sub, found := s.subscriptions.Get(c.text("subscription"))
	if !found {
		return noSuch("subscription", c.text("subscription"))
	}
	lines, refusal := s.readChange(sub, func(name string) string {
		head := strings.Split(name, "[")[0]
		return c.text("subscription_details[" + head + "]" + name[len(head):])
	})
	if refusal != nil {
		return *refusal
	}
	inv := &invoice{base: s.newBase(newID("upcoming_in"), "invoice", nil), Subscription: sub.ID, Reason: "upcoming", Status: "draft", Lines: lines}
	inv.Due = max(inv.total()+row(s.customers, sub.Customer).Balance, 0)
	return ok(s.viewInvoice(inv, c))
}

// billChange holds a change until its invoice is paid, and drops one that was held before.
func (s *simulator) billChange(sub *subscription, lines []line) {
	if sub.Held != "" {
		s.void(row(s.invoices, sub.Held))
	}
	inv := s.draft(sub, "subscription_update", lines...)
	sub.Held = inv.ID
	s.subscriptions.save(sub)
	s.w.At(s.w.Now().Add(payWithin), taskInvoiceLapses, inv.ID)
	s.finalize(inv)
}

func (s *simulator) applyChange(sub *subscription, inv *invoice) {
	bought := inv.Lines[1]
	if !bought.Proration {
		sub.Anchor, sub.Start = bought.Start, bought.Start
	}
	sub.Price, sub.End, sub.Held, sub.Status = bought.Price, bought.End, "", "active"
	s.w.At(time.Unix(sub.End, 0), taskPeriodEnds, sub.ID)
	s.changed(sub, "pending_update_applied")
}

func (s *simulator) ChangeInPortal(m *sim.Mandate, change sim.PortalChange) error {
	sub := row(s.subscriptions.Table, m.ID)
	switch change.Action {
	case sim.PortalCancel:
		s.setCancel(sub, sub.End, false)
	case sim.PortalResume:
		s.setCancel(sub, 0, false)
	case sim.PortalCredit:
		buyer := row(s.customers, sub.Customer)
		buyer.Balance -= change.Amount
		s.customers.Put(buyer.ID, buyer)
	case sim.PortalSwitch:
		for to := range s.prices.All() {
			if to.Metadata["payhub_plan"] == change.Plan && to.Currency == row(s.prices, sub.Price).Currency {
				sub.Schedule = nil
				s.billChange(sub, s.prorate(sub, to, s.w.Now().Unix(), false))
				return nil
			}
		}
		return fmt.Errorf("the account has no price for the plan %q yet: preview a change to it first", change.Plan)
	default:
		return fmt.Errorf("the portal has no action %q", change.Action)
	}
	return nil
}
