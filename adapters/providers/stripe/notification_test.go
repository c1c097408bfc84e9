package stripe_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/stripe/stripe-go/v85/webhook"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/stripe"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var signingTime = time.Unix(1_800_000_000, 0)

type stoppedClock struct{}

func (stoppedClock) Now() time.Time { return signingTime }

// receiver is a gateway that can make no call.
func receiver(t testing.TB) provider.Gateway {
	t.Helper()
	settings := `{"secret_key":"sk_test_1","webhook_secrets":["whsec_new","whsec_demo"],"base_url":"http://127.0.0.1:1"}`
	g, err := stripe.Driver().Open([]byte(settings), kit.Env{HTTP: &http.Client{}, Clock: stoppedClock{}})
	require.NoError(t, err)
	return g
}

func withHeader(body, signature string) provider.Inbound {
	return provider.Inbound{Body: []byte(body), Header: http.Header{"Stripe-Signature": {signature}}}
}

func signature(body, secret string, off time.Duration) string {
	return webhook.GenerateTestSignedPayload(&webhook.UnsignedPayload{Payload: []byte(body), Secret: secret, Timestamp: signingTime.Add(off)}).Header
}

func eventOf(eventType, object string) string {
	return fmt.Sprintf(`{"id":"evt_1","object":"event","api_version":"2017-08-15","created":1800000000,"type":%q,"data":{"object":%s}}`, eventType, object)
}

func TestOnlyAFreshSignatureOfALiveSecretIsAccepted(t *testing.T) {
	const body = `{"id":"evt_demo","object":"event"}`
	stale := signature(body, "whsec_demo", -time.Hour)
	for name, c := range map[string]struct {
		header string
		good   bool
	}{
		"known vector":           {"t=1800000000,v1=8af709469f1a17b3bb6d53e2bd02d4978be8235c76299a82b122d60329185a93", true},
		"the other secret":       {signature(body, "whsec_new", 0), true},
		"among other signatures": {signature(body, "whsec_demo", 0) + ",v1=00,v0=zz", true},
		"five minutes old":       {signature(body, "whsec_demo", -300*time.Second), true},
		"five minutes ahead":     {signature(body, "whsec_demo", 300*time.Second), true},
		"too old":                {signature(body, "whsec_demo", -301*time.Second), false},
		"too far ahead":          {signature(body, "whsec_demo", 301*time.Second), false},
		"fresh time put before":  {"t=1800000000," + stale, false},
		"fresh time put after":   {stale + ",t=1800000000", false},
		"retired secret":         {signature(body, "whsec_old", 0), false},
		"another body":           {signature(body+" ", "whsec_demo", 0), false},
		"only the old scheme":    {strings.Replace(signature(body, "whsec_demo", 0), "v1=", "v0=", 1), false},
		"none":                   {"", false},
	} {
		n, err := receiver(t).ReadNotification(t.Context(), withHeader(body, c.header))
		if c.good {
			require.NoError(t, err, name)
			assert.Equal(t, "evt_demo", n.EventID)
		} else {
			assert.ErrorIs(t, err, provider.ErrForged, name)
		}
	}
}

func TestTheSDKAcceptsTheSimulatorsEvents(t *testing.T) {
	r := newRig(t)
	var account struct {
		Secrets []string `json:"webhook_secrets"`
	}
	require.NoError(t, json.Unmarshal(r.World.Settings(), &account))
	_, n := r.Notified(r.Request(tenDollars, "", "intent"), sim.OutcomePaid)
	event, err := webhook.ConstructEvent(n.Inbound.Body, n.Inbound.Header.Get("Stripe-Signature"), account.Secrets[0])
	require.NoError(t, err)
	assert.Equal(t, n.EventID, event.ID)
}

const (
	ours        = `"metadata":{"payhub_reference":"A1"}`
	paidSession = `{"id":"cs_1","object":"checkout.session","mode":"payment","payment_status":"paid","payment_intent":"pi_1","amount_total":100000,"currency":"ugx",` + ours + `}`
	oldIntent   = `{"id":"pi_1","object":"payment_intent","amount_received":100000,"currency":"ugx","charges":{"object":"list","data":[]},` + ours + `}`
)

