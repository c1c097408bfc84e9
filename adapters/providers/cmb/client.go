package cmb

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"payhub/domain/provider"
)

const (
	codeSuccess    = "SUC0000"
	formField      = "jsonRequestData"
	layoutDate     = "20060102"
	layoutDateTime = "20060102150405"
)

// data is the signed part of a message. It is a map because the signature covers every field, known or not.
type data map[string]string

// signedText sorts the names without regard to case, and keeps empty values.
func (d data) signedText() string {
	names := slices.SortedFunc(maps.Keys(d), func(a, b string) int {
		return cmp.Or(strings.Compare(strings.ToLower(a), strings.ToLower(b)), strings.Compare(a, b))
	})
	for i, name := range names {
		names[i] = name + "=" + d[name]
	}
	return strings.Join(names, "&")
}

func (d data) values() url.Values {
	values := url.Values{}
	for name, value := range d {
		values.Set(name, value)
	}
	return values
}

func (g *gateway) digest(d data) string {
	sum := sha256.Sum256([]byte(d.signedText() + "&" + g.MerchantKey))
	return hex.EncodeToString(sum[:])
}

type envelope struct {
	Version  string `json:"version"`
	Charset  string `json:"charset"`
	SignType string `json:"signType"`
	Sign     string `json:"sign"`
	Request  data   `json:"reqData,omitempty"`
	Response data   `json:"rspData,omitempty"`
	Notice   data   `json:"noticeData,omitempty"`
}

// seal adds the common fields and the signature.
func (g *gateway) seal(operation string, d data) string {
	d["dateTime"], d["branchNo"], d["merchantNo"] = g.env.Clock.Now().In(beijing).Format(layoutDateTime), g.BranchNo, g.MerchantNo
	sealed, _ := json.Marshal(envelope{ // Strings always encode.
		Version: cmp.Or(g.ProtocolVersions[operation], "1.0"), Charset: "UTF-8", SignType: "SHA-256", Sign: g.digest(d), Request: d,
	})
	return string(sealed)
}

// service calls an operation that is named by the bare query string.
func (g *gateway) service(ctx context.Context, operation string, d data) (data, error) {
	return g.call(ctx, g.ServiceURL+"?"+operation, g.seal(operation, d))
}

// b2b calls an operation that is named by its txCode.
func (g *gateway) b2b(ctx context.Context, txCode string, d data) (data, error) {
	d["txCode"] = txCode
	return g.call(ctx, g.B2BURL, g.seal(txCode, d))
}

func (g *gateway) call(ctx context.Context, address, sealed string) (data, error) {
	form := url.Values{formField: {sealed}, "charset": {"UTF-8"}}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := g.env.Do(req)
	if err != nil {
		return nil, err
	}
	var reply envelope
	if json.Unmarshal(resp.Body, &reply) != nil || reply.Response["rspCode"] == "" {
		return nil, fmt.Errorf("the bank answered HTTP %d without a result", resp.Status)
	}
	code := reply.Response["rspCode"]
	mustVerify := reply.Sign != "" || (g.SignedReplies && code == codeSuccess)
	if mustVerify && subtle.ConstantTimeCompare([]byte(strings.ToLower(reply.Sign)), []byte(g.digest(reply.Response))) != 1 {
		return nil, fmt.Errorf("the signature on the bank's reply (%s) does not verify: check merchant_key", code)
	}
	if code != codeSuccess {
		return nil, provider.Errorf(g.kindOf(code), code, "%s", reply.Response["rspMsg"])
	}
	return reply.Response, nil
}

// kindOf takes a code that no setting lists as an unknown outcome, since the bank publishes no table.
func (g *gateway) kindOf(code string) provider.ErrorKind {
	switch {
	case slices.Contains(g.RefusedCodes, code), slices.Contains(g.NotFoundCodes, code):
		return provider.Refused
	case slices.Contains(g.BusyCodes, code):
		return provider.Busy
	case slices.Contains(g.CredentialCodes, code):
		return provider.Misconfigured
	default:
		return provider.Unknown
	}
}

func hasCode(err error, codes []string) bool {
	e, ok := errors.AsType[*provider.Error](err)
	return ok && slices.Contains(codes, e.Code)
}

// parseTime gives the zero time for what the bank left out.
func parseTime(dateTime string) time.Time {
	t, _ := time.ParseInLocation(layoutDateTime, dateTime, beijing)
	return t.UTC()
}
