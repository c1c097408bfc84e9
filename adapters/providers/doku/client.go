package doku

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"payhub/adapters/providers/kit"
)

// signed is what a signature covers.
type signed struct {
	requestID string
	timeName  string // Request-Timestamp or Response-Timestamp.
	time      string
	target    string
	body      []byte // Empty for a GET, which has no digest.
}

func (g *gateway) signature(s signed) string {
	mac := hmac.New(sha256.New, []byte(g.SecretKey))
	fmt.Fprintf(mac, "Client-Id:%s\nRequest-Id:%s\n%s:%s\nRequest-Target:%s", g.ClientID, s.requestID, s.timeName, s.time, s.target)
	if len(s.body) > 0 {
		digest := sha256.Sum256(s.body)
		fmt.Fprintf(mac, "\nDigest:%s", base64.StdEncoding.EncodeToString(digest[:]))
	}
	return "HMACSHA256=" + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

func (g *gateway) verifies(header http.Header, s signed) bool {
	s.time = header.Get(s.timeName)
	return hmac.Equal([]byte(header.Get("Signature")), []byte(g.signature(s)))
}

// send makes a signed call, and verifies a reply that is an answer. A 409 is one: it repeats the first answer to that request id.
func (g *gateway) send(ctx context.Context, method, path, requestID string, body []byte) (kit.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, g.BaseURL+path, bytes.NewReader(body))
	if err != nil {
		return kit.Response{}, err
	}
	s := signed{requestID, "Request-Timestamp", g.env.Clock.Now().UTC().Format(time.RFC3339), req.URL.EscapedPath(), body}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Client-Id", g.ClientID)
	req.Header.Set("Request-Id", requestID)
	req.Header.Set(s.timeName, s.time)
	req.Header.Set("Signature", g.signature(s))
	resp, err := g.env.Do(req)
	if s.timeName, s.body = "Response-Timestamp", resp.Body; err == nil && isAnswer(resp) && !g.verifies(resp.Header, s) {
		return kit.Response{}, errors.New("the signature on DOKU's reply does not verify")
	}
	return resp, err
}

func isAnswer(resp kit.Response) bool {
	return resp.Status == http.StatusOK || resp.Status == http.StatusConflict
}

func read[Answer any](resp kit.Response) (Answer, error) {
	var answer Answer
	if !isAnswer(resp) {
		return answer, failure(resp)
	}
	return answer, json.Unmarshal(resp.Body, &answer)
}
