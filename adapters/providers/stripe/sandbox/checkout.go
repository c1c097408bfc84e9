package sandbox

import (
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	shortestSession = 30 * time.Minute
	longestSession  = 24 * time.Hour
)

type session struct {
	base
	Mode              string       `json:"mode"`
	Status            string       `json:"status"`
	PaymentStatus     string       `json:"payment_status"`
	AmountTotal       int64        `json:"amount_total"`
	Currency          string       `json:"currency"`
	ClientReferenceID string       `json:"client_reference_id,omitempty"`
	ExpiresAt         int64        `json:"expires_at"`
	URL               *string      `json:"url"`
	PaymentIntent     link[intent] `json:"payment_intent"`
	Subscription      *string      `json:"subscription"`
	Invoice           *string      `json:"invoice"`
}

// A session and its intent share the random part of their ids, so each finds the other without an index.
func sessionIDOf(intentID string) string { return "cs_test_" + strings.TrimPrefix(intentID, "pi_") }
func intentIDOf(sessionID string) string { return "pi_" + strings.TrimPrefix(sessionID, "cs_test_") }

func (s *simulator) routeCheckout() {
	s.route("POST /v1/checkout/sessions", sim.OpPay, s.createSession)
	s.route("GET /v1/checkout/sessions", sim.OpQuery, s.sessions.list)
	s.route("GET /v1/checkout/sessions/{id}", sim.OpQuery, s.withSession(s.showSession))
	s.route("POST /v1/checkout/sessions/{id}/expire", sim.OpClose, s.withSession(func(c *call, cs *session) sim.Reply {
		if cs.Status != "open" {
			return invalid("", "", "Only a Checkout Session that is open can be expired.")
		}
		s.expire(cs)
		return s.showSession(c, cs)
	}))
}

func (s *simulator) createSession(c *call) sim.Reply {
	if c.text("mode") == "subscription" {
		return s.createSubscriptionSession(c)
	}
	if c.text("mode") != "payment" {
		return invalid("parameter_invalid_empty", "mode", "The mode must be payment or subscription.")
	}
	total := lineItemsTotal(c)
	amount, refusal := readCharge(total, c.text("line_items[0][price_data][currency]"))
	if refusal != nil {
		return *refusal
	}
	expires := s.w.Now().Add(longestSession)
	if at, ok := c.integer("expires_at"); ok {
		expires = time.Unix(at, 0)
		if left := expires.Sub(s.w.Now()); left < shortestSession || left > longestSession {
			return invalid("", "expires_at", "expires_at must be at least 30 minutes and at most 24 hours away.")
		}
	}
	metadata := c.hash("payment_intent_data[metadata]")
	trade := s.openTrade(metadata, amount, sim.Trade{Description: c.text("line_items[0][price_data][product_data][name]"), ExpiresAt: expires, ReturnURL: c.text("success_url")})
	cs := &session{
		base: s.newBase(sessionIDOf(trade.ID), "checkout.session", c.hash("metadata")), Mode: "payment", Status: "open", PaymentStatus: "unpaid",
		AmountTotal: total, Currency: wireCurrency(amount.Currency), ClientReferenceID: c.text("client_reference_id"),
		ExpiresAt: expires.Unix(), URL: new(s.w.PageURL(trade.Reference)),
	}
	s.sessions.save(cs)
	s.intentData.Put(trade.ID, &metadata)
	return ok(cs)
}

func lineItemsTotal(c *call) int64 {
	var total int64
	for i := 0; ; i++ {
		item := "line_items[" + strconv.Itoa(i) + "]"
		quantity, ok := c.integer(item + "[quantity]")
		if !ok {
			return total
		}
		price, _ := c.integer(item + "[price_data][unit_amount]")
		total += quantity * price
	}
}

// withSession also expires a session whose time is up, which saves a timer for each.
func (s *simulator) withSession(handle func(*call, *session) sim.Reply) func(*call) sim.Reply {
	return func(c *call) sim.Reply {
		cs, found := s.sessions.Get(c.PathValue("id"))
		if !found {
			return noSuch("checkout.session", c.PathValue("id"))
		}
		if cs.Status == "open" && s.w.Now().Unix() >= cs.ExpiresAt {
			s.expire(cs)
		}
		return handle(c, cs)
	}
}

func (s *simulator) showSession(c *call, cs *session) sim.Reply {
	shown := *cs
	if pi, found := s.intents.Get(cs.PaymentIntent.ID); found && c.expands("payment_intent") {
		shown.PaymentIntent.Expanded = s.expandIntent(pi, c.expands("payment_intent.latest_charge"))
	}
	return ok(shown)
}

func (s *simulator) expire(cs *session) {
	trade, _ := s.w.Books.ByID(intentIDOf(cs.ID))
	s.w.Books.Close(trade)
	if pi, found := s.intents.Get(trade.ID); found {
		pi.Status = "canceled"
		s.intents.save(pi)
	}
	cs.Status, cs.URL = "expired", nil
	s.sessions.save(cs)
	emit(s, trade.Notify, "checkout.session.expired", cs)
}

// followIntent brings a trade's session, if it has one, in line with its intent.
func (s *simulator) followIntent(trade *sim.Trade, pi *intent) {
	cs, found := s.sessions.Get(sessionIDOf(pi.ID))
	if !found || cs.Mode != "payment" {
		return
	}
	delayed, eventType := cs.Status == "complete", ""
	cs.PaymentIntent.ID, cs.AmountTotal, cs.Currency = pi.ID, pi.Amount, pi.Currency
	switch {
	case pi.Status == "succeeded" && delayed:
		cs.PaymentStatus, eventType = "paid", "checkout.session.async_payment_succeeded"
	case pi.Status == "succeeded":
		cs.Status, cs.URL, cs.PaymentStatus, eventType = "complete", nil, "paid", "checkout.session.completed"
	case pi.Status == "processing":
		cs.Status, cs.URL, eventType = "complete", nil, "checkout.session.completed"
	case delayed:
		eventType = "checkout.session.async_payment_failed"
		s.w.Books.Close(trade)
	}
	s.sessions.save(cs)
	if eventType != "" {
		emit(s, trade.Notify, eventType, cs)
	}
}
