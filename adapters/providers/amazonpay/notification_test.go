package amazonpay_test

import (
	"crypto"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/amazonpay"
	"payhub/adapters/providers/amazonpay/sandbox"
	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/clock"
	"payhub/domain/provider"
)

type fields map[string]string

// anIPN is the envelope of a real delivery.
func anIPN(t *testing.T, r *providertest.Rig) fields {
	t.Helper()
	attempt, _ := r.Start(r.Request(price, "", ""))
	r.Capture(comeBack(t, r, attempt, sim.OutcomePaid))
	n := r.Notification()
	require.NoError(t, n.Err)
	var envelope fields
	require.NoError(t, json.Unmarshal(n.Inbound.Body, &envelope))
	return envelope
}

func (f fields) with(name, value string) fields {
	changed := maps.Clone(f)
	changed[name] = value
	return changed
}

func (f fields) inbound() provider.Inbound { return provider.Inbound{Body: sim.Marshal(f)} }

// signedAgain signs with SHA-1, as SNS does by default.
func (f fields) signedAgain(t *testing.T, r *providertest.Rig) fields {
	t.Helper()
	var key *rsa.PrivateKey
	r.World.Do(func() { key = r.World.Key("provider") })
	var text []byte
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if !strings.HasPrefix(name, "Sign") {
			text = append(text, name+"\n"+f[name]+"\n"...)
		}
	}
	signature, err := kit.SignRSA(key, crypto.SHA1, text)
	require.NoError(t, err)
	return f.with("SignatureVersion", "1").with("Signature", signature)
}

func TestAChangedIPNOrAnotherMerchantsIsForged(t *testing.T) {
	r := newRig(t)
	ipn := anIPN(t, r)
	forgeries := []fields{ipn.with("Subject", "x"), ipn.with("Message", `{"MerchantID":"AOTHER","ObjectType":"CHARGE","ObjectId":"S01"}`).signedAgain(t, r)}
	for name, value := range ipn {
		forgeries = append(forgeries, ipn.with(name, value+"0"))
	}
	for _, forged := range forgeries {
		_, err := r.Gateway.ReadNotification(t.Context(), forged.inbound())
		assert.ErrorIs(t, err, provider.ErrForged, forged)
	}
}

func TestOlderSpellingsAreReadAndOtherMessagesIgnored(t *testing.T) {
	r := newRig(t)
	ipn := anIPN(t, r)
	read := func(f fields) []provider.Signal {
		n, err := r.Gateway.ReadNotification(t.Context(), f.signedAgain(t, r).inbound())
		require.NoError(t, err)
		return n.Signals
	}
	replaced := func(pairs ...string) fields {
		return ipn.with("Message", strings.NewReplacer(pairs...).Replace(ipn["Message"]))
	}
	require.Len(t, read(ipn), 1)
	assert.Equal(t, read(ipn), read(replaced(`"Object`, `"object`, `"MerchantID`, `"merchantId`).with("Subject", "Charge")))
	assert.Empty(t, read(replaced(`"CHARGE"`, `"CHARGE_PERMISSION"`)))
	assert.Empty(t, read(ipn.with("Type", "SubscriptionConfirmation").with("SubscribeURL", r.HubURL).with("Token", "t")))

	signals, err := r.Gateway.(provider.Resolver).Resolve(t.Context(), read(replaced(`-C0`, `-C9`))[0])
	require.NoError(t, err)
	assert.Empty(t, signals, "Amazon knows no such charge")
}

func TestCertificatesComeOnlyFromAllowedHosts(t *testing.T) {
	r := newRig(t)
	ipn := anIPN(t, r)
	twin := httptest.NewServer(http.StripPrefix("/amazonpay", r.World)) // The right certificate, on another host.
	defer twin.Close()
	ctx := provider.WithRecorder(t.Context(), func(e provider.Exchange) { t.Errorf("fetched %s", e.URL) })
	elsewhere := strings.Replace(ipn["SigningCertURL"], r.World.BaseURL, twin.URL+"/amazonpay", 1)
	for _, address := range []string{elsewhere, elsewhere + "?" + ipn["SigningCertURL"]} {
		_, err := r.Gateway.ReadNotification(ctx, ipn.with("SigningCertURL", address).inbound())
		assert.ErrorIs(t, err, provider.ErrForged)
	}
}

