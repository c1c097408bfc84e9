package wechat

import (
	"context"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	headerSignature = "Wechatpay-Signature"
	headerSerial    = "Wechatpay-Serial"
	publicKeyPrefix = "PUB_KEY_ID_"
	probePrefix     = "WECHATPAY/SIGNTEST/"
	maxClockSkew    = 5 * time.Minute
	// certificatesLife is how long a downloaded list is used, so that a withdrawn certificate stops counting.
	certificatesLife = 24 * time.Hour
)

// keyring holds the public key and the platform certificates side by side: both sign while an account switches.
type keyring struct {
	publicKey    *rsa.PublicKey
	certificates atomic.Pointer[certificates]
	refresh      kit.Cooldown
}

type certificates struct {
	bySerial map[string]*rsa.PublicKey
	staleAt  time.Time
}

func newKeyring(s settings) (*keyring, error) {
	k := &keyring{}
	k.certificates.Store(&certificates{})
	if s.PublicKey+s.PublicKeyID == "" {
		return k, nil
	}
	if !strings.HasPrefix(s.PublicKeyID, publicKeyPrefix) {
		return nil, kit.BadSetting("public_key_id", errors.New("must start with "+publicKeyPrefix))
	}
	var err error
	if k.publicKey, err = kit.PublicKey(s.PublicKey); err != nil {
		return nil, kit.BadSetting("public_key", err)
	}
	return k, nil
}

// verify checks the signature on a reply or a notification, with the key that it names.
func (g *gateway) verify(ctx context.Context, header http.Header, body []byte) error {
	seconds, _ := strconv.ParseInt(header.Get("Wechatpay-Timestamp"), 10, 64)
	switch signature := header.Get(headerSignature); {
	case signature == "":
		return fmt.Errorf("%w: there is none", provider.ErrForged)
	case strings.HasPrefix(signature, probePrefix):
		return fmt.Errorf("%w: it is WeChat Pay's SIGNTEST probe", provider.ErrForged)
	case g.env.Clock.Now().Sub(time.Unix(seconds, 0)).Abs() > maxClockSkew:
		return fmt.Errorf("%w: its timestamp is more than 5 minutes off", provider.ErrForged)
	}
	key, err := g.keyFor(ctx, header.Get(headerSerial))
	if err != nil {
		return err
	}
	return checkSignature(key, header, body)
}

func checkSignature(key *rsa.PublicKey, header http.Header, body []byte) error {
	if key == nil {
		return fmt.Errorf("%w: it names an unknown key", provider.ErrForged)
	}
	text := signedText(header.Get("Wechatpay-Timestamp"), header.Get("Wechatpay-Nonce"), string(body))
	if !kit.VerifyRSA(key, crypto.SHA256, text, header.Get(headerSignature)) {
		return provider.ErrForged
	}
	return nil
}

// keyFor returns nil for a key that WeChat does not have either.
func (g *gateway) keyFor(ctx context.Context, serial string) (*rsa.PublicKey, error) {
	if serial == g.PublicKeyID {
		return g.keys.publicKey, nil
	}
	if serial == "" || strings.HasPrefix(serial, publicKeyPrefix) {
		return nil, nil
	}
	if known := g.keys.certificates.Load(); known.bySerial[serial] != nil && g.env.Clock.Now().Before(known.staleAt) {
		return known.bySerial[serial], nil
	}
	err := g.keys.refresh.Do(g.env.Clock, func() error { return g.downloadCertificates(ctx) })
	if key := g.keys.certificates.Load().bySerial[serial]; key != nil || err == nil {
		return key, nil
	}
	return nil, fmt.Errorf("download the platform certificates: %w", err)
}

// downloadCertificates trusts the list because only WeChat could encrypt it with the APIv3 key.
func (g *gateway) downloadCertificates(ctx context.Context) error {
	resp, err := g.send(ctx, g.get("/v3/certificates"))
	if err != nil {
		return err
	}
	if resp.Status == http.StatusNotFound && g.keys.publicKey != nil {
		return nil // The account has only its public key.
	}
	if err := failure(resp); err != nil {
		return err
	}
	var list struct {
		Data []struct {
			SerialNo    string `json:"serial_no"`
			Certificate sealed `json:"encrypt_certificate"`
		} `json:"data"`
	}
	if err := json.Unmarshal(resp.Body, &list); err != nil {
		return err
	}
	fresh := &certificates{bySerial: map[string]*rsa.PublicKey{}, staleAt: g.env.Clock.Now().Add(certificatesLife)}
	for _, entry := range list.Data {
		pem, err := g.unseal(entry.Certificate)
		if err != nil {
			return err
		}
		if fresh.bySerial[entry.SerialNo], err = kit.PublicKey(string(pem)); err != nil {
			return fmt.Errorf("certificate %s %w", entry.SerialNo, err)
		}
	}
	signer := fresh.bySerial[resp.Header.Get(headerSerial)]
	if resp.Header.Get(headerSerial) == g.PublicKeyID {
		signer = g.keys.publicKey
	}
	if err := checkSignature(signer, resp.Header, resp.Body); err != nil {
		return err
	}
	g.keys.certificates.Store(fresh)
	return nil
}

// sealed is a value encrypted with the APIv3 key.
type sealed struct {
	Nonce          string `json:"nonce"`
	AssociatedData string `json:"associated_data"`
	Ciphertext     string `json:"ciphertext"`
}

func newAEAD(key string) (cipher.AEAD, error) {
	if len(key) != 32 {
		return nil, fmt.Errorf("must have 32 characters, not %d", len(key))
	}
	block, err := aes.NewCipher([]byte(key))
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}

func (g *gateway) unseal(s sealed) ([]byte, error) {
	ciphertext, err := base64.StdEncoding.DecodeString(s.Ciphertext)
	if err != nil || len(s.Nonce) != g.aead.NonceSize() {
		return nil, errors.New("the encrypted resource is malformed")
	}
	plain, err := g.aead.Open(nil, []byte(s.Nonce), ciphertext, []byte(s.AssociatedData))
	if err != nil {
		return nil, provider.Errorf(provider.Misconfigured, "", "the resource does not decrypt: check api_v3_key")
	}
	return plain, nil
}
