package sandbox

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

const (
	largestDeduction = 100_00
	taskDeduct       = "deduct"
)

// OpDeduct takes faults that hit a deduction after Alipay has accepted it: slow answers 10003 and pays a
// minute later, timeout answers 10003 and never pays, and error pays but answers 20000.
const OpDeduct sim.Operation = "deduct"

var externalNumberPattern = regexp.MustCompile(`^[0-9A-Za-z]{1,32}$`)

type agreementInput struct {
	Number          string `json:"agreement_no"`
	ExternalNumber  string `json:"external_agreement_no"`
	PersonalProduct string `json:"personal_product_code"`
	Product         string `json:"product_code"`
	Scene           string `json:"sign_scene"`
	NotifyURL       string `json:"sign_notify_url"`
	DeductTime      string `json:"deduct_time"`
	Rule            struct {
		Type         string      `json:"period_type"`
		Period       int         `json:"period"`
		ExecuteTime  string      `json:"execute_time"`
		SingleAmount json.Number `json:"single_amount"`
	} `json:"period_rule_params"`
}

type agreement struct {
	Scene     string
	NotifyURL string
	Every     civil.Interval
	Ceiling   int64
	Next      civil.Date
	SignedAt  time.Time
}

func (a *agreement) allows(day civil.Date) bool { return a.Every.Unit == civil.Day || day.Day() <= 28 }

func (s *Simulator) routeAgreements() {
	s.agreements, s.externalNumbers = sim.NewTable[agreement](s.w, "agreements"), sim.NewTable[string](s.w, "external_numbers")
	for _, name := range []string{"alipay.trade.app.pay", "alipay.trade.page.pay"} {
		s.methods[name] = method{browser: true, run: s.payAndSign(s.methods[name].run)}
	}
	s.methods["alipay.user.agreement.page.sign"] = method{browser: true, run: s.signOnly}
	s.methods["alipay.user.agreement.query"] = method{op: sim.OpMandateQuery, run: s.queryAgreement}
	s.methods["alipay.user.agreement.unsign"] = method{op: sim.OpMandateEnd, run: s.unsign}
	s.methods["alipay.user.agreement.executionplan.modify"] = method{op: sim.OpMandateChange, run: s.modifyPlan}
	s.methods["alipay.trade.pay"] = method{op: sim.OpPay, run: s.deduct}
	s.w.On(taskDeduct, func(reference string) {
		if t, _ := s.w.Books.Trade(reference); s.w.Books.Payable(t) {
			s.debit(t)
		}
	})
}

func (s *Simulator) today() civil.Date { return civil.DateOf(s.w.Now(), beijing) }

// payAndSign wraps a checkout method, which may carry an agreement under an older or a newer contract.
func (s *Simulator) payAndSign(plain func(*call) answer) func(*call) answer {
	return func(c *call) answer {
		in := biz[struct {
			Product string          `json:"product_code"`
			Sign    *agreementInput `json:"agreement_sign_params"`
		}](c)
		run := plain
		switch {
		case in.Sign == nil:
			return plain(c)
		case in.Product == "CYCLE_PAY_AUTH":
			run = s.checkout(in.Product)
		case in.Sign.Product != "GENERAL_WITHHOLDING":
			return badParameter("agreement_sign_params.product_code")
		}
		if refusal := s.offerAgreement(c, *in.Sign); refusal != nil {
			return refusal
		}
		result := run(c)
		if t, ok := s.w.Books.Trade(result["out_trade_no"]); ok {
			t.Mandate = in.Sign.ExternalNumber
			s.w.Books.Save(t)
		}
		return result
	}
}

// signOnly enters a trade for nothing, so that the payer's page can show it. Alipay denies that it exists.
func (s *Simulator) signOnly(c *call) answer {
	in := biz[agreementInput](c)
	if refusal := s.offerAgreement(c, in); refusal != nil {
		return refusal
	}
	if _, ok := s.w.Books.Trade(in.ExternalNumber); !ok {
		s.w.Books.Open(sim.Trade{Reference: in.ExternalNumber, Mandate: in.ExternalNumber, Currency: "CNY", Description: "周期扣款", ReturnURL: c.params["return_url"]})
		s.details.Put(in.ExternalNumber, &detail{Unseen: true})
	}
	return success(fields{"out_trade_no": in.ExternalNumber})
}

