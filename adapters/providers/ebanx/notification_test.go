package ebanx

import (
	"encoding/base64"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/domain/provider"
)

func TestANotificationSignedByOpenSSLVerifiesAndAForgedOneDoesNot(t *testing.T) {
	openssl := func(stdin string, args ...string) []byte {
		cmd := exec.CommandContext(t.Context(), providertest.Tool(t, "openssl"), args...)
		cmd.Stdin = strings.NewReader(stdin)
		out, err := cmd.Output()
		require.NoError(t, err)
		return out
	}
	key, certificate := filepath.Join(t.TempDir(), "key.pem"), filepath.Join(t.TempDir(), "cert.pem")
	openssl("", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-keyout", key, "-out", certificate)
	bundle, err := os.ReadFile(certificate)
	require.NoError(t, err)
	g, err := open(Settings{Certificates: string(bundle)}, kit.Env{})
	require.NoError(t, err)

	_, printed, _ := strings.Cut(string(openssl("", "x509", "-in", certificate, "-noout", "-fingerprint", "-sha1")), "=")
	fingerprint := strings.ReplaceAll(strings.TrimSpace(printed), ":", "")
	assert.Contains(t, g.signers, fingerprint)

	const body = "operation=payment_status_change&notification_type=update&hash_codes=a1"
	signature := base64.StdEncoding.EncodeToString(openssl(body, "dgst", "-sha1", "-sign", key))
	for _, prefix := range []string{"X-Signature-", "X-Signature"} {
		header := http.Header{}
		header.Set(prefix+"Fingerprint", fingerprint)
		header.Set(prefix+"Content", signature)
		n, err := g.ReadNotification(t.Context(), provider.Inbound{Header: header, Body: []byte(body)})
		require.NoError(t, err)
		assert.NotEmpty(t, n.Ack.Body)
		_, err = g.ReadNotification(t.Context(), provider.Inbound{Header: header, Body: []byte(body + ",b2")})
		require.ErrorIs(t, err, provider.ErrForged)
	}
	_, err = g.ReadNotification(t.Context(), provider.Inbound{Header: http.Header{}, Body: []byte(body)})
	require.ErrorIs(t, err, provider.ErrForged)
}

var notificationBodies = map[string][]provider.Signal{
	"operation=payment_status_change&notification_type=refund&hash_codes=a1%2Cb2": {
		{Subject: provider.SubjectRefund, ProviderID: "a1"}, {Subject: provider.SubjectRefund, ProviderID: "b2"},
	},
	"operation=enrollment_status_change&notification_type=update&merchant_enrollment_code=E1": {{Subject: provider.SubjectMandate, Reference: "E1"}},
	`{"notification_type":"update","hash":"a1"}`:                                              {{Subject: provider.SubjectPayment, ProviderID: "a1"}},
	`{"notification_type":"update","merchant_payment_code":"P1"}`:                             {{Subject: provider.SubjectPayment, Reference: "P1"}},
	`{"notification_type":"chargeback_credit","hash_codes":["a1"]}`:                           {{Subject: provider.SubjectDispute, ProviderID: "a1"}},
}

func TestEverySpellingOfANotificationIsRead(t *testing.T) {
	for body, want := range notificationBodies {
		n, err := parseNotification([]byte(body))
		require.NoError(t, err)
		got, err := n.signals()
		require.NoError(t, err)
		assert.Equal(t, want, got, body)
	}
}

func FuzzNotification(f *testing.F) {
	for body := range notificationBodies {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		n, _ := parseNotification(body)
		signals, _ := n.signals()
		for _, s := range signals {
			require.NotEmpty(t, s.Reference+s.ProviderID)
			require.Nil(t, s.Payment, "a notification is never a fact")
		}
	})
}
