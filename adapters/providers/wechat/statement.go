package wechat

import (
	"cmp"
	"context"
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"strings"

	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// Columns with the names that old accounts still get.
const (
	columnOrdered = "订单金额|总金额"
	columnSettled = "应结订单金额|总金额"
	columnFlow    = "收支金额(元)|收支金额"
)

// parseBill reads the ALL, SUCCESS and REFUND trade bills, old and new, and the fund-flow bill.
var parseBill = statement.Layouts(
	statement.Layout{
		Columns: []string{"交易时间", "微信订单号", "商户订单号", "交易状态", columnOrdered},
		Zone:    beijing, Currency: cny, Read: readTradeRow,
		Totals: []statement.Total{
			{Column: "总交易单数"},
			{Column: "应结订单总金额|总交易额", Tally: "settled", Optional: true},
			{Column: "退款总金额|总退款金额", Tally: "refunded", Optional: true},
			{Column: "手续费总金额", Tally: "fees", Optional: true},
			{Column: "订单总金额", Tally: "ordered", Optional: true},
			{Column: "申请退款总金额", Tally: "asked back", Optional: true},
		},
	},
	statement.Layout{
		Columns: []string{"记账时间", "微信支付业务单号", "业务类型", "收支类型", columnFlow},
		Zone:    beijing, Currency: cny, Read: readFundFlowRow,
		Totals: []statement.Total{{Column: "资金流水总笔数"}, {Column: "收入金额", Tally: "in"}, {Column: "支出金额", Tally: "out"}},
	},
)

var tradeKinds = statement.Kinds{"SUCCESS": provider.RowPayment, "REFUND": provider.RowRefund, "REVOKED": provider.RowRefund}

// readTradeRow takes the amounts that were asked for. Those that settle are lower when a coupon was used.
func readTradeRow(r *statement.Record) {
	currency := r.Currency("货币种类")
	row := provider.Row{
		Kind: r.Kind("交易状态", tradeKinds), Reference: r.ID("商户订单号"), ProviderID: r.ID("微信订单号"),
		Amount: r.Amount(columnOrdered, currency), Fee: r.OptionalAmount("手续费", currency), Currency: currency,
	}
	askedBack := r.OptionalAmount("申请退款金额|退款金额", currency)
	r.Add("ordered", row.Amount)
	r.Add("asked back", askedBack)
	r.Add("fees", row.Fee)
	r.Add("settled", r.OptionalAmount(columnSettled, currency))
	r.Add("refunded", r.OptionalAmount("退款金额", currency))
	if row.Kind == provider.RowPayment {
		row.Time = r.Time("交易时间")
		r.Emit(row)
		return
	}
	if askedBack == 0 && !r.Is("交易状态", "REVOKED") {
		r.Fail("交易状态", "marks a refund, but the row has no refund amount")
	}
	row.PaymentReference, row.PaymentProviderID = row.Reference, row.ProviderID
	row.Reference, row.ProviderID = noneIfZero(r.ID("商户退款单号")), noneIfZero(r.ID("微信退款单号"))
	row.Amount, row.Time = cmp.Or(askedBack, row.Amount), r.Time("退款申请时间|交易时间")
	r.Emit(row)
}

func noneIfZero(id string) string {
	if id == "0" {
		return ""
	}
	return id
}

var fundFlowKinds = statement.Kinds{
	"交易": provider.RowPayment, "退款": provider.RowRefund, "退款关闭": provider.RowRefundReversal,
	"扣除交易手续费": provider.RowFee, "退还交易手续费": provider.RowFee,
	"提现": provider.RowPayout, "充值": provider.RowPayout, kindFailedWithdrawal: provider.RowPayout, "*": provider.RowAdjustment,
}

func readFundFlowRow(r *statement.Record) {
	row := provider.Row{
		Kind: r.Kind("业务类型", fundFlowKinds), Reference: r.ID("业务凭证号"), ProviderID: r.ID("微信支付业务单号"),
		Amount: r.Amount(columnFlow, cny), Currency: cny, Time: r.Time("记账时间"),
	}
	switch {
	case r.Is("收支类型", "收入"):
		r.Add("in", row.Amount)
	case r.Is("收支类型", "支出"):
		r.Add("out", row.Amount)
		row.Amount = -row.Amount
	default:
		r.Fail("收支类型", "is neither 收入 nor 支出")
	}
	if row.Kind == provider.RowAdjustment && r.Is("业务名称", "充值/提现") {
		row.Kind = provider.RowPayout
	}
	switch row.Kind {
	case provider.RowPayment, provider.RowRefund:
		row.Echo = true
	case provider.RowFee:
		// The trade bill has every fee but the one that is charged again when a refund closes.
		row.Amount, row.Fee = 0, -row.Amount
		row.Echo = row.Fee < 0 || !r.Is("业务名称", "退款")
	case provider.RowPayout:
		if row.Amount = -row.Amount; r.Is("业务类型", kindFailedWithdrawal) {
			row.Unfinished = string(provider.PayoutFailed)
		}
	case provider.RowAdjustment:
		row.Reference, row.ProviderID = "", cmp.Or(r.ID("资金流水单号"), row.ProviderID)
	}
	r.Emit(row)
}

// FetchStatement reads the trade bill for payments and refunds, then the fund-flow bill for what else moved money.
func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	if day >= civil.DateOf(g.env.Clock.Now(), beijing) {
		return provider.ErrNotReady
	}
	for _, bill := range []string{"tradebill", "fundflowbill"} {
		if err := g.fetchBill(ctx, bill, day, emit); err != nil {
			return fmt.Errorf("%s: %w", bill, err)
		}
	}
	return nil
}

func (g *gateway) fetchBill(ctx context.Context, bill string, day civil.Date, emit func(provider.Row) error) error {
	type link struct {
		Hash string `json:"hash_value"`
		URL  string `json:"download_url"`
	}
	answer, err := call[link](ctx, g, g.get("/v3/bill/"+bill+"?bill_date="+string(day)+"&tar_type=GZIP"))
	switch {
	case hasCode(err, "NOSTATEMENTEXIST"):
		return nil
	case hasCode(err, "STATEMENTCREATING"):
		return provider.ErrNotReady
	case err != nil:
		return err
	}
	req, err := g.authorize(ctx, request{method: http.MethodGet, url: answer.URL})
	if err != nil {
		return err
	}
	file, release, err := g.env.DownloadFile(req, bill+"_"+day.Format("20060102")+".csv.gz")
	if err != nil {
		return err
	}
	defer release()
	if err := checkHash(file, answer.Hash); err != nil {
		return err
	}
	return parseBill(file, emit)
}

// checkHash vouches for the download, which is not signed.
func checkHash(file statement.File, want string) error {
	content, err := file.Open()
	if err != nil {
		return err
	}
	h := sha1.New()
	if _, err := io.Copy(h, content); err != nil {
		return err
	}
	if got := hex.EncodeToString(h.Sum(nil)); !strings.EqualFold(got, want) {
		return fmt.Errorf("the download has the SHA-1 %s, but WeChat Pay stated %s", got, want)
	}
	return nil
}
