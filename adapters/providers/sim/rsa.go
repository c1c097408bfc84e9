package sim

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
)

// SignSHA256 signs text with RSASSA-PKCS1-v1_5 and returns standard Base64.
func SignSHA256(key *rsa.PrivateKey, text string) string {
	digest := sha256.Sum256([]byte(text))
	return base64.StdEncoding.EncodeToString(must(rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])))
}

// SignedSHA256 reports whether signature was made over text with key, as SignSHA256 makes it.
func SignedSHA256(key *rsa.PrivateKey, text, signature string) bool {
	digest := sha256.Sum256([]byte(text))
	raw, _ := base64.StdEncoding.DecodeString(signature) // Bad Base64 fails the check below.
	return rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, digest[:], raw) == nil
}
