package sandbox

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"net/http"
	"slices"
	"time"

	"payhub/adapters/providers/sim"
)

const (
	certificateFolder = "/v1/notifications/certs/"
	certificateName   = "CERT-360caa42-sandbox"
)

func emit[T any](s *simulator, trade *sim.Trade, eventType, resourceType string, resource T) {
	s.w.Notify(trade.Notify, sim.Message{URL: s.w.NotifyURL, Kind: eventType, Payload: sim.Marshal(struct {
		ID           string `json:"id"`
		Version      string `json:"event_version"`
		Created      string `json:"create_time"`
		Type         string `json:"event_type"`
		ResourceType string `json:"resource_type"`
		Resource     T      `json:"resource"`
	}{"WH-" + newID() + "-" + newID(), "1.0", showTime(s.w.Now()), eventType, resourceType, resource})})
}

func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	req, err := http.NewRequest(http.MethodPost, m.URL, bytes.NewReader(m.Payload))
	if err != nil {
		return nil, err
	}
	if s.key == nil {
		s.key = s.w.Key("provider")
	}
	id, at := newID(), showTime(s.w.Now())
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("PAYPAL-TRANSMISSION-ID", id)
	req.Header.Set("PAYPAL-TRANSMISSION-TIME", at)
	req.Header.Set("PAYPAL-AUTH-ALGO", "SHA256withRSA")
	req.Header.Set("PAYPAL-CERT-URL", s.w.BaseURL+certificateFolder+certificateName)
	req.Header.Set("PAYPAL-TRANSMISSION-SIG", sim.SignSHA256(s.key, fmt.Sprint(id, "|", at, "|", s.webhookID, "|", crc32.ChecksumIEEE(m.Payload))))
	return req, nil
}

func (s *simulator) Accepted(status int, _ []byte) bool { return status/100 == 2 }

// RetryGaps make 25 further tries in about three days.
func (s *simulator) RetryGaps() []time.Duration {
	return append([]time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour}, slices.Repeat([]time.Duration{200 * time.Minute}, 21)...)
}
