package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"payhub/adapters/postgres"
	"payhub/app/web"
	"payhub/domain/id"
	"payhub/domain/problem"
)

const (
	idempotencyHeader = "Idempotency-Key"
	maxKeyBytes       = 255
	// keyHold is how long a request that has not answered keeps its key. After that it is taken to have died.
	keyHold = time.Minute
)

// once runs a request under its Idempotency-Key, or answers as the first such request was answered.
func (s *server) once(g *gin.Context, c *call, key string, atomic bool, run func()) {
	if len(key) > maxKeyBytes {
		web.Fail(g, problem.Invalid(idempotencyHeader, "too_long", "may have %d bytes", maxKeyBytes))
		return
	}
	// Keys belong to an app's role rather than to one API key, so that a retry may use a newer one.
	fingerprint := id.Hash(g.Request.URL.RequestURI() + "\n" + canonical(c.Raw))
	claim, err := s.DB.ClaimKey(g.Request.Context(), id.Hash(c.Scope+"\n"+string(c.Role)+"\n"+key), fingerprint, keyHold)
	switch {
	case err != nil:
	case claim.Fingerprint != fingerprint:
		err = problem.Invalid(idempotencyHeader, "idempotency_key_reused", "was used for a different request")
	case claim.Status != 0:
		g.Header("Idempotent-Replayed", "true")
	case !claim.Ours:
		err = problem.Conflict("request_in_progress", "the first request with this key is still running").On(idempotencyHeader)
	default:
		claim.Status, claim.Response, err = s.first(g, claim, atomic, run)
	}
	if err != nil {
		web.Fail(g, err)
		return
	}
	contentType := "application/json"
	if claim.Status >= http.StatusBadRequest {
		contentType = "application/problem+json"
	}
	g.Data(claim.Status, contentType, claim.Response)
}

var errRefused = errors.New("the request was refused")

// first runs the request that holds the key, and stores its answer before anyone sees it.
func (s *server) first(g *gin.Context, claim postgres.Claim, atomic bool, run func()) (int, []byte, error) {
	// A caller who hangs up will retry, and must then find an answer.
	ctx, answer := context.WithoutCancel(g.Request.Context()), &heldAnswer{ResponseWriter: g.Writer}
	g.Writer = answer
	defer func() { g.Writer = answer.ResponseWriter }()
	handle := func(ctx context.Context) error {
		g.Request = g.Request.WithContext(ctx)
		if run(); answer.status >= http.StatusBadRequest {
			return errRefused
		}
		return s.DB.AnswerKey(ctx, claim, answer.status, answer.body.Bytes())
	}
	var err error
	if atomic {
		err = s.DB.InTx(ctx, handle)
	} else {
		err = handle(ctx)
	}

	switch refused := errors.Is(err, errRefused); {
	case refused && answer.status < http.StatusInternalServerError && answer.status != http.StatusTooManyRequests:
		err = s.DB.AnswerKey(ctx, claim, answer.status, answer.body.Bytes())
	case err != nil:
		_ = s.DB.ReleaseKey(ctx, claim) // Otherwise the hold lapses by itself.
		if refused {
			err = nil
		}
	}
	return answer.status, answer.body.Bytes(), err
}

// canonical writes JSON with sorted keys and no spaces, so that the same request encoded again is still the same.
func canonical(body []byte) string {
	var value any
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if decoder.Decode(&value) != nil {
		return string(body)
	}
	sorted, _ := json.Marshal(value) // What was decoded encodes.
	return string(sorted)
}

// heldAnswer keeps a response back.
type heldAnswer struct {
	gin.ResponseWriter
	status int
	body   bytes.Buffer
}

func (a *heldAnswer) WriteHeader(status int)            { a.status = status }
func (a *heldAnswer) WriteHeaderNow()                   {}
func (a *heldAnswer) Write(p []byte) (int, error)       { return a.body.Write(p) }
func (a *heldAnswer) WriteString(s string) (int, error) { return a.body.WriteString(s) }
