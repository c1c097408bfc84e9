package amazonpay

import (
	"context"
	"crypto"
	"encoding/json"
	"fmt"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// envelope is an SNS message. A nil field is absent, and is left out of what is signed.
type envelope struct {
	Message          *string
	MessageID        *string `json:"MessageId"`
	Subject          *string
	SubscribeURL     *string
	Timestamp        *string
	Token            *string
	TopicArn         *string
	Type             *string
	SignatureVersion string
	Signature        string
	SigningCertURL   string
}

func (e envelope) signedText() (text []byte) {
	for _, field := range []struct {
		name  string
		value *string
	}{
		{"Message", e.Message}, {"MessageId", e.MessageID}, {"Subject", e.Subject}, {"SubscribeURL", e.SubscribeURL},
		{"Timestamp", e.Timestamp}, {"Token", e.Token}, {"TopicArn", e.TopicArn}, {"Type", e.Type},
	} {
		if field.value != nil {
			text = fmt.Appendf(text, "%s\n%s\n", field.name, *field.value)
		}
	}
	return text
}

// subject is the object that an IPN is about, and all that it says.
type subject struct {
	Type string `json:"objectType"`
	ID   string `json:"objectId"`
}

// ReadNotification gives only prompts: any AWS customer can have SNS sign a message.
func (g *gateway) ReadNotification(ctx context.Context, in provider.Inbound) (provider.Notification, error) {
	var e envelope
	if json.Unmarshal(in.Body, &e) != nil || e.Message == nil || e.MessageID == nil || e.Type == nil {
		return provider.Notification{}, fmt.Errorf("%w: the body is not an SNS message", provider.ErrForged)
	}
	hash, known := map[string]crypto.Hash{"1": crypto.SHA1, "2": crypto.SHA256}[e.SignatureVersion]
	if !known {
		return provider.Notification{}, provider.ErrForged
	}
	key, _, err := g.signers.Key(ctx, e.SigningCertURL)
	if err != nil {
		return provider.Notification{}, err
	}
	if !kit.VerifyRSA(key, hash, e.signedText(), e.Signature) {
		return provider.Notification{}, provider.ErrForged
	}
	if *e.Type != "Notification" { // Amazon subscribes the address itself, so an invitation is never followed.
		return provider.Notification{EventID: *e.MessageID, Type: *e.Type}, nil
	}
	var ipn struct {
		subject
		MerchantID string
	}
	if json.Unmarshal([]byte(*e.Message), &ipn) != nil || ipn.MerchantID != g.settings.MerchantID {
		return provider.Notification{}, fmt.Errorf("%w: the message is not for this merchant", provider.ErrForged)
	}
	ipn.Type = strings.ToUpper(ipn.Type)
	n := provider.Notification{EventID: *e.MessageID, Type: ipn.Type}
	if (ipn.Type == "CHARGE" || ipn.Type == "REFUND") && objectID.MatchString(ipn.ID) {
		// Whatever Resolve finds, it belongs to a payment, so the message is kept as long as other records of money.
		n.Signals = []provider.Signal{{Subject: provider.SubjectPayment, Handle: kit.Pack(ipn.subject)}}
	}
	return n, nil
}

// Resolve asks Amazon which attempt an IPN's object belongs to.
func (g *gateway) Resolve(ctx context.Context, signal provider.Signal) ([]provider.Signal, error) {
	about, resolve := kit.Unpack[subject](signal.Handle), g.resolveCharge
	if about.Type == "REFUND" {
		resolve = g.resolveRefund
	}
	resolved, err := resolve(ctx, about.ID)
	switch {
	case err == nil:
		return []provider.Signal{resolved}, nil
	case provider.Classify(err).Kind == provider.Refused:
		return nil, nil // No such object.
	default:
		return nil, err
	}
}

func (g *gateway) resolveRefund(ctx context.Context, id string) (provider.Signal, error) {
	r, err := get[refund](ctx, g, "refunds", id)
	return provider.Signal{Subject: provider.SubjectRefund, ProviderID: r.ChargeID, RefundID: r.ID}, err
}

// resolveCharge gives the fact of a stored charge, which a query could not find if Pay's reply was lost.
// A checkout is left to the query, which also stores its permission.
func (g *gateway) resolveCharge(ctx context.Context, id string) (provider.Signal, error) {
	c, err := get[charge](ctx, g, "charges", id)
	signal := provider.Signal{Subject: provider.SubjectPayment, Reference: c.Metadata.Reference, ProviderID: c.ID}
	if err != nil || c.Metadata.Flow != flowStored {
		return signal, err
	}
	fact, err := c.fact(handle{Charge: c.ID})
	signal.Payment = &fact
	return signal, err
}
