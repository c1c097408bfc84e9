// Package sandbox simulates PayPal's REST API, its approval page and its webhooks.
package sandbox

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

// OpToken is a request for an access token.
const OpToken sim.Operation = "token"

// TokenLifetime is how long an access token works.
const TokenLifetime = 9 * time.Hour

type simulator struct {
	w                           *sim.World
	clientID, secret, webhookID string
	key                         *rsa.PrivateKey // Made on first use.

	tokens   map[string]time.Time // Lost in a restart, as when PayPal revokes them.
	requests *sim.Table[request]  // By PayPal-Request-Id.
	orders   *sim.Table[order]
	orderIDs map[string]string   // By trade reference.
	disputes *sim.Table[dispute] // By capture.
}

// New builds a PayPal business account.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 349, SettlementDays: 1, Zone: time.UTC}
	s := &simulator{
		w: w, clientID: w.Secret("client_id", 40), secret: w.Secret("client_secret", 40), webhookID: w.Secret("webhook_id", 17),
		tokens: map[string]time.Time{}, orderIDs: map[string]string{},
		requests: sim.NewTable[request](w, "requests"), orders: sim.NewTable[order](w, "orders"), disputes: sim.NewTable[dispute](w, "disputes"),
	}
	for o := range s.orders.All() {
		s.orderIDs[o.Trade] = o.ID
	}
	w.Route("POST /v1/oauth2/token", s.grantToken)
	w.ServeSigner(certificateFolder+certificateName, "messageverificationcerts.sandbox.paypal.com")
	s.routeOrders()
	s.routeRefunds()
	s.routeDisputes()
	s.route("GET /v1/reporting/transactions", sim.OpStatement, s.search)
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(struct {
		ClientID        string   `json:"client_id"`
		ClientSecret    string   `json:"client_secret"`
		WebhookID       string   `json:"webhook_id"`
		BaseURL         string   `json:"base_url"`
		CertificateURLs []string `json:"certificate_urls"`
	}{s.clientID, s.secret, s.webhookID, s.w.BaseURL, []string{s.w.BaseURL + certificateFolder}})
}

type oauthError struct {
	Error       string `json:"error"`
	Description string `json:"error_description"`
}

func (s *simulator) grantToken(r *sim.Request) sim.Reply {
	if id, secret, _ := r.BasicAuth(); id != s.clientID || secret != s.secret {
		return sim.JSON(http.StatusUnauthorized, oauthError{"invalid_client", "Client authentication failed"})
	}
	if r.FormValue("grant_type") != "client_credentials" {
		return sim.JSON(http.StatusBadRequest, oauthError{"unsupported_grant_type", "The grant type is not supported"})
	}
	return s.w.Operate(r, OpToken, func() sim.Reply {
		token := "A21" + rand.Text()
		s.tokens[token] = s.w.Now().Add(TokenLifetime)
		return sim.JSON(http.StatusOK, struct {
			Token   string `json:"access_token"`
			Type    string `json:"token_type"`
			Seconds int    `json:"expires_in"`
		}{token, "Bearer", int(TokenLifetime.Seconds())})
	})
}

// RevokeTokens ends every access token before its time.
func RevokeTokens(w *sim.World) { w.Do(func() { clear(w.Simulator().(*simulator).tokens) }) }

func (s *simulator) route(pattern string, op sim.Operation, handle func(*sim.Request) sim.Reply) {
	s.w.Route(pattern, func(r *sim.Request) sim.Reply {
		if !s.w.Now().Before(s.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]) {
			return sim.JSON(http.StatusUnauthorized, oauthError{"invalid_token", "The token is unknown or has expired"})
		}
		return s.w.Operate(r, op, func() sim.Reply { return handle(r) })
	})
}

// request is a POST that succeeded. A repeat gets its object as it stands by then.
type request struct {
	ObjectID string
	At       time.Time
}

func requestKey(r *sim.Request) string { return r.URL.Path + " " + r.Header.Get("PayPal-Request-Id") }

func (s *simulator) repeated(r *sim.Request, kept time.Duration) (objectID string, ok bool) {
	first, ok := s.requests.Get(requestKey(r))
	if !ok || s.w.Now().Sub(first.At) >= kept {
		return "", false
	}
	return first.ObjectID, true
}

func (s *simulator) remember(r *sim.Request, objectID string) {
	if r.Header.Get("PayPal-Request-Id") != "" {
		s.requests.Put(requestKey(r), &request{ObjectID: objectID, At: s.w.Now()})
	}
}

func wantsAll(r *sim.Request) bool { return r.Header.Get("Prefer") == "return=representation" }

func newID() string { return rand.Text()[:17] }

type detail struct {
	Issue string `json:"issue"`
}

func failure(status int, name string, issues ...string) sim.Reply {
	body := struct {
		Name    string   `json:"name"`
		Message string   `json:"message"`
		DebugID string   `json:"debug_id"`
		Details []detail `json:"details,omitempty"`
	}{Name: name, Message: "The request could not be carried out.", DebugID: strings.ToLower(newID())}
	for _, issue := range issues {
		body.Details = append(body.Details, detail{issue})
	}
	return sim.JSON(status, body)
}

func malformed(issue string) sim.Reply {
	return failure(http.StatusBadRequest, "INVALID_REQUEST", issue)
}

func unprocessable(issue string) sim.Reply {
	return failure(http.StatusUnprocessableEntity, "UNPROCESSABLE_ENTITY", issue)
}

func notFound() sim.Reply {
	return failure(http.StatusNotFound, "RESOURCE_NOT_FOUND", "INVALID_RESOURCE_ID")
}

func (s *simulator) Refuse(_ *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	switch {
	case fault == sim.FaultError:
		return failure(http.StatusInternalServerError, "INTERNAL_SERVER_ERROR")
	case fault == sim.FaultRateLimit:
		return failure(http.StatusTooManyRequests, "RATE_LIMIT_REACHED")
	case op == sim.OpRefund:
		return unprocessable("REFUND_NOT_ALLOWED")
	default:
		return unprocessable("TRANSACTION_REFUSED")
	}
}

type wireMoney struct {
	Currency string `json:"currency_code"`
	Value    string `json:"value"`
}

func takesNoDecimals(c money.Currency) bool { return c == "JPY" || c == "HUF" || c == "TWD" }

// read gives the amount, or PayPal's issue with it.
func (m wireMoney) read() (amount money.Money, issue string) {
	const supported = "AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF ILS JPY MXN MYR NOK NZD PHP PLN SEK SGD THB TWD USD"
	c := money.Currency(m.Currency)
	amount, err := money.ParseDecimal(m.Value, c)
	switch {
	case len(c) != 3 || !strings.Contains(supported, m.Currency):
		return amount, "CURRENCY_NOT_SUPPORTED"
	case takesNoDecimals(c) && strings.Contains(m.Value, "."):
		return amount, "DECIMALS_NOT_SUPPORTED"
	case err != nil:
		return amount, "DECIMAL_PRECISION"
	case amount.Amount <= 0:
		return amount, "CANNOT_BE_ZERO_OR_NEGATIVE"
	}
	return amount, ""
}

func showMoney(amount int64, c money.Currency) wireMoney {
	value := money.New(amount, c).Decimal()
	if takesNoDecimals(c) {
		value = strings.TrimSuffix(value, ".00")
	}
	return wireMoney{string(c), value}
}

func showTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

type link struct {
	Rel  string `json:"rel"`
	Href string `json:"href"`
}
