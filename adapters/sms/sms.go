// Package sms sends customers' notices through an HTTP gateway.
package sms

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"payhub/domain/notice"
)

// Gateway implements notice.Sender. It posts {"id","to","text"} as JSON, and takes any 2xx as sent.
type Gateway struct {
	URL   string
	Token string // Sent as a bearer token when set.
}

type message struct {
	ID   string `json:"id"` // The same on every try.
	To   string `json:"to"`
	Text string `json:"text"`
}

var client = &http.Client{Timeout: 15 * time.Second, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func (g Gateway) Send(ctx context.Context, n notice.Notice) error {
	body, err := json.Marshal(message{ID: n.ID, To: n.Recipient, Text: n.Body})
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.URL, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	if g.Token != "" {
		req.Header.Set("Authorization", "Bearer "+g.Token)
	}
	resp, err := client.Do(req)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err // Without the address, which may hold a key.
	} else if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("the SMS gateway answered HTTP %d", resp.StatusCode)
	}
	return nil
}
