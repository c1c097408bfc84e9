package paypal

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	// tokenMargin is how long before its end a token is replaced.
	tokenMargin  = time.Minute
	codeNotFound = "RESOURCE_NOT_FOUND"
)

// token is the channel's access token. Whoever holds the turn may read or renew it, so callers share one renewal.
type token struct {
	turn    chan struct{}
	value   string
	renewAt time.Time
}

// accessToken returns a live token other than the one that PayPal has just rejected.
func (g *gateway) accessToken(ctx context.Context, rejected string) (string, error) {
	select {
	case g.token.turn <- struct{}{}:
		defer func() { <-g.token.turn }()
	case <-ctx.Done():
		return "", provider.Errorf(provider.Busy, "no_token", "gave up waiting for an access token")
	}
	if g.token.value == rejected || !g.env.Clock.Now().Before(g.token.renewAt) {
		value, life, err := g.newToken(ctx)
		if err != nil {
			return "", err
		}
		g.token.value, g.token.renewAt = value, g.env.Clock.Now().Add(life-tokenMargin)
	}
	return g.token.value, nil
}

// newToken never fails as Unknown: the call that needed the token was not sent.
func (g *gateway) newToken(ctx context.Context) (string, time.Duration, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.settings.BaseURL+"/v1/oauth2/token", strings.NewReader("grant_type=client_credentials"))
	if err != nil {
		return "", 0, provider.Errorf(provider.Misconfigured, "no_token", "%v", err)
	}
	req.SetBasicAuth(g.settings.ClientID, g.settings.ClientSecret)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := g.env.Do(req)
	var granted struct {
		Token   string `json:"access_token"`
		Seconds int64  `json:"expires_in"`
	}
	switch {
	case err != nil:
		return "", 0, provider.Errorf(provider.Busy, "no_token", "could not get an access token: %v", err)
	case resp.Status/100 == 4 && resp.Status != statusRateLimited:
		return "", 0, provider.Errorf(provider.Misconfigured, "invalid_client", "PayPal refused the client id and secret (HTTP %d)", resp.Status)
	case json.Unmarshal(resp.Body, &granted) != nil || granted.Token == "":
		return "", 0, provider.Errorf(provider.Busy, "no_token", "PayPal gave no access token (HTTP %d)", resp.Status)
	}
	return granted.Token, time.Duration(granted.Seconds) * time.Second, nil
}

func get[Out any](ctx context.Context, g *gateway, path string) (Out, error) {
	return call[Out](ctx, g, http.MethodGet, path, "", nil)
}

// post sends a request that PayPal carries out once for each key.
func post[Out, In any](ctx context.Context, g *gateway, path, key string, in In) (Out, error) {
	body, _ := json.Marshal(in) // Plain fields always encode.
	return call[Out](ctx, g, http.MethodPost, path, key, body)
}

// call sends once more, with a new token, when PayPal has dropped the old one early.
func call[Out any](ctx context.Context, g *gateway, method, path, key string, body []byte) (out Out, err error) {
	var resp kit.Response
	var bearer string
	for range 2 {
		if bearer, err = g.accessToken(ctx, bearer); err != nil {
			return out, err
		}
		req, err := http.NewRequestWithContext(ctx, method, g.settings.BaseURL+path, bytes.NewReader(body))
		if err != nil {
			return out, err
		}
		req.Header.Set("Authorization", "Bearer "+bearer)
		req.Header.Set("Content-Type", "application/json")
		if key != "" {
			req.Header.Set("PayPal-Request-Id", key)
			req.Header.Set("Prefer", "return=representation")
		}
		if resp, err = g.env.Do(req); err != nil {
			return out, err
		}
		if resp.Status != http.StatusUnauthorized {
			break
		}
	}
	if resp.Status/100 != 2 {
		return out, classify(resp)
	}
	if err := json.Unmarshal(resp.Body, &out); err != nil {
		return out, fmt.Errorf("the reply cannot be read: %w", err)
	}
	return out, nil
}

func classify(resp kit.Response) error {
	var body struct {
		Name    string `json:"name"`
		Message string `json:"message"`
		Details []struct {
			Issue       string `json:"issue"`
			Description string `json:"description"`
		} `json:"details"`
	}
	_ = json.Unmarshal(resp.Body, &body) // A proxy's page has no name, and stays Unknown.
	e := &provider.Error{Code: body.Name, Message: cmp.Or(body.Message, fmt.Sprintf("PayPal answered HTTP %d", resp.Status))}
	if len(body.Details) > 0 && body.Name != codeNotFound {
		e.Code, e.Message = body.Details[0].Issue, cmp.Or(body.Details[0].Description, e.Message)
	}
	switch {
	case resp.Status == http.StatusUnauthorized, resp.Status == http.StatusForbidden:
		e.Kind = provider.Misconfigured
	case resp.Status == statusRateLimited, e.Code == "REFUND_FAILED_INSUFFICIENT_FUNDS", e.Code == "PENDING_CAPTURE":
		e.Kind = provider.Busy
	case e.Code == "REFUND_TIME_LIMIT_EXCEEDED":
		e.Kind = provider.WindowClosed
	case resp.Status == http.StatusConflict, e.Code == "ORDER_COMPLETION_IN_PROGRESS":
	case resp.Status/100 == 4 && body.Name != "":
		e.Kind = provider.Refused
	}
	return e
}

// codeOf is PayPal's issue in an error, if it has one.
func codeOf(err error) string {
	if e, ok := errors.AsType[*provider.Error](err); ok {
		return e.Code
	}
	return ""
}
