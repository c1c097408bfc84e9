package worldpay_test

import (
	"encoding/json"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/worldpay"
	"payhub/adapters/providers/worldpay/sandbox"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(2599, "EUR")

func start(t *testing.T) (*providertest.Rig, provider.PayRequest) {
	t.Parallel()
	rig := providertest.New(t, worldpay.Driver(), sandbox.New)
	return rig, rig.Request(price, "", "")
}

func TestAuthorisedIsNotPaidUntilItIsCaptured(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	assert.Equal(t, provider.StatusPending, rig.Query(&attempt).Status)

	rig.Act(attempt, sandbox.OutcomeCapturedLater)
	assert.Equal(t, "AUTHORISED", rig.Notification().Type)
	assert.Equal(t, provider.StatusProcessing, rig.Query(&attempt).Status)

	rig.Advance(sandbox.Delay)
	n := rig.Notification()
	assert.Equal(t, "CAPTURED", n.Type)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectPayment, Reference: req.Reference}}, n.Signals, "a prompt, not a fact")
	assert.Equal(t, "[OK]", n.Ack.Body)
	assert.Equal(t, provider.PaymentFact{Status: provider.StatusPaid, Account: "DEMOSHOP", Amount: price}, rig.Query(&attempt))
}

func TestAnAuthorisationCanBeRefusedLater(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	rig.Act(attempt, sandbox.OutcomeRefusedLater)
	rig.Advance(sandbox.Delay)
	assert.Equal(t, provider.StatusFailed, rig.Query(&attempt).Status)
	assert.Zero(t, rig.Trade(req.Reference).Charged)
}

func TestARefusedShopperMayTryAnotherCard(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	rig.Act(attempt, sim.OutcomeDeclined)
	fact := rig.Query(&attempt)
	assert.Equal(t, provider.StatusDeclined, fact.Status)
	assert.Equal(t, "51", fact.Code)
	rig.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, provider.StatusPaid, rig.Query(&attempt).Status)
}

func TestClosingReleasesAnAuthorisation(t *testing.T) {
	rig, req := start(t)
	attempt, _ := rig.Start(req)
	closer := rig.Gateway.(provider.Closer)
	require.NoError(t, closer.Close(t.Context(), attempt), "nothing to release yet")
	rig.Act(attempt, sandbox.OutcomeCapturedLater)
	require.NoError(t, closer.Close(t.Context(), attempt))
	rig.Advance(sandbox.Delay)
	assert.Equal(t, provider.StatusFailed, rig.Query(&attempt).Status)
	assert.Zero(t, rig.Trade(req.Reference).Charged)
}

func TestAmountsUseWorldpaysExponents(t *testing.T) {
	rig, _ := start(t)
	for amount, wire := range map[money.Money]string{money.New(80, "JPY"): "80", money.New(1500, "KWD"): "1500", money.New(250_000, "HUF"): "2500"} {
		attempt := rig.Paid(rig.Request(amount, "", ""))
		assert.Equal(t, wire, rig.Trade(attempt.Reference).WireAmount)
		assert.Equal(t, amount, rig.Query(&attempt).Amount)
	}
	huf, _ := worldpay.Driver().Spec.Currency("HUF")
	assert.False(t, huf.Fits(250_050))
}

func TestFailuresAreClassified(t *testing.T) {
	rig, req := start(t)
	for fault, kind := range map[sim.FaultKind]provider.ErrorKind{sim.FaultError: provider.Unknown, sim.FaultRateLimit: provider.Busy, sim.FaultDecline: provider.Refused} {
		rig.Fail(sim.OpPay, fault)
		_, err := rig.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, kind, err)
	}
	rig.Fail(sim.OpPay, sim.FaultLostReply)
	for _, want := range []string{"EOF", "Duplicate Order"} {
		_, err := rig.Gateway.Pay(t.Context(), req)
		providertest.RequireKind(t, provider.Unknown, err)
		assert.ErrorContains(t, err, want)
	}
	assert.Equal(t, provider.StatusNotFound, rig.Query(&req.Attempt).Status, "nobody has the page")

	require.NoError(t, rig.Gateway.Ping(t.Context()))
	for _, setting := range []string{"password", "merchant_code"} {
		require.NoError(t, rig.Reopen(map[string]json.RawMessage{setting: []byte(`"WRONG"`)}))
		providertest.RequireKind(t, provider.Misconfigured, rig.Gateway.Ping(t.Context()))
	}
}

