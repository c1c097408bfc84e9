package ebanx

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"payhub/domain/provider"
)

// kinds classifies the codes that are not a plain refusal. None of them changes its meaning between endpoints.
var kinds = map[string]provider.ErrorKind{
	"BP-SA-1":   provider.Misconfigured,
	"BP-SA-2":   provider.Misconfigured,
	"BP-DPAR-3": provider.Misconfigured,
	"BP-DPAR-4": provider.Misconfigured,
	"DA-1":      provider.Misconfigured,
	"BP-DR-119": provider.Unknown, // A time-out behind EBANX.
	"BP-DR-120": provider.Busy,
	"BP-REF-18": provider.Busy, // The merchant's balance is too low.
}

// call posts one request. EBANX reports most errors with HTTP 200.
func (g *gateway) call(ctx context.Context, path string, req request) (reply, error) {
	req.IntegrationKey = g.settings.IntegrationKey
	body, err := json.Marshal(req)
	if err != nil {
		return reply{}, err
	}
	out, err := http.NewRequestWithContext(ctx, http.MethodPost, g.settings.BaseURL+path, bytes.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	out.Header.Set("Content-Type", "application/json")
	resp, err := g.env.Do(out)
	if err != nil {
		return reply{}, err
	}
	var r reply
	unreadable := json.Unmarshal(resp.Body, &r)
	switch {
	case resp.Status == http.StatusTooManyRequests:
		return reply{}, provider.Errorf(provider.Busy, "http_429", "EBANX is limiting our calls")
	case resp.Status == http.StatusUnauthorized:
		return reply{}, provider.Errorf(provider.Misconfigured, "http_401", "EBANX refused the integration key")
	case resp.Status != http.StatusOK && resp.Status != http.StatusBadRequest:
		return reply{}, fmt.Errorf("EBANX answered HTTP %d", resp.Status)
	case unreadable != nil:
		return reply{}, fmt.Errorf("read EBANX's reply: %w", unreadable)
	case strings.EqualFold(r.Status, "SUCCESS"):
		return r, nil
	case r.StatusCode == "":
		return reply{}, fmt.Errorf("EBANX answered the status %q without a code", r.Status)
	}
	kind, listed := kinds[r.StatusCode]
	if !listed {
		kind = provider.Refused
	}
	return reply{}, &provider.Error{Kind: kind, Code: r.StatusCode, Message: r.StatusMessage}
}

func hasCode(err error, codes ...string) bool {
	return err != nil && slices.Contains(codes, provider.Classify(err).Code)
}

func refused(err error) bool { return err != nil && provider.Classify(err).Kind == provider.Refused }

// unsure hides the kind of a failed look-up, because the call before it may have moved money.
func unsure(lookup error) error {
	return provider.Errorf(provider.Unknown, "", "could not check whether EBANX has the request already: %v", lookup)
}
