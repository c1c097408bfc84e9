package wechat_test

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/adapters/providers/wechat"
	"payhub/adapters/providers/wechat/sandbox"
	"payhub/adapters/statement"
	"payhub/domain/provider"
)

// bill writes lines as WeChat does: a line that starts with a digit gets a backtick before each value.
func bill(lines ...string) string {
	for i, line := range lines {
		if line[0] <= '9' {
			lines[i] = "`" + strings.ReplaceAll(line, ",", ",`")
		}
	}
	return strings.Join(lines, "\r\n") + "\r\n"
}

var (
	couponBill = bill("交易时间,微信订单号,商户订单号,交易状态,货币种类,应结订单金额,微信退款单号,商户退款单号,退款金额,手续费,订单金额,申请退款金额",
		"2025-04-02 08:00:00,4207,A7,SUCCESS,CNY,70.00,0,0,0.00,0.42000,80.00,0.00",
		"2025-04-02 09:00:00,4207,A7,REFUND,CNY,0.00,5007,R7,17.50,-0.11000,0.00,20.00",
		"总交易单数,应结订单总金额,退款总金额,手续费总金额,订单总金额,申请退款总金额", "2.0,70.00,17.5,0.31000,80.00,20.00")
	oldBill = bill("交易时间,子商户号,微信订单号,商户订单号,交易状态,货币种类,总金额,微信退款单号,商户退款单号,退款金额,手续费",
		"2025-04-02 08:00:00,0,4207,A7,SUCCESS,CNY,80.00,0,0,0,0.42000",
		"2025-04-02 09:00:00,0,4207,A7,REFUND,CNY,0.00,5007,R7,20.00,-0.11000",
		"总交易单数,总交易额,总退款金额,总代金券或立减优惠退款金额,手续费总金额", "2,80.00,20.00,0,0.31000")
	successBill = bill("交易时间,微信订单号,商户订单号,交易状态,货币种类,应结订单金额,手续费,订单金额",
		"2025-04-02 08:00:00,4207,A7,SUCCESS,CNY,70.00,0.42000,80.00",
		"总交易单数,应结订单总金额,手续费总金额,订单总金额", "1,70.00,0.42000,80.00")
	refundBill = bill("交易时间,微信订单号,商户订单号,交易状态,应结订单金额,退款申请时间,退款成功时间,微信退款单号,商户退款单号,退款金额,手续费,订单金额,申请退款金额",
		"2025-03-01 08:00:00,4207,A7,REFUND,0.00,2025-04-02 09:00:00,,5007,R7,17.50,-0.11000,0.00,20.00",
		"总交易单数,应结订单总金额,退款总金额,手续费总金额", "1,0.0,17.50,-0.11000")
)

func TestEveryTradeBillLayoutGivesTheSameRows(t *testing.T) {
	payment := provider.Row{
		Kind: provider.RowPayment, Reference: "A7", ProviderID: "4207", Amount: 8000, Fee: 42, Currency: "CNY", Time: time.Date(2025, 4, 2, 0, 0, 0, 0, time.UTC),
	}
	refund := provider.Row{
		Kind: provider.RowRefund, Reference: "R7", ProviderID: "5007", Amount: 2000, Fee: -11, Currency: "CNY", Time: payment.Time.Add(time.Hour),
		PaymentReference: "A7", PaymentProviderID: "4207",
	}
	for content, want := range map[string][]provider.Row{couponBill: {payment, refund}, oldBill: {payment, refund}, successBill: {payment}, refundBill: {refund}} {
		rows, err := providertest.Parsed(wechat.Driver(), content)
		require.NoError(t, err, content)
		assert.Equal(t, want, rows)
	}
}

func TestABillWhoseSummaryDisagreesIsRefused(t *testing.T) {
	_, err := providertest.Parsed(wechat.Driver(), strings.Replace(couponBill, "80.00", "81.00", 1))
	require.ErrorContains(t, err, "订单总金额 is 80.00, but the rows add up to 81.00")
}

func TestFetchedBillsAddUpToThePayoutAndMatchTheirHash(t *testing.T) {
	r := newRig(t)
	day := r.NextMorning()
	req := order(r, "")
	req.Description = "a,`b\"\n"
	attempt := r.Paid(req)
	refund := sendRefund(t, r, attempt, 500)
	r.FailRefund(refund)
	r.Advance(14 * time.Hour)
	_, err := r.Fetch(day)
	require.ErrorIs(t, err, provider.ErrNotReady)
	r.NextMorning()

	r.Fail(sandbox.OpBillDamage, sim.FaultError)
	rows, err := r.Fetch(day)
	require.ErrorContains(t, err, "SHA-1")
	assert.Empty(t, rows)

	for offset, want := range map[int][]string{
		-1: nil,
		0: {
			"payment " + attempt.Reference + " 1250 fee 8", "refund " + refund.Reference + " 500 fee -3",
			"refund_reversal " + refund.Reference + " 500 fee 0", "fee " + refund.Reference + " 0 fee 3",
		},
		1: {"payout 1242 fee 0"},
	} {
		rows, err = r.Fetch(day.AddDays(offset))
		require.NoError(t, err)
		assert.Equal(t, want, providertest.Imported(rows))
	}
}

func FuzzBill(f *testing.F) {
	providertest.FuzzFiles(f, wechat.Driver(), couponBill, oldBill, refundBill, bill("记账时间,微信支付业务单号,业务名称,业务类型,收支类型,收支金额（元）",
		"2025-04-02 08:00:00,W1,充值/提现,提现,支出,9.00", "资金流水总笔数,收入金额,支出金额", "1,0,9.00"))
}

func BenchmarkAMillionRowBill(b *testing.B) {
	const rows = 1_000_000
	source, sink := io.Pipe()
	go func() {
		out := bufio.NewWriter(sink)
		fmt.Fprint(out, "交易时间,微信订单号,商户订单号,交易状态,货币种类,应结订单金额,退款金额,手续费,订单金额,申请退款金额\r\n")
		for i := range rows {
			fmt.Fprintf(out, "`2025-04-02 08:00:00,`42%025d1,`A%019d,`SUCCESS,`CNY,`10.00,`0.00,`0.06000,`10.00,`0.00\r\n", i, i)
		}
		fmt.Fprintf(out, "总交易单数\r\n`%d\r\n", rows)
		_ = sink.CloseWithError(out.Flush())
	}()
	file, release, err := statement.Spool("bill.csv", source)
	require.NoError(b, err)
	defer release()
	for b.Loop() {
		require.NoError(b, wechat.Driver().ParseStatement(file, func(provider.Row) error { return nil }))
	}
}
