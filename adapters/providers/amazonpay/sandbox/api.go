package sandbox

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"

	"payhub/adapters/providers/sim"
)

var (
	authorization  = regexp.MustCompile(`^(\S+) PublicKeyId=([^,]+), SignedHeaders=([^,]+), Signature=(\S+)$`)
	idempotencyKey = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)
	saltLengths    = map[string]int{"AMZN-PAY-RSASSA-PSS": 20, "AMZN-PAY-RSASSA-PSS-V2": 32}
)

const keyHeader = "x-amz-pay-idempotency-key"

func hexHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

func (s *simulator) signedByMerchant(algorithm, text, signature string) bool {
	salt, known := saltLengths[algorithm]
	raw, _ := base64.StdEncoding.DecodeString(signature) // Bad Base64 fails the check below.
	digest := sha256.Sum256([]byte(algorithm + "\n" + hexHash(text)))
	return known && rsa.VerifyPSS(&s.merchantKey().PublicKey, crypto.SHA256, digest[:], raw, &rsa.PSSOptions{SaltLength: salt}) == nil
}

// route serves an endpoint under /v2 with signatures, idempotency and faults.
func (s *simulator) route(method, path string, op sim.Operation, handle func(*sim.Request) sim.Reply) {
	s.w.Route(method+" /v2/"+path, func(r *sim.Request) sim.Reply {
		auth := authorization.FindStringSubmatch(r.Header.Get("Authorization"))
		if auth == nil || auth[2] != s.publicKeyID {
			return failure(http.StatusUnauthorized, "UnauthorizedAccess")
		}
		if r.Header.Get("x-amz-pay-date") == "" || r.Header.Get("x-amz-pay-region") == "" {
			return failure(http.StatusBadRequest, "MissingHeaderValue")
		}
		path, _, _ := strings.Cut(r.RequestURI, "?")
		lines := []string{r.Method, path, strings.ReplaceAll(r.URL.Query().Encode(), "+", "%20")}
		for name := range strings.SplitSeq(auth[3], ";") {
			lines = append(lines, name+":"+r.Header.Get(name))
		}
		if !s.signedByMerchant(auth[1], strings.Join(append(lines, "", auth[3], hexHash(string(r.Raw))), "\n"), auth[4]) {
			return failure(http.StatusForbidden, "InvalidRequestSignature")
		}
		return s.w.Operate(r, op, func() sim.Reply { return s.idempotent(r, handle) })
	})
}

type storedReply struct {
	Request string
	Status  int
	Body    json.RawMessage
}

// idempotent replays the first answer under a key for ever, however stale it has become.
func (s *simulator) idempotent(r *sim.Request, handle func(*sim.Request) sim.Reply) sim.Reply {
	if r.Method != http.MethodPost {
		return handle(r)
	}
	key, digest := r.Header.Get(keyHeader), hexHash(r.URL.Path+string(r.Raw))
	first, repeated := s.replies.Get(key)
	switch {
	case !idempotencyKey.MatchString(key):
		return failure(http.StatusBadRequest, "InvalidHeaderValue")
	case repeated && first.Request != digest:
		return failure(http.StatusBadRequest, "DuplicateIdempotencyKey")
	case repeated && first.Status == http.StatusCreated:
		return sim.JSON(http.StatusOK, first.Body)
	case repeated:
		return sim.JSON(first.Status, first.Body)
	}
	reply := handle(r)
	if reply.Status != http.StatusBadRequest {
		s.replies.Put(key, &storedReply{Request: digest, Status: reply.Status, Body: reply.Body})
	}
	return reply
}

func failure(status int, code string) sim.Reply {
	return sim.JSON(status, struct {
		Code    string `json:"reasonCode"`
		Message string `json:"message"`
	}{code, "The request failed: " + code + "."})
}

func notFound() sim.Reply { return failure(http.StatusNotFound, "ResourceNotFound") }

func (s *simulator) Refuse(r *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	switch {
	case fault == sim.FaultError:
		return failure(http.StatusInternalServerError, "InternalServerError")
	case fault == sim.FaultRateLimit:
		return failure(http.StatusTooManyRequests, "TooManyRequests")
	case op == sim.OpRefund:
		return failure(http.StatusUnprocessableEntity, "AmazonRejected")
	}
	if cs, found := s.sessions.Get(r.PathValue("id")); found && op == sim.OpCapture && cs.State == "Open" {
		s.cancel(cs, "Declined")
	}
	return failure(http.StatusUnprocessableEntity, "HardDeclined")
}
