package sim

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"sync"
)

// generated lets the accounts of one process share a key per role, because making one takes a tenth of a second.
var generated sync.Map

// Key is the account's RSA key for a role, the same after a restart. Keep to few roles
// ("merchant", "provider", "rotated", "root"), and call it once, from the Factory or on first use.
func (w *World) Key(role string) *rsa.PrivateKey {
	if stored, ok := w.keys.Get("rsa:" + role); ok {
		block, _ := pem.Decode([]byte(*stored))
		return must(x509.ParsePKCS8PrivateKey(block.Bytes)).(*rsa.PrivateKey)
	}
	once, _ := generated.LoadOrStore(role, sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) }))
	key := once.(func() *rsa.PrivateKey)()
	w.keys.Put("rsa:"+role, new(PrivatePEM(key)))
	return key
}

// Secret is a random text of the account, of n upper-case letters and digits, the same after a restart.
func (w *World) Secret(name string, n int) string {
	return w.Keep(name, func() string {
		text := ""
		for len(text) < n {
			text += rand.Text()
		}
		return text[:n]
	})
}

// Keep returns the value stored under name, such as a certificate, making it on first use.
func (w *World) Keep(name string, create func() string) string {
	stored, ok := w.keys.Get(name)
	if !ok {
		stored = new(create())
		w.keys.Put(name, stored)
	}
	return *stored
}

// PrivatePEM writes a key as PKCS#8.
func PrivatePEM(key *rsa.PrivateKey) string {
	return encodePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key)))
}

// PublicPEM writes the public half of a key.
func PublicPEM(key *rsa.PrivateKey) string {
	return encodePEM("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(&key.PublicKey)))
}

// CertificatePEM issues a certificate for key. For a self-signed one, pass the template and key again.
func CertificatePEM(template *x509.Certificate, key *rsa.PrivateKey, issuer *x509.Certificate, issuerKey *rsa.PrivateKey) string {
	return encodePEM("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, issuer, &key.PublicKey, issuerKey)))
}

func encodePEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

// must is for operations on keys that the simulator made itself, which cannot fail.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
