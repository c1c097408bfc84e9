package alipay

import (
	"context"
	"crypto"
	"crypto/md5"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"payhub/adapters/providers/kit"
)

// memoryCertificate keeps the last downloaded certificate for other nodes and the next start.
const memoryCertificate = "alipay_cert"

// keyring holds Alipay's public keys by certificate SN. In key mode it has one, under "".
type keyring struct {
	appSN, rootSN string
	roots         *x509.CertPool
	holder        string // The common name on Alipay's certificate.

	mu   sync.Mutex
	bySN map[string]*rsa.PublicKey
}

func newKeyring(s settings, private *rsa.PrivateKey) (*keyring, error) {
	if s.AppCert+s.AlipayCert+s.AlipayRootCert != "" {
		return newCertificateKeyring(s, private)
	}
	if s.AlipayPublicKey == "" {
		return nil, kit.BadSetting("alipay_public_key", errors.New("is required, unless the three certificates are given"))
	}
	key, err := kit.PublicKey(s.AlipayPublicKey)
	if err != nil {
		return nil, kit.BadSetting("alipay_public_key", err)
	}
	if key.Equal(&private.PublicKey) {
		return nil, kit.BadSetting("alipay_public_key", errors.New("is the application's own public key, but Alipay's is needed"))
	}
	return &keyring{bySN: map[string]*rsa.PublicKey{"": key}}, nil
}

func newCertificateKeyring(s settings, private *rsa.PrivateKey) (*keyring, error) {
	app, err := kit.Certificates(s.AppCert)
	if err != nil {
		return nil, kit.BadSetting("app_cert", err)
	}
	if !private.PublicKey.Equal(app[0].PublicKey) {
		return nil, kit.BadSetting("app_cert", errors.New("is not the certificate of private_key"))
	}
	theirs, err := kit.Certificates(s.AlipayCert)
	if err != nil {
		return nil, kit.BadSetting("alipay_cert", err)
	}
	key, ok := theirs[0].PublicKey.(*rsa.PublicKey)
	if !ok || key.Equal(&private.PublicKey) {
		return nil, kit.BadSetting("alipay_cert", errors.New("is not Alipay's RSA certificate"))
	}
	roots, err := kit.Certificates(s.AlipayRootCert)
	if err != nil {
		return nil, kit.BadSetting("alipay_root_cert", err)
	}
	k := &keyring{
		appSN: serialDigest(app[0]), roots: x509.NewCertPool(), holder: theirs[0].Subject.CommonName,
		bySN: map[string]*rsa.PublicKey{serialDigest(theirs[0]): key},
	}
	var digests []string
	for _, root := range roots {
		if strings.HasSuffix(root.SignatureAlgorithm.String(), "-RSA") {
			digests = append(digests, serialDigest(root))
			k.roots.AddCert(root)
		}
	}
	k.rootSN = strings.Join(digests, "_")
	return k, nil
}

// serialDigest is what Alipay calls a certificate's SN.
func serialDigest(cert *x509.Certificate) string {
	sum := md5.Sum([]byte(cert.Issuer.String() + cert.SerialNumber.String()))
	return hex.EncodeToString(sum[:])
}

func (k *keyring) certificateMode() bool { return k.appSN != "" }

func (k *keyring) knows(sn string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.bySN[sn] != nil
}

// verify reports whether one of Alipay's keys signed one of the spellings of a message.
func (k *keyring) verify(signature string, spellings ...string) bool {
	k.mu.Lock()
	keys := slices.Collect(maps.Values(k.bySN))
	k.mu.Unlock()
	for _, text := range slices.Compact(spellings) {
		for _, key := range keys {
			if kit.VerifyRSA(key, crypto.SHA256, []byte(text), signature) {
				return true
			}
		}
	}
	return false
}

// trust adds a new certificate of Alipay's. The same root also vouches for every merchant, so the holder must match too.
func (k *keyring) trust(bundle string, now time.Time) error {
	chain, err := kit.Certificates(bundle)
	if err != nil {
		return err
	}
	options := x509.VerifyOptions{Roots: k.roots, Intermediates: x509.NewCertPool(), CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, cert := range chain[1:] {
		options.Intermediates.AddCert(cert)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return err
	}
	key, ok := chain[0].PublicKey.(*rsa.PublicKey)
	if !ok || chain[0].Subject.CommonName != k.holder {
		return errors.New("it is not issued to Alipay")
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.bySN[serialDigest(chain[0])] = key
	return nil
}

// recallCertificate takes up the certificate that this or another node downloaded, and reports whether there was one.
func (g *gateway) recallCertificate(ctx context.Context) bool {
	if !g.keys.certificateMode() {
		return false
	}
	bundle, err := g.env.Memory.Recall(ctx, "", memoryCertificate)
	return err == nil && g.keys.trust(bundle, g.env.Clock.Now()) == nil
}

// learnCertificate follows a change of Alipay's certificate.
func (g *gateway) learnCertificate(ctx context.Context, sn string) error {
	if sn == "" || !g.keys.certificateMode() || g.keys.knows(sn) || (g.recallCertificate(ctx) && g.keys.knows(sn)) {
		return nil
	}
	type download struct {
		SN string `json:"alipay_cert_sn"`
	}
	type certificate struct {
		Content string `json:"alipay_cert_content"`
	}
	req := newRequest("alipay.open.app.alipaycert.download", download{sn})
	req.selfCertifying = true
	answer, err := call[certificate](ctx, g, req)
	if err != nil {
		return fmt.Errorf("download Alipay's new certificate: %w", err)
	}
	bundle, _ := base64.StdEncoding.DecodeString(answer.Content) // trust refuses what is not a certificate.
	if err := g.keys.trust(string(bundle), g.env.Clock.Now()); err != nil {
		return fmt.Errorf("refused Alipay's new certificate: %w", err)
	}
	return g.env.Memory.Replace(ctx, "", memoryCertificate, string(bundle))
}
