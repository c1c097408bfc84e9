package paytm_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/paytm"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

// Messages whose checksums were made by npm paytmchecksum, with the salt Ab3x.
var (
	knownJSON = `{"head":{"signature":"q1NIX4OitsXeiCI+yL2Nf+sx0y0rbuAXi3aTGoC9w0bq2+JE6u8tR+CzI4GM5m5SdfVY6KJAiWsWrPxLSSHkGF/Dc99TGeypj2CSX9XztyE="},` +
		`"body":{"mid":"DEMOMID0000000000001","orderId":"ORD-1001"}}`
	knownForm = "STATUS=TXN_SUCCESS&BANKNAME=&MID=DEMOMID0000000000001&ORDERID=ORD-1001&TXNAMOUNT=250.00&CHECKSUMHASH=" +
		url.QueryEscape("T0VFz73BDmYCRLYTOncE14i4VFCHF/Xi3caG3L7vkV3RrYkVnTtB73o2lcrAftBvIBHopZNxyQtfjrif/R60fyEE2rm4IJTyph9WQGC5DuU=")
)

// receiver is a gateway that can make no call.
func receiver(t testing.TB, mid string) provider.Gateway {
	t.Helper()
	g, err := paytm.Driver().Open(sim.Marshal(map[string]string{"mid": mid, "merchant_key": "demoKey012345678", "base_url": "http://127.0.0.1:1"}), kit.Env{})
	require.NoError(t, err)
	return g
}

func TestKnownChecksumsVerifyAndAnyChangeIsForged(t *testing.T) {
	read := func(mid, body string) (provider.Notification, error) {
		return receiver(t, mid).ReadNotification(t.Context(), provider.Inbound{Body: []byte(body)})
	}
	const mid = "DEMOMID0000000000001"
	for _, body := range []string{knownJSON, knownForm, strings.ReplaceAll(knownJSON, `":`, `": `)} {
		n, err := read(mid, body)
		require.NoError(t, err)
		assert.Equal(t, "ORD-1001", n.Signals[0].Reference)
		assert.Nil(t, n.Signals[0].Payment)
		_, err = read("ANOTHERMID", body)
		assert.ErrorIs(t, err, provider.ErrForged)
	}
	unsigned, _, _ := strings.Cut(knownForm, "&CHECKSUMHASH")
	for _, body := range []string{
		strings.Replace(knownJSON, "1001", "1002", 1), strings.Replace(knownJSON, "tyE=", "tyA=", 1),
		strings.Replace(knownForm, "250.00", "251.00", 1), strings.Replace(knownForm, "BANKNAME=&", "", 1),
		knownForm + "&extra=1", "ORDERID=ORD-2&" + knownForm, unsigned, "",
	} {
		_, err := read(mid, body)
		assert.ErrorIs(t, err, provider.ErrForged, body)
	}
}

// tapped puts a relay between the adapter and the simulator, which may change the replies.
func tapped(t *testing.T, r *providertest.Rig, tap func(request, reply []byte) []byte) {
	t.Helper()
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		reply := httptest.NewRecorder()
		r.World.ServeHTTP(reply, httptest.NewRequest(req.Method, req.RequestURI, bytes.NewReader(body)))
		_, _ = w.Write(tap(body, reply.Body.Bytes()))
	}))
	t.Cleanup(relay.Close)
	require.NoError(t, r.Reopen(map[string]json.RawMessage{"base_url": sim.Marshal(relay.URL)}))
}

func TestASuccessWithoutItsChecksumIsNotBelieved(t *testing.T) {
	r := newRig(t)
	declined, _ := r.Notified(r.Request(price, "", ""), sim.OutcomeDeclined)
	tapped(t, r, func(_, reply []byte) []byte {
		return bytes.ReplaceAll(reply, []byte("TXN_FAILURE"), []byte("TXN_SUCCESS"))
	})
	_, err := r.Gateway.Query(t.Context(), declined)
	assert.ErrorContains(t, err, "checksum")
}

type signed struct {
	Text     string            `json:"text,omitempty"`
	Form     map[string]string `json:"form,omitempty"`
	Checksum string            `json:"checksum"`
}

func signedJSON(t *testing.T, raw []byte) signed {
	t.Helper()
	var m struct {
		Head struct{ Signature string }
		Body json.RawMessage
	}
	assert.NoError(t, json.Unmarshal(raw, &m))
	return signed{Text: string(m.Body), Checksum: m.Head.Signature}
}

func TestPaytmsLibraryAgreesWithBothSides(t *testing.T) {
	r := newRig(t)
	var settings map[string]string
	require.NoError(t, json.Unmarshal(r.World.Settings(), &settings))
	attempt, n := r.Notified(r.Request(price, "", ""), sim.OutcomePaid)
	form, err := url.ParseQuery(string(n.Inbound.Body))
	require.NoError(t, err)
	webhook := signed{Form: map[string]string{}, Checksum: form.Get("CHECKSUMHASH")}
	for name := range form {
		webhook.Form[name] = form.Get(name)
	}
	seen := make(chan signed, 2)
	tapped(t, r, func(request, reply []byte) []byte {
		seen <- signedJSON(t, request)
		seen <- signedJSON(t, reply)
		return reply
	})
	refund := r.RefundOf(attempt, 100)
	refund.Reason = `चाय & "biscuits" <2>`
	r.Refund(refund)

	request := <-seen
	out := providertest.Node[struct {
		Verdicts []bool
		Checksum string
	}](t, "testdata/checksum.js", struct {
		Key    string   `json:"key"`
		Signed []signed `json:"signed"`
		Text   string   `json:"text"`
	}{settings["merchant_key"], []signed{request, <-seen, webhook, signedJSON(t, r.Notification().Inbound.Body), {Text: "x", Checksum: request.Checksum}}, request.Text})
	assert.Equal(t, []bool{true, true, true, true, false}, out.Verdicts)

	reply := httptest.NewRecorder()
	r.World.ServeHTTP(reply, httptest.NewRequest(http.MethodPost, "/v2/refund/status", strings.NewReader(`{"head":{"signature":"`+out.Checksum+`"},"body":`+request.Text+`}`)))
	assert.Contains(t, reply.Body.String(), refund.Reference)
}

func FuzzWebhooks(f *testing.F) {
	for _, seed := range []string{knownJSON, knownForm, knownJSON[:150], knownForm[:150], `{"body":null}`, "%zz=1;"} {
		f.Add([]byte(seed))
	}
	g := receiver(f, "DEMOMID0000000000001")
	f.Fuzz(func(t *testing.T, body []byte) {
		n, err := g.ReadNotification(t.Context(), provider.Inbound{Body: body})
		if err != nil {
			require.ErrorIs(t, err, provider.ErrForged)
		}
		for _, signal := range n.Signals {
			require.NotEmpty(t, signal.Reference)
			require.Nil(t, signal.Payment)
		}
	})
}
