package sandbox

import (
	"cmp"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

// opCatalog is a call that keeps customers, prices or metadata, and moves no money.
const opCatalog sim.Operation = "catalog"

// billing is the state of Stripe Billing.
type billing struct {
	customers     *sim.Table[customer]
	prices        *sim.Table[price]
	signups       *sim.Table[signup] // By trade id.
	subscriptions *collection[subscription]
	invoices      *sim.Table[invoice]
	invoiceOf     *sim.Table[string] // By trade id.
	eventVersion  *sim.Table[string]
}

type customer struct {
	base
	Balance int64 `json:"balance"` // Negative when the customer has credit.
}

type price struct {
	base
	Nickname   string `json:"nickname"`
	UnitAmount int64  `json:"unit_amount"`
	Currency   string `json:"currency"`
	Recurring  struct {
		Interval civil.Unit `json:"interval"`
		Count    int        `json:"interval_count"`
	} `json:"recurring"`
}

// after is the time n periods from an anchor. A month without the anchor's day ends on its last.
func (p *price) after(anchor int64, n int) int64 {
	const day = 24 * 60 * 60
	cycle := civil.Cycle{Anchor: civil.DateOf(time.Unix(anchor, 0), time.UTC), Every: civil.Interval{Unit: p.Recurring.Interval, Count: p.Recurring.Count}}
	return cycle.Nth(n).Start(time.UTC).Unix() + anchor%day
}

// signup is what a new subscription is made from: at once, or when its Checkout Session is paid.
type signup struct {
	Customer  string
	Price     string
	TrialDays int64
	Metadata  map[string]string
}

func (s *simulator) routeBilling() {
	w := s.w
	s.billing = billing{
		customers: sim.NewTable[customer](w, "customers"), prices: sim.NewTable[price](w, "prices"), signups: sim.NewTable[signup](w, "signups"),
		subscriptions: newCollection(w, "subscriptions", func(s *subscription) base { return s.base }),
		invoices:      sim.NewTable[invoice](w, "invoices"), invoiceOf: sim.NewTable[string](w, "invoice_of"), eventVersion: sim.NewTable[string](w, "event_version"),
	}
	s.route("POST /v1/customers", opCatalog, func(c *call) sim.Reply {
		made := &customer{base: s.newBase(newID("cus"), "customer", c.hash("metadata"))}
		s.customers.Put(made.ID, made)
		return ok(made)
	})
	s.route("POST /v1/prices", opCatalog, s.createPrice)
	s.route("GET /v1/prices/{id}", opCatalog, with(s.prices, "price", func(_ *call, p *price) sim.Reply { return ok(p) }))
	s.routeSubscriptions()
	s.routeChanges()
	s.routeInvoices()
}

// with finds the object that the path names.
func with[T any](table *sim.Table[T], object string, handle func(*call, *T) sim.Reply) func(*call) sim.Reply {
	return func(c *call) sim.Reply {
		found, ok := table.Get(c.PathValue("id"))
		if !ok {
			return noSuch(object, c.PathValue("id"))
		}
		return handle(c, found)
	}
}

// row reads a row that the simulator's own state names.
func row[T any](table *sim.Table[T], id string) *T {
	found, _ := table.Get(id)
	return found
}

func (s *simulator) createPrice(c *call) sim.Reply {
	p := &price{base: s.newBase(newID("price"), "price", c.hash("metadata")), Nickname: c.text("product_data[name]"), Currency: c.text("currency")}
	p.UnitAmount, _ = c.integer("unit_amount")
	count, _ := c.integer("recurring[interval_count]")
	p.Recurring.Interval, p.Recurring.Count = civil.Unit(c.text("recurring[interval]")), cmp.Or(int(count), 1)
	if _, refusal := readCharge(p.UnitAmount, p.Currency); refusal != nil {
		return *refusal
	}
	if end := p.after(0, 1); end <= 0 || end > 1096*24*60*60 {
		return invalid("", "recurring[interval]", "The interval must be from a day to three years.")
	}
	s.prices.Put(p.ID, p)
	return ok(p)
}

// openSignup enters the first payment as a trade, for nothing in a trial, and a pending mandate under its reference.
func (s *simulator) openSignup(in signup, t sim.Trade) (*sim.Trade, *sim.Reply) {
	p, found := s.prices.Get(in.Price)
	if !found {
		return nil, new(invalid("resource_missing", "price", "No such price: '"+in.Price+"'"))
	}
	if _, found := s.customers.Get(in.Customer); !found {
		return nil, new(invalid("resource_missing", "customer", "No such customer: '"+in.Customer+"'"))
	}
	if in.TrialDays > 730 {
		return nil, new(invalid("", "trial_period_days", "A trial lasts two years at most."))
	}
	amount, _ := readAmount(p.UnitAmount, p.Currency)
	if in.TrialDays > 0 {
		amount = money.New(0, amount.Currency)
	}
	t.Description = p.Nickname
	trade := s.openTrade(in.Metadata, amount, t)
	trade.Mandate = trade.Reference
	s.w.Books.Save(trade)
	s.w.Books.SaveMandate(&sim.Mandate{Reference: trade.Reference, State: sim.MandatePending})
	s.signups.Put(trade.ID, &in)
	s.intentData.Put(trade.ID, &map[string]string{}) // An invoice's PaymentIntent inherits no metadata.
	return trade, nil
}

func (s *simulator) createSubscriptionSession(c *call) sim.Reply {
	in := signup{Customer: c.text("customer"), Price: c.text("line_items[0][price]"), Metadata: c.hash("subscription_data[metadata]")}
	in.TrialDays, _ = c.integer("subscription_data[trial_period_days]")
	trade, refusal := s.openSignup(in, sim.Trade{ExpiresAt: s.w.Now().Add(longestSession), ReturnURL: c.text("success_url")})
	if refusal != nil {
		return *refusal
	}
	cs := &session{
		base: s.newBase(sessionIDOf(trade.ID), "checkout.session", c.hash("metadata")), Mode: "subscription", Status: "open", PaymentStatus: "unpaid",
		AmountTotal: wireAmount(trade.Amount, trade.Currency), Currency: wireCurrency(trade.Currency), ClientReferenceID: c.text("client_reference_id"),
		ExpiresAt: trade.ExpiresAt.Unix(), URL: new(s.w.PageURL(trade.Reference)),
	}
	s.sessions.save(cs)
	return ok(cs)
}

// setUpCard is the payer's answer where nothing is due.
func (s *simulator) setUpCard(trade *sim.Trade, payer sim.Payer) sim.Return {
	m, _ := s.w.Books.Mandate(trade.Mandate)
	sub, direct := s.subscriptions.Get(m.ID)
	if payer.Outcome == sim.OutcomeDeclined {
		if direct {
			sub.SetupFailed = true
			s.subscriptions.save(sub)
		}
		return sim.Return{}
	}
	s.w.Books.Settle(trade)
	s.followBilling(trade, "succeeded")
	return sim.Return{URL: trade.ReturnURL}
}

// followBilling brings a trade's invoice and subscription, if it has any, in line with its intent.
func (s *simulator) followBilling(trade *sim.Trade, intentStatus string) {
	m, found := s.w.Books.Mandate(trade.Mandate)
	if !found {
		return
	}
	if m.Reference == trade.Reference {
		m.Notify = trade.Notify
		s.w.Books.SaveMandate(m)
	}
	if m.ID == "" && intentStatus != "requires_payment_method" {
		s.completeCheckout(trade)
	}
	id, invoiced := s.invoiceOf.Get(trade.ID)
	switch {
	case !invoiced:
	case intentStatus == "succeeded":
		s.invoicePaid(row(s.invoices, *id))
	case intentStatus == "requires_payment_method":
		s.invoiceFailed(row(s.invoices, *id))
	}
}

func (s *simulator) completeCheckout(trade *sim.Trade) {
	sub := s.startSubscription(trade)
	cs := row(s.sessions.Table, sessionIDOf(trade.ID))
	cs.Status, cs.URL, cs.Subscription, cs.Invoice = "complete", nil, &sub.ID, &sub.Invoices[0]
	switch {
	case trade.Amount == 0:
		cs.PaymentStatus = "no_payment_required"
	case trade.State == sim.TradePaid:
		cs.PaymentStatus = "paid"
	}
	s.sessions.save(cs)
	emit(s, trade.Notify, "checkout.session.completed", cs)
}
