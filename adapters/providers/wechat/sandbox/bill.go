package sandbox

import (
	"bytes"
	"compress/gzip"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

const billLinkLife = 5 * time.Minute

// billToken is what a download link stands for.
type billToken struct {
	Bill  string
	Day   civil.Date
	Gzip  bool
	Until time.Time
}

func (s *Simulator) linkBill(r *sim.Request) sim.Reply {
	day, err := civil.ParseDate(r.FormValue("bill_date"))
	token := billToken{r.PathValue("bill"), day, r.FormValue("tar_type") == "GZIP", s.w.Now().Add(billLinkLife)}
	switch today := civil.DateOf(s.w.Now(), beijing); {
	case token.Bill != "tradebill" && token.Bill != "fundflowbill":
		return noResource()
	case err != nil || day >= today || day < today.AddMonths(-3):
		return badParameter("bill_date")
	case r.FormValue("bill_type") != "" && r.FormValue("bill_type") != "ALL":
		return badParameter("bill_type: the simulator writes only ALL")
	case s.w.Now().Before(day.AddDays(1).At(10, 0, beijing)):
		return refuse(http.StatusBadRequest, "STATEMENT_CREATING", "账单生成中")
	}
	content, rows := s.writeBill(token)
	if rows == 0 {
		return refuse(http.StatusBadRequest, "NO_STATEMENT_EXIST", "账单文件不存在")
	}
	return sim.JSON(http.StatusOK, map[string]string{
		"hash_type": "SHA1", "hash_value": fmt.Sprintf("%x", sha1.Sum(content)),
		"download_url": s.w.BaseURL + "/v3/billdownload/file?token=" + base64.RawURLEncoding.EncodeToString(sim.Marshal(token)),
	})
}

// downloadBill wants a signed request, and does not sign its reply.
func (s *Simulator) downloadBill(r *sim.Request) sim.Reply {
	if !s.authorized(r) {
		return badSignature()
	}
	var token billToken
	raw, _ := base64.RawURLEncoding.DecodeString(r.FormValue("token"))
	if json.Unmarshal(raw, &token) != nil || s.w.Now().After(token.Until) {
		return invalidRequest("下载链接已失效")
	}
	content, _ := s.writeBill(token)
	if s.w.TakeFault(OpBillDamage).Kind != "" {
		content[len(content)/2]++
	}
	if token.Gzip {
		var packed bytes.Buffer
		zipper, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
		_, _ = zipper.Write(content) // It writes to memory.
		_ = zipper.Close()
		content = packed.Bytes()
	}
	return sim.Reply{Status: http.StatusOK, Header: http.Header{"Content-Type": {"application/octet-stream"}}, Body: content}
}

// StatementFile is the trade bill.
func (s *Simulator) StatementFile(day civil.Date) (string, []byte, error) {
	content, _ := s.tradeBill(day)
	return merchantID + "_All_" + string(day) + ".csv", content, nil
}

func (s *Simulator) writeBill(token billToken) (content []byte, rows int) {
	if token.Bill == "tradebill" {
		return s.tradeBill(token.Day)
	}
	return s.fundFlowBill(token.Day)
}

// sheet writes lines whose values each start with a backtick.
type sheet struct{ bytes.Buffer }

func (b *sheet) header(names string) { b.WriteString(names + "\r\n") }

func (b *sheet) row(values ...string) { b.WriteString("`" + strings.Join(values, ",`") + "\r\n") }

func yuan(fen int64) string { return money.New(fen, "CNY").Decimal() }

var merchantText = strings.NewReplacer(",", `\ `, "`", `\140`, "\n", `\n`, "\r", `\r`, `"`, `\"`)

func (s *Simulator) tradeBill(day civil.Date) (content []byte, rows int) {
	var out sheet
	out.header("\ufeff交易时间,公众账号ID,商户号,特约商户号,设备号,微信订单号,商户订单号,用户标识,交易类型,交易状态,付款银行,货币种类,应结订单金额,代金券金额," +
		"微信退款单号,商户退款单号,退款金额,充值券退款金额,退款类型,退款状态,商品名称,商户数据包,手续费,费率,订单金额,申请退款金额,费率备注")
	var allPaid, allRefunded, fees int64
	for _, l := range s.w.Books.Day(day) {
		state, paid, refunded, refundID, refundNo, way, refundState := "SUCCESS", l.Amount, int64(0), "0", "0", "", ""
		if l.Kind == sim.LineRefund {
			state, paid, refunded, refundID, refundNo, way, refundState = "REFUND", 0, -l.Amount, l.ObjectID, l.ObjectReference, "ORIGINAL", "PROCESSING"
		} else if l.Kind != sim.LinePayment {
			continue
		}
		tradeType, description := "NATIVE", ""
		if t, ok := s.w.Books.Trade(l.Reference); ok {
			tradeType, description = s.detail(t).TradeType, merchantText.Replace(t.Description)
		}
		out.row(l.At.In(beijing).Format(time.DateTime), appID, merchantID, "0", "", l.TradeID, l.Reference, openID, tradeType, state, "OTHERS",
			string(l.Currency), yuan(paid), "0.00", refundID, refundNo, yuan(refunded), "0.00", way, refundState, description, "",
			yuan(l.Fee)+"000", yuan(s.w.Books.Terms.FeeBasisPoints)+"%", yuan(paid), yuan(refunded), "")
		rows, allPaid, allRefunded, fees = rows+1, allPaid+paid, allRefunded+refunded, fees+l.Fee
	}
	out.header("总交易单数,应结订单总金额,退款总金额,充值券退款总金额,手续费总金额,订单总金额,申请退款总金额")
	out.row(strconv.Itoa(rows), yuan(allPaid), yuan(allRefunded), "0.00", yuan(fees)+"000", yuan(allPaid), yuan(allRefunded))
	return out.Bytes(), rows
}

func (s *Simulator) fundFlowBill(day civil.Date) (content []byte, rows int) {
	var out sheet
	out.header("记账时间,微信支付业务单号,资金流水单号,业务名称,业务类型,收支类型,收支金额(元),账户结余(元),资金变更提交申请人,备注,业务凭证号")
	count, sum := map[string]int{}, map[string]int64{}
	movements := s.w.Books.Movements(day)
	for i, m := range movements {
		in, amount := m.Flow()
		direction := "支出"
		if in > amount {
			direction, amount = "收入", in
		}
		count[direction]++
		sum[direction] += amount
		var number, voucher string
		switch {
		case m.Payout != nil:
			number = "W" + m.Payout.Key
		case m.Line.ObjectID != "":
			number, voucher = m.Line.ObjectID, m.Line.ObjectReference
		default:
			number, voucher = m.Line.TradeID, m.Line.Reference
		}
		category, kind := fundFlowWords(m)
		out.row(m.At.In(beijing).Format(time.DateTime), number, fmt.Sprintf("F%s%07d", day.Format("20060102"), i+1), category, kind, direction,
			yuan(amount), yuan(m.Balance), "system", "", voucher)
	}
	out.header("资金流水总笔数,收入笔数,收入金额,支出笔数,支出金额")
	out.row(strconv.Itoa(len(movements)), strconv.Itoa(count["收入"]), yuan(sum["收入"]), strconv.Itoa(count["支出"]), yuan(sum["支出"]))
	return out.Bytes(), len(movements)
}

func fundFlowWords(m sim.Movement) (category, kind string) {
	switch {
	case m.Payout != nil && m.Payout.Failed:
		return "充值/提现", "提现失败"
	case m.Payout != nil && m.Amount > 0:
		return "充值/提现", "充值"
	case m.Payout != nil:
		return "充值/提现", "提现"
	case m.Line.Kind == sim.LinePayment:
		category, kind = "交易", "交易"
	case m.Line.Kind == sim.LineRefund:
		category, kind = "退款", "退款"
	case m.Line.Kind == sim.LineRefundReversal:
		category, kind = "退款", "退款关闭"
	default:
		return "其他", "调账"
	}
	switch {
	case m.IsFee && m.Amount > 0:
		kind = "退还交易手续费"
	case m.IsFee:
		kind = "扣除交易手续费"
	}
	return category, kind
}
