package assist_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/assist"
	"payhub/adapters/providers/assist/sandbox"
	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(150_000, "RUB")

func kettles(n int64) []provider.Item {
	return []provider.Item{{ID: 1, Name: `Чайник "Tea"`, UnitPrice: 50_000, Quantity: n}}
}

func start(t *testing.T) (*providertest.Rig, provider.PayRequest) {
	t.Parallel()
	rig := providertest.New(t, assist.Driver(), sandbox.New)
	return rig, rig.Request(price, "", "")
}

func TestTheBrowserPostsAFormWithLineItems(t *testing.T) {
	rig, req := start(t)
	req.Items = kettles(3)
	assert.Equal(t, provider.StatusNotFound, rig.Query(&req.Attempt).Status)
	attempt, started := rig.Start(req)
	assert.Equal(t, provider.ActionForm, started.Action.Type)
	assert.Equal(t, `{"items":[{"id":1,"name":"Чайник \"Tea\"","price":500.00,"quantity":3,"amount":1500.00}]}`, started.Action.Fields["ChequeItems"])
	assert.Equal(t, provider.StatusPending, rig.Query(&attempt).Status)

	rig.Act(attempt, sim.OutcomePaid)
	n := rig.Notification()
	require.NoError(t, n.Err)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectPayment, Reference: req.Reference}}, n.Signals)
	assert.Contains(t, n.Ack.Body, `<pushpaymentresult firstcode="0" secondcode="0"><order><billnumber>5000000000000001.1</billnumber><packetdate>`)

	rig.Advance(10 * 24 * time.Hour) // Past the three days that Assist looks back by default.
	fact := rig.Query(&attempt)
	assert.Equal(t, provider.StatusPaid, fact.Status)
	assert.Equal(t, price, fact.Amount)
	assert.Equal(t, "5000000000000001", fact.ProviderID)
}

func TestThePaidTryCountsAmongSeveral(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	rig.Act(attempt, sim.OutcomeDeclined)
	assert.Equal(t, provider.PaymentFact{Status: provider.StatusDeclined, Code: "AS102"}, rig.Query(&attempt))
	rig.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, "5000000000000002", rig.Query(&attempt).ProviderID)
}

func TestATestPaymentPaysOnlyATestChannel(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	rig.Act(attempt, sandbox.OutcomeTest)
	assert.Equal(t, "test_payment", rig.Query(&attempt).Code)
	require.NoError(t, rig.Reopen(map[string]json.RawMessage{"test_mode": []byte("true")}))
	assert.Equal(t, provider.StatusPaid, rig.Query(&attempt).Status)
}

func TestAHoldThatWasReleasedIsNoPayment(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	rig.Act(attempt, sandbox.OutcomeHeld)
	assert.Equal(t, provider.StatusProcessing, rig.Query(&attempt).Status)
	rig.Advance(5 * 24 * time.Hour)
	assert.Equal(t, provider.StatusDeclined, rig.Query(&attempt).Status)
}

func TestARefundIsDoneOnlyOnceItsOperationIsKnown(t *testing.T) {
	rig, req := start(t)
	attempt := rig.Paid(req)
	refund, operation := rig.RefundOf(attempt, 1000), attempt.ProviderID+".2"
	rig.Replace(operation, attempt.ProviderID)
	assert.Equal(t, provider.RefundPending, rig.Refund(refund).Status)
	rig.Replace()
	fact := rig.QueryRefund(refund)
	assert.Equal(t, provider.RefundSucceeded, fact.Status)
	assert.Equal(t, operation, fact.ProviderID)
}

func TestATimeOutOrSystemErrorIsNotAFailedRefund(t *testing.T) {
	rig, req := start(t)
	attempt := rig.Paid(req)
	refund := rig.RefundOf(attempt, 1000)
	rig.Replace("AS000", "AS998")
	providertest.RequireKind(t, provider.Unknown, rig.RefundError(refund))
	rig.Replace("Success", "TimeOut")
	refund.ProviderID = attempt.ProviderID + ".2"
	assert.Equal(t, provider.RefundUnknown, rig.QueryRefund(refund).Status)
}

