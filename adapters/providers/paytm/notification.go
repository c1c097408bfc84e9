package paytm

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"payhub/domain/provider"
)

// ReadNotification gives only prompts. A payment's checksum covers values but not their names, and the
// payer's browser is given one too; a refund's message has no status.
func (g *gateway) ReadNotification(_ context.Context, in provider.Inbound) (provider.Notification, error) {
	read := g.readPayment
	if bytes.HasPrefix(bytes.TrimSpace(in.Body), []byte("{")) {
		read = g.readRefund
	}
	signal, mid, ok := read(in.Body)
	switch {
	case !ok:
		return provider.Notification{}, provider.ErrForged
	case mid != g.settings.MID:
		return provider.Notification{}, fmt.Errorf("%w: the message is not for this merchant", provider.ErrForged)
	case signal.Reference == "":
		return provider.Notification{Type: "other"}, nil
	}
	return provider.Notification{Type: string(signal.Subject), Signals: []provider.Signal{signal}}, nil
}

func (g *gateway) readPayment(body []byte) (signal provider.Signal, mid string, ok bool) {
	form, err := url.ParseQuery(string(body))
	signature := form.Get("CHECKSUMHASH")
	form.Del("CHECKSUMHASH")
	var values []string
	for _, name := range slices.Sorted(maps.Keys(form)) {
		values = append(values, form[name]...)
	}
	ok = err == nil && g.checksum.verify([]byte(strings.Join(values, "|")), signature)
	return provider.Signal{Subject: provider.SubjectPayment, Reference: form.Get("ORDERID")}, form.Get("MID"), ok
}

func (g *gateway) readRefund(body []byte) (signal provider.Signal, mid string, ok bool) {
	var e envelope
	var refund struct {
		refundKey
		RefundID string `json:"refundId"`
	}
	ok = json.Unmarshal(body, &e) == nil && g.signed(e) && json.Unmarshal(e.Body, &refund) == nil
	return provider.Signal{Subject: provider.SubjectRefund, Reference: refund.OrderID, RefundReference: refund.RefID, RefundID: refund.RefundID}, refund.MID, ok
}
