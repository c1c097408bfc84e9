package wechat_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/wechat"
	"payhub/adapters/providers/wechat/sandbox"
	"payhub/domain/clock"
	"payhub/domain/money"
	"payhub/domain/provider"
)

type changes = map[string]json.RawMessage

var certificateMode = changes{"public_key": sim.Marshal(""), "public_key_id": sim.Marshal("")}

func TestAnIndependentClientAgreesWithBothSides(t *testing.T) {
	r := newRig(t)
	atRoot := httptest.NewServer(r.World) // The client signs paths as if the host had no prefix.
	t.Cleanup(atRoot.Close)
	paid, n := r.Notified(order(r, ""), sim.OutcomePaid)
	_, jsapi := r.Start(order(r, "jsapi"))
	_, app := r.Start(order(r, "app"))

	type result struct {
		CodeURL      string `json:"code_url"`
		TradeState   string `json:"trade_state"`
		RefundStatus string `json:"refund_status"`
		Verified     []bool
		Notified     string
		V2Payments   []string `json:"v2_payments"`
		V2Refund     string   `json:"v2_refund"`
	}
	got := providertest.Node[result](t, "testdata/sdk.js", changes{
		"settings": r.World.Settings(), "base_url": sim.Marshal(atRoot.URL), "paid": sim.Marshal(paid.Reference),
		"notification": sim.Marshal(string(n.Inbound.Body)), "header": sim.Marshal(n.Inbound.Header),
		"jsapi": sim.Marshal(jsapi.Action.Fields), "app": sim.Marshal(app.Action.Fields),
	})
	assert.Equal(t, []string{r.World.PageURL("SDKNATIVE"), "SUCCESS", "PROCESSING", paid.Reference}, []string{got.CodeURL, got.TradeState, got.RefundStatus, got.Notified})
	assert.Equal(t, []bool{true, true, true}, got.Verified)

	require.Len(t, got.V2Payments, 2)
	for _, body := range got.V2Payments {
		read, err := r.Gateway.ReadNotification(t.Context(), provider.Inbound{Body: []byte(body)})
		require.NoError(t, err, body)
		assert.Equal(t, money.New(300, "CNY"), read.Signals[0].Payment.Amount)
		assert.Equal(t, time.Date(2025, 3, 1, 2, 0, 9, 0, time.UTC), read.Signals[0].Payment.PaidAt)
	}
	read, err := r.Gateway.ReadNotification(t.Context(), provider.Inbound{Body: []byte(got.V2Refund)})
	require.NoError(t, err)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectRefund, Reference: "SDKV2", RefundReference: "SDKR2"}}, read.Signals)
}

func TestPlatformCertificatesAreFollowedThroughRotationAndTheSwitch(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Reopen(certificateMode))
	attempt, n := r.Notified(order(r, ""), sim.OutcomePaid)
	requirePaid(t, r, attempt, n)

	r.Advance(2 * time.Minute)
	r.World.Do(r.World.Simulator().(*sandbox.Simulator).RotateCertificate)
	attempt, _ = r.Start(order(r, ""))
	_, err := r.Gateway.ReadNotification(t.Context(), n.Inbound)
	require.NoError(t, err, "the old certificate is still valid")

	require.NoError(t, r.Reopen(nil))
	r.Act(attempt, sim.OutcomePaid)
	n = r.Notification()
	assert.NotContains(t, n.Inbound.Header.Get("Wechatpay-Serial"), "PUB_KEY_ID_")
	requirePaid(t, r, attempt, n)
}

func TestUnknownSerialsCostOneDownloadAMinute(t *testing.T) {
	r := newRig(t)
	_, n := r.Notified(order(r, ""), sim.OutcomePaid)
	n.Inbound.Header.Set("Wechatpay-Serial", "ABCDEF")
	downloads := 0
	ctx := provider.WithRecorder(t.Context(), func(provider.Exchange) { downloads++ })
	for range 5 {
		_, err := r.Gateway.ReadNotification(ctx, n.Inbound)
		require.ErrorIs(t, err, provider.ErrForged)
	}
	assert.Equal(t, 1, downloads)
}

func TestAFailedCertificateDownloadLeavesTheOrderUnknown(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Reopen(certificateMode))
	r.Fail(sandbox.OpCertificates, sim.FaultDecline)
	_, err := r.Gateway.Pay(t.Context(), order(r, ""))
	providertest.RequireKind(t, provider.Unknown, err)
}

