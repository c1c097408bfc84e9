package statement_test

import (
	"fmt"

	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

var bill = statement.Layouts(statement.Layout{
	Columns:  []string{"交易时间", "订单号", "类型", "金额（元）|总金额"},
	Zone:     civil.MustZone("Asia/Shanghai"),
	Currency: "CNY",
	Totals:   []statement.Total{{Column: "总笔数"}, {Column: "手续费总额", Tally: "fees"}},
	Read: func(r *statement.Record) {
		row := provider.Row{
			Kind:      r.Kind("类型", statement.Kinds{"SUCCESS": provider.RowPayment, "REFUND": provider.RowRefund}),
			Reference: r.ID("订单号"), Currency: r.Currency("币种"), Time: r.Time("交易时间"),
		}
		row.Amount, row.Fee = r.Amount("金额（元）|总金额", row.Currency), r.OptionalAmount("手续费", row.Currency)
		r.Add("fees", row.Fee)
		r.Emit(row)
	},
})

const billText = "#账单\r\n交易时间,订单号,类型,商品,金额(元),手续费\r\n" +
	"`2025-03-01 10:00:09,`A1,`SUCCESS,`Tea, \"green,`100.00,`0.60000\r\n" +
	"`2025-03-01 15:30:00,`R1,`REFUND,`,`-50.00,`-0.30000\r\n" +
	"总笔数,手续费总额\r\n`2.0,`0.30000\r\n"

func ExampleLayouts() {
	err := bill(statement.Bytes("bill.csv", []byte(billText)), func(row provider.Row) error {
		fmt.Println(row.Kind, row.Reference, row.Amount, row.Fee, row.Currency, row.Time)
		return nil
	})
	fmt.Println(err)
	// Output:
	// payment A1 10000 60 CNY 2025-03-01 02:00:09 +0000 UTC
	// refund R1 5000 -30 CNY 2025-03-01 07:30:00 +0000 UTC
	// <nil>
}
