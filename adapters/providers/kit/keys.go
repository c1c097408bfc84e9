package kit

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"regexp"
	"strings"
)

var pemArmor = regexp.MustCompile(`-----(BEGIN|END)[^-]*-----`)

// blocks returns the DER of each PEM block, or of bare Base64. It forgives what pasting does to a key:
// lost or escaped line breaks, quotes and indentation.
func blocks(text string) [][]byte {
	text = strings.NewReplacer(`\n`, "", `\r`, "", `"`, "", "'", "", "\ufeff", "").Replace(text)
	var found [][]byte
	for _, part := range pemArmor.Split(text, -1) {
		compact := strings.TrimRight(strings.Join(strings.Fields(part), ""), "=")
		if der, err := base64.RawStdEncoding.DecodeString(compact); err == nil && len(der) > 0 {
			found = append(found, der)
		}
	}
	return found
}

// PrivateKey reads an RSA private key: PEM or bare Base64, PKCS#1 or PKCS#8.
func PrivateKey(text string) (*rsa.PrivateKey, error) {
	for _, der := range blocks(text) {
		if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
			return key, nil
		}
		parsed, _ := x509.ParsePKCS8PrivateKey(der)
		if key, ok := parsed.(*rsa.PrivateKey); ok {
			return key, nil
		}
	}
	if _, err := PublicKey(text); err == nil {
		return nil, errors.New("is a public key or certificate, but the private key is needed")
	}
	return nil, errors.New("is not an unencrypted RSA private key in PEM or Base64 (PKCS#1 or PKCS#8)")
}

// PublicKey reads an RSA public key, or the key of a certificate: PEM or bare Base64.
func PublicKey(text string) (*rsa.PublicKey, error) {
	for _, der := range blocks(text) {
		if key, err := x509.ParsePKCS1PublicKey(der); err == nil {
			return key, nil
		}
		parsed, _ := x509.ParsePKIXPublicKey(der)
		if cert, err := x509.ParseCertificate(der); err == nil {
			parsed = cert.PublicKey
		}
		if key, ok := parsed.(*rsa.PublicKey); ok {
			return key, nil
		}
	}
	return nil, errors.New("is not an RSA public key or certificate in PEM or Base64")
}

// Certificates reads a bundle in file order. It skips those that Go cannot parse, such as SM2 roots.
func Certificates(text string) ([]*x509.Certificate, error) {
	var certs []*x509.Certificate
	for _, der := range blocks(text) {
		if cert, err := x509.ParseCertificate(der); err == nil {
			certs = append(certs, cert)
		}
	}
	if len(certs) == 0 {
		return nil, errors.New("holds no X.509 certificate in PEM or Base64")
	}
	return certs, nil
}
