package doku

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// This file holds what DOKU's documents leave open. docs/providers/doku.md lists the same points.

// lifeUnit is the unit of a store code's expired_time.
const lifeUnit = time.Minute

// failure classifies an error reply, in any of the three shapes that are known.
func failure(resp kit.Response) error {
	var body struct {
		Error struct {
			Code    string `json:"code"`
			Message string `json:"message"`
		} `json:"error"`
		Message  []string `json:"message"`
		Messages []string `json:"error_messages"`
	}
	_ = json.Unmarshal(resp.Body, &body) // Without a body the status still tells.
	kind := provider.Unknown
	switch {
	case resp.Status == http.StatusUnauthorized, resp.Status == http.StatusForbidden, body.Error.Code == "invalid_signature", body.Error.Code == "invalid_client_id":
		kind = provider.Misconfigured
	case resp.Status == http.StatusTooManyRequests:
		kind = provider.Busy
	case resp.Status == http.StatusBadRequest, resp.Status == http.StatusNotFound:
		kind = provider.Refused
	}
	message := cmp.Or(body.Error.Message, strings.Join(slices.Concat(body.Message, body.Messages), "; "), fmt.Sprintf("DOKU answered HTTP %d", resp.Status))
	return provider.Errorf(kind, body.Error.Code, "%s", message)
}