func TestWrongCredentialsAreNamed(t *testing.T) {
	rig, req := start(t)
	attempt := rig.Paid(req)
	require.NoError(t, rig.Gateway.Ping(t.Context()))
	require.NoError(t, rig.Reopen(map[string]json.RawMessage{"password": []byte(`"wrong-one"`)}))
	providertest.RequireKind(t, provider.Misconfigured, rig.Gateway.Ping(t.Context()))

	require.NoError(t, rig.Reopen(map[string]json.RawMessage{"secret_word": []byte(`"wrong-one"`)}))
	_, err := rig.Gateway.Query(t.Context(), attempt)
	providertest.RequireKind(t, provider.Misconfigured, err)
	other := rig.Request(price, "", "")
	started, err := rig.Gateway.Pay(t.Context(), other)
	require.NoError(t, err)
	require.ErrorContains(t, rig.World.Present(t.Context(), other.Reference, *started.Action), "checkvalue")
}

func TestAPartialRefundOfAChequeMustNameLinesThatAreLeft(t *testing.T) {
	rig, req := start(t)
	req.Items = kettles(3)
	attempt, refunder := rig.Paid(req), rig.Gateway.(provider.Refunder)
	refund := func(amount int64, items []provider.Item) (provider.RefundFact, error) {
		r := rig.RefundOf(attempt, amount)
		r.Items = items
		return refunder.Refund(t.Context(), r)
	}
	for _, items := range [][]provider.Item{nil, kettles(1), {{ID: 2, Name: "Cup", UnitPrice: 100_000, Quantity: 1}}} {
		_, err := refund(100_000, items)
		providertest.RequireKind(t, provider.Refused, err)
	}
	fact, err := refund(100_000, kettles(2))
	require.NoError(t, err)
	assert.Equal(t, provider.RefundSucceeded, fact.Status)
	assert.Equal(t, attempt.ProviderID+".2", fact.ProviderID)
	_, err = refund(100_000, kettles(2))
	providertest.RequireKind(t, provider.Refused, err)
	assert.Equal(t, provider.StatusPaid, rig.Query(&attempt).Status)
}

func TestAFullRefundNeedsNoCheque(t *testing.T) {
	rig, req := start(t)
	req.Items = kettles(3)
	attempt := rig.Paid(req)
	fact, err := rig.Gateway.(provider.Refunder).Refund(t.Context(), rig.RefundOf(attempt, price.Amount))
	require.NoError(t, err)
	assert.Equal(t, price, fact.Amount)
	assert.Equal(t, provider.StatusPaid, rig.Query(&attempt).Status, "Canceled is a refunded payment")
}

func TestARefundWhoseReplyWasLostIsFoundAmongTheOperations(t *testing.T) {
	rig, req := start(t)
	attempt, refunder := rig.Paid(req), rig.Gateway.(provider.Refunder)
	_, err := refunder.Refund(t.Context(), rig.RefundOf(attempt, 1000))
	require.NoError(t, err)
	second := rig.RefundOf(attempt, 1000)
	second.Earlier = 1000
	query := func() provider.RefundFact {
		fact, err := refunder.QueryRefund(t.Context(), second)
		require.NoError(t, err)
		return fact
	}
	for fault, kind := range map[sim.FaultKind]provider.ErrorKind{sim.FaultError: provider.Unknown, sim.FaultRateLimit: provider.Busy, sim.FaultDecline: provider.Refused} {
		rig.Fail(sim.OpRefund, fault)
		_, err = refunder.Refund(t.Context(), second)
		providertest.RequireKind(t, kind, err)
	}
	assert.Equal(t, provider.RefundUnknown, query().Status, "the first, for the same amount, is not taken for it")
	rig.Advance(time.Hour)
	assert.Equal(t, provider.RefundNotFound, query().Status)

	rig.Fail(sim.OpRefund, sim.FaultLostReply)
	_, err = refunder.Refund(t.Context(), second)
	providertest.RequireKind(t, provider.Unknown, err)
	assert.Equal(t, provider.RefundSucceeded, query().Status)
	assert.Equal(t, attempt.ProviderID+".3", query().ProviderID)
}

func TestTheStatementHoldsOneDayWhetherFetchedOrUploaded(t *testing.T) {
	rig, _ := start(t)
	day := rig.Today().AddDays(1)
	rig.Clock.MoveTo(day.At(23, 58, time.UTC))
	attempt := rig.Paid(rig.Request(price, "", ""))
	_, err := rig.Gateway.(provider.Refunder).Refund(t.Context(), rig.RefundOf(attempt, 1000))
	require.NoError(t, err)
	_, err = rig.Fetch(day)
	require.ErrorIs(t, err, provider.ErrNotReady)
	rig.Advance(2 * time.Minute)
	rig.Paid(rig.Request(price, "", ""))

	rows, err := rig.Fetch(day)
	require.NoError(t, err)
	require.Len(t, rows, 2)
	assert.Equal(t, []provider.Row{
		{Kind: "payment", Reference: attempt.Reference, ProviderID: attempt.ProviderID, Amount: 150_000, Currency: "RUB", Time: rows[0].Time},
		{Kind: "refund", ProviderID: attempt.ProviderID + ".2", PaymentReference: attempt.Reference, PaymentProviderID: attempt.ProviderID, Amount: 1000, Currency: "RUB", Time: rows[1].Time},
	}, rows)
	assert.Equal(t, rows, rig.Uploaded(day))
}

