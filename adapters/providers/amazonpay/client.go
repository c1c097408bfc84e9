package amazonpay

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const codeNotFound = "ResourceNotFound"

// algorithm is one of Amazon's two ways to sign, which differ in name and length of salt.
type algorithm string

const (
	algorithmV1 algorithm = "AMZN-PAY-RSASSA-PSS"
	algorithmV2 algorithm = "AMZN-PAY-RSASSA-PSS-V2"
)

func (a algorithm) prepare(text string) ([]byte, *rsa.PSSOptions) {
	options := &rsa.PSSOptions{SaltLength: 32}
	if a == algorithmV1 {
		options.SaltLength = 20
	}
	digest := sha256.Sum256(fmt.Appendf(nil, "%s\n%x", a, sha256.Sum256([]byte(text))))
	return digest[:], options
}

func (a algorithm) sign(key *rsa.PrivateKey, text string) (string, error) {
	digest, options := a.prepare(text)
	signature, err := rsa.SignPSS(rand.Reader, key, crypto.SHA256, digest, options)
	if err != nil {
		return "", provider.Errorf(provider.Misconfigured, "private_key", "cannot sign: %v", err)
	}
	return base64.StdEncoding.EncodeToString(signature), nil
}

func (a algorithm) verify(key *rsa.PublicKey, text, signature string) bool {
	digest, options := a.prepare(text)
	raw, err := base64.StdEncoding.DecodeString(signature)
	return err == nil && rsa.VerifyPSS(key, crypto.SHA256, digest, raw, options) == nil
}

type request struct {
	method, path string
	query        url.Values
	key          string // The idempotency key, which Amazon never forgets.
	body         []byte
}

func get[Out any](ctx context.Context, g *gateway, collection, id string) (Out, error) {
	return call[Out](ctx, g, request{method: http.MethodGet, path: collection + "/" + url.PathEscape(id)})
}

func post[Out, In any](ctx context.Context, g *gateway, path, key string, in In) (Out, error) {
	return call[Out](ctx, g, request{method: http.MethodPost, path: path, key: key, body: encode(in)})
}

// encode writes no HTML escapes, which some of Amazon's verifiers remove before they hash.
func encode[T any](v T) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v) // Plain fields always encode.
	return bytes.TrimSpace(out.Bytes())
}

func call[Out any](ctx context.Context, g *gateway, r request) (out Out, err error) {
	req, err := g.signed(ctx, r)
	if err != nil {
		return out, err
	}
	resp, err := g.env.Do(req)
	if err != nil {
		return out, err
	}
	if resp.Status/100 != 2 {
		return out, classify(resp)
	}
	if err := json.Unmarshal(resp.Body, &out); err != nil {
		return out, fmt.Errorf("the reply cannot be read: %w", err)
	}
	return out, nil
}

func (g *gateway) signed(ctx context.Context, r request) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, g.api+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	req.URL.RawQuery = strings.ReplaceAll(r.query.Encode(), "+", "%20")
	headers := map[string]string{
		"accept": "application/json", "content-type": "application/json", "x-amz-pay-date": g.env.Clock.Now().Format(compactTime),
		"x-amz-pay-host": req.URL.Host, "x-amz-pay-region": g.settings.Region,
	}
	if r.key != "" {
		headers["x-amz-pay-idempotency-key"] = r.key
	}
	var block strings.Builder
	names := slices.Sorted(maps.Keys(headers))
	for _, name := range names {
		req.Header.Set(name, headers[name])
		block.WriteString(name + ":" + headers[name] + "\n")
	}
	list := strings.Join(names, ";")
	signature, err := algorithmV2.sign(g.key,
		fmt.Sprintf("%s\n%s\n%s\n%s\n%s\n%x", r.method, req.URL.EscapedPath(), req.URL.RawQuery, block.String(), list, sha256.Sum256(r.body)))
	req.Header.Set("Authorization", fmt.Sprintf("%s PublicKeyId=%s, SignedHeaders=%s, Signature=%s", algorithmV2, g.settings.PublicKeyID, list, signature))
	return req, err
}

func classify(resp kit.Response) error {
	var body struct {
		Code    string `json:"reasonCode"`
		Message string `json:"message"`
	}
	_ = json.Unmarshal(resp.Body, &body) // A proxy's page has no code, and stays Unknown.
	e := &provider.Error{Code: body.Code, Message: cmp.Or(body.Message, fmt.Sprintf("Amazon answered HTTP %d", resp.Status))}
	switch resp.Status {
	case http.StatusUnauthorized, http.StatusForbidden:
		e.Kind = provider.Misconfigured
	case http.StatusTooManyRequests:
		e.Kind = provider.Busy
	case http.StatusBadRequest, http.StatusNotFound, http.StatusConflict, http.StatusUnprocessableEntity:
		if body.Code != "" && body.Code != "DuplicateIdempotencyKey" { // Under that code, an earlier request ran.
			e.Kind = provider.Refused
		}
	}
	return e
}
