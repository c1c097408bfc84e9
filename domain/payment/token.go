package payment

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"strings"
	"time"

	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// ScanLifetime is how long the token in the payment's QR code works.
const ScanLifetime = 5 * time.Minute

// A token is the payment's id, a dash and a proof, so finding it needs no index of its own.
func (p *Payment) token(proof string) string { return strings.TrimPrefix(p.ID, "pay_") + "-" + proof }

// Token is the unguessable part of the checkout URL. It lasts as long as the payment.
func (p *Payment) Token() string { return p.token(p.Secret) }

// ScanToken is a token for a QR code, which anyone near the screen can photograph. It lapses, and tells nothing of Token.
func (p *Payment) ScanToken(now time.Time) string { return p.lapsing("scan", now.Add(ScanLifetime)) }

func (p *Payment) lapsing(purpose string, until time.Time) string {
	seconds := strconv.FormatInt(until.Unix(), 36)
	mac := hmac.New(sha256.New, []byte(p.Secret))
	mac.Write([]byte(purpose + " " + seconds))
	return p.token(seconds + "-" + base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:18]))
}

func (s *Service) holder(ctx context.Context, token string) (*Payment, string, error) {
	key, proof, _ := strings.Cut(token, "-")
	if !text.Storable(key) {
		return nil, "", problem.NotFound("payment")
	}
	p, err := s.Get(ctx, "", "pay_"+key)
	return p, proof, err
}

// ByToken finds the payment of a checkout URL.
func (s *Service) ByToken(ctx context.Context, token string) (*Payment, error) {
	p, _, err := s.holder(ctx, token)
	if err == nil && !hmac.Equal([]byte(token), []byte(p.Token())) {
		return nil, problem.NotFound("payment")
	}
	return p, err
}

// ByScanToken finds the payment of a QR code. A lapsed code is refused as token_expired while the payment is open.
func (s *Service) ByScanToken(ctx context.Context, token string) (*Payment, error) {
	return s.byLapsing(ctx, "scan", token)
}

func (s *Service) byLapsing(ctx context.Context, purpose, token string) (*Payment, error) {
	p, proof, err := s.holder(ctx, token)
	if err != nil {
		return nil, err
	}
	digits, _, _ := strings.Cut(proof, "-")
	seconds, _ := strconv.ParseInt(digits, 36, 64) // A bad number fails the comparison below.
	until := time.Unix(seconds, 0)
	if !hmac.Equal([]byte(token), []byte(p.lapsing(purpose, until))) {
		return nil, problem.NotFound("payment")
	}
	if p.Status.Open() && s.Clock.Now().After(until) {
		return nil, problem.Conflict("token_expired", "the code has expired; scan the one on the screen again")
	}
	return p, nil
}

// ActionOf is an attempt's action with the address of its image, on a payment from the service. It may be nil.
func (p *Payment) ActionOf(a *Attempt) *provider.Action {
	if a.Action == nil {
		return nil
	}
	action := *a.Action
	if action.Type == provider.ActionQR || action.Type == provider.ActionPaymentCode {
		action.ImageURL = p.CheckoutURL + "/attempts/" + a.Reference + "/code.png"
	}
	return &action
}