func (s *Simulator) offerAgreement(c *call, in agreementInput) answer {
	if _, known := s.agreements.Get(in.ExternalNumber); known {
		return nil
	}
	first, err := civil.ParseDate(in.Rule.ExecuteTime)
	a := &agreement{
		Scene: in.Scene, NotifyURL: cmp.Or(in.NotifyURL, c.params["notify_url"], s.w.NotifyURL), Ceiling: fen(in.Rule.SingleAmount), Next: first,
		Every: civil.Interval{Unit: map[string]civil.Unit{"DAY": civil.Day, "MONTH": civil.Month}[in.Rule.Type], Count: in.Rule.Period},
	}
	switch {
	case in.PersonalProduct != "CYCLE_PAY_AUTH_P":
		return badParameter("personal_product_code")
	case !externalNumberPattern.MatchString(in.ExternalNumber):
		return badParameter("external_agreement_no")
	case in.Scene == "" || in.Scene == "DEFAULT|DEFAULT":
		return badParameter("sign_scene")
	case a.Every.Months() < 1 && a.Every.Days() < 7:
		return badParameter("period")
	case err != nil || first < s.today() || !a.allows(first):
		return badParameter("execute_time")
	case a.Ceiling == 0 || a.Ceiling > largestDeduction:
		return badParameter("single_amount")
	}
	s.agreements.Put(in.ExternalNumber, a)
	s.w.Books.SaveMandate(&sim.Mandate{Reference: in.ExternalNumber, State: sim.MandatePending})
	return nil
}

// answerAgreement is the buyer's answer to a trade's agreement. It returns the outcome for the trade itself.
func (s *Simulator) answerAgreement(t *sim.Trade, payer sim.Payer) sim.Outcome {
	m, offered := s.w.Books.Mandate(t.Mandate)
	if !offered {
		return payer.Outcome
	}
	if m.State == sim.MandatePending && (payer.Outcome == sim.OutcomePaid || payer.Outcome == sim.OutcomeSignedUnpaid) {
		a, _ := s.agreements.Get(m.Reference)
		a.SignedAt = s.w.Now()
		m.State, m.Notify, m.ID = sim.MandateActive, payer.Notify, fmt.Sprintf("%s%012d", s.today().Format("20060102"), s.w.Next("agreement"))
		s.agreements.Put(m.Reference, a)
		s.externalNumbers.Put(m.ID, &m.Reference)
		s.w.Books.SaveMandate(m)
		s.notify(m.Notify, a.NotifyURL, "dut_user_sign", aboutAgreement(m, a))
	}
	switch payer.Outcome {
	case sim.OutcomeSignedUnpaid:
		return OutcomeScanned
	case sim.OutcomePaidUnsigned:
		return sim.OutcomePaid
	default:
		return payer.Outcome
	}
}

// leaveSigning ends a visit to the signing page, where there is no trade to pay or notify.
func (s *Simulator) leaveSigning(t *sim.Trade) sim.Return {
	if m, _ := s.w.Books.Mandate(t.Mandate); m.State == sim.MandateActive {
		s.w.Books.Settle(t)
	}
	if t.ReturnURL == "" {
		return sim.Return{}
	}
	return sim.Return{URL: t.ReturnURL + "?" + s.signedForm(fields{"external_agreement_no": t.Mandate}).Encode()}
}

func aboutAgreement(m *sim.Mandate, a *agreement) fields {
	return fields{
		"agreement_no": m.ID, "external_agreement_no": m.Reference, "personal_product_code": "CYCLE_PAY_AUTH_P", "sign_scene": a.Scene,
		"status": "NORMAL", "alipay_user_id": buyerID, "alipay_logon_id": "130****0000", "next_deduct_time": string(a.Next),
		"sign_time": stamp(a.SignedAt), "valid_time": stamp(a.SignedAt), "invalid_time": "2115-02-01 00:00:00",
	}
}

// findAgreement finds one that was signed, by Alipay's number or by the merchant's within its scene.
func (s *Simulator) findAgreement(in agreementInput) (*sim.Mandate, *agreement, bool) {
	if external, ok := s.externalNumbers.Get(in.Number); ok {
		in.ExternalNumber = *external
	}
	m, ok := s.w.Books.Mandate(in.ExternalNumber)
	a, _ := s.agreements.Get(in.ExternalNumber)
	return m, a, ok && m.State != sim.MandatePending && (in.Number != "" || in.Scene == a.Scene)
}

func (s *Simulator) queryAgreement(c *call) answer {
	m, a, found := s.findAgreement(biz[agreementInput](c))
	switch {
	case !found:
		return failed("USER_AGREEMENT_NOT_EXIST", "用户协议不存在")
	case m.State == sim.MandateEnded:
		return failed("AGREEMENT_HAS_UNSIGNED", "协议已解约")
	default:
		return success(aboutAgreement(m, a))
	}
}

