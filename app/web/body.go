package web

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"payhub/domain/provider"
	"payhub/domain/text"
)

const (
	// MaxBodyBytes bounds every request body but an upload.
	MaxBodyBytes = 1 << 20
	bodyTimeout  = 10 * time.Second
)

// ReadBody reads a request's body, within the limits of size and time.
func ReadBody(c *gin.Context) ([]byte, error) {
	tooLarge := NewProblem(http.StatusRequestEntityTooLarge, "body_too_large", fmt.Sprintf("the body may have %d bytes", MaxBodyBytes))
	if c.Request.ContentLength > MaxBodyBytes {
		return nil, tooLarge
	}
	if c.Request.ContentLength == 0 {
		return nil, nil
	}
	// These fail only for a writer that has no connection, and so cannot be slow.
	control := http.NewResponseController(c.Writer)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(c.Writer, c.Request.Body, MaxBodyBytes))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if busy, refused := errors.AsType[*Problem](err); refused {
		return nil, busy
	} else if err != nil {
		return nil, NewProblem(http.StatusRequestTimeout, "body_incomplete", fmt.Sprintf("the whole body did not arrive within %s", bodyTimeout))
	}
	_ = control.SetReadDeadline(time.Time{})
	return body, nil
}

// ReadForm reads a form body together with the query.
func ReadForm(c *gin.Context) (url.Values, error) {
	body, err := ReadBody(c)
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(body) + "&" + c.Request.URL.RawQuery)
	if err != nil || !StorableValues(form) {
		return nil, NewProblem(http.StatusBadRequest, "invalid_text", "the parameters must be form-encoded UTF-8 without NUL")
	}
	return form, nil
}

// StorableValues reports whether Postgres can hold every name and value.
func StorableValues(values url.Values) bool {
	for name, list := range values {
		if !text.Storable(name) || slices.ContainsFunc(list, func(v string) bool { return !text.Storable(v) }) {
			return false
		}
	}
	return true
}

// Inbound is a request from a provider or a returning payer, with the path that they called under publicURL.
func Inbound(c *gin.Context, publicURL string) (provider.Inbound, error) {
	body, err := ReadBody(c)
	prefix := ""
	if u, err := url.Parse(publicURL); err == nil {
		prefix = u.Path
	}
	return provider.Inbound{Path: prefix + c.Request.URL.Path, RawQuery: c.Request.URL.RawQuery, Header: c.Request.Header, Body: body}, err
}
