package tenant

import (
	"context"
	"crypto"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/problem"
)

// SignatureTolerance is how far a signed request's timestamp may be from now.
const SignatureTolerance = 5 * time.Minute

func gatewaySecretName(appID string) string { return "gateway:" + appID }

// RotateGatewaySecret makes the secret with which an app signs requests to the gateway routes, and returns it once.
func (s *Service) RotateGatewaySecret(ctx context.Context, appID string) (string, error) {
	secret := "phs_" + id.Token() + id.Token()
	return secret, s.Store.InTx(ctx, func(ctx context.Context) error {
		if _, err := s.Store.LockApp(ctx, appID); err != nil {
			return err
		}
		if err := s.Store.PutSecret(ctx, gatewaySecretName(appID), secret); err != nil {
			return err
		}
		return s.Store.Audit(ctx, audit.Subject{AppID: appID, ObjectID: appID}.Did(ctx, s.Clock.Now(), "app.gateway_secret_rotated", ""))
	})
}

// SignedText is what a gateway request signs: its path, a question mark, and every parameter but sign,
// sorted by name and form-encoded. Encoding keeps one value from passing as two parameters.
func SignedText(path string, params url.Values) string {
	signed := maps.Clone(params)
	delete(signed, "sign")
	return path + "?" + signed.Encode()
}

// AuthenticateSigned says which app signed a gateway request, and uses up its nonce.
func (s *Service) AuthenticateSigned(ctx context.Context, path string, params url.Values, from netip.Addr) (Actor, error) {
	for _, name := range []string{"app_id", "timestamp", "nonce", "sign"} {
		if value := params.Get(name); value == "" || len(value) > 1024 {
			return Actor{}, problem.Unauthenticated("unsigned_request", "is required to sign the request").On(name)
		}
	}
	app, err := s.Store.App(ctx, params.Get("app_id"))
	if err == nil {
		err = s.verify(ctx, app, SignedText(path, params), params.Get("sign_type"), params.Get("sign"))
	}
	if problem.IsNotFound(err) || errors.Is(err, rsa.ErrVerification) {
		return Actor{}, problem.Unauthenticated("invalid_signature", "the signature does not verify for that app")
	} else if err != nil {
		return Actor{}, err
	}
	now := s.Wall.Now()
	seconds, err := strconv.ParseInt(params.Get("timestamp"), 10, 64)
	if err != nil || now.Sub(time.Unix(seconds, 0)).Abs() > SignatureTolerance {
		return Actor{}, problem.Unauthenticated("stale_request", "must be Unix seconds within %s of now", SignatureTolerance).On("timestamp")
	}
	if err := app.admit(from); err != nil {
		return Actor{}, err
	}
	fresh, err := s.Store.UseNonce(ctx, app.ID, id.Hash(params.Get("nonce")), now)
	if err == nil && !fresh {
		err = problem.Unauthenticated("replayed_request", "was used before").On("nonce")
	}
	return Actor{ID: app.ID, Name: app.Name, Role: RoleApp, AppID: app.ID}, err
}

// verify returns rsa.ErrVerification for a wrong signature of either type.
func (s *Service) verify(ctx context.Context, app App, text, signType, sign string) error {
	if signType == "RSA2" {
		key, keyErr := parsePublicKey(app.GatewayPublicKey)
		signature, err := base64.StdEncoding.DecodeString(sign)
		if keyErr != nil || err != nil {
			return rsa.ErrVerification
		}
		digest := sha256.Sum256([]byte(text))
		return rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature)
	}
	if !slices.Contains([]string{"", "HMAC-SHA256"}, signType) {
		return problem.Unauthenticated("invalid_signature", "must be HMAC-SHA256 or RSA2").On("sign_type")
	}
	secret, err := s.Store.Secret(ctx, gatewaySecretName(app.ID))
	if err != nil {
		return err
	}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(text))
	if secret == "" || !hmac.Equal([]byte(hex.EncodeToString(mac.Sum(nil))), []byte(strings.ToLower(sign))) {
		return rsa.ErrVerification
	}
	return nil
}

func parsePublicKey(text string) (*rsa.PublicKey, error) {
	if block, _ := pem.Decode([]byte(strings.TrimSpace(text))); block != nil {
		parsed, _ := x509.ParsePKIXPublicKey(block.Bytes)
		if key, ok := parsed.(*rsa.PublicKey); ok && key.N.BitLen() >= 2048 {
			return key, nil
		}
	}
	return nil, errors.New("must be an RSA key of at least 2048 bits that starts with -----BEGIN PUBLIC KEY-----")
}
