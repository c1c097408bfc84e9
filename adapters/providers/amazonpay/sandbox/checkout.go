package sandbox

import (
	"crypto/rand"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

// The payer's further outcomes.
const (
	OutcomeAbandoned sim.Outcome = "abandoned" // Approves at Amazon, and closes the browser before it is back.
	OutcomeCanceled  sim.Outcome = "canceled"  // Goes back to the shop without approving.
)

const sessionLifetime = 24 * time.Hour

//go:embed checkout.js
var script string

type payload struct {
	StoreID string `json:"storeId"`
	Web     struct {
		Mode      string `json:"checkoutMode"`
		ResultURL string `json:"checkoutResultReturnUrl"`
		CancelURL string `json:"checkoutCancelUrl"`
	} `json:"webCheckoutDetails"`
	PermissionType string         `json:"chargePermissionType"`
	Payment        paymentDetails `json:"paymentDetails"`
	Metadata       metadata       `json:"merchantMetadata"`
}

type paymentDetails struct {
	Intent string `json:"paymentIntent"`
	Amount price  `json:"chargeAmount"`
}

// session is one opening of a payload. A trade has as many as the payer opens.
type session struct {
	ID, Trade     string
	Payload       payload
	State, Reason string
	Funding       sim.Outcome // Empty until the payer approves.
	ExpiresAt     time.Time
	ChargeID      string
}

func (s *simulator) routeCheckout() {
	s.w.Route("GET /checkout.js", func(*sim.Request) sim.Reply { return sim.Text(http.StatusOK, "text/javascript", script) })
	s.w.Route("GET /checkout/start", func(r *sim.Request) sim.Reply {
		cs, err := s.start(r.FormValue)
		if err != nil {
			return sim.Text(http.StatusBadRequest, "text/plain", err.Error())
		}
		return sim.Redirect(s.w.PageURL(cs.Trade))
	})
	s.route(http.MethodGet, "checkoutSessions/{id}", sim.OpQuery, s.withSession(func(_ *sim.Request, cs *session) sim.Reply { return s.showSession(cs) }))
	s.route(http.MethodPost, "checkoutSessions/{id}/complete", sim.OpCapture, s.withSession(s.complete))
}

func (s *simulator) PresentSDK(_ string, fields map[string]string) error {
	_, err := s.start(func(name string) string { return fields[name] })
	return err
}

// start makes a session from the fields of createCheckoutSessionConfig.
func (s *simulator) start(field func(name string) string) (*session, error) {
	if field("publicKeyId") != s.publicKeyID || !s.signedByMerchant("AMZN-PAY-RSASSA-PSS", field("payloadJSON"), field("signature")) {
		return nil, errors.New("InvalidSignatureError")
	}
	var p payload
	if json.Unmarshal([]byte(field("payloadJSON")), &p) != nil || p.StoreID != storeID || p.Web.Mode != "ProcessOrder" ||
		p.Web.ResultURL == "" || p.Payment.Intent != "AuthorizeWithCapture" || p.Metadata.Reference == "" {
		return nil, errors.New("InvalidParameterValue")
	}
	amount, code := p.Payment.Amount.read()
	if code != "" {
		return nil, errors.New(code)
	}
	if _, known := s.w.Books.Trade(p.Metadata.Reference); !known {
		s.w.Books.Open(sim.Trade{
			Reference: p.Metadata.Reference, Amount: amount.Amount, Currency: amount.Currency, WireAmount: p.Payment.Amount.Amount, ReturnURL: p.Web.ResultURL,
		})
	}
	return s.openSession(p), nil
}

func (s *simulator) openSession(p payload) *session {
	cs := &session{ID: strings.ToLower(rand.Text()), Trade: p.Metadata.Reference, Payload: p, State: "Open", ExpiresAt: s.w.Now().Add(sessionLifetime)}
	s.sessions.Put(cs.ID, cs)
	s.latest[cs.Trade] = cs
	return cs
}

// Pay only approves: nothing is charged unless the browser gets back and the merchant completes the session.
func (s *simulator) Pay(trade *sim.Trade, payer sim.Payer) (sim.Return, error) {
	cs, found := s.latest[trade.Reference]
	if !found {
		return sim.Return{}, errors.New("a charge on a stored permission has no payer's page")
	}
	if s.lapse(cs); cs.State != "Open" {
		cs = s.openSession(cs.Payload) // The payer follows the link again.
	}
	query := "?amazonCheckoutSessionId=" + cs.ID
	switch payer.Outcome {
	case sim.OutcomePaid, sim.OutcomeDeclined, OutcomeAbandoned:
		cs.Funding = payer.Outcome
		s.sessions.Put(cs.ID, cs)
	case OutcomeCanceled:
		s.cancel(cs, "BuyerCanceled")
		return sim.Return{URL: cs.Payload.Web.CancelURL + query, Needed: true}, nil
	default:
		return sim.Return{}, fmt.Errorf("unknown outcome %q", payer.Outcome)
	}
	if payer.Outcome == OutcomeAbandoned {
		return sim.Return{}, nil
	}
	return sim.Return{URL: cs.Payload.Web.ResultURL + query, Needed: true}, nil
}

func (s *simulator) cancel(cs *session, reason string) {
	cs.State, cs.Reason = "Canceled", reason
	s.sessions.Put(cs.ID, cs)
}

func (s *simulator) lapse(cs *session) {
	if cs.State == "Open" && !s.w.Now().Before(cs.ExpiresAt) {
		s.cancel(cs, "Expired")
	}
}

func (s *simulator) withSession(handle func(*sim.Request, *session) sim.Reply) func(*sim.Request) sim.Reply {
	return func(r *sim.Request) sim.Reply {
		cs, found := s.sessions.Get(r.PathValue("id"))
		if !found {
			return notFound()
		}
		s.lapse(cs)
		return handle(r, cs)
	}
}

func (s *simulator) complete(r *sim.Request, cs *session) sim.Reply {
	var body struct {
		Amount price `json:"chargeAmount"`
	}
	switch {
	case json.Unmarshal(r.Raw, &body) != nil:
		return failure(http.StatusBadRequest, "InvalidRequestFormat")
	case cs.State == "Canceled":
		return failure(http.StatusUnprocessableEntity, "CheckoutSessionCanceled")
	case cs.State != "Open", cs.Funding == "":
		return failure(http.StatusUnprocessableEntity, "InvalidCheckoutSessionStatus")
	case body.Amount != cs.Payload.Payment.Amount:
		return failure(http.StatusConflict, "AmountMismatch")
	case cs.Funding == sim.OutcomeDeclined:
		s.cancel(cs, "Declined")
		return failure(http.StatusUnprocessableEntity, "HardDeclined")
	}
	p := &permission{ID: fmt.Sprintf("S01-%07d-%07d", s.w.Now().Unix()%1e7, s.w.Next("permission")), Chargeable: cs.Payload.PermissionType == "Recurring"}
	s.permissions.Put(p.ID, p)
	trade, _ := s.w.Books.Trade(cs.Trade)
	cs.State, cs.ChargeID = "Completed", s.capture(trade, p, cs.Payload.Metadata).ID
	s.sessions.Put(cs.ID, cs)
	return s.showSession(cs)
}

type constraint struct {
	ID string `json:"constraintId"`
}

func (s *simulator) showSession(cs *session) sim.Reply {
	shown := struct {
		ID           string         `json:"checkoutSessionId"`
		Status       status         `json:"statusDetails"`
		Payment      paymentDetails `json:"paymentDetails"`
		Metadata     metadata       `json:"merchantMetadata"`
		Constraints  []constraint   `json:"constraints"`
		PermissionID string         `json:"chargePermissionId,omitempty"`
		ChargeID     string         `json:"chargeId,omitempty"`
	}{ID: cs.ID, Status: status{State: cs.State, Reason: cs.Reason}, Payment: cs.Payload.Payment, Metadata: cs.Payload.Metadata, ChargeID: cs.ChargeID}
	if cs.Funding == "" {
		shown.Constraints = []constraint{{"BuyerNotAssociated"}}
	}
	if c, found := s.charges.Get(cs.ChargeID); found {
		shown.PermissionID = c.PermissionID
	}
	return sim.JSON(http.StatusOK, shown)
}