func TestARefundWhoseReplyWasLostIsFoundByWhatIsLeft(t *testing.T) {
	rig, req := start(t)
	attempt, refunder := rig.Paid(req), rig.Gateway.(provider.Refunder)
	first, second := rig.RefundOf(attempt, 1000), rig.RefundOf(attempt, 1000)
	fact, err := refunder.Refund(t.Context(), first)
	require.NoError(t, err)
	assert.Equal(t, provider.RefundPending, fact.Status)
	assert.Equal(t, first.Reference, rig.Signal(provider.SubjectRefund).RefundReference)
	rig.Advance(time.Second)
	assert.Equal(t, provider.RefundSucceeded, rig.QueryRefund(first).Status)

	second.Earlier = 1000
	assert.Equal(t, provider.RefundUnknown, rig.QueryRefund(second).Status, "the first, for the same amount, is not taken for it")
	rig.Advance(time.Hour)
	assert.Equal(t, provider.RefundNotFound, rig.QueryRefund(second).Status)

	rig.Fail(sim.OpRefund, sim.FaultLostReply)
	_, err = refunder.Refund(t.Context(), second)
	providertest.RequireKind(t, provider.Unknown, err)
	rig.Advance(time.Second)
	assert.Equal(t, provider.RefundSucceeded, rig.QueryRefund(second).Status)

	_, err = refunder.Refund(t.Context(), rig.RefundOf(attempt, 1000))
	providertest.RequireKind(t, provider.Refused, err)
}

func TestAChargebackIsNotTakenForARefundOnceALaterEventHidesIt(t *testing.T) {
	rig, req := start(t)
	attempt := rig.Paid(req)
	rig.OnTrade(req.Reference, func(trade *sim.Trade) error {
		return rig.World.Simulator().(sim.Disputer).Dispute(trade, sim.DisputeOpen, 1500)
	})
	made, unsent := rig.RefundOf(attempt, 500), rig.RefundOf(attempt, 500)
	rig.Refund(made)
	rig.Advance(time.Hour)
	assert.Equal(t, provider.RefundSucceeded, rig.QueryRefund(made).Status)
	unsent.Earlier = 500
	assert.Equal(t, provider.RefundNotFound, rig.QueryRefund(unsent).Status)
}

func TestARefundThatFailsBetweenTheTwoInquiriesHasNotSucceeded(t *testing.T) {
	rig, req := start(t)
	refund := rig.RefundOf(rig.Paid(req), 1000)
	rig.Refund(refund)
	rig.Advance(time.Hour)
	rig.Replace(">REFUNDED<", ">REFUND_FAILED<")
	assert.Equal(t, provider.RefundUnknown, rig.QueryRefund(refund).Status)
}

func TestResendingARefundWouldRefundTwice(t *testing.T) {
	rig, req := start(t)
	refund := rig.RefundOf(rig.Paid(req), 1000)
	for range 2 {
		_, err := rig.Gateway.(provider.Refunder).Refund(t.Context(), refund)
		require.NoError(t, err)
	}
	assert.Equal(t, int64(2000), rig.Trade(req.Reference).Refunded())
	assert.False(t, worldpay.Driver().Spec.Refunds.Idempotent)
}

func TestADaysEventsAreSeenByInquiryAndOnTheStatement(t *testing.T) {
	rig, req := start(t)
	rig.Clock.MoveTo(rig.Today().AddDays(1).Start(time.UTC))
	attempt, day := rig.Paid(req), rig.Today()
	rig.OnTrade(req.Reference, func(trade *sim.Trade) error {
		return rig.World.Simulator().(sim.DashboardRefunder).RefundInDashboard(trade, 599)
	})
	outside := provider.RefundRequest{Attempt: attempt, Reference: rig.Signal(provider.SubjectRefund).RefundReference}
	rig.Advance(time.Hour)
	outside.Amount = rig.QueryRefund(outside).Amount
	assert.Equal(t, money.New(599, "EUR"), outside.Amount)

	rig.OnTrade(req.Reference, func(trade *sim.Trade) error {
		return rig.World.Simulator().(sim.RefundFailer).FailRefund(trade, trade.Refunds[0])
	})
	assert.Equal(t, provider.RefundFailed, rig.QueryRefund(outside).Status)

	for _, step := range []sim.DisputeStep{sim.DisputeOpen, sim.DisputeWin} {
		rig.OnTrade(req.Reference, func(trade *sim.Trade) error { return rig.World.Simulator().(sim.Disputer).Dispute(trade, step, 2000) })
		assert.Equal(t, req.Reference, rig.Signal(provider.SubjectDispute).Reference)
		disputes, err := rig.Gateway.(provider.DisputeLister).ListDisputes(t.Context(), attempt)
		require.NoError(t, err)
		require.Len(t, disputes, 1)
		assert.Equal(t, money.New(2000, "EUR"), disputes[0].Amount)
		assert.Equal(t, step == sim.DisputeWin, disputes[0].Status == provider.DisputeWon)
	}

	rig.Advance(72 * time.Hour)
	var got []string
	for _, row := range append(rig.Uploaded(day), rig.Uploaded(day.AddDays(3))...) {
		got = append(got, string(row.Kind)+" "+money.New(row.Amount, row.Currency).String()+" "+money.New(row.Fee, row.Currency).Decimal())
	}
	assert.Equal(t, []string{
		"payment 25.99 EUR 0.81", "refund 5.99 EUR 0.00", "refund_reversal 5.99 EUR 0.00",
		"dispute 20.00 EUR 0.00", "dispute_reversal 20.00 EUR 0.00", "payout 25.18 EUR 0.00",
	}, got)
}

