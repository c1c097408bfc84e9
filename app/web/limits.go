package web

import (
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"payhub/app/hub"
)

const (
	// A body over smallBodyBytes needs one of a listener's largeBodies places, which bounds the memory that bodies take.
	smallBodyBytes = 64 << 10
	largeBodies    = 32
	// lingerTimeout is how long the rest of a body that nobody read is waited for.
	lingerTimeout = time.Second
)

// places is a number of things that may go on at once.
type places chan struct{}

func (p places) take() bool {
	select {
	case p <- struct{}{}:
		return true
	default:
		return false
	}
}

func (p places) free() { <-p }

// bound refuses at once what a listener has no room for. Probes and scrapes always get through.
func bound(h *hub.Hub) gin.HandlerFunc {
	requests, large := make(places, h.Config.MaxRequests), make(places, largeBodies)
	busy := func() *Problem {
		h.Metrics.Refused("node_busy")
		p := NewProblem(http.StatusTooManyRequests, "node_busy", "this node is serving as many requests as it can")
		p.headers.Set("Retry-After", "1")
		return p
	}
	return func(c *gin.Context) {
		if isProbe(c) {
			return
		}
		if c.Request.ContentLength != 0 {
			body := &boundedBody{ReadCloser: c.Request.Body, large: large, busy: busy}
			c.Request.Body = body
			defer body.finish(c)
		}
		if !requests.take() {
			Fail(c, busy())
			return
		}
		defer requests.free()
		c.Next()
	}
}

func isProbe(c *gin.Context) bool {
	route := c.FullPath()
	return route == "/healthz" || route == "/readyz" || route == "/metrics"
}

// boundedBody takes its place when the bytes arrive, so that merely announcing a large body holds none.
type boundedBody struct {
	io.ReadCloser
	large places
	busy  func() *Problem

	read          int
	placed, ended bool
}

func (b *boundedBody) Read(p []byte) (int, error) {
	if b.read > smallBodyBytes && !b.placed {
		if b.placed = b.large.take(); !b.placed {
			return 0, b.busy()
		}
	}
	n, err := b.ReadCloser.Read(p)
	b.read, b.ended = b.read+n, b.ended || errors.Is(err, io.EOF)
	return n, err
}

func (b *boundedBody) finish(c *gin.Context) {
	if b.placed {
		b.large.free()
	}
	if !b.ended {
		// net/http reads the rest before it answers, which a slow sender could stretch to the server's long timeout.
		_ = http.NewResponseController(c.Writer).SetReadDeadline(time.Now().Add(lingerTimeout))
	}
}
