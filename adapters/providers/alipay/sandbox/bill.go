package sandbox

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

const (
	billLinkLife = 30 * time.Second
	billAccount  = sellerID + "0156"
	billTime     = "2006年01月02日 15:04:05"
)

// plainCell drops what Alipay's unquoted CSV cannot hold.
var plainCell = strings.NewReplacer(",", "，", `"`, "", "\r", " ", "\n", " ")

func (s *Simulator) linkBill(c *call) answer {
	asked := biz[struct {
		Type string `json:"bill_type"`
		Date string `json:"bill_date"`
	}](c)
	day, err := civil.ParseDate(asked.Date)
	switch {
	case asked.Type != "trade" && asked.Type != "signcustomer":
		return failed("TYPE_NOT_SUPPORTED", "此账单类型不支持下载")
	case err != nil || day >= civil.DateOf(s.w.Now(), beijing):
		return failed("INVAILID_ARGUMENTS", "入参不合法")
	case s.w.Now().Before(day.AddDays(1).At(9, 0, beijing)):
		return failed("isp.bill_not_exist", "账单不存在")
	case len(s.w.Books.Movements(day)) == 0:
		return failed("NO_BILL_DATA", "没有账单数据")
	}
	link := fields{"type": asked.Type, "date": asked.Date, "expires": strconv.FormatInt(s.w.Now().Add(billLinkLife).Unix(), 10)}
	return success(fields{"bill_download_url": s.w.BaseURL + "/downloadBillFile.resource?" + link.joined() + "&token=" + url.QueryEscape(sim.SignSHA256(s.signer, link.joined()))})
}

func (s *Simulator) downloadBill(r *sim.Request) sim.Reply {
	link := fields{"type": r.FormValue("type"), "date": r.FormValue("date"), "expires": r.FormValue("expires")}
	expires, _ := strconv.ParseInt(link["expires"], 10, 64)
	if !sim.SignedSHA256(s.signer, link.joined(), r.FormValue("token")) || s.w.Now().Unix() > expires {
		return sim.Text(http.StatusForbidden, "text/plain", "the link has expired")
	}
	write := s.tradeBill
	if link["type"] == "signcustomer" {
		write = s.accountBill
	}
	content, err := s.zipBill(civil.Date(link["date"]), write)
	if err != nil {
		return sim.Text(http.StatusInternalServerError, "text/plain", err.Error())
	}
	return sim.Text(http.StatusOK, "application/zip", string(content))
}

// StatementFile is the trade bill.
func (s *Simulator) StatementFile(day civil.Date) (string, []byte, error) {
	content, err := s.zipBill(day, s.tradeBill)
	return billAccount + "_" + day.Format("20060102") + ".csv.zip", content, err
}

// bill is the two tables of a zip, and the totals under the first.
type bill struct {
	subject                string // 业务 or 账务.
	rows, trailer, summary string
}

func (s *Simulator) zipBill(day civil.Date, write func(civil.Date) bill) ([]byte, error) {
	b := write(day)
	page := func(title, table, trailer string) string {
		dashes := strings.Repeat("-", 40)
		return fmt.Sprintf("#支付宝%[1]s查询\n#账号：[%[2]s]\n#起始日期：[%[3]s]   终止日期：[%[4]s]\n#%[5]s%[1]s列表%[5]s\n%[6]s#%[5]s%[1]s列表结束%[5]s\n%[7]s#导出时间：[%[8]s]\n",
			title, billAccount, day.Format(billTime), day.AddDays(1).Format(billTime), dashes, table, trailer, s.w.Now().In(beijing).Format(billTime))
	}
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, file := range [][2]string{{"", page(b.subject+"明细", b.rows, b.trailer)}, {"(汇总)", page(b.subject+"汇总", b.summary, "")}} {
		name := fmt.Sprintf("%s_%s_%s明细%s.csv", billAccount, day.Format("20060102"), b.subject, file[0])
		member, err := archive.CreateHeader(&zip.FileHeader{Name: toGBK(name), NonUTF8: true, Method: zip.Deflate})
		if err != nil {
			return nil, err
		}
		if _, err := io.WriteString(member, toGBK(strings.ReplaceAll(file[1], "\n", "\r\n"))); err != nil {
			return nil, err
		}
	}
	err := archive.Close()
	return out.Bytes(), err
}

