package paypal

import (
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

var certificateName = regexp.MustCompile(`^[A-Za-z0-9-]{1,100}$`)

func (s settings) allowsCertificate(address string) bool {
	return slices.ContainsFunc(s.CertificateURLs, func(folder string) bool {
		name, inside := strings.CutPrefix(address, folder)
		return inside && certificateName.MatchString(name)
	})
}

// ReadNotification never gives a fact: the signature covers only a CRC-32 of the body, which is easy to match.
func (g *gateway) ReadNotification(ctx context.Context, in provider.Inbound) (provider.Notification, error) {
	if in.Header.Get("Paypal-Auth-Algo") != "SHA256withRSA" {
		return provider.Notification{}, provider.ErrForged
	}
	key, holder, err := g.signers.Key(ctx, in.Header.Get("Paypal-Cert-Url"))
	if err != nil {
		return provider.Notification{}, err
	}
	text := fmt.Appendf(nil, "%s|%s|%s|%d",
		in.Header.Get("Paypal-Transmission-Id"), in.Header.Get("Paypal-Transmission-Time"), g.settings.WebhookID, crc32.ChecksumIEEE(in.Body))
	paypals := strings.HasPrefix(holder, "messageverificationcerts") && strings.HasSuffix(holder, ".paypal.com")
	if !paypals || !kit.VerifyRSA(key, crypto.SHA256, text, in.Header.Get("Paypal-Transmission-Sig")) {
		return provider.Notification{}, provider.ErrForged
	}
	return readEvent(in.Body)
}

// resource holds the names that an order, a capture, a refund or a dispute gives of its payment.
type resource struct {
	ID        string         `json:"id"`
	OrderID   string         `json:"order_id"`
	InvoiceID string         `json:"invoice_id"`
	CustomID  string         `json:"custom_id"`
	Units     []purchaseUnit `json:"purchase_units"`
	Links     links          `json:"links"`
	Disputed  []struct {
		CaptureID string `json:"seller_transaction_id"`
	} `json:"disputed_transactions"`
}

func readEvent(body []byte) (provider.Notification, error) {
	var e struct {
		ID       string   `json:"id"`
		Type     string   `json:"event_type"`
		Resource resource `json:"resource"`
	}
	err := json.Unmarshal(body, &e)
	// Other kinds of resource use the same names for other types.
	if _, mistyped := errors.AsType[*json.UnmarshalTypeError](err); (err != nil && !mistyped) || e.ID == "" {
		return provider.Notification{}, errors.New("the body is not a PayPal event")
	}
	signals := slices.DeleteFunc(e.Resource.signals(e.Type), func(s provider.Signal) bool { return s.Reference == "" && s.ProviderID == "" })
	return provider.Notification{EventID: e.ID, Type: e.Type, Signals: signals}, nil
}

func (r resource) signals(eventType string) (signals []provider.Signal) {
	switch {
	case eventType == "PAYMENT.CAPTURE.REFUNDED", strings.HasPrefix(eventType, "PAYMENT.REFUND."):
		return []provider.Signal{{
			Subject: provider.SubjectRefund, Reference: r.CustomID, ProviderID: r.Links.capture(),
			RefundReference: refundReference(r.InvoiceID, r.CustomID), RefundID: r.ID,
		}}
	case eventType == "PAYMENT.CAPTURE.REVERSED":
		return []provider.Signal{{Subject: provider.SubjectDispute, ProviderID: r.Links.capture()}}
	case strings.HasPrefix(eventType, "PAYMENT.CAPTURE."):
		return []provider.Signal{{Subject: provider.SubjectPayment, Reference: r.CustomID, ProviderID: r.ID}}
	case eventType == "CHECKOUT.PAYMENT-APPROVAL.REVERSED":
		return []provider.Signal{{Subject: provider.SubjectPayment, ProviderID: r.OrderID}}
	case strings.HasPrefix(eventType, "CHECKOUT.ORDER.") && len(r.Units) > 0:
		return []provider.Signal{{Subject: provider.SubjectPayment, Reference: r.Units[0].CustomID, ProviderID: r.ID}}
	case strings.HasPrefix(eventType, "CUSTOMER.DISPUTE."):
		for _, t := range r.Disputed {
			signals = append(signals, provider.Signal{Subject: provider.SubjectDispute, ProviderID: t.CaptureID})
		}
	}
	return signals
}

// capture is the id of the capture that a refund's links lead up to.
func (ls links) capture() string {
	_, id, _ := strings.Cut(ls.find("up"), capturesPath)
	return id
}
