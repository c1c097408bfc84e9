package worldpay

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

type notification struct {
	MerchantCode string        `xml:"merchantCode,attr"`
	Events       []statusEvent `xml:"notify>orderStatusEvent"`
}

type statusEvent struct {
	named
	LastEvent kit.Trimmed `xml:"payment>lastEvent"`
	Journal   struct {
		Type       string `xml:"journalType,attr"`
		References []struct {
			Type      string `xml:"type,attr"`
			Reference string `xml:"reference,attr"`
		} `xml:"journalReference"`
	} `xml:"journal"`
}

// maxEvents bounds the inquiries that one unsigned message can cause.
const maxEvents = 20

// ReadNotification yields prompts and never facts, because anyone could have written the message.
func (g *gateway) ReadNotification(_ context.Context, in provider.Inbound) (provider.Notification, error) {
	var message notification
	if err := kit.NewXMLDecoder(bytes.NewReader(in.Body)).Decode(&message); err != nil {
		return provider.Notification{}, fmt.Errorf("read the notification: %w", err)
	}
	if message.MerchantCode != g.settings.MerchantCode {
		return provider.Notification{}, fmt.Errorf("the notification is for another merchant: %w", provider.ErrForged)
	}
	if len(message.Events) > maxEvents {
		return provider.Notification{}, errors.New("the notification holds too many events")
	}
	n := provider.Notification{Type: "report", Ack: provider.Reply{ContentType: "text/plain", Body: "[OK]"}}
	for _, event := range message.Events {
		n.Type = kit.Cut(cmp.Or(event.Journal.Type, string(event.LastEvent)), 64)
		if event.OrderCode != "" {
			n.Signals = append(n.Signals, event.signal(n.Type))
		}
	}
	return n, nil
}

func (e statusEvent) signal(event string) provider.Signal {
	signal := provider.Signal{Subject: provider.SubjectPayment, Reference: kit.Cut(e.OrderCode, 64)}
	switch event {
	case "SENT_FOR_REFUND", "REFUNDED", "REFUNDED_BY_MERCHANT", "REFUND_FAILED":
		signal.Subject = provider.SubjectRefund
		for _, r := range e.Journal.References {
			// The merchant's reference has been seen under either type.
			if r.Type == "refund" || (r.Type == "capture" && signal.RefundReference == "") {
				signal.RefundReference = kit.Cut(r.Reference, 64)
			}
		}
	case "CHARGED_BACK", chargebackReversed:
		signal.Subject = provider.SubjectDispute
	}
	return signal
}

// ReadReturn checks the MAC, which Worldpay sets only on AUTHORISED and REFUSED.
func (g *gateway) ReadReturn(_ context.Context, attempt provider.Attempt, in provider.Inbound) (provider.Handle, error) {
	query, err := url.ParseQuery(in.RawQuery)
	if err != nil {
		return "", fmt.Errorf("read the return: %w", err)
	}
	status, secret := query.Get("paymentStatus"), g.settings.MACSecret
	if secret == "" || (status != "AUTHORISED" && status != "REFUSED") {
		return attempt.Handle, nil
	}
	values := []string{query.Get("orderKey"), query.Get("paymentAmount"), query.Get("paymentCurrency"), status}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(strings.Join(values, ":")))
	legacy := md5.Sum([]byte(strings.Join(values, "") + secret))
	given, _ := hex.DecodeString(cmp.Or(query.Get(macParameter), query.Get(legacyMACParameter)))
	signed := hmac.Equal(given, mac.Sum(nil)) || hmac.Equal(given, legacy[:])
	if !signed || !strings.HasSuffix(values[0], "^"+g.settings.MerchantCode+"^"+attempt.Reference) {
		return "", provider.ErrForged
	}
	return attempt.Handle, nil
}
