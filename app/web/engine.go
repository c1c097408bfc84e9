// Package web is what both listeners share: the Gin engine with its middleware, bounded bodies and problem documents.
package web

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"runtime/debug"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"go.opentelemetry.io/otel/trace"

	"payhub/adapters/tracing"
	"payhub/app/hub"
	"payhub/domain/id"
	"payhub/domain/problem"
	"payhub/domain/text"
)

func init() { gin.SetMode(gin.ReleaseMode) }

// Side says who can reach a listener.
type Side bool

// The sides. Only callers from inside may choose a request's trace.
const (
	Inside  Side = true
	Outside Side = false
)

// NewEngine returns an engine that bounds, logs, measures, traces and recovers every request.
func NewEngine(h *hub.Hub, side Side) *gin.Engine {
	engine := gin.New()
	engine.HandleMethodNotAllowed = true
	engine.RedirectTrailingSlash = false
	// A customer's id may hold a slash. checkAddress unescapes it, because Gin would also turn + into a space.
	engine.UseEscapedPath, engine.UnescapePathValues = true, false
	engine.RemoteIPHeaders = []string{"X-Forwarded-For"}
	var proxies []string
	for _, prefix := range h.Config.TrustedProxies {
		proxies = append(proxies, prefix.String())
	}
	_ = engine.SetTrustedProxies(proxies) // They are valid prefixes. With none, no proxy is believed.

	engine.Use(observe(h, side), bound(h), checkAddress)
	engine.NoRoute(func(c *gin.Context) { Fail(c, problem.NotFound("route")) })
	engine.NoMethod(func(c *gin.Context) {
		Fail(c, NewProblem(http.StatusMethodNotAllowed, "method_not_allowed", "this route does not take "+c.Request.Method))
	})
	return engine
}

type requestIDKey struct{}

// RequestID is the id of the request that ctx belongs to, or "".
func RequestID(ctx context.Context) string {
	requestID, _ := ctx.Value(requestIDKey{}).(string)
	return requestID
}

var callersID = regexp.MustCompile(`^[A-Za-z0-9._-]{8,64}$`)

func observe(h *hub.Hub, side Side) gin.HandlerFunc {
	return func(c *gin.Context) {
		began, requestID := time.Now(), c.GetHeader("X-Request-Id")
		if !callersID.MatchString(requestID) {
			requestID = id.New("req")
		}
		ctx := context.WithValue(c.Request.Context(), requestIDKey{}, requestID)
		// The route, never the path: paths hold tokens and customers' ids.
		route, method := c.FullPath(), c.Request.Method
		if route == "" {
			route, method = "unknown", "other"
		}
		var span tracing.Span
		if !isProbe(c) {
			parent := ""
			if side == Inside {
				parent = c.GetHeader(tracing.Header)
			}
			ctx, span = tracing.Start(ctx, method+" "+route, trace.SpanKindServer, parent)
			span.Set("http.route", route)
			span.Set("payhub.request_id", requestID)
		}
		c.Request = c.Request.WithContext(ctx)
		c.Header("X-Request-Id", requestID)
		c.Header("X-Content-Type-Options", "nosniff")
		writer := c.Writer

		defer func() {
			if cause := recover(); cause != nil {
				c.Writer = writer
				Fail(c, fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
			}
			level := slog.LevelInfo
			if method == http.MethodGet && c.Writer.Status() < http.StatusBadRequest {
				level = slog.LevelDebug
			}
			took := time.Since(began)
			span.EndHTTP(method, c.Writer.Status())
			h.Metrics.Request(method, route, c.Writer.Status(), took)
			slog.Log(ctx, level, "request", "method", method, "route", route, "status", c.Writer.Status(), "ms", took.Milliseconds())
		}()
		c.Next()
	}
}

// checkAddress refuses text in the path or the query that Postgres could not be asked about.
// What providers send back is left alone: it may be in another encoding, and is only ever bytes to the hub.
func checkAddress(c *gin.Context) {
	for i, param := range c.Params {
		c.Params[i].Value, _ = url.PathUnescape(param.Value) // net/http has refused a bad escape already.
	}
	ok := text.Storable(c.Request.URL.Path)
	if path := c.Request.URL.Path; !strings.HasPrefix(path, "/notify/") && !strings.HasPrefix(path, "/return/") {
		ok = ok && StorableValues(c.Request.URL.Query())
	}
	if !ok {
		Fail(c, NewProblem(http.StatusBadRequest, "invalid_text", "the address must be UTF-8 without NUL"))
	}
}

// ClientAddress is the caller's address, as a trusted proxy reports it or else as the connection has it.
func ClientAddress(c *gin.Context) netip.Addr {
	address, _ := netip.ParseAddr(c.ClientIP()) // The zero address is in no allow-list.
	return address
}
