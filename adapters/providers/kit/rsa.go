package kit

import (
	"crypto"
	"crypto/rsa"
	_ "crypto/sha1" // Registers the hashes that providers sign with.
	_ "crypto/sha256"
	"encoding/base64"
)

// SignRSA signs with RSASSA-PKCS1-v1_5 and returns standard Base64.
func SignRSA(key *rsa.PrivateKey, hash crypto.Hash, message []byte) (string, error) {
	h := hash.New()
	h.Write(message)
	signature, err := rsa.SignPKCS1v15(nil, key, hash, h.Sum(nil))
	return base64.StdEncoding.EncodeToString(signature), err
}

// VerifyRSA checks what SignRSA writes.
func VerifyRSA(key *rsa.PublicKey, hash crypto.Hash, message []byte, signature string) bool {
	raw, err := base64.StdEncoding.DecodeString(signature)
	h := hash.New()
	h.Write(message)
	return err == nil && rsa.VerifyPKCS1v15(key, hash, h.Sum(nil), raw) == nil
}