const result = `<result firstcode='0' secondcode='0' count='1'><order><ordernumber> A1 </ordernumber><ordercurrency>RUB</ordercurrency>
<operation><billnumber>5000000000000001.1</billnumber><operationtype>100</operationtype><operationstate>Success</operationstate>
<amount>15.00</amount><currency>RUB</currency><operationdate>01.03.2025 09:15</operationdate></operation></order></result>`

func TestAStatementOfAnotherPeriodOrCountIsRefused(t *testing.T) {
	rig, _ := start(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, result) }))
	defer server.Close()
	require.NoError(t, rig.Reopen(map[string]json.RawMessage{"base_url": sim.Marshal(server.URL)}))
	_, err := rig.Fetch("2025-02-27")
	require.ErrorContains(t, err, "Assist listed another period")

	_, err = providertest.Parsed(assist.Driver(), strings.Replace(result, "count='1'", "count='2'", 1))
	require.ErrorContains(t, err, `states the count "2", and holds 1 orders`)
}

func offline(t require.TestingT) provider.Gateway {
	g, err := assist.Driver().Open([]byte(`{"merchant_id":"700001","login":"l","password":"p","secret_word":"demo-secret","base_url":"http://127.0.0.1"}`), kit.Env{})
	require.NoError(t, err)
	return g
}

const notice = "merchant_id=700001&ordernumber=ORD-1001&amount=1500.00&currency=RUB&orderstate=Approved&checkvalue=6F78ABCA126D19B03C70FB12D30F292E"

func TestCheckvaluesAgreeWithMD5Sum(t *testing.T) {
	md5sum := func(text string) string {
		cmd := exec.CommandContext(t.Context(), providertest.Tool(t, "md5sum"))
		cmd.Stdin = strings.NewReader(text)
		out, err := cmd.Output()
		require.NoError(t, err)
		return strings.ToUpper(string(out[:32]))
	}
	started, err := offline(t).Pay(t.Context(), provider.PayRequest{Attempt: provider.Attempt{Reference: "ORD-1001", Amount: price}})
	require.NoError(t, err)
	assert.Equal(t, md5sum(md5sum("demo-secret")+md5sum("700001;ORD-1001;1500.00;RUB")), started.Action.Fields["Checkvalue"])

	assert.Contains(t, notice, md5sum(md5sum("demo-secret")+md5sum("700001ORD-10011500.00RUBApproved")))
	_, err = offline(t).ReadNotification(t.Context(), provider.Inbound{Body: []byte(notice)})
	require.NoError(t, err)
	for _, change := range [][2]string{{"1500.00", "15.00"}, {"Approved", "Declined"}, {"700001", "700002"}, {"checkvalue", "signature"}} {
		_, err = offline(t).ReadNotification(t.Context(), provider.Inbound{Body: []byte(strings.Replace(notice, change[0], change[1], 1))})
		require.ErrorIs(t, err, provider.ErrForged)
	}
}

func FuzzANotificationNeedsItsCheckvalue(f *testing.F) {
	for _, seed := range []string{notice, notice + "&billnumber=%3C/order%3E%00", notice[:60], "%"} {
		f.Add(seed)
	}
	g := offline(f)
	f.Fuzz(func(t *testing.T, body string) {
		if n, err := g.ReadNotification(t.Context(), provider.Inbound{Body: []byte(body)}); err == nil {
			form, _ := url.ParseQuery(body)
			assert.True(t, strings.EqualFold(form.Get("checkvalue"), notice[len(notice)-32:]))
			assert.Equal(t, 1, strings.Count(n.Ack.Body, "</order>"))
		}
	})
}

func FuzzStatement(f *testing.F) {
	providertest.FuzzFiles(f, assist.Driver(), result,
		"ordernumber;billnumber;operationtype;operationstate;amount;currency;operationdate\nA1;5000000000000001.2;300;Success;5.00;RUB;01.03.2025 09:15:07\n")
}
