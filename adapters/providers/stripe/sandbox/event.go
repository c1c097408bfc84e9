package sandbox

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"strconv"
	"time"

	"payhub/adapters/providers/sim"
)

type event[T any] struct {
	ID              string `json:"id"`
	Object          string `json:"object"`
	APIVersion      string `json:"api_version"`
	Created         int64  `json:"created"`
	Livemode        bool   `json:"livemode"`
	PendingWebhooks int    `json:"pending_webhooks"`
	Type            string `json:"type"`
	Data            struct {
		Object T `json:"object"`
	} `json:"data"`
}

// emit sends an event with the object as it stands now.
func emit[T any](s *simulator, mode sim.NotifyMode, eventType string, object T) {
	if mode == sim.NotifyNever {
		return
	}
	e := event[T]{ID: newID("evt"), Object: "event", APIVersion: s.endpointVersion(), Created: s.w.Now().Unix(), PendingWebhooks: 1, Type: eventType}
	e.Data.Object = object
	s.w.Notify(mode, sim.Message{URL: s.w.NotifyURL, Kind: eventType, Payload: sim.Marshal(e)})
}

func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	req, err := http.NewRequest(http.MethodPost, m.URL, bytes.NewReader(m.Payload))
	if err != nil {
		return nil, err
	}
	t := strconv.FormatInt(s.w.Now().Unix(), 10)
	mac := hmac.New(sha256.New, []byte(s.webhookSecret))
	mac.Write([]byte(t + "."))
	mac.Write(m.Payload)
	req.Header.Set("Content-Type", "application/json; charset=utf-8")
	req.Header.Set("Stripe-Signature", "t="+t+",v1="+hex.EncodeToString(mac.Sum(nil)))
	return req, nil
}

func (s *simulator) Accepted(status int, _ []byte) bool { return status/100 == 2 }

// RetryGaps double for about three days. Stripe does not publish its intervals.
func (s *simulator) RetryGaps() []time.Duration { return retryGaps }

var retryGaps = func() []time.Duration {
	gaps := make([]time.Duration, 12)
	for i := range gaps {
		gaps[i] = time.Minute << i
	}
	return gaps
}()
