// Package id makes the hub's identifiers.
package id

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/oklog/ulid/v2"
)

// New returns an id such as pay_01j…. Ids sort by when they were made, and are not secret.
func New(prefix string) string {
	return prefix + "_" + strings.ToLower(ulid.Make().String())
}

// Reference returns the name that a provider sees: 20 upper-case letters and digits, which every
// provider accepts for payments and refunds. The leading letter keeps spreadsheets from reading a number.
func Reference(letter byte) string {
	const millis, random = 9, 10
	return string(letter) + ulid.Make().String()[1:1+millis] + rand.Text()[:random]
}

// Token returns 130 random bits for a URL or a key.
func Token() string { return strings.ToLower(rand.Text()) }

// Hash is how a random secret is stored and looked up. It is not for passwords.
func Hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}
