package ebanx

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/rsa"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const maxHashesPerNotification = 1000

type notification struct {
	Operation           string   `json:"operation"`
	Type                string   `json:"notification_type"`
	HashCodes           hashList `json:"hash_codes"`
	Hash                string   `json:"hash"`
	MerchantPaymentCode string   `json:"merchant_payment_code"`
	EnrollmentCode      string   `json:"merchant_enrollment_code"`
}

// hashList is hashes joined by commas. In JSON it may also be an array.
type hashList string

func (h *hashList) UnmarshalJSON(raw []byte) error {
	var list []string
	if json.Unmarshal(raw, &list) != nil {
		return json.Unmarshal(raw, (*string)(h))
	}
	*h = hashList(strings.Join(list, ","))
	return nil
}

func readSigners(bundle string) (map[string]*rsa.PublicKey, error) {
	certificates, err := kit.Certificates(bundle)
	if err != nil {
		return nil, err
	}
	signers := map[string]*rsa.PublicKey{}
	for _, c := range certificates {
		key, ok := c.PublicKey.(*rsa.PublicKey)
		if !ok {
			return nil, errors.New("holds a certificate whose key is not RSA")
		}
		signers[fmt.Sprintf("%X", sha1.Sum(c.Raw))] = key
	}
	return signers, nil
}

// ReadNotification gives prompts only, and no event id: a body says nothing but "look", and repeats when there is more to see.
func (g *gateway) ReadNotification(_ context.Context, in provider.Inbound) (provider.Notification, error) {
	if !g.signedByEBANX(in) {
		return provider.Notification{}, provider.ErrForged
	}
	n, err := parseNotification(in.Body)
	if err != nil {
		return provider.Notification{}, fmt.Errorf("read EBANX's notification: %w", err)
	}
	signals, err := n.signals()
	return provider.Notification{
		Type: n.Operation + "." + n.Type, Signals: signals, Ack: provider.Reply{ContentType: "text/plain", Body: "OK"},
	}, err
}

func (g *gateway) signedByEBANX(in provider.Inbound) bool {
	header := func(name string) string {
		return cmp.Or(in.Header.Get("X-Signature-"+name), in.Header.Get("X-Signature"+name))
	}
	signature, err := base64.StdEncoding.DecodeString(header("Content"))
	if err != nil {
		return false
	}
	digest := sha1.Sum(in.Body)
	verifies := func(key *rsa.PublicKey) bool {
		return rsa.VerifyPKCS1v15(key, crypto.SHA1, digest[:], signature) == nil
	}
	if key, ok := g.signers[strings.ToUpper(header("Fingerprint"))]; ok {
		return verifies(key)
	}
	// How the fingerprint is made is unconfirmed, and every configured certificate is trusted anyway.
	for _, key := range g.signers {
		if verifies(key) {
			return true
		}
	}
	return false
}

func parseNotification(body []byte) (n notification, err error) {
	if body = bytes.TrimSpace(body); bytes.HasPrefix(body, []byte("{")) {
		err = json.Unmarshal(body, &n)
		return n, err
	}
	form, err := url.ParseQuery(string(body))
	return notification{
		Operation: form.Get("operation"), Type: form.Get("notification_type"), HashCodes: hashList(form.Get("hash_codes")),
		Hash: form.Get("hash"), MerchantPaymentCode: form.Get("merchant_payment_code"), EnrollmentCode: form.Get("merchant_enrollment_code"),
	}, err
}

func (n notification) signals() ([]provider.Signal, error) {
	var signals []provider.Signal
	if n.EnrollmentCode != "" {
		signals = append(signals, provider.Signal{Subject: provider.SubjectMandate, Reference: n.EnrollmentCode})
	}
	hashes := strings.FieldsFunc(cmp.Or(string(n.HashCodes), n.Hash), func(r rune) bool { return r == ',' || r == ' ' })
	if len(hashes) > maxHashesPerNotification {
		return nil, fmt.Errorf("the notification names over %d payments", maxHashesPerNotification)
	}
	for _, subject := range n.subjects() {
		for _, hash := range hashes {
			signals = append(signals, provider.Signal{Subject: subject, ProviderID: hash})
		}
		if len(hashes) == 0 && n.MerchantPaymentCode != "" {
			signals = append(signals, provider.Signal{Subject: subject, Reference: n.MerchantPaymentCode})
		}
	}
	return signals, nil
}

func (n notification) subjects() []provider.Subject {
	switch n.Type {
	case "update":
		return []provider.Subject{provider.SubjectPayment}
	case "refund":
		return []provider.Subject{provider.SubjectRefund}
	case "chargeback", "chargeback_credit":
		return []provider.Subject{provider.SubjectDispute}
	default: // The type of a fraud return is not published.
		return []provider.Subject{provider.SubjectPayment, provider.SubjectRefund, provider.SubjectDispute}
	}
}
