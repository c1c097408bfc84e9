package wechat_test

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

func TestAnUnlistedCodeIsJudgedByItsHTTPStatus(t *testing.T) {
	r := newRig(t)
	refund := r.RefundOf(r.Paid(order(r, "")), 100)
	for status, kind := range map[int]provider.ErrorKind{
		http.StatusTooManyRequests: provider.Busy, http.StatusUnauthorized: provider.Misconfigured, http.StatusForbidden: provider.Refused,
		http.StatusRequestTimeout: provider.Unknown, http.StatusConflict: provider.Unknown, http.StatusBadGateway: provider.Unknown,
	} {
		r.Rewrite(func(reply *kit.Response) { reply.Status, reply.Body = status, []byte(`{"code":"UNLISTED"}`) })
		providertest.RequireKind(t, kind, r.RefundError(refund))
	}
}

func TestASignedV2AnswerAboutAnUnpaidOrderIsNoPayment(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Reopen(changes{"app_id": sim.Marshal("wx1"), "mch_id": sim.Marshal("19"), "api_v2_key": sim.Marshal("k")}))
	for state, paid := range map[string]bool{"SUCCESS": true, "NOTPAY": false} {
		sign := md5.Sum([]byte("appid=wx1&mch_id=19&out_trade_no=A1&result_code=SUCCESS&return_code=SUCCESS&total_fee=100&trade_state=" + state + "&key=k"))
		n, err := r.Gateway.ReadNotification(t.Context(), provider.Inbound{Body: fmt.Appendf(nil,
			"<xml><appid>wx1</appid><mch_id>19</mch_id><out_trade_no>A1</out_trade_no><result_code>SUCCESS</result_code><return_code>SUCCESS</return_code>"+
				"<total_fee>100</total_fee><trade_state>%s</trade_state><sign>%X</sign></xml>", state, sign)})
		require.NoError(t, err)
		assert.Equal(t, paid, n.Signals[0].Payment != nil, state)
	}
}
