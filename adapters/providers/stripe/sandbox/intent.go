package sandbox

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

// The payer's further outcomes.
const (
	OutcomeGooglePay     sim.Outcome = "google_pay"     // Pays with that wallet.
	OutcomeDelayed       sim.Outcome = "delayed"        // Pays by a bank debit, which succeeds after DebitDelay.
	OutcomeDelayedFailed sim.Outcome = "delayed_failed" // The same, but it fails.
)

// DebitDelay is how long a bank debit, or a refund of one, stays open.
const DebitDelay = 72 * time.Hour

const (
	taskDebitSucceeds = "debit_succeeds"
	taskDebitFails    = "debit_fails"
	typeDebit         = "sepa_debit"
)

type intent struct {
	base
	Status           string       `json:"status"`
	Amount           int64        `json:"amount"`
	AmountReceived   int64        `json:"amount_received"`
	Currency         string       `json:"currency"`
	ClientSecret     string       `json:"client_secret"`
	LatestCharge     link[charge] `json:"latest_charge"`
	LastPaymentError *apiError    `json:"last_payment_error"`
}

type charge struct {
	base
	Status         string        `json:"status"`
	Amount         int64         `json:"amount"`
	AmountCaptured int64         `json:"amount_captured"`
	Currency       string        `json:"currency"`
	PaymentIntent  string        `json:"payment_intent"`
	Details        methodDetails `json:"payment_method_details"`
}

type methodDetails struct {
	Type string `json:"type"`
	Card card   `json:"card,omitzero"`
}

type card struct {
	Brand  string  `json:"brand"`
	Last4  string  `json:"last4"`
	Wallet *wallet `json:"wallet"`
}

type wallet struct {
	Type string `json:"type"`
}

func byCard(w *wallet) methodDetails {
	return methodDetails{Type: "card", Card: card{Brand: "visa", Last4: "4242", Wallet: w}}
}

func (s *simulator) routeIntents() {
	s.route("POST /v1/payment_intents", sim.OpPay, s.createIntent)
	s.route("GET /v1/payment_intents", sim.OpQuery, s.intents.list)
	s.route("GET /v1/payment_intents/{id}", sim.OpQuery, func(c *call) sim.Reply {
		pi, found := s.intents.Get(c.PathValue("id"))
		if !found {
			return noSuch("payment_intent", c.PathValue("id"))
		}
		return ok(s.expandIntent(pi, c.expands("latest_charge")))
	})
	s.route("POST /v1/payment_intents/{id}/cancel", sim.OpClose, s.cancelIntent)
	s.w.On(taskDebitSucceeds, func(id string) { s.succeed(s.tradeAndIntent(id)) })
	s.w.On(taskDebitFails, func(id string) { s.decline(s.tradeAndIntent(id)) })
}

func (s *simulator) tradeAndIntent(id string) (*sim.Trade, *intent) {
	trade, _ := s.w.Books.ByID(id)
	pi, _ := s.intents.Get(id)
	return trade, pi
}

// openTrade enters a trade under the hub's reference, or under its own id when the metadata has none or one that is taken.
// Its ID is that of its PaymentIntent, which may not exist yet.
func (s *simulator) openTrade(metadata map[string]string, amount money.Money, t sim.Trade) *sim.Trade {
	t.ID, t.Reference = newID("pi"), metadata["payhub_reference"]
	if _, taken := s.w.Books.Trade(t.Reference); taken || t.Reference == "" {
		t.Reference = t.ID
	}
	t.Amount, t.Currency = amount.Amount, amount.Currency
	t.WireAmount = strconv.FormatInt(wireAmount(t.Amount, t.Currency), 10)
	return s.w.Books.Open(t)
}

// newIntent makes a trade's intent. The caller saves it.
func (s *simulator) newIntent(trade *sim.Trade, metadata map[string]string) *intent {
	return &intent{
		base: s.newBase(trade.ID, "payment_intent", metadata), Status: "requires_payment_method",
		Amount: wireAmount(trade.Amount, trade.Currency), Currency: wireCurrency(trade.Currency), ClientSecret: newID(trade.ID + "_secret"),
	}
}

func (s *simulator) createIntent(c *call) sim.Reply {
	wire, _ := c.integer("amount")
	amount, refusal := readCharge(wire, c.text("currency"))
	if refusal != nil {
		return *refusal
	}
	metadata := c.hash("metadata")
	pi := s.newIntent(s.openTrade(metadata, amount, sim.Trade{Description: c.text("description")}), metadata)
	s.intents.save(pi)
	return ok(pi)
}

func (s *simulator) expandIntent(pi *intent, withCharge bool) *intent {
	shown := *pi
	if withCharge {
		shown.LatestCharge.Expanded, _ = s.charges.Get(pi.LatestCharge.ID)
	}
	return &shown
}

