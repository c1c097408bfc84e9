package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/channel"
	"payhub/domain/payment"
)

func TestRouting(t *testing.T) {
	w := start(t)
	account := post[sandbox.Account](w, w.box, "/control/accounts", sandbox.Account{Name: "cheap", Provider: "wechat"})
	account.Fee.BasisPoints = 38
	post[channel.Channel](w, w.admin, "/v1/channels", account)
	routed := func(amount int64) *payment.Payment {
		req := order("", amount, "CNY")
		req.Method = "wechat"
		return w.create(req)
	}
	channels := func(p *payment.Payment) (names []string) {
		for _, a := range p.Attempts {
			names = append(names, a.Channel)
		}
		return names
	}

	w.step("the cheapest channel that fits is chosen, and the attempt says why", func(t *testing.T) {
		a := routed(10_000).Latest()
		assert.Equal(t, []string{"cheap", "by fee (38) among healthy channels"}, []string{a.Channel, a.Routing})
		otherID, _ := w.newApp("Other")
		for change, undo := range map[string]string{
			`{"limits":[{"currency":"CNY","max":9999}]}`: `{"limits":null}`, `{"enabled":false}`: `{"enabled":true}`, `{"apps":["` + otherID + `"]}`: `{"apps":null}`,
		} {
			w.patch("/v1/channels/cheap", change)
			assert.Equal(t, []string{"wechat"}, channels(routed(10_000)), change)
			w.patch("/v1/channels/cheap", undo)
		}
	})

	w.step("only a definite refusal fails over", func(t *testing.T) {
		w.fault("cheap", sim.OpPay, sim.FaultRateLimit, 1)
		p := routed(10_000)
		require.Equal(t, []string{"cheap", "wechat"}, channels(p))
		assert.Contains(t, p.Latest().Routing, "failover from cheap")
		assert.Equal(t, payment.Paid, w.pay(p).Status)
		for _, unknown := range []sim.FaultKind{sim.FaultLostReply, sim.FaultError} {
			w.fault("cheap", sim.OpPay, unknown, 1)
			assert.Equal(t, []string{"cheap"}, channels(routed(10_000)), unknown)
		}
	})

	w.step("payers who walk away do not trip a channel", func(t *testing.T) {
		w.advance(6 * time.Minute)
		for range 12 {
			req := order("", 10_000, "CNY")
			req.Method, req.ExpiresIn = "wechat", 61
			w.create(req)
		}
		w.advance(2 * time.Minute)
		assert.Equal(t, []string{"cheap"}, channels(routed(10_000)))
	})

	w.step("traffic leaves a failing channel, and comes back after a probe", func(t *testing.T) {
		w.advance(6 * time.Minute)
		w.fault("cheap", sim.OpPay, sim.FaultDecline, 1000)
		for range 10 {
			require.Equal(t, []string{"cheap", "wechat"}, channels(routed(10_000)), "below the minimum sample it is still tried")
		}
		p := routed(10_000)
		assert.Equal(t, []string{"wechat"}, channels(p))
		assert.Contains(t, p.Latest().Routing, "cheap is failing (0 of 10 succeeded)")

		w.advance(31 * time.Second)
		assert.Equal(t, [][]string{{"cheap", "wechat"}, {"wechat"}}, [][]string{channels(routed(10_000)), channels(routed(10_000))}, "one probe, which fails")
		w.fault("cheap", sim.OpPay, "", 0)
		w.advance(31 * time.Second)
		assert.Contains(t, routed(10_000).Latest().Routing, "probe")
		assert.Equal(t, []string{"cheap"}, channels(routed(10_000)))
	})

	w.step("calls past a channel's limit are refused without being sent", func(t *testing.T) {
		w.patch("/v1/channels/cheap", `{"calls":{"per_second":1}}`)
		codes := make([]string, 12)
		together(len(codes), func(i int) error {
			p, err := client.Post[payment.Payment](t.Context(), w.app, "/v1/payments", order("cheap", 100, "CNY"))
			if assert.NoError(t, err) {
				codes[i] = p.Latest().FailureCode
			}
			return nil
		})
		assert.Contains(t, codes, "")
		assert.Contains(t, codes, "channel_rate_limit")
		w.patch("/v1/channels/cheap", `{"calls":{"per_second":0}}`)
	})

	w.step("without Redis it routes by fee, and payments and refunds still work", func(t *testing.T) {
		w.Redis.Stop()
		p := w.pay(routed(10_000))
		assert.Equal(t, []any{payment.Paid, "cheap", "by fee (38); health is not known"}, []any{p.Status, p.Latest().Channel, p.Latest().Routing})
		assert.EqualValues(t, 10_000, w.refunded(p, 0).AmountRefunded)
	})
}
