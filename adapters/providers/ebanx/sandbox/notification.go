package sandbox

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
)

func (s *simulator) issueCertificate() string {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "EBANX simulator notifications"},
		NotBefore: s.w.Now().Add(-time.Hour), NotAfter: s.w.Now().AddDate(50, 0, 0),
	}
	return sim.CertificatePEM(template, s.signer, template, s.signer)
}

// notifyPayment says nothing of a trade that only stands for an enrollment.
func (s *simulator) notifyPayment(trade *sim.Trade, kind string) {
	if trade.ID != "" {
		s.notify(trade.Notify, trade.NotifyURL, url.Values{"operation": {"payment_status_change"}, "notification_type": {kind}, "hash_codes": {trade.ID}})
	}
}

func (s *simulator) notify(mode sim.NotifyMode, to string, form url.Values) {
	s.w.Notify(mode, sim.Message{URL: to, Payload: sim.Marshal(form.Encode())})
}

func (s *simulator) Deliver(m sim.Message) (*http.Request, error) {
	var body string
	if err := json.Unmarshal(m.Payload, &body); err != nil {
		return nil, err
	}
	digest := sha1.Sum([]byte(body))
	signature, err := rsa.SignPKCS1v15(nil, s.signer, crypto.SHA1, digest[:])
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	block, _ := pem.Decode([]byte(s.certificate))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.Header.Set("X-Signature-Type", "rsa,sha1")
	req.Header.Set("X-Signature-Fingerprint", fmt.Sprintf("%X", sha1.Sum(block.Bytes)))
	req.Header.Set("X-Signature-Content", base64.StdEncoding.EncodeToString(signature))
	return req, nil
}

func (s *simulator) Accepted(status int, body []byte) bool {
	return status == http.StatusOK && len(body) > 0
}

// RetryGaps are made up, because EBANX does not publish its own.
func (s *simulator) RetryGaps() []time.Duration {
	return []time.Duration{time.Minute, 10 * time.Minute, time.Hour, 6 * time.Hour, 24 * time.Hour}
}