func TestTheSignTestProbeIsRefusedAndTheRetryIsTaken(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(order(r, ""))
	r.Fail(sandbox.OpSignTest, sim.FaultError)
	r.Act(attempt, sim.OutcomePaid)
	probe := r.Notification()
	require.ErrorIs(t, probe.Err, provider.ErrForged)
	require.ErrorContains(t, probe.Err, "SIGNTEST")
	r.Advance(20 * time.Second)
	requirePaid(t, r, attempt, r.Notification())
}

func TestForgedAndStaleNotificationsAreRefused(t *testing.T) {
	r := newRig(t)
	refuses := func(why string, in provider.Inbound) {
		_, err := r.Gateway.ReadNotification(t.Context(), in)
		require.ErrorIs(t, err, provider.ErrForged, why)
	}
	_, v3 := r.Notified(order(r, ""), sim.OutcomePaid)
	_, v2 := r.Notified(order(r, ""), sandbox.OutcomeV2)
	refuses("unsigned", provider.Inbound{Body: v3.Inbound.Body})
	refuses("changed", provider.Inbound{Header: v3.Inbound.Header, Body: append(bytes.Clone(v3.Inbound.Body), ' ')})
	xml := string(v2.Inbound.Body)
	for why, body := range map[string]string{
		"changed":  strings.ReplaceAll(xml, "[1250]", "[1251]"),
		"DTD":      `<!DOCTYPE xml [<!ENTITY a "b">]>` + xml,
		"repeated": strings.Replace(xml, "<xml>", "<xml><total_fee>1</total_fee>", 1),
		"nested":   strings.Replace(xml, "<xml>", "<xml><a><b></b></a>", 1),
		"two":      "<xml></xml>" + xml,
		"refund":   "<xml><mch_id>1900000001</mch_id><req_info>AAAAAAAAAAAAAAAAAAAAAA==</req_info></xml>",
	} {
		refuses(why, provider.Inbound{Body: []byte(body)})
	}
	require.NoError(t, r.Reopen(changes{"api_v2_key": sim.Marshal("")}))
	refuses("no v2 key", v2.Inbound)
	require.NoError(t, r.Reopen(changes{"app_id": sim.Marshal("wx2")}))
	refuses("another app", v3.Inbound)
	require.NoError(t, r.Reopen(nil))
	r.Advance(6 * time.Minute)
	refuses("stale", v3.Inbound)
}

func TestWrongSettingsAreNamed(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Gateway.Ping(t.Context()))
	for _, name := range []string{"api_v3_key", "public_key_id", "public_key", "private_key"} {
		require.ErrorContains(t, r.Reopen(changes{name: sim.Marshal("short")}), "settings."+name+":")
	}
	var otherKey string
	r.World.Do(func() { otherKey = sim.PublicPEM(r.World.Key("merchant")) })
	for _, wrong := range []changes{
		{"serial_no": sim.Marshal("01")},
		{"public_key": sim.Marshal(otherKey)},
		{"public_key": sim.Marshal(""), "public_key_id": sim.Marshal(""), "api_v3_key": sim.Marshal(strings.Repeat("x", 32))},
	} {
		require.NoError(t, r.Reopen(wrong))
		providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
	}
}

func FuzzNotification(f *testing.F) {
	world, err := sim.Open(sim.Config{BaseURL: "http://127.0.0.1"}, sandbox.New)
	require.NoError(f, err)
	gateway, err := wechat.Driver().Open(world.Settings(), kit.Env{Clock: clock.System{}})
	require.NoError(f, err)
	f.Add(`<xml><total_fee>1</total_fee><sign><![CDATA[E73730A88AF67669AB89A52739B69DB5]]></sign></xml>`)
	f.Add(`<xml><req_info>oNUzahBoSPB2T7WwYt6U+g==</req_info></xml>`)
	f.Add(`{"event_type":"TRANSACTION.SUCCESS","resource":{"nonce":"a"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		_, err := gateway.ReadNotification(t.Context(), provider.Inbound{Header: http.Header{}, Body: []byte(body)})
		require.ErrorIs(t, err, provider.ErrForged)
	})
}