func TestTheReturnsMACAgreesWithOpenSSL(t *testing.T) {
	rig, req := start(t)
	attempt, started := rig.Start(req)
	require.NoError(t, rig.World.Visit(t.Context(), started.Action.URL, nil))
	require.NoError(t, rig.World.Pay(t.Context(), sim.Payer{Reference: req.Reference}, true))
	in := rig.Return()
	query, err := url.ParseQuery(in.RawQuery)
	require.NoError(t, err)
	var settings worldpay.Settings
	require.NoError(t, json.Unmarshal(rig.World.Settings(), &settings))
	digest := func(text string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), providertest.Tool(t, "openssl"), append([]string{"dgst", "-r"}, args...)...)
		cmd.Stdin = strings.NewReader(text)
		out, err := cmd.Output()
		require.NoError(t, err)
		return strings.Fields(string(out))[0]
	}
	check := func(attempt provider.Attempt, rawQuery string) error {
		_, err := rig.Gateway.(provider.ReturnReader).ReadReturn(t.Context(), attempt, provider.Inbound{RawQuery: rawQuery})
		return err
	}
	key := "DEMOADMIN^DEMOSHOP^" + req.Reference
	assert.Equal(t, digest(key+":2599:EUR:AUTHORISED", "-sha256", "-hmac", settings.MACSecret), query.Get("mac2"))
	require.NoError(t, check(attempt, in.RawQuery))
	require.ErrorIs(t, check(attempt, strings.Replace(in.RawQuery, "paymentAmount=2599", "paymentAmount=1", 1)), provider.ErrForged)
	require.ErrorIs(t, check(provider.Attempt{Reference: "ANOTHER"}, in.RawQuery), provider.ErrForged)

	query.Del("mac2")
	require.ErrorIs(t, check(attempt, query.Encode()), provider.ErrForged)
	query.Set("mac", strings.ToUpper(digest(key+"2599EURAUTHORISED"+settings.MACSecret, "-md5")))
	require.NoError(t, check(attempt, query.Encode()))
}

const refundNotice = `<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE paymentService PUBLIC "-//WorldPay//DTD WorldPay PaymentService v1//EN" "paymentService_v1.dtd">
<paymentService version="1.4" merchantCode="SHOP"><notify><orderStatusEvent orderCode="A1"><payment><lastEvent>CAPTURED</lastEvent></payment>
<journal journalType="SENT_FOR_REFUND"><journalReference type="capture" reference="R1"/></journal></orderStatusEvent></notify></paymentService>`

func offline(t require.TestingT) provider.Gateway {
	g, err := worldpay.Driver().Open([]byte(`{"merchant_code":"SHOP","username":"u","password":"p","base_url":"http://127.0.0.1"}`), kit.Env{})
	require.NoError(t, err)
	return g
}

func TestTheJournalNamesTheEvent(t *testing.T) {
	n, err := offline(t).ReadNotification(t.Context(), provider.Inbound{Body: []byte(refundNotice)})
	require.NoError(t, err)
	assert.Equal(t, []provider.Signal{{Subject: provider.SubjectRefund, Reference: "A1", RefundReference: "R1"}}, n.Signals)

	_, err = offline(t).ReadNotification(t.Context(), provider.Inbound{Body: []byte(strings.Replace(refundNotice, "SHOP", "OTHER", 1))})
	require.ErrorIs(t, err, provider.ErrForged)
}

func FuzzANotificationIsNeverAFact(f *testing.F) {
	f.Add(refundNotice)
	f.Add(strings.Replace(refundNotice, "SENT_FOR_REFUND", "CAPTURED", 1))
	f.Add(`<!DOCTYPE x [<!ENTITY a "b">]><paymentService merchantCode="SHOP">&a;`)
	g := offline(f)
	f.Fuzz(func(t *testing.T, body string) {
		n, _ := g.ReadNotification(t.Context(), provider.Inbound{Body: []byte(body)})
		assert.Empty(t, n.EventID)
		for _, signal := range n.Signals {
			assert.Nil(t, signal.Payment)
			assert.Nil(t, signal.Refund)
		}
	})
}

func FuzzStatement(f *testing.F) {
	providertest.FuzzFiles(f, worldpay.Driver(),
		"Order Code,Event,Event Date,Currency,Amount,Commission,Reference\nA1,CAPTURED,2025-03-01 10:00:00,EUR,25.99,-0.71,3000000001\n,TRANSFER_FAILED,2025-03-01,EUR,-5,0,TR1\n# Rows: 2\n")
}
