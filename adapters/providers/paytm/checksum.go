package paytm

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"slices"
)

const (
	checksumIV  = "@@@@&&&&####$$$$"
	saltBytes   = 4
	hashBytes   = 2 * sha256.Size
	sealedBytes = 5 * aes.BlockSize
)

// checksum is Paytm's signature: a salted SHA-256, encrypted with the merchant key.
type checksum struct {
	key cipher.Block
}

func (c checksum) sign(text []byte) string {
	sealed := padded(text, []byte(rand.Text()[:saltBytes]))
	cipher.NewCBCEncrypter(c.key, []byte(checksumIV)).CryptBlocks(sealed, sealed)
	return base64.StdEncoding.EncodeToString(sealed)
}

// verify compares hash and padding in one step, so that it is no padding oracle.
func (c checksum) verify(text []byte, signature string) bool {
	opened, err := base64.StdEncoding.DecodeString(signature)
	if err != nil || len(opened) != sealedBytes {
		return false
	}
	cipher.NewCBCDecrypter(c.key, []byte(checksumIV)).CryptBlocks(opened, opened)
	return subtle.ConstantTimeCompare(opened, padded(text, opened[hashBytes:hashBytes+saltBytes])) == 1
}

// padded is the hash and its salt, with PKCS#7 padding.
func padded(text, salt []byte) []byte {
	const padding = sealedBytes - hashBytes - saltBytes
	sum := sha256.Sum256(slices.Concat(text, []byte("|"), salt))
	return slices.Concat(hex.AppendEncode(nil, sum[:]), salt, bytes.Repeat([]byte{padding}, padding))
}
