package cmb_test

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/cmb"
	"payhub/adapters/providers/cmb/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

type changes = map[string]json.RawMessage

func openssl(t *testing.T, input string, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), providertest.Tool(t, "openssl"), args...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.Output()
	require.NoError(t, err)
	return out
}

// answering points the gateway's services at a server with one fixed reply, and returns what that server was sent.
func answering(t *testing.T, r *providertest.Rig, settings changes, reply string) <-chan string {
	t.Helper()
	sent := make(chan string, 8)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		sent <- req.PostFormValue("jsonRequestData")
		_, _ = io.WriteString(w, reply)
	}))
	t.Cleanup(server.Close)
	settings["service_url"] = sim.Marshal(server.URL)
	require.NoError(t, r.Reopen(settings))
	return sent
}

func TestRequestsAreSignedAsOpenSSLHashesThem(t *testing.T) {
	r := newRig(t)
	sent := answering(t, r, changes{"merchant_key": sim.Marshal("Example0Key00001")}, `{"rspData":{"rspCode":"SIM0404"}}`)
	_, err := r.Fetch("2025-03-01")
	require.NoError(t, err)
	form := readForm(t, <-sent)
	text := "branchNo=0755&date=20250301&dateTime=" + form.ReqData["dateTime"] + "&merchantNo=000001&nextKeyValue=&operatorNo=9999&Example0Key00001"
	assert.Equal(t, string(openssl(t, text, "dgst", "-sha256", "-r")[:64]), form.Sign)
}

func TestANoticeThatOpenSSLSignedVerifies(t *testing.T) {
	r := newRig(t)
	keyFile := filepath.Join(t.TempDir(), "bank.pem")
	r.World.Do(func() {
		require.NoError(t, os.WriteFile(keyFile, []byte(sim.PrivatePEM(r.World.Key("provider"))), 0o600))
	})
	// bank_msg sorts before bankDate only when case is ignored.
	text := "amount=12.50&bank_msg=茶&bankDate=20250301&bankSerialNo=7&branchNo=0755&dateTime=20250302080000&merchantNo=000001&merchantPara=&noticeType=BKPAYRTN&orderNo=A00001"
	notice := map[string]string{}
	for pair := range strings.SplitSeq(text, "&") {
		name, value, _ := strings.Cut(pair, "=")
		notice[name] = value
	}
	signed := sim.Marshal(signedForm{NoticeData: notice, Sign: base64.StdEncoding.EncodeToString(openssl(t, text, "dgst", "-sha1", "-sign", keyFile))})
	n, err := r.Gateway.ReadNotification(t.Context(), provider.Inbound{Body: []byte(url.Values{"jsonRequestData": {string(signed)}}.Encode())})
	require.NoError(t, err)
	assert.Equal(t, price, n.Signals[0].Payment.Amount)
	assert.Equal(t, time.Date(2025, 3, 1, 15, 59, 59, 0, time.UTC), n.Signals[0].Payment.PaidAt, "a retry on the next day keeps the day of payment")
}

// reads reports how a notification is taken, and how many calls to the bank that took.
func reads(t *testing.T, r *providertest.Rig, in provider.Inbound) (calls int, err error) {
	t.Helper()
	_, err = r.Gateway.ReadNotification(provider.WithRecorder(t.Context(), func(provider.Exchange) { calls++ }), in)
	return calls, err
}

func TestTheBanksKeyIsRefreshedDailyAndTheOldOneKeptForTwoDays(t *testing.T) {
	r := newRig(t)
	tomorrow := r.NextMorning().AddDays(1)
	maintain := func() (time.Time, error) { return r.Gateway.(provider.Maintainer).Maintain(t.Context()) }
	next, err := maintain()
	require.NoError(t, err)
	assert.Equal(t, tomorrow.At(2, 15, cmb.Driver().Spec.Zone), next)
	_, old := r.Notified(guestOrder(r, ""), sim.OutcomePaid)

	r.World.Do(bank(r).RotateKey)
	r.Fail(sandbox.OpBankKey, sim.FaultError)
	_, err = maintain()
	require.Error(t, err)
	_, err = maintain()
	require.NoError(t, err)

	require.NoError(t, r.Reopen(changes{"b2b_url": sim.Marshal(r.World.BaseURL + "/down")}))
	_, fresh := r.Notified(guestOrder(r, ""), sim.OutcomePaid)
	require.NoError(t, fresh.Err, "the key outlives a restart")
	_, err = reads(t, r, old.Inbound)
	require.NoError(t, err)
	r.Advance(49 * time.Hour)
	_, err = reads(t, r, old.Inbound)
	providertest.RequireKind(t, provider.Busy, err) // The bank might have a newer key, and is asked to send again.
	require.NoError(t, r.Reopen(nil))
	_, err = reads(t, r, old.Inbound)
	require.ErrorIs(t, err, provider.ErrForged)
}

