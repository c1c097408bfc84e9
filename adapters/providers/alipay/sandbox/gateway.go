package sandbox

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/simplifiedchinese"

	"payhub/adapters/providers/sim"
)

// method is one entry of the gateway.
type method struct {
	op sim.Operation
	// browser marks a method that the payer's browser or app brings. Its success leads to the payer's page.
	browser bool
	run     func(c *call) answer
}

// call is a request, with its parameters in UTF-8.
type call struct {
	params fields
	gbk    bool // The answer goes out in GBK.
}

// fields are flat names and values, as signatures and notifications see them.
type fields map[string]string

// answer is the value of a method's response key.
type answer = fields

func success(f fields) answer {
	f["code"], f["msg"] = "10000", "Success"
	return f
}

func failed(subCode, message string) answer {
	return answer{"code": "40004", "msg": "Business Failed", "sub_code": subCode, "sub_msg": message}
}

func invalid(subCode, message string) answer {
	return answer{"code": "40002", "msg": "Invalid Arguments", "sub_code": subCode, "sub_msg": message}
}

func badParameter(name string) answer { return failed("ACQ.INVALID_PARAMETER", "参数无效："+name) }

// biz reads biz_content. What is not JSON leaves the fields empty, for the method to refuse.
func biz[T any](c *call) T {
	var content T
	if json.Unmarshal([]byte(c.params["biz_content"]), &content) != nil {
		return *new(T)
	}
	return content
}

func (s *Simulator) serve(r *sim.Request) sim.Reply {
	c, refusal := s.admit(r.URL.RawQuery + "&" + string(r.Raw))
	m, known := s.methods[c.params["method"]]
	switch {
	case !known:
		return sim.JSON(http.StatusOK, map[string]answer{"error_response": invalid("isv.invalid-method", "不存在的方法名")})
	case m.browser && refusal != nil:
		return s.show(refusal)
	case m.browser:
		return s.show(m.run(c))
	case refusal != nil:
		return s.reply(c, refusal)
	default:
		return s.w.Operate(r, m.op, func() sim.Reply { return s.reply(c, m.run(c)) })
	}
}

// show answers the payer's browser.
func (s *Simulator) show(a answer) sim.Reply {
	if a["sub_code"] != "" {
		return sim.Text(http.StatusBadRequest, "text/plain; charset=utf-8", a["sub_code"]+": "+a["sub_msg"])
	}
	return sim.Redirect(s.w.PageURL(a["out_trade_no"]))
}

// admit reads a request and checks its common parameters. The answer is nil when they pass.
func (s *Simulator) admit(form string) (*call, answer) {
	values, _ := url.ParseQuery(form) // What does not parse is missing from the signed text.
	wire, c := fields{}, &call{params: fields{}, gbk: strings.EqualFold(values.Get("charset"), "GBK")}
	for name := range values {
		wire[name], c.params[name] = values.Get(name), values.Get(name)
		if c.gbk {
			c.params[name], _ = simplifiedchinese.GBK.NewDecoder().String(wire[name])
		}
	}
	for _, name := range []string{"app_id", "charset", "sign_type", "sign", "timestamp", "version"} {
		if wire[name] == "" {
			return c, answer{"code": "40001", "msg": "Missing Required Arguments", "sub_code": "isv.missing-" + name, "sub_msg": "缺少参数"}
		}
	}
	_, badTime := time.Parse(time.DateTime, wire["timestamp"])
	switch {
	case wire["app_id"] != appID:
		return c, invalid("isv.invalid-app-id", "无效的AppID参数")
	case wire["sign_type"] != "RSA2":
		return c, invalid("isv.invalid-signature-type", "无效的签名类型")
	case badTime != nil:
		return c, invalid("isv.invalid-timestamp", "非法的时间戳参数")
	case len(wire["notify_url"]) > 256 || len(wire["return_url"]) > 256:
		return c, invalid("isv.invalid-parameter", "地址过长")
	case !sim.SignedSHA256(s.merchant, wire.joined("sign"), wire["sign"]):
		return c, invalid("isv.invalid-signature", "验签出错")
	}
	return c, s.checkCertificateSNs(wire)
}

func (f fields) joined(skip ...string) string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if !slices.Contains(skip, name) {
			fmt.Fprintf(&text, "&%s=%s", name, f[name])
		}
	}
	return strings.TrimPrefix(text.String(), "&")
}

func (s *Simulator) reply(c *call, a answer) sim.Reply {
	content, charset := strings.ReplaceAll(string(sim.Marshal(a)), "/", `\/`), "utf-8"
	if c.gbk {
		content, charset = toGBK(content), "GBK"
	}
	certificate := ""
	if c.params["app_cert_sn"] != "" {
		certificate = fmt.Sprintf(`"alipay_cert_sn":%q,`, s.signerSN())
	}
	key := strings.ReplaceAll(c.params["method"], ".", "_") + "_response"
	body := fmt.Sprintf(`{%q:%s,%s"sign":%q}`, key, content, certificate, sim.SignSHA256(s.signer, content))
	return sim.Text(http.StatusOK, "text/html;charset="+charset, body)
}

// Refuse answers a fault that was set.
func (s *Simulator) Refuse(r *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	c, _ := s.admit(r.URL.RawQuery + "&" + string(r.Raw))
	switch {
	case fault == sim.FaultRateLimit:
		return s.reply(c, answer{"code": "40005", "msg": "Call Limited", "sub_code": "isv.app-call-limited", "sub_msg": "应用调用次数超限"})
	case fault == sim.FaultError:
		return s.reply(c, failed("ACQ.SYSTEM_ERROR", "系统错误"))
	case op == sim.OpRefund:
		return s.reply(c, failed("ACQ.TRADE_NOT_ALLOW_REFUND", "当前交易不允许退款"))
	default:
		return s.reply(c, failed("ACQ.PAYMENT_FAIL", "支付失败"))
	}
}

func toGBK(text string) string {
	encoded, _ := simplifiedchinese.GB18030.NewEncoder().String(text) // GB18030 has every character.
	return encoded
}

var yuanPattern = regexp.MustCompile(`^(\d{1,9})(?:\.(\d{1,2}))?$`)

// fen reads yuan, and gives 0 for what is not an amount from 0.01 to 100000000.
func fen(amount json.Number) int64 {
	parts := yuanPattern.FindStringSubmatch(amount.String())
	if parts == nil {
		return 0
	}
	n, _ := strconv.ParseInt(parts[1]+(parts[2] + "00")[:2], 10, 64)
	if n > 100_000_000_00 {
		return 0
	}
	return n
}

func yuan(fen int64) string {
	if fen < 0 {
		return "-" + yuan(-fen)
	}
	return fmt.Sprintf("%d.%02d", fen/100, fen%100)
}
