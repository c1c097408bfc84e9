package cmb_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/cmb"
	"payhub/adapters/providers/cmb/sandbox"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var price = money.New(1250, "CNY")

func newRig(t *testing.T) *providertest.Rig {
	t.Helper()
	return providertest.New(t, cmb.Driver(), sandbox.New)
}

func bank(r *providertest.Rig) *sandbox.Simulator { return r.World.Simulator().(*sandbox.Simulator) }

// guestOrder binds no card, so paying it brings one notification.
func guestOrder(r *providertest.Rig, flow string) provider.PayRequest {
	req := r.Request(price, "", flow)
	req.CustomerID = ""
	return req
}

type signedForm struct {
	Sign       string
	ReqData    map[string]string
	NoticeData map[string]string
}

func readForm(t *testing.T, jsonRequestData string) signedForm {
	t.Helper()
	var form signedForm
	require.NoError(t, json.Unmarshal([]byte(jsonRequestData), &form))
	return form
}

// startFor starts an order of a customer, and returns its form's fields.
func startFor(t *testing.T, r *providertest.Rig, customerID string) (provider.Attempt, map[string]string) {
	t.Helper()
	req := guestOrder(r, "")
	req.CustomerID = customerID
	attempt, started := r.Start(req)
	return attempt, readForm(t, started.Action.Fields["jsonRequestData"]).ReqData
}

func TestEveryFlowEndsPaidByNotificationAndByQuery(t *testing.T) {
	r := newRig(t)
	for _, flow := range cmb.Driver().Spec.Methods[0].Flows {
		attempt, started := r.Start(guestOrder(r, flow.Name))
		require.Equal(t, flow.Action, started.Action.Type)
		require.Equal(t, provider.StatusNotFound, r.Query(&attempt).Status)
		r.Act(attempt, sim.OutcomePaid)

		signal := r.Signal(provider.SubjectPayment)
		assert.Equal(t, attempt.Reference, signal.Reference)
		for _, fact := range []provider.PaymentFact{*signal.Payment, r.Query(&attempt)} {
			assert.WithinDuration(t, r.Clock.Now(), fact.PaidAt, time.Minute)
			assert.Equal(t, provider.PaymentFact{
				Status: provider.StatusPaid, ProviderID: r.Trade(attempt.Reference).ID, Account: r.Gateway.Account(), Amount: price, PaidAt: fact.PaidAt,
			}, fact)
		}
	}
}

func TestTheReturnTellsNothingAndAFailedTryStaysPending(t *testing.T) {
	r := newRig(t)
	attempt, _ := r.Start(guestOrder(r, ""))
	require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference, Outcome: sim.OutcomeDeclined}, true))
	back := r.Return()
	assert.Empty(t, back.RawQuery+string(back.Body))
	assert.Equal(t, provider.StatusPending, r.Query(&attempt).Status)
}

func TestAnOrderKeepsItsDatePastMidnightAndItsTimeStartsAtTheBank(t *testing.T) {
	r := newRig(t)
	req := guestOrder(r, "")
	ordered := r.Today()
	r.NextMorning()
	attempt, started := r.Start(req)
	form := readForm(t, started.Action.Fields["jsonRequestData"]).ReqData
	assert.Equal(t, ordered.Format("20060102"), form["date"])
	assert.Equal(t, "30", form["expireTimeSpan"])

	r.Act(attempt, sim.OutcomePaid)
	assert.Equal(t, provider.StatusPaid, r.Query(&attempt).Status)
}

func TestTheFirstPaymentBindsTheCardAndTheAgreementIsRememberedPerCustomer(t *testing.T) {
	r := newRig(t)
	attempt, first := startFor(t, r, "ANA")
	assert.Regexp(t, `^\d{24}$`, first["agrNo"])
	assert.NotEmpty(t, first["signNoticeUrl"])
	r.Act(attempt, sim.OutcomeDeclined) // Binding succeeds although the payment fails.
	next, err := r.Gateway.(provider.Resolver).Resolve(t.Context(), r.Signal(provider.SubjectOther))
	require.NoError(t, err)
	assert.Empty(t, next)

	require.NoError(t, r.Reopen(nil))
	r.Fail(sandbox.OpAgreement, sim.FaultError)
	_, second := startFor(t, r, "ANA")
	assert.Equal(t, first["agrNo"], second["agrNo"])
	assert.NotContains(t, second, "signNoticeUrl")
	assert.Empty(t, r.World.Fired(), "the notice was enough")

	_, other := startFor(t, r, "BO")
	assert.NotEqual(t, first["agrNo"], other["agrNo"])
	assert.Contains(t, other, "signNoticeUrl")
	_, guest := startFor(t, r, "")
	assert.NotContains(t, guest, "agrNo")
}

func TestTheBankIsAskedAboutALostNoticeAndAnUnboundCard(t *testing.T) {
	r := newRig(t)
	attempt, first := startFor(t, r, "ANA")
	require.NoError(t, r.World.Pay(t.Context(), sim.Payer{Reference: attempt.Reference, Notify: sim.NotifyNever}, false))
	_, second := startFor(t, r, "ANA")
	assert.NotContains(t, second, "signNoticeUrl")

	r.World.Do(func() { bank(r).Unbind(first["agrNo"]) })
	r.NextMorning()
	_, third := startFor(t, r, "ANA")
	assert.Equal(t, first["agrNo"], third["agrNo"])
	assert.Contains(t, third, "signNoticeUrl")
}

func TestAnyAmountCrossesTheWireExactly(t *testing.T) { newRig(t).CheckAmounts(99_999_999_999_99) }
