package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	amazonpay "payhub/adapters/providers/amazonpay/sandbox"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

func TestAmazonPaysReturnCompletesThePaymentBeforeTheIPN(t *testing.T) {
	w := start(t)
	shop := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "Back at the shop: ", r.FormValue("status"))
	}))
	defer shop.Close()
	req := creditsOn("amazonpay")
	req.ReturnURL = shop.URL
	p := w.create(req)
	require.Equal(t, provider.ActionRedirect, p.NextAction.Type)
	b := w.browse(desktop)
	b.open(p.NextAction.URL) // The hub's page runs the provider's script, which leads on.
	b.sees(p.Latest().Reference)

	ipns := w.interceptWhile("amazonpay", func() {
		b.click("#pay")
		b.sees("Back at the shop: paid")
	})
	w.requireCollectedOnce(p)
	require.Len(t, ipns, 1)
	assert.Equal(t, http.StatusOK, w.deliver(ipns[0]))
	w.settle()
	assert.Len(t, w.trail(p, "notification.received"), 1)
	w.requireCollectedOnce(p)

	elsewhere := ipns[0]
	elsewhere.body = []byte(strings.Replace(string(elsewhere.body), "/amazonpay/sns/", "/paypal/sns/", 1))
	assert.Equal(t, http.StatusBadRequest, w.deliver(elsewhere))
}

func TestAnIPNIsAskedForAgainWhileItsCertificateCannotBeFetched(t *testing.T) {
	w := start(t)
	var answer atomic.Int64
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(int(answer.Load())) }))
	defer host.Close()
	w.patch("/v1/channels/amazonpay", `{"settings":{"certificate_pattern":"`+host.URL+`/.*"}}`)
	ipn := message{path: "/notify/amazonpay", header: http.Header{}}
	ipn.body = []byte(`{"Type":"Notification","MessageId":"1","Message":"{}","SignatureVersion":"1","SigningCertURL":"` + host.URL + `/a.pem"}`)
	for hosts, hubs := range map[int64]int{http.StatusServiceUnavailable: http.StatusInternalServerError, http.StatusNotFound: http.StatusBadRequest} {
		answer.Store(hosts)
		assert.Equal(t, hubs, w.deliver(ipn))
	}
}

func TestTheLaunchPageIsOnlyForCheckoutsThatTheHubMade(t *testing.T) {
	w := start(t)
	path := strings.TrimPrefix(w.create(creditsOn("amazonpay")).NextAction.URL, w.PublicURL)
	for _, change := range [][2]string{{"10.00", "0.01"}, {"launch/amazonpay", "launch/stripe"}, {"launch/amazonpay", "launch/nosuch"}} {
		page := refused(w, http.StatusNotFound, "", w.public, "GET "+strings.Replace(path, change[0], change[1], 1), "")
		assert.NotContains(t, page.Detail, "initCheckout")
	}
}

func TestAnAmazonPayerWhoNeverComesBackIsNotCharged(t *testing.T) {
	w := start(t)
	p := w.create(creditsOn("amazonpay"))
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Outcome: amazonpay.OutcomeAbandoned})
	w.advance(8 * time.Hour)
	assert.Equal(t, payment.Expired, w.payment(p.ID).Status)
	assert.Zero(t, w.books(p.Latest()).Charged)
}

func TestAmazonPayChargesAStoredPermissionWithNoRedirect(t *testing.T) {
	w := start(t)
	charge := func(flow, customer string) *payment.Payment {
		req := creditsOn("amazonpay")
		req.Flow, req.CustomerID = flow, customer
		return w.create(req)
	}
	w.requireCollectedOnce(w.pay(charge("checkout_and_save", "ana")))
	assert.Equal(t, "no_stored_permission", charge("stored", "bo").Latest().FailureCode)

	p := charge("stored", "ana")
	assert.Equal(t, payment.Paid, p.Status)
	assert.Nil(t, p.NextAction)
	w.settle()
	w.requireCollectedOnce(p)

	for _, lostIPNs := range []int{0, 1} {
		w.fault("amazonpay", sim.OpNotify, sim.FaultDrop, lostIPNs)
		w.fault("amazonpay", sim.OpPay, sim.FaultLostReply, 1)
		p = charge("stored", "ana")
		w.advance(time.Duration(lostIPNs) * time.Minute)
		w.requireCollectedOnce(p)
	}
	assert.EqualValues(t, 400, w.credits("ana"))
}

func TestAnAmazonRefundIsNotMistakenForAnOutsideOne(t *testing.T) {
	w := start(t)
	p := w.paid(creditsOn("amazonpay"))
	w.fault("amazonpay", sim.OpRefund, sim.FaultLostReply, 2) // Its IPN comes while the hub still lacks its id.
	r := w.askRefund(p, 300)
	w.advance(2 * time.Second)
	assert.Equal(t, refund.Processing, w.refund(r.ID).Status)
	w.advance(10 * time.Minute)
	assert.Equal(t, refund.Succeeded, w.refund(r.ID).Status)
	assert.Len(t, w.refunds(p), 1)

	post[sandbox.Books](w, w.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Amount: 300})
	w.advance(time.Minute)
	assert.Len(t, w.refunds(p), 2)
	assert.Equal(t, []int64{600, 600}, []int64{w.payment(p.ID).AmountRefunded, w.books(p.Latest()).Refunded})
}