// Only the pattern is tried here: nothing is called.
func TestTheDefaultPatternMatchesOnlySNSRegions(t *testing.T) {
	settings := amazonpay.Driver().Settings
	i := slices.IndexFunc(settings, func(s provider.Setting) bool { return s.Name == "certificate_pattern" })
	pattern := regexp.MustCompile("^(?:" + settings[i].Default + ")$")
	for address, want := range map[string]bool{
		"https://sns.us-east-1.amazonaws.com/SimpleNotificationService-0a.pem": true,
		"https://sns.cn-north-1.amazonaws.com.cn/a.pem":                        true,
		"http://sns.us-east-1.amazonaws.com/a.pem":                             false,
		"https://sns.s3-us-west-2.amazonaws.com/a.pem":                         false, // A storage bucket named sns.
		"https://sns.us-east-1.amazonaws.com.example/a.pem":                    false,
		"https://sns.us-east-1.amazonaws.com@example/a.pem":                    false,
		"https://sns.us-east-1.amazonaws.com/?Action=x&a.pem":                  false,
	} {
		assert.Equal(t, want, pattern.MatchString(address), address)
	}
}

type sdkInput struct {
	PublicKeyID string   `json:"publicKeyId"`
	PrivateKey  string   `json:"privateKey"`
	Payload     string   `json:"payload"`
	Certificate string   `json:"certificate"`
	Messages    []string `json:"messages"`
}

type sdkOutput struct {
	Verdicts []bool
	Button   string
	Headers  []fields
}

func TestAmazonsSDKAndTheSNSValidatorAgreeWithBothSides(t *testing.T) {
	r := newRig(t)
	ipn := anIPN(t, r)
	var settings fields
	require.NoError(t, json.Unmarshal(r.World.Settings(), &settings))
	started, err := r.Gateway.Pay(t.Context(), r.Request(price, "", ""))
	require.NoError(t, err)
	button, certificate := fields(started.Action.Fields), httptest.NewRecorder()
	r.World.ServeHTTP(certificate, httptest.NewRequest(http.MethodGet, strings.TrimPrefix(ipn["SigningCertURL"], r.World.BaseURL), nil))

	in := sdkInput{PublicKeyID: settings["public_key_id"], PrivateKey: settings["private_key"], Payload: button["payloadJSON"], Certificate: certificate.Body.String()}
	for _, f := range []fields{ipn, ipn.with("Subject", "é").signedAgain(t, r), ipn.with("MessageId", "x")} {
		in.Messages = append(in.Messages, string(f.inbound().Body))
	}
	out := providertest.Node[sdkOutput](t, "testdata/sdk.js", in)
	assert.Equal(t, []bool{true, true, false}, out.Verdicts)

	_, err = r.Gateway.(provider.Launcher).LaunchPage(url.Values{"payload": {in.Payload}, "signature": {out.Button}})
	assert.NoError(t, err)
	r.World.Do(func() {
		assert.NoError(t, r.World.Simulator().(sim.SDKPresenter).PresentSDK("", button.with("signature", out.Button)))
	})

	require.Len(t, out.Headers, 2)
	for _, headers := range out.Headers {
		for size, want := range map[string]int{"1": http.StatusOK, "2": http.StatusForbidden} {
			req, reply := httptest.NewRequest(http.MethodGet, "/v2/reports?processingStatuses=COMPLETED%2CIN%20PROGRESS&pageSize="+size, nil), httptest.NewRecorder()
			for name, value := range headers {
				req.Header.Set(name, value)
			}
			r.World.ServeHTTP(reply, req)
			assert.Equal(t, want, reply.Code, reply.Body.String())
		}
	}
}

func FuzzUnsignedEnvelopes(f *testing.F) {
	world, err := sim.Open(sim.Config{Channel: "amazonpay", BaseURL: "http://amazonpay.test", Clock: clock.System{}}, sandbox.New)
	require.NoError(f, err)
	g, err := amazonpay.Driver().Open(world.Settings(), kit.Env{HTTP: &http.Client{Transport: inProcess{world}}, Clock: clock.System{}})
	require.NoError(f, err)
	const good = `{"Type":"Notification","MessageId":"1","Message":"{}","SignatureVersion":"1","Signature":"AA==",` +
		`"SigningCertURL":"http://amazonpay.test/sns/SimpleNotificationService-sandbox.pem"}`
	for _, seed := range []string{good, good[:60], strings.Replace(good, `"{}"`, "null", 1), strings.Replace(good, `"1","Sig`, `1,"Sig`, 1), "null", "[]"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		_, err := g.ReadNotification(t.Context(), provider.Inbound{Body: body})
		require.Error(t, err)
	})
}

// inProcess answers from a handler, with no network.
type inProcess struct{ http.Handler }

func (p inProcess) RoundTrip(req *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	p.ServeHTTP(reply, httptest.NewRequest(req.Method, req.URL.Path, nil))
	return reply.Result(), nil
}
