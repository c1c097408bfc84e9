package sandbox

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
)

// The made-up error codes.
const (
	codeRefused   = "SIM0400"
	codeSignature = "SIM0401"
	codeNotFound  = "SIM0404"
	codeRepeat    = "SIM0409"
	codeNotReady  = "SIM0425"
	codeBusy      = "SIM0429"
	codeSystem    = "SIM0500"
)

// fields are reqData, rspData or noticeData.
type fields map[string]string

func (f fields) joined() string {
	names := make([]string, 0, len(f))
	for name := range f {
		names = append(names, name)
	}
	sort.Slice(names, func(i, j int) bool { return strings.ToLower(names[i]) < strings.ToLower(names[j]) })
	var text strings.Builder
	for _, name := range names {
		fmt.Fprintf(&text, "&%s=%s", name, f[name])
	}
	return strings.TrimPrefix(text.String(), "&")
}

func (s *Simulator) digest(f fields) string {
	return fmt.Sprintf("%X", sha256.Sum256([]byte(f.joined()+"&"+s.merchantKey)))
}

func failure(code, message string) fields { return fields{"rspCode": code, "rspMsg": message} }

type message struct {
	Version    string `json:"version"`
	Charset    string `json:"charset"`
	SignType   string `json:"signType"`
	Sign       string `json:"sign"`
	ReqData    fields `json:"reqData,omitempty"`
	RspData    fields `json:"rspData,omitempty"`
	NoticeData fields `json:"noticeData,omitempty"`
}

// admit returns a request's fields, or else the refusal.
func (s *Simulator) admit(jsonRequestData string) (request, refusal fields) {
	var m message
	switch {
	case json.Unmarshal([]byte(jsonRequestData), &m) != nil || m.Version == "" || m.SignType != "SHA-256" || len(m.ReqData["dateTime"]) != 14:
		return nil, failure(codeRefused, "报文格式错误")
	case m.ReqData["branchNo"] != branchNo || m.ReqData["merchantNo"] != merchantNo:
		return nil, failure(codeSignature, "商户不存在")
	case !strings.EqualFold(m.Sign, s.digest(m.ReqData)):
		return nil, failure(codeSignature, "验签失败")
	default:
		return m.ReqData, nil
	}
}

type operation struct {
	op  sim.Operation
	run func(request fields) fields
}

// serve routes by the bare query string, or without one by txCode.
func (s *Simulator) serve(path string, operations map[string]operation) {
	s.w.Route("POST "+path, func(r *sim.Request) sim.Reply {
		request, refusal := s.admit(r.PostFormValue("jsonRequestData"))
		if refusal != nil {
			return sim.JSON(http.StatusOK, message{Version: "1.0", Charset: "UTF-8", RspData: refusal})
		}
		name := r.URL.RawQuery
		if name == "" {
			name = request["txCode"]
		}
		o, ok := operations[name]
		if !ok {
			return s.reply(failure(codeRefused, "不支持的交易"))
		}
		return s.w.Operate(r, o.op, func() sim.Reply { return s.reply(o.run(request)) })
	})
}

func (s *Simulator) reply(f fields) sim.Reply {
	if f["rspCode"] == "" {
		f["rspCode"], f["rspMsg"] = "SUC0000", ""
	}
	f["dateTime"] = date(s.w.Now()) + timeOfDay(s.w.Now())
	return sim.JSON(http.StatusOK, message{Version: "1.0", Charset: "UTF-8", SignType: "SHA-256", Sign: s.digest(f), RspData: f})
}

// Refuse answers a fault that was set.
func (s *Simulator) Refuse(_ *sim.Request, _ sim.Operation, fault sim.FaultKind) sim.Reply {
	codes := map[sim.FaultKind]string{sim.FaultError: codeSystem, sim.FaultRateLimit: codeBusy, sim.FaultDecline: codeRefused}
	return s.reply(failure(codes[fault], "交易未成功"))
}

func (s *Simulator) publicKey(fields) fields {
	lines := strings.Split(strings.TrimSpace(sim.PublicPEM(s.bankKey)), "\n")
	return fields{"fbPubKey": strings.Join(lines[1:len(lines)-1], "")}
}

func (s *Simulator) notify(mode sim.NotifyMode, address string, notice fields) {
	notice["noticeUrl"], notice["httpMethod"], notice["branchNo"], notice["merchantNo"] = address, http.MethodPost, branchNo, merchantNo
	s.w.Notify(mode, sim.Message{URL: address, Kind: notice["noticeType"], Payload: sim.Marshal(notice)})
}

func (s *Simulator) Deliver(m sim.Message) (*http.Request, error) {
	var notice fields
	if err := json.Unmarshal(m.Payload, &notice); err != nil {
		return nil, err
	}
	notice["dateTime"] = date(s.w.Now()) + timeOfDay(s.w.Now())
	digest := sha1.Sum([]byte(notice.joined()))
	signature, err := rsa.SignPKCS1v15(nil, s.bankKey, crypto.SHA1, digest[:])
	if err != nil {
		return nil, err
	}
	signed := sim.Marshal(message{Version: "1.0", Charset: "UTF-8", SignType: "RSA", Sign: base64.StdEncoding.EncodeToString(signature), NoticeData: notice})
	req, err := http.NewRequest(http.MethodPost, m.URL, strings.NewReader(url.Values{"jsonRequestData": {string(signed)}}.Encode()))
	if err == nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return req, err
}

func (s *Simulator) Accepted(status int, _ []byte) bool { return status == http.StatusOK }

// RetryGaps reads the bank's schedule as gaps; it does not say whether they are offsets.
func (s *Simulator) RetryGaps() []time.Duration {
	return []time.Duration{10 * time.Second, 30 * time.Second, time.Minute, 3 * time.Minute, 10 * time.Minute, 30 * time.Minute, time.Hour, 6 * time.Hour, 20 * time.Hour}
}

var amountPattern = regexp.MustCompile(`^\d{1,11}\.\d\d$`)

// fen gives 0 for an amount without exactly two decimals.
func fen(amount string) int64 {
	if !amountPattern.MatchString(amount) {
		return 0
	}
	n, _ := strconv.ParseInt(strings.Replace(amount, ".", "", 1), 10, 64)
	return n
}

func yuan(fen int64) string { return money.New(fen, "CNY").Decimal() }
