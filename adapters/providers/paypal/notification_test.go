package paypal_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

func TestAChangedWebhookIsForged(t *testing.T) {
	r := newRig(t)
	_, n := r.Notified(r.Request(price, "", ""), sim.OutcomePaid)
	require.NoError(t, n.Err)
	for _, header := range []string{"Paypal-Transmission-Id", "Paypal-Transmission-Time", "Paypal-Transmission-Sig", "Paypal-Auth-Algo", "Paypal-Cert-Url"} {
		for _, value := range []string{"", n.Inbound.Header.Get(header) + "0"} {
			in := provider.Inbound{Body: n.Inbound.Body, Header: n.Inbound.Header.Clone()}
			in.Header.Set(header, value)
			_, err := r.Gateway.ReadNotification(t.Context(), in)
			assert.ErrorIs(t, err, provider.ErrForged, header)
		}
	}
	_, err := r.Gateway.ReadNotification(t.Context(), provider.Inbound{Header: n.Inbound.Header, Body: bytes.Replace(n.Inbound.Body, []byte("25.99"), []byte("99.99"), 1)})
	assert.ErrorIs(t, err, provider.ErrForged)

	require.NoError(t, r.Reopen(map[string]json.RawMessage{"webhook_id": []byte(`"ANOTHERMERCHANTS"`)}))
	_, err = r.Gateway.ReadNotification(t.Context(), n.Inbound)
	assert.ErrorIs(t, err, provider.ErrForged)
}

func TestACertificateOutsideTheAllowedFoldersIsNeverFetched(t *testing.T) {
	r := newRig(t)
	_, n := r.Notified(r.Request(price, "", ""), sim.OutcomePaid)
	good := n.Inbound.Header.Get("Paypal-Cert-Url")
	ctx := provider.WithRecorder(t.Context(), func(e provider.Exchange) { t.Errorf("fetched %s", e.URL) })
	for _, address := range []string{r.HubURL + "/v1/notifications/certs/CERT-1", good + "/../../../../payer/x", good + "?x=1", good + "%2f.."} {
		n.Inbound.Header.Set("Paypal-Cert-Url", address)
		_, err := r.Gateway.ReadNotification(ctx, n.Inbound)
		assert.ErrorIs(t, err, provider.ErrForged, address)
	}
	n.Inbound.Header.Set("Paypal-Cert-Url", good)
	_, err := r.Gateway.ReadNotification(ctx, n.Inbound)
	assert.NoError(t, err, "the allowed one is kept")
}

// signedByOpenSSL points the rig at a certificate that openssl made, and returns a delivery that openssl signed with it.
func signedByOpenSSL(t *testing.T, r *providertest.Rig, holder string) provider.Inbound {
	t.Helper()
	openssl := func(input string, args ...string) []byte {
		cmd := exec.CommandContext(t.Context(), providertest.Tool(t, "openssl"), args...)
		cmd.Stdin = strings.NewReader(input)
		out, err := cmd.Output()
		require.NoError(t, err)
		return out
	}
	key := filepath.Join(t.TempDir(), "key.pem")
	r.World.Do(func() { require.NoError(t, os.WriteFile(key, []byte(sim.PrivatePEM(r.World.Key("provider"))), 0o600)) })
	certificate := openssl("", "req", "-x509", "-new", "-key", key, "-days", "2", "-subj", "/CN="+holder)
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.Copy(w, bytes.NewReader(certificate)) }))
	t.Cleanup(host.Close)
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"webhook_id": []byte(`"HOOK1"`), "certificate_urls": sim.Marshal([]string{host.URL + "/"})}))

	signature := openssl("T1|2025-03-01T09:15:00Z|HOOK1|3812967061", "dgst", "-sha256", "-sign", key)
	return provider.Inbound{Body: []byte(`{"id":"WH-DEMO-1"}`), Header: http.Header{
		"Paypal-Transmission-Id": {"T1"}, "Paypal-Transmission-Time": {"2025-03-01T09:15:00Z"}, "Paypal-Auth-Algo": {"SHA256withRSA"},
		"Paypal-Cert-Url": {host.URL + "/CERT-1"}, "Paypal-Transmission-Sig": {base64.StdEncoding.EncodeToString(signature)},
	}}
}

func TestOpenSSLsSignatureVerifiesOnlyUnderALiveCertificateOfPayPals(t *testing.T) {
	r := newRig(t)
	in := signedByOpenSSL(t, r, "www.paypal.com")
	_, err := r.Gateway.ReadNotification(t.Context(), in)
	assert.ErrorIs(t, err, provider.ErrForged)

	in = signedByOpenSSL(t, r, "messageverificationcerts.paypal.com")
	n, err := r.Gateway.ReadNotification(t.Context(), in)
	require.NoError(t, err)
	assert.Equal(t, "WH-DEMO-1", n.EventID)
	assert.Empty(t, n.Signals)

	r.Advance(72 * time.Hour)
	_, err = r.Gateway.ReadNotification(t.Context(), in)
	assert.ErrorIs(t, err, provider.ErrForged)
}
