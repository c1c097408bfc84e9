// Package sandbox simulates DOKU's store payment codes, its Checkout page and its notifications.
package sandbox

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const clientID = "MCH-0001-SANDBOX"

var jakarta = time.FixedZone("WIB", 7*3600)

type simulator struct {
	w        *sim.World
	secret   string
	invoices *sim.Table[invoice]
}

// New builds the simulator.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 200, SettlementDays: 3, Zone: jakarta}
	s := &simulator{w: w, secret: "SK-" + w.Secret("key", 20), invoices: sim.NewTable[invoice](w, "invoices")}
	s.api("POST /alfa-online-to-offline/v2/payment-code", sim.OpPay, s.create("ALFA"))
	s.api("POST /indomaret-online-to-offline/v2/payment-code", sim.OpPay, s.create("INDOMARET"))
	s.api("POST /checkout/v1/payment", sim.OpPay, s.create(""))
	s.api("GET /orders/v1/status/{invoice}", sim.OpQuery, s.status)
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{"client_id": clientID, "secret_key": s.secret, "base_url": s.w.BaseURL})
}

// api serves a call that must be signed, and signs the reply.
func (s *simulator) api(pattern string, op sim.Operation, handle func(*sim.Request) sim.Reply) {
	s.w.Route(pattern, func(r *sim.Request) sim.Reply {
		id, sent := r.Header.Get("Request-Id"), r.Header.Get("Request-Timestamp")
		target, _, _ := strings.Cut(r.RequestURI, "?")
		_, badTime := time.Parse("2006-01-02T15:04:05Z", sent)
		switch {
		case r.Header.Get("Client-Id") != clientID:
			return refuse(http.StatusBadRequest, "invalid_client_id", "Invalid Client-Id")
		case id == "" || len(id) > 128 || badTime != nil:
			return refuse(http.StatusBadRequest, "invalid_header_request", "Invalid Request-Id or Request-Timestamp")
		case r.Header.Get("Signature") != s.sign(id, "Request-Timestamp:"+sent, target, r.Raw):
			return refuse(http.StatusUnauthorized, "invalid_signature", "Invalid Header Signature")
		}
		reply := s.w.Operate(r, op, func() sim.Reply { return handle(r) })
		if reply.Header != nil {
			s.stamp(reply.Header, id, "Response-Timestamp", target, reply.Body)
		}
		return reply
	})
}

func (s *simulator) sign(requestID, timeLine, target string, body []byte) string {
	lines := []string{"Client-Id:" + clientID, "Request-Id:" + requestID, timeLine, "Request-Target:" + target}
	if digest := sha256.Sum256(body); len(body) > 0 {
		lines = append(lines, "Digest:"+base64.StdEncoding.EncodeToString(digest[:]))
	}
	mac := hmac.New(sha256.New, []byte(s.secret))
	mac.Write([]byte(strings.Join(lines, "\n")))
	return "HMACSHA256=" + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

func (s *simulator) stamp(header http.Header, requestID, timeHeader, target string, body []byte) {
	now := s.w.Now().UTC().Format(time.RFC3339)
	header.Set("Client-Id", clientID)
	header.Set("Request-Id", requestID)
	header.Set(timeHeader, now)
	header.Set("Signature", s.sign(requestID, timeHeader+":"+now, target, body))
}

func refuse(status int, code, message string) sim.Reply {
	return sim.JSON(status, map[string]map[string]string{"error": {"code": code, "message": message, "type": "invalid_request_error"}})
}

func (s *simulator) Refuse(_ *sim.Request, _ sim.Operation, fault sim.FaultKind) sim.Reply {
	switch fault {
	case sim.FaultRateLimit:
		return refuse(http.StatusTooManyRequests, "too_many_requests", "Too many requests")
	case sim.FaultDecline:
		return refuse(http.StatusBadRequest, "channel_inactive", "The channel is not active")
	default:
		return refuse(http.StatusInternalServerError, "internal_server_error", "Internal server error")
	}
}

func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(string(m.Payload)))
	if err == nil {
		req.Header.Set("Content-Type", "application/json")
		s.stamp(req.Header, rand.Text(), "Request-Timestamp", req.URL.Path, m.Payload)
	}
	return req, err
}

func (s *simulator) Accepted(status int, _ []byte) bool { return status/100 == 2 }

// RetryGaps add up to half an hour, six hours and twelve.
func (s *simulator) RetryGaps() []time.Duration {
	return []time.Duration{30 * time.Minute, 5*time.Hour + 30*time.Minute, 6 * time.Hour}
}
