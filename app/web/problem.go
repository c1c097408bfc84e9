package web

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"math"
	"net/http"
	"strconv"

	"github.com/gin-gonic/gin"

	"payhub/adapters/postgres"
	"payhub/domain/problem"
)

const problemType = "application/problem+json"

// Problem is an RFC 9457 problem document.
type Problem struct {
	Type   string       `json:"type" example:"about:blank"`
	Title  string       `json:"title" example:"Conflict"`
	Status int          `json:"status" example:"409"`
	Code   string       `json:"code" example:"order_conflict" doc:"Stable, for programs."`
	Detail string       `json:"detail" doc:"For people."`
	Field  string       `json:"field,omitempty" example:"amount" doc:"The field at fault."`
	Errors []FieldError `json:"errors,omitempty" doc:"Each fault, when the request does not match its schema."`

	headers http.Header
}

// FieldError is one fault in a request.
type FieldError struct {
	Field  string `json:"field"`
	Detail string `json:"detail"`
}

// NewProblem makes a problem that only HTTP has.
func NewProblem(status int, code, detail string) *Problem {
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Code: code, Detail: detail, headers: http.Header{}}
}

func (p *Problem) Error() string             { return p.Detail }
func (p *Problem) GetStatus() int            { return p.Status }
func (p *Problem) GetHeaders() http.Header   { return p.headers }
func (p *Problem) ContentType(string) string { return problemType }

// SetHeaders adds the headers that go with the problem, such as Retry-After.
func (p *Problem) SetHeaders(c *gin.Context) { maps.Copy(c.Writer.Header(), p.headers) }

var statuses = map[problem.Kind]int{
	problem.KindInvalid:         http.StatusUnprocessableEntity,
	problem.KindUnauthenticated: http.StatusUnauthorized,
	problem.KindForbidden:       http.StatusForbidden,
	problem.KindNotFound:        http.StatusNotFound,
	problem.KindConflict:        http.StatusConflict,
	problem.KindInsufficient:    http.StatusPaymentRequired,
	problem.KindThrottled:       http.StatusTooManyRequests,
	problem.KindUnavailable:     http.StatusServiceUnavailable,
}

// statusGone is nginx's status for a caller who hung up. Only the log and the metrics see it.
const statusGone = 499

// ProblemOf is what a caller may be told of an error. It logs the causes that are the hub's own, and hides them.
func ProblemOf(ctx context.Context, err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	if refusal, ok := errors.AsType[*problem.Error](err); ok {
		p := NewProblem(statuses[refusal.Kind], refusal.Code, refusal.Error())
		p.Field = refusal.Field
		if refusal.RetryAfter > 0 {
			p.headers.Set("Retry-After", strconv.Itoa(int(math.Ceil(refusal.RetryAfter.Seconds()))))
		}
		return p
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return NewProblem(statusGone, "canceled", "the caller hung up")
	}
	slog.ErrorContext(ctx, "a request failed", "error", err)
	if errors.Is(err, postgres.ErrUnavailable) {
		p := NewProblem(http.StatusServiceUnavailable, "database_unavailable", "the hub's database is not answering; repeat the request")
		p.headers.Set("Retry-After", "1")
		return p
	}
	return NewProblem(http.StatusInternalServerError, "internal_error", "the hub failed; its log has the cause under the request id "+RequestID(ctx))
}

// Fail answers with an error's problem document.
func Fail(c *gin.Context, err error) {
	p := ProblemOf(c.Request.Context(), err)
	p.SetHeaders(c)
	c.Header("Content-Type", problemType)
	c.AbortWithStatusJSON(p.Status, p)
}
