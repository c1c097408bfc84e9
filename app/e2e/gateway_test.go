package e2e

import (
	"crypto"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/domain/id"
)

// gatewayAnswer has the fields that the tests read of any gateway route.
type gatewayAnswer struct {
	Errno int    `json:"errno"`
	Msg   string `json:"msg"`
	Code  string `json:"code"`
	Data  struct {
		PaymentID string `json:"payment_id"`
		Status    string `json:"status"`
		URL       string `json:"url"`
		Method    string `json:"method"`
		Form      string `json:"form"`
	} `json:"data"`
}

// signed adds the common parameters to a query, unless it has them, and signs it with the sample app's secret.
func (w *world) signed(path, query string) string {
	return w.signedBy(path, query, func(text []byte) string {
		mac := hmac.New(sha256.New, []byte(w.GatewaySecret))
		mac.Write(text)
		return hex.EncodeToString(mac.Sum(nil))
	})
}

func (w *world) signedBy(path, query string, sign func([]byte) string) string {
	params, err := url.ParseQuery(query)
	require.NoError(w.t, err)
	for name, value := range map[string]string{"app_id": w.AppID, "nonce": id.Token(), "timestamp": strconv.FormatInt(time.Now().Unix(), 10)} {
		if !params.Has(name) {
			params.Set(name, value)
		}
	}
	params.Set("sign", sign([]byte(path+"?"+params.Encode())))
	return params.Encode()
}

func (w *world) callGateway(path, form string) (answer gatewayAnswer) {
	w.t.Helper()
	reply, _ := client.Client{URL: w.APIURL}.Send(w.t.Context(), http.MethodPost, path, strings.NewReader(form))
	require.NoError(w.t, json.Unmarshal(reply.Body, &answer), string(reply.Body))
	return answer
}

func TestGatewayRoutes(t *testing.T) {
	w := start(t)
	call := func(path, query string) gatewayAnswer { return w.callGateway(path, w.signed(path, query)) }

	w.step("an order is paid, queried and refunded", func(t *testing.T) {
		made := call("/gopay", "order_id=g-1&amount=1200&currency=USD&channel=stripe")
		require.Equal(t, []any{0, "ok", "GET"}, []any{made.Errno, made.Msg, made.Data.Method})
		assert.Contains(t, made.Data.URL, w.SandboxURL+"/stripe/")
		w.pay(w.payment(made.Data.PaymentID))
		assert.Equal(t, "paid", call("/query/trade", "order_id=g-1").Data.Status)
		assert.Zero(t, call("/refund", "order_id=g-1&refund_no=gr-1&amount=200").Errno)
		w.advance(time.Minute)
		assert.Equal(t, "succeeded", call("/query/refund", "refund_no=gr-1").Data.Status)
		assert.Equal(t, "refund_too_large", call("/refund", "order_id=g-1&refund_no=gr-2&amount=1001").Code)
	})

	w.step("a provider that wants a POST gets a ready form, with text as text", func(t *testing.T) {
		made := call("/gopay", "order_id=g-2&amount=1200&currency=RUB&channel=assist&description="+url.QueryEscape(`"><script>x</script>`))
		assert.Equal(t, "POST", made.Data.Method)
		assert.Contains(t, made.Data.Form, `&#34;&gt;&lt;script&gt;x`)
	})

	w.step("a request that is altered, replayed, stale or for another route is refused", func(t *testing.T) {
		good := w.signed("/query/trade", "order_id=g-1")
		assert.Equal(t, "invalid_signature", w.callGateway("/query/trade", strings.Replace(good, "g-1", "g-2", 1)).Code)
		assert.Equal(t, "invalid_signature", w.callGateway("/refund", good).Code)
		assert.Zero(t, w.callGateway("/query/trade", good).Errno)
		assert.Equal(t, "replayed_request", w.callGateway("/query/trade", good).Code)
		assert.Equal(t, "stale_request", call("/query/trade", fmt.Sprint("order_id=g-1&timestamp=", time.Now().Unix()-400)).Code)
		assert.Equal(t, 401, w.callGateway("/query/trade", "order_id=g-1").Errno)
		assert.Equal(t, "amuont: is not a known parameter", call("/refund", "order_id=g-1&refund_no=gr-3&amuont=1").Msg)
	})

	w.step("an app may sign with its RSA key", func(t *testing.T) {
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		require.NoError(t, err)
		byKey := func() string {
			return w.signedBy("/query/trade", "order_id=g-1&sign_type=RSA2", func(text []byte) string {
				digest := sha256.Sum256(text)
				signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
				require.NoError(t, err)
				return base64.StdEncoding.EncodeToString(signature)
			})
		}
		assert.Equal(t, "invalid_signature", w.callGateway("/query/trade", byKey()).Code)
		w.patch("/v1/apps/"+w.AppID, fmt.Sprintf(`{"gateway_public_key":%q}`, sim.PublicPEM(key)))
		assert.Equal(t, "paid", w.callGateway("/query/trade", byKey()).Data.Status)
	})
}