func (s *Simulator) tradeBill(day civil.Date) bill {
	var rows strings.Builder
	rows.WriteString("支付宝交易号,商户订单号,业务类型,商品名称,创建时间,完成时间,门店编号,门店名称,操作员,终端号,对方账户,订单金额（元）,商家实收（元）," +
		"支付宝红包（元）,集分宝（元）,支付宝优惠（元）,商家优惠（元）,券核销金额（元）,券名称,商家红包消费金额（元）,卡消费金额（元）,退款批次号/请求号,服务费（元）,分润（元）,备注\n")
	count, sum, fees := map[sim.LineKind]int{}, map[sim.LineKind]int64{}, int64(0)
	for _, l := range s.w.Books.Day(day) {
		kind, ok := tradeWords[l.Kind]
		if !ok {
			continue
		}
		count[l.Kind]++
		sum[l.Kind] += l.Amount
		fees += l.Fee
		subject, created := "", l.At
		if t, ok := s.w.Books.Trade(l.Reference); ok {
			subject, created = plainCell.Replace(t.Description), t.CreatedAt
		}
		fmt.Fprintf(&rows, "%s\t,%s\t,%s\t,%s,%s,%s,\t,\t,\t,\t,*明(130****0000)\t,%s,%s,0.00,0.00,0.00,0.00,0.00,,0.00\t,0.00,%s\t,%s,0.00,\n",
			l.TradeID, l.Reference, kind, subject, stamp(created), stamp(l.At), yuan(l.Amount), yuan(l.Amount), l.ObjectReference, yuan(-l.Fee))
	}
	net := sum[sim.LinePayment] + sum[sim.LineRefund]
	return bill{
		subject: "业务", rows: rows.String(),
		trailer: fmt.Sprintf("#交易合计：%d笔，商家实收共%s元，商家优惠共0.00元\n#退款合计：%d笔，商家实收退款共%s元，商家优惠退款共0.00元\n",
			count[sim.LinePayment], yuan(sum[sim.LinePayment]), count[sim.LineRefund], yuan(sum[sim.LineRefund])),
		summary: "门店编号,门店名称,交易订单总笔数,退款订单总笔数,订单金额（元）,商家实收（元）,支付宝优惠（元）,商家优惠（元）,卡消费金额（元）,服务费（元）,分润（元）,实收净额（元）\n" +
			fmt.Sprintf("合计,,%d,%d,%s,%s,0.00,0.00,0.00,%s,0.00,%s\n", count[sim.LinePayment], count[sim.LineRefund], yuan(net), yuan(net), yuan(-fees), yuan(net-fees)),
	}
}

var tradeWords = map[sim.LineKind]string{sim.LinePayment: "交易", sim.LineRefund: "退款"}

func (s *Simulator) accountBill(day civil.Date) bill {
	var rows strings.Builder
	rows.WriteString("账务流水号,业务流水号,商户订单号,商品名称,发生时间,对方账号,收入金额（+元）,支出金额（-元）,账户余额（元）,交易渠道,业务类型,备注\n")
	var ins, outs, income, outgo int64
	for i, m := range s.w.Books.Movements(day) {
		in, out := m.Flow()
		ins, outs, income, outgo = ins+min(in, 1), outs+min(out, 1), income+in, outgo+out
		var number, reference string
		if m.Payout != nil {
			number = "W" + m.Payout.Key
		} else {
			number, reference = m.Line.TradeID, m.Line.Reference
		}
		fmt.Fprintf(&rows, "3%s%07d\t,%s\t,%s\t,\t,%s,\t,%s,%s,%s,支付宝,%s,\n",
			day.Format("060102"), i+1, number, reference, stamp(m.At), yuan(in), yuan(-out), yuan(m.Balance), accountWord(m))
	}
	return bill{
		subject: "账务", rows: rows.String(),
		trailer: fmt.Sprintf("#支出合计：%d笔，共%s元\n#收入合计：%d笔，共%s元\n", outs, yuan(-outgo), ins, yuan(income)),
		summary: "类型,收入笔数,收入金额（+元）,支出笔数,支出金额（-元）,总金额（元）\n" +
			fmt.Sprintf("合计,%d,%s,%d,%s,%s\n", ins, yuan(income), outs, yuan(-outgo), yuan(income-outgo)),
	}
}

func accountWord(m sim.Movement) string {
	switch {
	case m.Payout != nil && m.Payout.Failed:
		return "提现失败"
	case m.Payout != nil && m.Amount > 0:
		return "充值"
	case m.Payout != nil:
		return "提现"
	case m.IsFee && m.Amount > 0:
		return "退费"
	case m.IsFee:
		return "收费"
	case m.Line.Kind == sim.LinePayment:
		return "在线支付"
	case m.Line.Kind == sim.LineRefund:
		return "交易退款"
	default:
		return "其它"
	}
}
