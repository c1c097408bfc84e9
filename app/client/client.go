// Package client calls a running hub or sandbox over HTTP, for the commands and the tests that do.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"time"
)

var pool = &http.Client{Timeout: 10 * time.Minute, Transport: &http.Transport{MaxIdleConnsPerHost: 512, IdleConnTimeout: time.Minute}}

// Client is an address and a key.
type Client struct {
	URL    string
	Key    string
	header http.Header
}

// With returns a client that also sends a header.
func (c Client) With(name, value string) Client {
	header := http.Header{}
	maps.Copy(header, c.header)
	header.Set(name, value)
	c.header = header
	return c
}

// Error is an answer that is not 2xx.
type Error struct {
	Status int    `json:"status"`
	Code   string `json:"code"`
	Field  string `json:"field"`
	Detail string `json:"detail"`
}

func (e *Error) Error() string { return fmt.Sprintf("HTTP %d %s: %s", e.Status, e.Code, e.Detail) }

// Answer is a whole response.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Send makes a request. Its error is an *Error when the answer is not 2xx.
func (c Client) Send(ctx context.Context, method, path string, body io.Reader) (Answer, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.URL+path, body)
	if err != nil {
		return Answer{}, err
	}
	req.Header.Set("Content-Type", "application/json")
	maps.Copy(req.Header, c.header)
	if c.Key != "" {
		req.Header.Set("Authorization", "Bearer "+c.Key)
	}
	resp, err := pool.Do(req)
	if err != nil {
		return Answer{}, err
	}
	defer resp.Body.Close()
	answer := Answer{Status: resp.StatusCode, Header: resp.Header}
	if answer.Body, err = io.ReadAll(resp.Body); err != nil || resp.StatusCode/100 == 2 {
		return answer, err
	}
	refusal := &Error{Detail: string(answer.Body)}
	_ = json.Unmarshal(answer.Body, refusal) // An answer that is no problem document stays as the detail.
	refusal.Status = resp.StatusCode
	return answer, refusal
}

// Do sends body as JSON, or as it is when it is a string, and decodes the answer.
func Do[Out, In any](ctx context.Context, c Client, method, path string, body In) (out Out, err error) {
	text, isText := any(body).(string)
	encoded := []byte(text)
	if !isText {
		if encoded, err = json.Marshal(body); err != nil {
			return out, err
		}
	}
	answer, err := c.Send(ctx, method, path, bytes.NewReader(encoded))
	if err == nil {
		err = json.Unmarshal(answer.Body, &out)
	}
	return out, err
}

// Get reads a path.
func Get[Out any](ctx context.Context, c Client, path string) (Out, error) {
	return Do[Out](ctx, c, http.MethodGet, path, "")
}

// Post is Do with POST.
func Post[Out, In any](ctx context.Context, c Client, path string, body In) (Out, error) {
	return Do[Out](ctx, c, http.MethodPost, path, body)
}
