package alipay_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/simplifiedchinese"

	"payhub/adapters/providers/alipay"
	"payhub/adapters/providers/providertest"
	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

const tradeBill = `#支付宝业务明细查询
#-----业务明细列表-----
支付宝交易号,商户订单号,业务类型,商品名称,完成时间,订单金额（元）,商家实收（元）,退款批次号/请求号,服务费（元）,备注
2025040222001400000000000007	,A7	,交易	,乌龙茶,2025-04-02 00:10:00,80.00,75.00,	,-0.45,
2025040222001400000000000007	,A7	,退款	,乌龙茶,2025-04-02 23:59:59,-20.00,-20.00,R7	,0.12,
#-----业务明细列表结束-----
#交易合计：1笔，商家实收共75.00元，商家优惠共5.00元
#退款合计：1笔，商家实收退款共-20.00元，商家优惠退款共0.00元
`

func TestBillsGiveEachMovementOnceAndThePayout(t *testing.T) {
	r := newRig(t)
	day := r.NextMorning()
	req := order(r)
	req.Description = `"乗", tea`
	attempt := r.Paid(req)
	refund := r.RefundOf(attempt, 500)
	fact, err := r.Gateway.(provider.Refunder).Refund(t.Context(), refund)
	require.NoError(t, err)
	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		r.World.Books.Post(trade, sim.Line{Kind: sim.LineAdjustment, Amount: -7})
		return nil
	})
	for range 2 {
		_, err = r.Fetch(day)
		require.ErrorIs(t, err, provider.ErrNotReady)
		r.Advance(8 * time.Hour)
	}
	r.NextMorning()

	rows, err := r.Fetch(day)
	require.NoError(t, err)
	assert.Equal(t, []string{"payment " + attempt.Reference + " 1250 fee 8", "refund " + refund.Reference + " 500 fee -3", "adjustment -7 fee 0"}, providertest.Imported(rows))
	assert.Equal(t, []string{attempt.ProviderID, fact.ProviderID}, []string{rows[0].ProviderID, rows[1].ProviderID})

	rows, err = r.Fetch(day.AddDays(1))
	require.NoError(t, err)
	assert.Equal(t, []string{"payout 738 fee 0"}, providertest.Imported(rows))

	r.World.Do(func() { r.World.Books.PlantMishap(day, "CNY", sim.Mishap{Failed: true}) })
	rows, err = r.Fetch(day.AddDays(1))
	require.NoError(t, err)
	assert.Equal(t, []string{"payout 738 fee 0 failed"}, providertest.Imported(rows))

	rows, err = r.Fetch(day.AddDays(-1))
	require.NoError(t, err)
	assert.Empty(t, rows)
}

func TestATradeBillReadsTheSameInGBKAndResaved(t *testing.T) {
	gbk, err := simplifiedchinese.GBK.NewEncoder().String(tradeBill)
	require.NoError(t, err)
	const trade = "2025040222001400000000000007"
	for _, content := range []string{gbk, "\ufeff" + strings.NewReplacer("\n", "\r\n", "\t", "", ",", ";").Replace(tradeBill)} {
		rows, err := providertest.Parsed(alipay.Driver(), content)
		require.NoError(t, err)
		assert.Equal(t, []provider.Row{
			{Kind: provider.RowPayment, Reference: "A7", ProviderID: trade, Amount: 8000, Fee: 45, Currency: "CNY", Time: time.Date(2025, 4, 1, 16, 10, 0, 0, time.UTC)},
			{
				Kind: provider.RowRefund, Reference: "R7", ProviderID: trade + ":R7", Amount: 2000, Fee: -12, Currency: "CNY",
				Time: time.Date(2025, 4, 2, 15, 59, 59, 0, time.UTC), PaymentReference: "A7", PaymentProviderID: trade,
			},
		}, rows)
	}
}

func TestADamagedBillIsRefusedWithItsCause(t *testing.T) {
	for cause, content := range map[string]string{
		"rows add up to 75.00": strings.Replace(tradeBill, "共75.00", "共76.00", 1),
		"cut short":            strings.Split(tradeBill, "#交易合计")[0],
		"line 4":               strings.Replace(tradeBill, "2025040222001400000000000007", "2.02504E+27", 1),
	} {
		_, err := providertest.Parsed(alipay.Driver(), content)
		require.ErrorContains(t, err, cause)
	}
}

func FuzzBill(f *testing.F) {
	providertest.FuzzFiles(f, alipay.Driver(), tradeBill,
		"账务流水号,业务流水号,商户订单号,发生时间,收入金额（+元）,支出金额（-元）,业务类型\n31,W1,,2025-04-02 01:00:00,0.00,-9.00,提现\n#支出合计：1笔，共-9.00元\n#收入合计：0笔，共0.00元\n")
}
