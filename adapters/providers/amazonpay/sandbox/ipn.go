package sandbox

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

const certificatePath = "/sns/SimpleNotificationService-sandbox.pem"

func (s *simulator) notify(trade *sim.Trade, objectType, objectID string) {
	id := strings.ToLower(rand.Text())
	message := sim.Marshal(map[string]string{
		"MerchantID": s.merchantID, "ObjectType": objectType, "ObjectId": objectID, "ChargePermissionId": s.permissionOf(trade),
		"NotificationType": "STATE_CHANGE", "NotificationId": id, "NotificationVersion": "V2",
	})
	s.w.Notify(trade.Notify, sim.Message{URL: s.w.NotifyURL, Kind: objectType, Payload: sim.Marshal(map[string]string{
		"Type": "Notification", "MessageId": id, "TopicArn": "arn:aws:sns:us-east-1:000000000000:" + s.merchantID,
		"Message": string(message), "Timestamp": s.w.Now().Format("2006-01-02T15:04:05.000Z"),
	})})
}

func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	var fields map[string]string
	if err := json.Unmarshal(m.Payload, &fields); err != nil {
		return nil, err
	}
	var text strings.Builder
	for _, name := range []string{"Message", "MessageId", "Timestamp", "TopicArn", "Type"} {
		text.WriteString(name + "\n" + fields[name] + "\n")
	}
	fields["SignatureVersion"], fields["Signature"], fields["SigningCertURL"] = "2", sim.SignSHA256(s.snsKey(), text.String()), s.w.BaseURL+certificatePath
	req, err := http.NewRequest(http.MethodPost, m.URL, bytes.NewReader(sim.Marshal(fields)))
	if err == nil {
		req.Header.Set("Content-Type", "text/plain; charset=UTF-8")
		req.Header.Set("x-amz-sns-message-type", fields["Type"])
	}
	return req, err
}

func (s *simulator) Accepted(status int, _ []byte) bool { return status == http.StatusOK }

// RetryGaps are hourly, for 14 days.
func (s *simulator) RetryGaps() []time.Duration {
	return slices.Repeat([]time.Duration{time.Hour}, 14*24)
}
