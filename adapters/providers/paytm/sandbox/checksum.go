package sandbox

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
)

const iv = "@@@@&&&&####$$$$"

func (s *simulator) cipher() cipher.Block {
	block, _ := aes.NewCipher([]byte(s.key)) // The account's key has 16 bytes.
	return block
}

func (s *simulator) checksum(text string) string { return s.salted(text, rand.Text()[:4]) }

func (s *simulator) salted(text, salt string) string {
	data := fmt.Appendf(nil, "%x%s%s", sha256.Sum256([]byte(text+"|"+salt)), salt, strings.Repeat("\x0c", 12))
	cipher.NewCBCEncrypter(s.cipher(), []byte(iv)).CryptBlocks(data, data)
	return base64.StdEncoding.EncodeToString(data)
}

// checks recovers the salt, and makes the checksum again with it.
func (s *simulator) checks(text, checksum string) bool {
	data, _ := base64.StdEncoding.DecodeString(checksum)
	if len(data) != 80 {
		return false
	}
	cipher.NewCBCDecrypter(s.cipher(), []byte(iv)).CryptBlocks(data, data)
	return s.salted(text, string(data[64:68])) == checksum
}