func (s *Simulator) unsign(c *call) answer {
	m, _, found := s.findAgreement(biz[agreementInput](c))
	switch {
	case !found:
		return failed("AGREEMENT_NOT_EXIST", "协议不存在")
	case m.State == sim.MandateEnded:
		return failed("USER_AGREEMENT_STATUS_NOT_NORMAL", "用户协议状态不正常")
	}
	s.Revoke(m)
	return success(fields{})
}

// Revoke notifies the application's gateway address, not the one that signing named.
func (s *Simulator) Revoke(m *sim.Mandate) {
	m.State = sim.MandateEnded
	s.w.Books.SaveMandate(m)
	a, _ := s.agreements.Get(m.Reference)
	f := aboutAgreement(m, a)
	maps.Copy(f, fields{"status": "UNSIGN", "unsign_time": stamp(s.w.Now())})
	s.notify(m.Notify, s.w.NotifyURL, "dut_user_unsign", f)
}

func (s *Simulator) modifyPlan(c *call) answer {
	in := biz[agreementInput](c)
	m, a, found := s.findAgreement(in)
	if !found || m.State != sim.MandateActive {
		return failed("ILLEGAL_AGREEMENT", "协议不合法")
	}
	day, err := civil.ParseDate(in.DeductTime)
	if err != nil || day <= a.Next || day < s.today() || !a.allows(day) {
		return failed("ILLEGAL_EXECUTION_TIME", "执行时间不合法")
	}
	a.Next = day
	s.agreements.Put(m.Reference, a)
	return success(fields{"agreement_no": m.ID, "deduct_time": string(day)})
}

func (s *Simulator) deduct(c *call) answer {
	o := biz[order](c)
	if t, repeated := s.w.Books.Trade(o.OutTradeNo); repeated {
		if refusal := s.checkRepeat(t, o); refusal != nil {
			return refusal
		}
		return inProgress(t)
	}
	m, a, found := s.findAgreement(biz[struct {
		Agreement agreementInput `json:"agreement_params"`
	}](c).Agreement)
	hour := s.w.Now().In(beijing).Hour()
	switch {
	case o.ProductCode != "CYCLE_PAY_AUTH" && o.ProductCode != "GENERAL_WITHHOLDING":
		return badParameter("product_code")
	case !found:
		return failed("ACQ.AGREEMENT_NOT_EXIST", "用户协议不存在")
	case m.State != sim.MandateActive:
		return failed("ACQ.AGREEMENT_INVALID", "用户协议失效")
	case fen(o.TotalAmount) > a.Ceiling:
		return failed("ACQ.CYCLE_PAY_SINGLE_FEE_EXCEED", "周期扣款的单笔金额超过签约时限制")
	case s.today() < a.Next.AddDays(-5) || s.today() > a.Next || hour < 7 || hour >= 22:
		return failed("ACQ.CYCLE_PAY_DATE_NOT_MATCH", "扣款日期不在签约时的允许范围之内")
	}
	t, refusal := s.place(c, maxTradeLife)
	if refusal != nil {
		return refusal
	}
	t.Mandate, t.Notify = m.Reference, m.Notify
	s.w.Books.Save(t)
	switch s.w.TakeFault(OpDeduct).Kind {
	case sim.FaultSlow:
		s.w.At(s.w.Now().Add(time.Minute), taskDeduct, t.Reference)
		return inProgress(t)
	case sim.FaultTimeout:
		return inProgress(t)
	case sim.FaultError:
		s.debit(t)
		return answer{"code": "20000", "msg": "Service Currently Unavailable", "sub_code": "isp.unknow-error", "sub_msg": "系统繁忙"}
	default:
		return s.debit(t)
	}
}

func inProgress(t *sim.Trade) answer {
	a := numbers(t)
	a["code"], a["msg"] = "10003", "order success pay inprocess"
	return a
}

// debit moves the due date on from the old due date, however early the charge came.
func (s *Simulator) debit(t *sim.Trade) answer {
	m, _ := s.w.Books.Mandate(t.Mandate)
	if !s.w.Books.Debit(m, t) {
		s.w.Books.Close(t)
		return failed("ACQ.BUYER_BALANCE_NOT_ENOUGH", "买家余额不足")
	}
	a, _ := s.agreements.Get(m.Reference)
	a.Next = civil.Cycle{Anchor: a.Next, Every: a.Every}.Nth(1)
	s.agreements.Put(m.Reference, a)
	s.notifyTrade(t, nil)
	result := numbers(t)
	result["total_amount"], result["gmt_payment"] = yuan(t.Amount), stamp(t.PaidAt)
	return success(result)
}
