// Package text makes outside text safe to store.
package text

import (
	"strings"
	"unicode/utf8"
)

const maxBytes = 500

// Clip makes a message from outside, such as a provider's error, short and storable.
func Clip(s string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s[:min(len(s), maxBytes)], ""), "\x00", "")
}

// Storable reports whether Postgres can hold s as text.
func Storable(s string) bool { return utf8.ValidString(s) && !strings.ContainsRune(s, 0) }