func TestAFailedCheckRefetchesTheKeyAtMostOnceAMinute(t *testing.T) {
	r := newRig(t)
	_, n := r.Notified(guestOrder(r, ""), sim.OutcomePaid)
	r.Advance(time.Minute)
	forged := provider.Inbound{Body: []byte(strings.Replace(string(n.Inbound.Body), "12.50", "99.50", 1))}
	for _, want := range []int{1, 0, 0} {
		calls, err := reads(t, r, forged)
		require.ErrorIs(t, err, provider.ErrForged)
		assert.Equal(t, want, calls)
	}
	r.Advance(time.Minute)
	r.World.Do(bank(r).RotateKey)
	_, n = r.Notified(guestOrder(r, ""), sim.OutcomePaid)
	require.NoError(t, n.Err)
}

func TestAGenuineNoticeForAnotherMerchantIsRefused(t *testing.T) {
	r := newRig(t)
	_, n := r.Notified(guestOrder(r, ""), sim.OutcomePaid)
	require.NoError(t, r.Reopen(changes{"merchant_no": sim.Marshal("000002")}))
	_, err := reads(t, r, n.Inbound)
	require.ErrorIs(t, err, provider.ErrForged)
	providertest.RequireKind(t, provider.Misconfigured, r.Gateway.Ping(t.Context()))
	require.ErrorContains(t, r.Reopen(changes{"branch_no": sim.Marshal("755")}), "leading zeros")
}

func TestAnotherMerchantsNoticeCannotBeCutIntoOneOfOurs(t *testing.T) {
	r := newRig(t)
	const planted = "&branchNo=0755&merchantNo=000001&noticeType=BKPAYRTN&orderNo=OURS&z="
	genuine := r.Signed("", sim.Marshal(map[string]string{
		"amount": "12.50", "bankSerialNo": "7", "branchNo": "0021", "merchantNo": "000002", "noticeUrl": "https://example.com/?" + planted, "orderNo": "THEIRS",
	}))
	form, err := url.ParseQuery(string(genuine.Body))
	require.NoError(t, err)
	message := readForm(t, form.Get("jsonRequestData"))
	message.NoticeData = map[string]string{ // The same signed text.
		"amount":       "12.50",
		"bankSerialNo": "7&branchNo=0021&dateTime=" + message.NoticeData["dateTime"] + "&merchantNo=000002&noticeUrl=https://example.com/?",
		"branchNo":     "0755", "merchantNo": "000001", "noticeType": "BKPAYRTN", "orderNo": "OURS", "z": "&orderNo=THEIRS",
	}
	_, err = reads(t, r, provider.Inbound{Body: []byte(url.Values{"jsonRequestData": {string(sim.Marshal(message))}}.Encode())})
	require.ErrorIs(t, err, provider.ErrForged)
}

func TestRepliesAreCheckedAndAPartialSettlementShowsItsOwnAmount(t *testing.T) {
	r := newRig(t)
	attempt := provider.Attempt{Reference: "A00001", CreatedAt: time.Date(2025, 3, 1, 0, 0, 0, 0, time.UTC)}
	const partly = `"rspData":{"rspCode":"SUC0000","date":"20250301","orderNo":"A00001","orderStatus":"2","orderAmount":"12.50","settleAmount":"5.00"}}`
	answering(t, r, changes{}, "{"+partly)
	assert.EqualValues(t, 500, r.Query(&attempt).Amount.Amount)

	for reply, settings := range map[string]changes{
		`{"sign":"00",` + partly: {}, "{" + partly: {"require_signed_replies": sim.Marshal(true)}, `{"rspData":{"rspCode":"MSS9999"}}`: {},
	} {
		answering(t, r, settings, reply)
		_, err := r.Gateway.Query(t.Context(), attempt)
		providertest.RequireKind(t, provider.Unknown, err)
	}
}

func FuzzNotification(f *testing.F) {
	const notice = `{"branchNo":"0755","merchantNo":"000001",`
	providertest.FuzzSigned(f, cmb.Driver(), sandbox.New, "",
		notice+`"noticeType":"BKPAYRTN","orderNo":"A1","amount":"1.00"}`,
		notice+`"noticeType":"BKPAYRTN","amount":"0.00","bankDate":"x"}`,
		notice+`"noticeType":"BKQY","rspCode":"SUC0000"}`, `{"amount":1}`)
}
