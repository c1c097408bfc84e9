package alipay_test

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/alipay"
	"payhub/adapters/providers/alipay/sandbox"
	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

type changes = map[string]json.RawMessage

func key(r *providertest.Rig, role string) (k *rsa.PrivateKey) {
	r.World.Do(func() { k = r.World.Key(role) })
	return k
}

func certificateMode(t *testing.T, r *providertest.Rig) changes {
	t.Helper()
	files := changes{"alipay_public_key": sim.Marshal("")}
	r.World.Do(func() {
		require.NoError(t, json.Unmarshal(sim.Marshal(r.World.Simulator().(*sandbox.Simulator).Certificates()), &files))
	})
	return files
}

func TestTheOfficialSDKAgreesWithBothSides(t *testing.T) {
	for _, mode := range []string{"key", "certificate"} {
		t.Run(mode, func(t *testing.T) {
			r := newRig(t)
			var settings changes
			require.NoError(t, json.Unmarshal(r.World.Settings(), &settings))
			if mode == "certificate" {
				maps.Copy(settings, certificateMode(t, r))
			}
			require.NoError(t, r.Reopen(settings))
			paid, notice := r.Notified(order(r), sim.OutcomePaid)
			_, app := r.Start(r.Request(price, "", "app"))

			type result struct {
				Precreate, Query, Refund map[string]string
				PageURL                  string `json:"page_url"`
				OrderString              string `json:"order_string"`
				NotificationVerifies     bool   `json:"notification_verifies"`
				Signature                string
			}
			got := providertest.Node[result](t, "testdata/sdk.js", changes{
				"settings": sim.Marshal(settings), "paid": sim.Marshal(paid.Reference),
				"notification": sim.Marshal(string(notice.Inbound.Body)), "order_string": sim.Marshal(app.Action.Value),
			})
			assert.Equal(t, r.World.PageURL("SDK_QR"), got.Precreate["qr_code"])
			assert.Equal(t, "TRADE_SUCCESS", got.Query["trade_status"])
			assert.Equal(t, "2.50", got.Refund["refund_fee"])
			assert.True(t, got.NotificationVerifies)
			require.NoError(t, r.World.Present(t.Context(), "SDK_PAGE", provider.Action{Type: provider.ActionRedirect, URL: got.PageURL}))
			require.NoError(t, r.World.Present(t.Context(), "SDK_APP", provider.Action{Type: provider.ActionAppSDK, Value: got.OrderString}))
			ours, err := url.ParseQuery(app.Action.Value)
			require.NoError(t, err)
			assert.Equal(t, got.Signature, ours.Get("sign"))
		})
	}
}

func TestKeysAreTakenAsPeoplePasteThem(t *testing.T) {
	r := newRig(t)
	private := key(r, "merchant")
	pkcs1, pkcs8 := base64.StdEncoding.EncodeToString(x509.MarshalPKCS1PrivateKey(private)), sim.PrivatePEM(private)
	bare := func(pem string) string { return strings.Split(pem, "-----")[2] }
	for _, pasted := range []string{
		pkcs1, "-----BEGIN RSA PRIVATE KEY-----\r\n" + pkcs1 + "\r\n-----END RSA PRIVATE KEY-----", bare(pkcs8), strings.ReplaceAll(pkcs8, "\n", `\n`),
	} {
		require.NoError(t, r.Reopen(changes{"private_key": sim.Marshal(pasted), "alipay_public_key": sim.Marshal(bare(sim.PublicPEM(key(r, "provider"))))}))
		require.NoError(t, r.Gateway.Ping(t.Context()))
	}
}

func TestWrongKeysAreNamed(t *testing.T) {
	r := newRig(t)
	require.ErrorContains(t, r.Reopen(changes{"alipay_public_key": sim.Marshal(sim.PublicPEM(key(r, "merchant")))}), "application's own public key")
	require.ErrorContains(t, r.Reopen(changes{"alipay_public_key": sim.Marshal("")}), "settings.alipay_public_key")
	swapped := certificateMode(t, r)
	swapped["app_cert"] = swapped["alipay_cert"]
	require.ErrorContains(t, r.Reopen(swapped), "settings.app_cert")

	for name, value := range map[string]string{"private_key": sim.PrivatePEM(key(r, "root")), "alipay_public_key": sim.PublicPEM(key(r, "root")), "app_id": "1"} {
		require.NoError(t, r.Reopen(changes{name: sim.Marshal(value)}))
		providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
	}
}