func (s *simulator) cancelIntent(c *call) sim.Reply {
	trade, pi := s.tradeAndIntent(c.PathValue("id"))
	if pi == nil {
		return noSuch("payment_intent", c.PathValue("id"))
	}
	if _, hosted := s.sessions.Get(sessionIDOf(pi.ID)); hosted || pi.Status != "requires_payment_method" {
		return invalid("payment_intent_unexpected_state", "", "This PaymentIntent cannot be canceled.")
	}
	pi.Status = "canceled"
	s.intents.save(pi)
	s.w.Books.Close(trade)
	emit(s, trade.Notify, "payment_intent.canceled", pi)
	return ok(pi)
}

func (s *simulator) Pay(trade *sim.Trade, payer sim.Payer) (sim.Return, error) {
	if trade.Amount == 0 {
		return s.setUpCard(trade, payer), nil
	}
	pi, found := s.intents.Get(trade.ID)
	if !found {
		metadata, _ := s.intentData.Get(trade.ID)
		pi = s.newIntent(trade, *metadata)
	}
	if pi.Status == "processing" {
		return sim.Return{}, errors.New("the payer's bank debit is still open")
	}
	// The trade may have been changed, to make Stripe collect something other than it was asked for.
	pi.Amount, pi.Currency = wireAmount(trade.Amount, trade.Currency), wireCurrency(trade.Currency)
	if payer.Outcome == sim.OutcomePaid && pi.Metadata["payhub_method"] == "google_pay" {
		payer.Outcome = OutcomeGooglePay
	}
	switch payer.Outcome {
	case sim.OutcomePaid:
		s.attach(pi, byCard(nil))
		s.succeed(trade, pi)
	case OutcomeGooglePay:
		s.attach(pi, byCard(&wallet{Type: "google_pay"}))
		s.succeed(trade, pi)
	case sim.OutcomeDeclined:
		s.attach(pi, byCard(nil))
		s.decline(trade, pi)
		return sim.Return{}, nil // The payer stays on the page, to try another card.
	case OutcomeDelayed:
		s.debit(trade, pi, taskDebitSucceeds)
	case OutcomeDelayedFailed:
		s.debit(trade, pi, taskDebitFails)
	default:
		return sim.Return{}, fmt.Errorf("unknown outcome %q", payer.Outcome)
	}
	return sim.Return{URL: trade.ReturnURL}, nil
}

// attach gives an intent a new charge, which succeed or decline then ends.
func (s *simulator) attach(pi *intent, details methodDetails) {
	ch := &charge{
		base: s.newBase(newID("ch"), "charge", pi.Metadata), Status: "pending",
		Amount: pi.Amount, Currency: pi.Currency, PaymentIntent: pi.ID, Details: details,
	}
	s.charges.Put(ch.ID, ch)
	pi.LatestCharge.ID, pi.LastPaymentError = ch.ID, nil
}

func (s *simulator) debit(trade *sim.Trade, pi *intent, result string) {
	s.attach(pi, methodDetails{Type: typeDebit})
	s.moveIntent(trade, pi, "processing", "payment_intent.processing")
	s.w.At(s.w.Now().Add(DebitDelay), result, pi.ID)
}

// succeed sends charge.succeeded only for a wallet: of any other charge it tells the hub nothing new.
func (s *simulator) succeed(trade *sim.Trade, pi *intent) {
	ch, _ := s.charges.Get(pi.LatestCharge.ID)
	ch.Status, ch.AmountCaptured, pi.AmountReceived = "succeeded", pi.Amount, pi.Amount
	s.charges.Put(ch.ID, ch)
	s.w.Books.Charge(trade)
	if ch.Details.Card.Wallet != nil {
		emit(s, trade.Notify, "charge.succeeded", ch)
	}
	s.moveIntent(trade, pi, "succeeded", "payment_intent.succeeded")
}

func (s *simulator) decline(trade *sim.Trade, pi *intent) {
	ch, _ := s.charges.Get(pi.LatestCharge.ID)
	ch.Status, pi.LastPaymentError = "failed", new(cardDeclined())
	s.charges.Put(ch.ID, ch)
	s.moveIntent(trade, pi, "requires_payment_method", "payment_intent.payment_failed")
}

func (s *simulator) moveIntent(trade *sim.Trade, pi *intent, status, eventType string) {
	pi.Status = status
	s.intents.save(pi)
	emit(s, trade.Notify, eventType, pi)
	s.followIntent(trade, pi)
	s.followBilling(trade, status)
}

// chargeOf is the charge that paid a trade.
func (s *simulator) chargeOf(trade *sim.Trade) *charge {
	pi, _ := s.intents.Get(trade.ID)
	ch, _ := s.charges.Get(pi.LatestCharge.ID)
	return ch
}
