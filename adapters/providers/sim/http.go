package sim

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	maxRequestBytes = 1 << 20
	// longestHang ends a FaultTimeout whose caller never gives up.
	longestHang = 2 * time.Minute
)

// Request is a call to a simulator, with its body read. URL is relative to the World's BaseURL;
// RequestURI is what the caller sent, and signed.
type Request struct {
	*http.Request
	Raw []byte
}

// Reply is a simulator's answer.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte

	wait time.Duration
	drop bool
}

// Text answers with a body of any type.
func Text(status int, contentType, body string) Reply {
	return Reply{Status: status, Header: http.Header{"Content-Type": {contentType}}, Body: []byte(body)}
}

// JSON answers with v.
func JSON[T any](status int, v T) Reply {
	return Text(status, "application/json", string(Marshal(v)))
}

// Redirect sends the browser on.
func Redirect(to string) Reply {
	return Reply{Status: http.StatusFound, Header: http.Header{"Location": {to}}}
}

// Marshal writes a simulator's own wire type compactly and without HTML escapes, as providers do.
func Marshal[T any](v T) json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		panic(err) // Only a type that cannot be JSON gets here.
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}

// Route serves a net/http pattern. The handler runs under the World's lock, so it must not call out.
func (w *World) Route(pattern string, handle func(*Request) Reply) {
	w.mux.HandleFunc(pattern, func(out http.ResponseWriter, r *http.Request) {
		raw, err := io.ReadAll(http.MaxBytesReader(out, r.Body, maxRequestBytes))
		if err != nil {
			http.Error(out, err.Error(), http.StatusRequestEntityTooLarge)
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(raw))
		var reply Reply
		w.Do(func() { reply = handle(&Request{Request: r, Raw: raw}) })
		reply.write(r.Context(), out)
	})
}

// ServeHTTP serves the account's routes. The caller strips BaseURL's path.
func (w *World) ServeHTTP(out http.ResponseWriter, r *http.Request) { w.mux.ServeHTTP(out, r) }

func (r Reply) write(ctx context.Context, out http.ResponseWriter) {
	if r.wait > 0 {
		select {
		case <-time.After(r.wait):
		case <-ctx.Done():
		}
	}
	if r.drop {
		panic(http.ErrAbortHandler) // net/http closes the connection without an answer.
	}
	for name, values := range r.Header {
		out.Header()[name] = values
	}
	out.WriteHeader(r.Status)
	_, _ = out.Write(r.Body)
}

func browse(ctx context.Context, address string, form url.Values) (*http.Request, error) {
	if form == nil {
		return http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(form.Encode()))
	if err == nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return req, err
}

func drain(resp *http.Response) []byte {
	defer resp.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxRequestBytes))
	return body
}
