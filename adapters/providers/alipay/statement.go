package alipay

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"regexp"

	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// parseBill reads the trade bill and the account bill, zipped or not, and passes over their summaries.
var parseBill = statement.Layouts(
	statement.Layout{
		Columns: []string{"支付宝交易号", "商户订单号", "业务类型", "完成时间", "订单金额（元）"},
		Zone:    beijing, Currency: cny, Read: readTradeRow,
		Totals: []statement.Total{
			{Tally: "payments", Pattern: regexp.MustCompile(`交易合计:\s*(\d+)笔`), Whole: true},
			{Tally: "refunds", Pattern: regexp.MustCompile(`退款合计:\s*(\d+)笔`), Whole: true, Optional: true},
			{Tally: "received", Pattern: regexp.MustCompile(`商家实收共([^元]+)元`), Optional: true},
			{Tally: "refunded", Pattern: regexp.MustCompile(`商家实收退款共-?([^元]+)元`), Optional: true},
		},
	},
	statement.Layout{
		Columns: []string{"账务流水号", "业务流水号", "发生时间", "收入金额（+元）", "支出金额（-元）", "业务类型"},
		Zone:    beijing, Currency: cny, Read: readAccountRow,
		Totals: []statement.Total{
			{Tally: "income", Pattern: regexp.MustCompile(`收入合计:.*?共([^元]+)元`)},
			{Tally: "outgo", Pattern: regexp.MustCompile(`支出合计:.*?共-?([^元]+)元`)},
		},
	},
	statement.Layout{Columns: []string{"交易订单总笔数", "退款订单总笔数"}},
	statement.Layout{Columns: []string{"类型", "收入笔数", "支出笔数"}},
)

var tradeKinds = statement.Kinds{"交易": provider.RowPayment, "退款": provider.RowRefund}

func readTradeRow(r *statement.Record) {
	row := provider.Row{
		Kind: r.Kind("业务类型", tradeKinds), Reference: r.ID("商户订单号"), ProviderID: r.ID("支付宝交易号"),
		Amount: r.Amount("订单金额（元）", cny), Fee: -r.OptionalAmount("服务费（元）", cny), Currency: cny, Time: r.Time("完成时间"),
	}
	received := r.Amount("商家实收（元）|订单金额（元）", cny)
	if row.Kind == provider.RowPayment {
		r.Add("payments", 1)
		r.Add("received", received)
	} else {
		r.Add("refunds", 1)
		r.Add("refunded", max(received, -received))
		row.PaymentReference, row.PaymentProviderID = row.Reference, row.ProviderID
		row.Reference = cmp.Or(r.ID("退款批次号/请求号"), row.PaymentReference)
		row.ProviderID = refundID(row.PaymentProviderID, row.Reference)
	}
	r.Emit(row)
}

var accountKinds = statement.Kinds{
	"在线支付": provider.RowPayment, "交易退款": provider.RowRefund, "收费": provider.RowFee, "退费": provider.RowFee,
	"提现": provider.RowPayout, kindTopUp: provider.RowPayout, kindFailedWithdrawal: provider.RowPayout, "*": provider.RowAdjustment,
}

func readAccountRow(r *statement.Record) {
	in, out := r.OptionalAmount("收入金额（+元）", cny), r.OptionalAmount("支出金额（-元）", cny)
	out = max(out, -out)
	r.Add("income", in)
	r.Add("outgo", out)
	row := provider.Row{
		Kind: r.Kind("业务类型", accountKinds), Reference: r.ID("商户订单号"), ProviderID: r.ID("业务流水号"),
		Amount: in - out, Currency: cny, Time: r.Time("发生时间"),
	}
	switch row.Kind {
	case provider.RowPayout:
		row.Amount, row.ProviderID = out-in, cmp.Or(row.ProviderID, r.ID("账务流水号"))
		if r.Is("业务类型", kindFailedWithdrawal) {
			row.Amount, row.Unfinished = max(in, out), string(provider.PayoutFailed)
		}
	case provider.RowAdjustment:
		row.PaymentReference, row.Reference, row.ProviderID = row.Reference, "", r.ID("账务流水号")
	case provider.RowFee:
		// A fee on no order, such as a monthly charge, is not on the trade bill.
		row.Amount, row.Fee, row.Echo = 0, out-in, row.Reference != ""
	default:
		row.Echo = true
	}
	r.Emit(row)
}

// FetchStatement reads the trade bill for payments and refunds, then the account bill for what else moved money.
func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	for _, billType := range []string{"trade", "signcustomer"} {
		if err := g.fetchBill(ctx, billType, day, emit); err != nil {
			return fmt.Errorf("the %s bill: %w", billType, err)
		}
	}
	return nil
}

func (g *gateway) fetchBill(ctx context.Context, billType string, day civil.Date, emit func(provider.Row) error) error {
	type query struct {
		Type string     `json:"bill_type"`
		Date civil.Date `json:"bill_date"`
	}
	type link struct {
		URL      string `json:"bill_download_url"`
		FileCode string `json:"bill_file_code"`
	}
	age := civil.DateOf(g.env.Clock.Now(), beijing).DaysSince(day)
	if age < 1 {
		return provider.ErrNotReady
	}
	answer, err := call[link](ctx, g, newRequest("alipay.data.dataservice.bill.downloadurl.query", query{billType, day}))
	switch {
	case hasCode(err, "BILL_NOT_EXIST") && age <= billAbsentDays:
		return provider.ErrNotReady
	case hasCode(err, "BILL_NOT_EXIST", "NO_BILL_DATA", "BILL_DATE_BEFORE_REGISTRATION"), answer.FileCode == "EMPTY_DATA_WITH_BILL_FILE":
		return nil
	case err != nil:
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, answer.URL, nil)
	if err != nil {
		return err
	}
	file, release, err := g.env.DownloadFile(req, billType+"_"+day.Format("20060102")+".zip")
	if err != nil {
		return err
	}
	defer release()
	return parseBill(file, emit)
}
