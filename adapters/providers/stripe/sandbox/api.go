package sandbox

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const keyLifetime = 24 * time.Hour

// call is an authenticated request with its form or query parsed.
type call struct {
	*sim.Request
	form url.Values
}

// text reads a parameter by its bracketed name, such as items[0][price].
func (c *call) text(name string) string { return c.form.Get(name) }

func (c *call) integer(name string) (int64, bool) {
	n, err := strconv.ParseInt(c.text(name), 10, 64)
	return n, err == nil
}

// hash reads the parameters name[key].
func (c *call) hash(name string) map[string]string {
	values := map[string]string{}
	for field := range c.form {
		if key, ok := strings.CutPrefix(field, name+"["); ok {
			values[strings.TrimSuffix(key, "]")] = c.text(field)
		}
	}
	return values
}

// expands reports whether the caller asked for a path, or for something below it.
func (c *call) expands(path string) bool {
	for _, asked := range c.hash("expand") {
		if asked == path || strings.HasPrefix(asked, path+".") {
			return true
		}
	}
	return false
}

// route serves an endpoint with authentication, idempotency and faults.
func (s *simulator) route(pattern string, op sim.Operation, handle func(*call) sim.Reply) {
	s.w.Route(pattern, func(r *sim.Request) sim.Reply {
		if r.Header.Get("Authorization") != "Bearer "+s.secretKey {
			return failure(http.StatusUnauthorized, apiError{Type: "invalid_request_error", Message: "Invalid API Key provided."})
		}
		encoded := r.URL.RawQuery
		if r.Method == http.MethodPost {
			encoded = string(r.Raw)
		}
		form, err := url.ParseQuery(encoded)
		if err != nil {
			return invalid("", "", "The request is not form-encoded.")
		}
		return s.w.Operate(r, op, func() sim.Reply {
			return s.idempotent(r, func() sim.Reply { return handle(&call{Request: r, form: form}) })
		})
	})
}

type storedReply struct {
	Digest []byte
	At     time.Time
	Status int
	Body   json.RawMessage
}

// idempotent replays the first answer under a key. One that failed validation is not kept.
func (s *simulator) idempotent(r *sim.Request, do func() sim.Reply) sim.Reply {
	key := r.Header.Get("Idempotency-Key")
	if key == "" || r.Method != http.MethodPost {
		return do()
	}
	pairs := strings.Split(string(r.Raw), "&")
	slices.Sort(pairs)
	digest := sha256.Sum256([]byte(r.URL.Path + "?" + strings.Join(pairs, "&")))
	if first, ok := s.replies.Get(key); ok && s.w.Now().Sub(first.At) < keyLifetime {
		if !bytes.Equal(first.Digest, digest[:]) {
			return failure(http.StatusBadRequest, apiError{Type: "idempotency_error", Message: "This key was first used with other parameters."})
		}
		reply := sim.Text(first.Status, "application/json", string(first.Body))
		reply.Header.Set("Idempotent-Replayed", "true")
		return reply
	}
	reply := do()
	if reply.Status != http.StatusBadRequest && reply.Status != http.StatusNotFound {
		s.replies.Put(key, &storedReply{Digest: digest[:], At: s.w.Now(), Status: reply.Status, Body: reply.Body})
	}
	return reply
}

type apiError struct {
	Type        string `json:"type"`
	Code        string `json:"code,omitempty"`
	DeclineCode string `json:"decline_code,omitempty"`
	Param       string `json:"param,omitempty"`
	Message     string `json:"message"`
}

func cardDeclined() apiError {
	return apiError{Type: "card_error", Code: "card_declined", DeclineCode: "generic_decline", Message: "Your card was declined."}
}

func ok[T any](object T) sim.Reply { return sim.JSON(http.StatusOK, object) }

func failure(status int, e apiError) sim.Reply {
	return sim.JSON(status, struct {
		Error apiError `json:"error"`
	}{e})
}

func invalid(code, param, message string) sim.Reply {
	return failure(http.StatusBadRequest, apiError{Type: "invalid_request_error", Code: code, Param: param, Message: message})
}

func noSuch(object, id string) sim.Reply {
	return failure(http.StatusNotFound, apiError{Type: "invalid_request_error", Code: "resource_missing", Message: "No such " + object + ": '" + id + "'"})
}

// Refuse keeps a 500 under the request's idempotency key, as Stripe does.
func (s *simulator) Refuse(r *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	if fault == sim.FaultRateLimit {
		reply := failure(http.StatusTooManyRequests, apiError{Type: "invalid_request_error", Code: "rate_limit", Message: "Too many requests."})
		reply.Header.Set("Stripe-Rate-Limited-Reason", "global-rate")
		return reply
	}
	return s.idempotent(r, func() sim.Reply {
		switch {
		case fault == sim.FaultError:
			return failure(http.StatusInternalServerError, apiError{Type: "api_error", Message: "An unknown error occurred."})
		case op == sim.OpPay:
			return failure(http.StatusPaymentRequired, cardDeclined())
		case op == sim.OpRefund:
			return invalid("charge_not_refundable", "", "This charge cannot be refunded.")
		default:
			return invalid("", "", "The request was refused.")
		}
	})
}
