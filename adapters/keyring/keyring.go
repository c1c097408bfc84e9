// Package keyring encrypts what the hub stores of secrets, under master keys that can be rotated.
package keyring

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const (
	keyBytes = 32
	idBytes  = 4
)

type key struct {
	id   []byte
	aead cipher.AEAD
}

// Ring holds the master keys. The first encrypts, and any of them decrypts.
type Ring struct {
	keys []key
}

// NewKey makes a master key, in the form that UnmarshalText reads.
func NewKey() string {
	raw := make([]byte, keyBytes)
	_, _ = rand.Read(raw) // It never fails.
	return base64.StdEncoding.EncodeToString(raw)
}

// UnmarshalText reads Base64 keys separated by commas.
func (r *Ring) UnmarshalText(text []byte) error {
	r.keys = nil
	for i, encoded := range strings.Split(string(text), ",") {
		raw, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
		if err != nil || len(raw) != keyBytes {
			return fmt.Errorf("key %d is not %d bytes in Base64; `payhub keys master` makes one", i+1, keyBytes)
		}
		block, err := aes.NewCipher(raw)
		if err != nil {
			return err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return err
		}
		sum := sha256.Sum256(raw)
		r.keys = append(r.keys, key{id: sum[:idBytes], aead: aead})
	}
	return nil
}

// Seal encrypts a value with AES-256-GCM. It opens only under the same name, so it cannot be moved to another row.
func (r Ring) Seal(name string, value []byte) []byte {
	return r.keys[0].aead.Seal(bytes.Clone(r.keys[0].id), nil, value, []byte(name))
}

// Open decrypts what Seal wrote.
func (r Ring) Open(name string, sealed []byte) ([]byte, error) {
	for _, k := range r.keys {
		if bytes.HasPrefix(sealed, k.id) {
			return k.aead.Open(nil, nil, sealed[idBytes:], []byte(name))
		}
	}
	return nil, errors.New("it was encrypted with a master key that PAYHUB_MASTER_KEY does not list")
}

// CurrentID is how a value that the first key sealed begins.
func (r Ring) CurrentID() []byte { return r.keys[0].id }