func signalsOf(t *testing.T, body string) []provider.Signal {
	t.Helper()
	n, err := receiver(t).ReadNotification(t.Context(), withHeader(body, signature(body, "whsec_demo", 0)))
	require.NoError(t, err)
	require.Equal(t, "evt_1", n.EventID)
	return n.Signals
}

func TestSuccessesOfAnOldVersionCarryAFact(t *testing.T) {
	for _, body := range []string{
		eventOf("checkout.session.completed", paidSession), eventOf("checkout.session.async_payment_succeeded", paidSession),
		eventOf("payment_intent.succeeded", oldIntent),
	} {
		fact := signalsOf(t, body)[0].Payment
		require.NotNil(t, fact, body)
		assert.Equal(t, money.New(1000, "UGX"), fact.Amount)
		assert.Equal(t, "pi_1", fact.ProviderID)
	}
}

func TestWhatIsUnfinishedOrUnclearIsOnlyAPrompt(t *testing.T) {
	changed := func(from, to string) string {
		return eventOf("checkout.session.completed", strings.Replace(paidSession, from, to, 1))
	}
	for _, body := range []string{
		changed(`"paid"`, `"unpaid"`), changed(`100000`, `"100000"`), changed(`100000`, `100050`), changed(`"pi_1"`, `{"id":"pi_1"}`), changed(`"ugx"`, `null`),
		eventOf("payment_intent.payment_failed", oldIntent), eventOf("payment_intent.canceled", oldIntent),
	} {
		signals := signalsOf(t, body)
		require.Len(t, signals, 1, body)
		assert.Equal(t, "A1", signals[0].Reference)
		assert.Nil(t, signals[0].Payment, body)
	}
}

func TestEventsAboutOtherObjectsAreAcknowledgedWithoutASignal(t *testing.T) {
	for _, body := range []string{
		eventOf("checkout.session.completed", strings.Replace(paidSession, ours, `"client_reference_id":"A1"`, 1)),
		strings.Replace(eventOf("checkout.session.completed", paidSession), `{`, `{"account":"acct_2",`, 1),
		eventOf("product.created", `{"id":"prod_1","object":"product","metadata":[]}`),
		`{"id":"evt_1","object":"v2.core.event","type":"v1.billing.meter.no_meter_found","created":"2027-01-15T08:00:00.000Z"}`,
	} {
		assert.Empty(t, signalsOf(t, body), body)
	}
}

func FuzzSignedEvents(f *testing.F) {
	for _, seed := range []string{eventOf("checkout.session.completed", paidSession), eventOf("payment_intent.succeeded", oldIntent), eventOf("refund.failed", "null"), "[]", "{"} {
		f.Add(seed)
	}
	g := receiver(f)
	f.Fuzz(func(t *testing.T, body string) {
		n, err := g.ReadNotification(t.Context(), withHeader(body, signature(body, "whsec_demo", 0)))
		require.NotErrorIs(t, err, provider.ErrForged)
		for _, signal := range n.Signals {
			if fact := signal.Payment; fact != nil {
				require.NotEmpty(t, signal.Reference)
				require.NotEmpty(t, fact.ProviderID)
				require.Positive(t, fact.Amount.Amount)
			}
		}
	})
}

func TestATestPaymentDoesNotPayALiveChannel(t *testing.T) {
	settings := `{"secret_key":"rk_live_1","webhook_secrets":["whsec_demo"],"base_url":"http://127.0.0.1:1"}`
	g, err := stripe.Driver().Open([]byte(settings), kit.Env{HTTP: &http.Client{}, Clock: stoppedClock{}})
	require.NoError(t, err)
	for live, signals := range map[string]int{"false": 0, "true": 1} {
		body := `{"livemode":` + live + "," + eventOf("checkout.session.completed", paidSession)[1:]
		n, err := g.ReadNotification(t.Context(), withHeader(body, signature(body, "whsec_demo", 0)))
		require.NoError(t, err)
		assert.Len(t, n.Signals, signals)
	}
}
