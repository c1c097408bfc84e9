package sandbox

import (
	"bytes"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

// Deliver signs nothing, as at Worldpay.
func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	var body string
	if err := json.Unmarshal(m.Payload, &body); err != nil {
		return nil, err
	}
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(body))
	if err == nil {
		req.Header.Set("Content-Type", "text/xml; charset=UTF-8")
	}
	return req, err
}

func (s *simulator) Accepted(status int, body []byte) bool {
	return status == http.StatusOK && bytes.Contains(body, []byte("[OK]"))
}

// RetryGaps span Worldpay's seven days. The gaps themselves are made up.
func (s *simulator) RetryGaps() []time.Duration {
	return append([]time.Duration{time.Minute, 14 * time.Minute, 105 * time.Minute, 10 * time.Hour}, slices.Repeat([]time.Duration{12 * time.Hour}, 13)...)
}
