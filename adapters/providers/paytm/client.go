package paytm

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"payhub/domain/provider"
)

const (
	statusSuccess = "TXN_SUCCESS"
	statusPending = "PENDING"
	statusFailure = "TXN_FAILURE"
)

// envelope keeps its body as bytes, because those are what is signed.
type envelope struct {
	Head struct {
		Signature string `json:"signature"`
	} `json:"head"`
	Body json.RawMessage `json:"body"`
}

// answer has the fields of every call's reply.
type answer struct {
	Result struct {
		Status  string `json:"resultStatus"`
		Code    string `json:"resultCode"`
		Message string `json:"resultMsg"`
	} `json:"resultInfo"`
	Token        string `json:"txnToken"`
	MID          string `json:"mid"`
	OrderID      string `json:"orderId"`
	TxnID        string `json:"txnId"`
	Amount       string `json:"txnAmount"`
	Mode         string `json:"paymentMode"`
	Date         string `json:"txnDate"`
	RefID        string `json:"refId"`
	RefundID     string `json:"refundId"`
	RefundAmount string `json:"refundAmount"`
}

// accepted reports whether the answer is a success or a pending result, in either of Paytm's vocabularies.
func (a answer) accepted() bool {
	return a.Result.Status == "S" || a.Result.Status == statusSuccess || a.Result.Status == statusPending
}

// trouble is the failure of the call itself, if any. These codes say nothing of a payment, although they come as TXN_FAILURE.
func (a answer) trouble() error {
	switch code := a.Result.Code; {
	case code == "330", code == "335", code == "2005":
		return a.failure(provider.Misconfigured)
	case code == "332", code == "333", code == "501", a.Result.Status == "U":
		return a.failure(provider.Unknown)
	default:
		return nil
	}
}

func (a answer) failure(kind provider.ErrorKind) error {
	return provider.Errorf(kind, a.Result.Code, "%s", a.Result.Message)
}

// call requires a signature on what Paytm accepted. It does not sign its refusals.
func call[In any](ctx context.Context, g *gateway, path string, in In) (answer, error) {
	var sent, got envelope
	sent.Body, _ = json.Marshal(in) // Plain fields always encode, and encoding them again changes no byte.
	sent.Head.Signature = g.checksum.sign(sent.Body)
	body, _ := json.Marshal(sent)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.settings.BaseURL+path, bytes.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := g.env.Do(req)
	if err != nil {
		return answer{}, err
	}
	var a answer
	switch {
	case resp.Status == http.StatusTooManyRequests:
		return answer{}, provider.Errorf(provider.Busy, "rate_limit", "Paytm answered HTTP 429")
	case resp.Status >= http.StatusInternalServerError, json.Unmarshal(resp.Body, &got) != nil, json.Unmarshal(got.Body, &a) != nil, a.Result.Status == "":
		return answer{}, fmt.Errorf("the reply (HTTP %d) holds no result", resp.Status)
	case a.accepted() && !g.signed(got):
		return answer{}, errors.New("the reply's checksum does not verify")
	}
	return a, a.trouble()
}

// signed also tries the body without its white space, which is what Paytm's own SDK checks.
func (g *gateway) signed(e envelope) bool {
	var compact bytes.Buffer
	return g.checksum.verify(e.Body, e.Head.Signature) || (json.Compact(&compact, e.Body) == nil && g.checksum.verify(compact.Bytes(), e.Head.Signature))
}
