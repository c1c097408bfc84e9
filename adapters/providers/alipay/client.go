package alipay

import (
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/simplifiedchinese"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

var errUnverifiedReply = errors.New("the signature on Alipay's reply does not verify")

// request is a method with the parameters that stand beside the common ones.
type request struct {
	method string
	params url.Values
	// selfCertifying marks the one answer that is trusted for its content, since its signer is not known yet.
	selfCertifying bool
}

func newRequest[Biz any](method string, biz Biz) request {
	content, _ := json.Marshal(biz) // Plain fields always encode.
	return request{method: method, params: url.Values{"biz_content": {string(content)}}}
}

// with adds a top-level parameter, such as notify_url.
func (r request) with(name, value string) request {
	r.params.Set(name, value)
	return r
}

// sign returns all the parameters of a request.
func (g *gateway) sign(r request) (url.Values, error) {
	params := url.Values{
		"app_id": {g.AppID}, "method": {r.method}, "format": {"JSON"}, "charset": {"utf-8"}, "version": {"1.0"},
		"sign_type": {"RSA2"}, "timestamp": {formatTime(g.env.Clock.Now())},
		"app_cert_sn": {g.keys.appSN}, "alipay_root_cert_sn": {g.keys.rootSN},
	}
	maps.Copy(params, r.params)
	maps.DeleteFunc(params, isEmpty)
	signature, err := kit.SignRSA(g.private, crypto.SHA256, []byte(signedText(params)))
	params.Set("sign", signature)
	return params, err
}

func isEmpty(_ string, values []string) bool { return values[0] == "" }

func signedText(params url.Values, without ...string) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if name != "sign" && !slices.Contains(without, name) {
			pairs = append(pairs, name+"="+params.Get(name))
		}
	}
	return strings.Join(pairs, "&")
}

// call runs a method and returns its verified answer. Any code but 10000 is a classified error.
func call[Answer any](ctx context.Context, g *gateway, r request) (Answer, error) {
	var answer Answer
	reply, err := g.post(ctx, r)
	if err != nil {
		return answer, err
	}
	var result outcome
	if err := json.Unmarshal(reply.content, &result); err != nil {
		return answer, fmt.Errorf("read Alipay's reply: %w", err)
	}
	failure := result.failure()
	// Alipay leaves some errors unsigned, but never a success.
	if !r.selfCertifying && (failure == nil || reply.signature != "") {
		if err := g.learnCertificate(ctx, reply.certificateSN); err != nil {
			// The download's own kind of failure says nothing of this call.
			return answer, provider.Errorf(provider.Unknown, "", "%v", err)
		}
		if !g.keys.verify(reply.signature, reply.signed, strings.ReplaceAll(reply.signed, `\/`, "/")) {
			return answer, errUnverifiedReply
		}
	}
	if failure != nil {
		return answer, failure
	}
	return answer, json.Unmarshal(reply.content, &answer)
}

// envelope is a reply taken apart.
type envelope struct {
	content       json.RawMessage // In UTF-8.
	signed        string          // The same as it was on the wire.
	signature     string
	certificateSN string
}

func (g *gateway) post(ctx context.Context, r request) (envelope, error) {
	params, err := g.sign(r)
	if err != nil {
		return envelope{}, err
	}
	// The gateway reads the charset from the address, before it decodes the body.
	params.Del("charset")
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.GatewayURL+"?charset=utf-8", strings.NewReader(params.Encode()))
	if err != nil {
		return envelope{}, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded;charset=utf-8")
	resp, err := g.env.Do(req)
	if err != nil {
		return envelope{}, err
	}
	if resp.Status != http.StatusOK {
		return envelope{}, fmt.Errorf("the Alipay gateway answered HTTP %d", resp.Status)
	}
	return openEnvelope(r.method, resp)
}

func openEnvelope(method string, resp kit.Response) (envelope, error) {
	// A GBK character can end in a backslash or a brace, so the JSON is scanned only after decoding.
	text := string(resp.Body)
	_, charset, _ := strings.Cut(resp.Header.Get("Content-Type"), "=")
	gbk := isGBK(charset) || !utf8.ValidString(text)
	if gbk {
		text = fromGBK(text)
	}
	var parts map[string]json.RawMessage
	if err := json.Unmarshal([]byte(text), &parts); err != nil {
		return envelope{}, fmt.Errorf("read Alipay's reply: %w", err)
	}
	e := envelope{content: parts[strings.ReplaceAll(method, ".", "_")+"_response"]}
	if e.content == nil {
		e.content = parts["error_response"]
	}
	e.signed = string(e.content)
	if gbk {
		e.signed, _ = simplifiedchinese.GB18030.NewEncoder().String(e.signed) // GB18030 has every character.
	}
	_ = json.Unmarshal(parts["sign"], &e.signature) // Either may be absent.
	_ = json.Unmarshal(parts["alipay_cert_sn"], &e.certificateSN)
	return e, nil
}

func isGBK(charset string) bool { return strings.HasPrefix(strings.ToLower(charset), "gb") }

func fromGBK(text string) string {
	decoded, _ := simplifiedchinese.GB18030.NewDecoder().String(text) // Bad bytes become U+FFFD.
	return decoded
}

func formatTime(t time.Time) string { return t.In(beijing).Format(time.DateTime) }

// parseTime gives the zero time for a field that Alipay left out. It takes milliseconds too.
func parseTime(text string) time.Time {
	t, err := time.ParseInLocation(time.DateTime, text, beijing)
	if err != nil {
		return time.Time{}
	}
	return t.UTC()
}

// parseYuan reads an amount that Alipay wrote as a string or a number.
func parseYuan(amount json.Number) (money.Money, error) {
	return kit.PositiveAmount(amount.String(), cny)
}
