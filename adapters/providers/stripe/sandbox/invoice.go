package sandbox

import (
	"time"

	"payhub/adapters/providers/sim"
)

const (
	taskFinalize      = "finalize"
	taskCollect       = "collect"
	taskInvoiceLapses = "invoice_lapses"
	draftFor          = time.Hour
)

// collectionGaps are the waits before each retry of a renewal. After the last the subscription is cancelled.
var collectionGaps = []time.Duration{48 * time.Hour, 72 * time.Hour, 7 * 24 * time.Hour}

type invoice struct {
	base
	Subscription string
	Reason       string
	Status       string
	Lines        []line
	Due          int64
	Trade        string // Empty while it is a draft, and when nothing is due.
	Attempts     int
	PaidAt       int64
}

type line struct {
	Amount     int64
	Price      string
	Start, End int64
	Proration  bool
}

func (inv *invoice) total() (sum int64) {
	for _, l := range inv.Lines {
		sum += l.Amount
	}
	return sum
}

func (s *simulator) routeInvoices() {
	show := func(c *call, inv *invoice) sim.Reply { return ok(s.viewInvoice(inv, c)) }
	s.route("GET /v1/invoices/{id}", sim.OpQuery, with(s.invoices, "invoice", show))
	s.route("GET /v1/invoices", sim.OpQuery, func(c *call) sim.Reply {
		sub, found := s.subscriptions.Get(c.text("subscription"))
		if !found {
			return noSuch("subscription", c.text("subscription"))
		}
		var shown []invoiceView
		for _, id := range sub.Invoices {
			shown = append(shown, s.viewInvoice(row(s.invoices, id), c))
		}
		return page(c, shown, func(v invoiceView) base { return v.base })
	})
	s.route("POST /v1/invoices/{id}", opCatalog, with(s.invoices, "invoice", func(c *call, inv *invoice) sim.Reply {
		inv.Metadata = c.hash("metadata")
		s.invoices.Put(inv.ID, inv)
		if trade, found := s.w.Books.ByID(inv.Trade); found {
			trade.Alias = inv.Metadata["payhub_reference"]
			s.w.Books.Save(trade)
		}
		return show(c, inv)
	}))
	s.route("POST /v1/invoices/{id}/void", sim.OpClose, with(s.invoices, "invoice", func(c *call, inv *invoice) sim.Reply {
		if inv.Status != "open" {
			return invalid("", "", "Only an open invoice can be voided.")
		}
		s.void(inv)
		return show(c, inv)
	}))
	s.w.On(taskFinalize, func(id string) { s.finalize(row(s.invoices, id)) })
	s.w.On(taskCollect, func(id string) { s.collect(row(s.invoices, id)) })
	s.w.On(taskInvoiceLapses, func(id string) { s.void(row(s.invoices, id)) })
}

// draft adds an invoice to a subscription, which the caller saves.
func (s *simulator) draft(sub *subscription, reason string, lines ...line) *invoice {
	inv := &invoice{base: s.newBase(newID("in"), "invoice", map[string]string{}), Subscription: sub.ID, Reason: reason, Status: "draft", Lines: lines}
	s.invoices.Put(inv.ID, inv)
	sub.Invoices = append(sub.Invoices, inv.ID)
	return inv
}

func (s *simulator) subscriptionOf(inv *invoice) *subscription {
	return row(s.subscriptions.Table, inv.Subscription)
}

func (s *simulator) invoiceChanged(inv *invoice, how string) {
	s.invoices.Put(inv.ID, inv)
	view := s.viewInvoice(inv, &call{})
	if s.oldShapes() {
		view.toOldShape(inv)
	}
	emit(s, s.mandateOf(s.subscriptionOf(inv)).Notify, "invoice."+how, view)
}

// finalize applies the customer's credit, and asks the saved card for the rest.
func (s *simulator) finalize(inv *invoice) {
	sub := s.subscriptionOf(inv)
	if sub.over() {
		return
	}
	buyer := row(s.customers, sub.Customer)
	owed := inv.total() + buyer.Balance
	amount, tooSmall := readCharge(owed, row(s.prices, sub.Price).Currency)
	if tooSmall != nil {
		buyer.Balance = owed
		s.customers.Put(buyer.ID, buyer)
		s.invoicePaid(inv)
		return
	}
	buyer.Balance = 0
	s.customers.Put(buyer.ID, buyer)
	trade := s.openTrade(nil, amount, sim.Trade{Description: row(s.prices, sub.Price).Nickname, Mandate: sub.Mandate})
	s.intents.save(s.newIntent(trade, map[string]string{}))
	s.invoiceOf.Put(trade.ID, &inv.ID)
	inv.Status, inv.Due, inv.Trade = "open", owed, trade.ID
	s.collect(inv)
}

func (s *simulator) collect(inv *invoice) {
	sub := s.subscriptionOf(inv)
	trade, pi := s.tradeAndIntent(inv.Trade)
	if inv.Status != "open" || sub.over() || pi.Status == "processing" {
		return
	}
	m := s.mandateOf(sub)
	trade.Notify = m.Notify
	s.attach(pi, byCard(nil))
	if !s.w.Books.Refuses(m) && s.w.TakeFault(sim.OpPay).Kind != sim.FaultDecline {
		s.succeed(trade, pi)
		return
	}
	s.decline(trade, pi)
	switch {
	case inv.Reason != "subscription_cycle":
	case inv.Attempts > len(collectionGaps):
		s.end(sub, "canceled")
	default:
		s.w.At(s.w.Now().Add(collectionGaps[inv.Attempts-1]), taskCollect, inv.ID)
	}
}

func (s *simulator) invoiceFailed(inv *invoice) {
	inv.Attempts++
	s.invoiceChanged(inv, "payment_failed")
	if sub := s.subscriptionOf(inv); inv.Reason == "subscription_cycle" && sub.Status == "active" {
		sub.Status = "past_due"
		s.changed(sub, "updated")
	}
}

func (s *simulator) invoicePaid(inv *invoice) {
	inv.Status, inv.PaidAt = "paid", s.w.Now().Unix()
	s.invoiceChanged(inv, "paid")
	sub := s.subscriptionOf(inv)
	if sub.over() {
		return
	}
	if sub.Held == inv.ID {
		s.applyChange(sub, inv)
	}
	if sub.NeedsSetup = false; sub.Status != "trialing" {
		sub.Status = "active"
	}
	m := s.mandateOf(sub)
	m.State = sim.MandateActive
	s.w.Books.SaveMandate(m)
	s.changed(sub, "updated")
}

func (s *simulator) void(inv *invoice) {
	if inv.Status != "open" {
		return
	}
	inv.Status = "void"
	if trade, pi := s.tradeAndIntent(inv.Trade); pi != nil {
		pi.Status = "canceled"
		s.intents.save(pi)
		s.w.Books.Close(trade)
	}
	s.invoiceChanged(inv, "voided")
	switch sub := s.subscriptionOf(inv); {
	case sub.Status == "incomplete":
		s.end(sub, "incomplete_expired")
	case sub.Held == inv.ID:
		sub.Held = ""
		s.changed(sub, "pending_update_expired")
	}
}