func TestANewAlipayCertificateIsDownloadedCheckedAndKept(t *testing.T) {
	r := newRig(t)
	files := certificateMode(t, r)
	require.NoError(t, r.Reopen(files))
	r.World.Do(r.World.Simulator().(*sandbox.Simulator).RotateCertificate)
	attempt, _ := r.Start(order(r))

	require.NoError(t, r.Reopen(files))
	r.Act(attempt, sim.OutcomePaid)
	require.NoError(t, r.Notification().Err, "after a restart with the old settings")
}

// answering points the gateway at a server with one fixed reply.
func answering(t *testing.T, r *providertest.Rig, settings changes, body string) {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) }))
	t.Cleanup(server.Close)
	settings["gateway_url"] = sim.Marshal(server.URL)
	require.NoError(t, r.Reopen(settings))
}

func TestOnlyAlipaysSignatureMakesAReplyTrue(t *testing.T) {
	r := newRig(t)
	const paid = `{"code":"10000","out_trade_no":"A1","trade_status":"TRADE_SUCCESS","total_amount":"12.50"}`
	signed := func(role string) string {
		return `{"alipay_trade_query_response":` + paid + `,"sign":"` + sim.SignSHA256(key(r, role), paid) + `"`
	}
	query := func(reference string) error {
		_, err := r.Gateway.Query(t.Context(), provider.Attempt{Reference: reference})
		return err
	}
	answering(t, r, changes{}, signed("provider")+"}")
	require.NoError(t, query("A1"))
	providertest.RequireKind(t, provider.Unknown, query("A2"))

	for _, body := range []string{`{"alipay_trade_query_response":` + paid + "}", signed("merchant") + "}", "{}", "<html>"} {
		answering(t, r, changes{}, body)
		providertest.RequireKind(t, provider.Unknown, query("A1"))
	}

	files := certificateMode(t, r)
	var merchantCert string
	require.NoError(t, json.Unmarshal(files["app_cert"], &merchantCert))
	answering(t, r, files, signed("merchant")+`,"alipay_cert_sn":"new","alipay_open_app_alipaycert_download_response":{"code":"10000","alipay_cert_content":"`+
		base64.StdEncoding.EncodeToString([]byte(merchantCert))+`"}}`)
	require.ErrorContains(t, query("A1"), "not issued to Alipay", "a merchant's certificate has the same root")
}

func TestForgedNotificationsAreRefused(t *testing.T) {
	r := newRig(t)
	_, notice := r.Notified(order(r), sim.OutcomePaid)
	genuine := string(notice.Inbound.Body)
	read := func(body string) error {
		_, err := r.Gateway.ReadNotification(t.Context(), provider.Inbound{Body: []byte(body)})
		return err
	}
	for _, body := range []string{
		"", strings.Replace(genuine, "12.50", "99.00", 1), genuine + "&total_amount=1.00", genuine + "&extra=1", strings.Replace(genuine, "&sign=", "&old=", 1),
	} {
		require.ErrorIs(t, read(body), provider.ErrForged, body)
	}
	require.NoError(t, read(genuine+"&body="), "an empty field may be left out of the signature")

	for _, name := range []string{"app_id", "seller_id"} {
		require.NoError(t, r.Reopen(changes{name: sim.Marshal("2088999999999999")}))
		require.ErrorIs(t, read(genuine), provider.ErrForged, name)
	}
}

func FuzzNotification(f *testing.F) {
	world, err := sim.Open(sim.Config{BaseURL: "http://127.0.0.1"}, sandbox.New)
	require.NoError(f, err)
	gateway, err := alipay.Driver().Open(world.Settings(), kit.Env{})
	require.NoError(f, err)
	f.Add("app_id=2021000000000001&notify_type=trade_status_sync&trade_status=TRADE_SUCCESS&total_amount=1.00&sign=AAAA")
	f.Add("charset=GBK&subject=%81%5C&sign=&sign=%")
	f.Fuzz(func(t *testing.T, body string) {
		_, err := gateway.ReadNotification(t.Context(), provider.Inbound{Body: []byte(body)})
		require.ErrorIs(t, err, provider.ErrForged)
	})
}

func FuzzSignedNotification(f *testing.F) {
	const trade = `{"notify_type":"trade_status_sync","out_trade_no":"A1",`
	providertest.FuzzSigned(f, alipay.Driver(), sandbox.New, "",
		trade+`"trade_status":"TRADE_SUCCESS","total_amount":"1.00","refund_fee":"0.50"}`,
		trade+`"trade_status":"TRADE_SUCCESS","total_amount":"-1.00"}`,
		trade+`"trade_status":"TRADE_CLOSED","charset":"GBK","gmt_payment":"乗","total_amount":"1e2"}`)
}
