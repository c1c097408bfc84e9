package wechat

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// request is a call before it is signed.
type request struct {
	method string
	url    string
	body   []byte
}

func (g *gateway) get(path string) request {
	return request{method: http.MethodGet, url: g.BaseURL + path}
}

func post[Body any](g *gateway, path string, body Body) request {
	raw, _ := json.Marshal(body) // Plain fields always encode.
	return request{method: http.MethodPost, url: g.BaseURL + path, body: raw}
}

// call sends a request and returns its verified answer.
func call[Answer any](ctx context.Context, g *gateway, r request) (Answer, error) {
	var answer Answer
	resp, err := g.send(ctx, r)
	if err != nil {
		return answer, err
	}
	if err := failure(resp); err != nil {
		return answer, err
	}
	if err := g.verify(ctx, resp.Header, resp.Body); err != nil {
		// Whatever went wrong with the check, the call itself may have taken effect.
		return answer, provider.Errorf(provider.Unknown, "unverified_reply", "%v", err)
	}
	if resp.Status == http.StatusNoContent {
		return answer, nil
	}
	return answer, json.Unmarshal(resp.Body, &answer)
}

func (g *gateway) send(ctx context.Context, r request) (kit.Response, error) {
	req, err := g.authorize(ctx, r)
	if err != nil {
		return kit.Response{}, err
	}
	return g.env.Do(req)
}

func (g *gateway) authorize(ctx context.Context, r request) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, r.url, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	timestamp, nonce := g.stamp()
	signature, err := g.sign(r.method, req.URL.RequestURI(), timestamp, nonce, string(r.body))
	req.Header.Set("Authorization", fmt.Sprintf(`WECHATPAY2-SHA256-RSA2048 mchid=%q,nonce_str=%q,timestamp=%q,serial_no=%q,signature=%q`,
		g.MerchantID, nonce, timestamp, g.SerialNo, signature))
	req.Header.Set("Accept", "application/json")
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "payhub")
	if g.PublicKeyID != "" {
		req.Header.Set(headerSerial, g.PublicKeyID) // Asks for a reply that is signed with this key.
	}
	return req, err
}

func (g *gateway) stamp() (timestamp, nonce string) {
	return strconv.FormatInt(g.env.Clock.Now().Unix(), 10), rand.Text()
}

func (g *gateway) sign(lines ...string) (string, error) {
	return kit.SignRSA(g.private, crypto.SHA256, signedText(lines...))
}

func signedText(lines ...string) []byte { return []byte(strings.Join(lines, "\n") + "\n") }

// errorKinds are the codes whose meaning does not follow from the HTTP status.
var errorKinds = map[string]provider.ErrorKind{
	"SYSTEMERROR":          provider.Unknown,
	"BANKERROR":            provider.Unknown,
	codeOrderPaid:          provider.Unknown, // These two say that an earlier call took effect.
	"OUTTRADENOUSED":       provider.Unknown,
	"OPENIDMISMATCH":       provider.Refused,
	"INVALIDTRANSACTIONID": provider.Refused,
	"NOTENOUGH":            provider.Busy,
	"FREQUENCYLIMITED":     provider.Busy,
	"NOAUTH":               provider.Misconfigured,
	"SIGNERROR":            provider.Misconfigured,
	"MCHNOTEXISTS":         provider.Misconfigured,
	"APPIDMCHIDNOTMATCH":   provider.Misconfigured,
	codeRefundTooLate:      provider.WindowClosed,
	"USERACCOUNTABNORMAL":  provider.WindowClosed, // The payer's account is gone, so only a transfer can reach them.
}

// failure classifies a reply that is no success. WeChat does not promise to sign those.
func failure(resp kit.Response) error {
	if resp.Status/100 == 2 {
		return nil
	}
	var body struct {
		Code    string `json:"code"`
		Message string `json:"message"`
	}
	if json.Unmarshal(resp.Body, &body) != nil || body.Code == "" {
		return provider.Errorf(provider.Unknown, "", "WeChat Pay answered HTTP %d", resp.Status)
	}
	kind, known := errorKinds[bareCode(body.Code)]
	switch {
	case known:
	case resp.Status == http.StatusTooManyRequests:
		kind = provider.Busy
	case resp.Status == http.StatusUnauthorized:
		kind = provider.Misconfigured
	case resp.Status == http.StatusBadRequest, resp.Status == http.StatusForbidden, resp.Status == http.StatusNotFound:
		kind = provider.Refused
	}
	return provider.Errorf(kind, body.Code, "%s", body.Message)
}

// bareCode drops the underscores, in which the spellings of a code differ.
func bareCode(code string) string { return strings.ReplaceAll(code, "_", "") }

func hasCode(err error, codes ...string) bool {
	e, ok := errors.AsType[*provider.Error](err)
	return ok && slices.Contains(codes, bareCode(e.Code))
}
