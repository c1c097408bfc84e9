package kit

import (
	"encoding/json"

	"payhub/domain/provider"
)

// Cut shortens text to at most n characters.
func Cut(text string, n int) string {
	for i := range text {
		if n == 0 {
			return text[:i]
		}
		n--
	}
	return text
}

// Pack writes a struct of plain fields as a handle.
func Pack[T any](v T) provider.Handle {
	raw, _ := json.Marshal(v) // Plain fields always encode.
	return provider.Handle(raw)
}

// Unpack reads what Pack wrote. The empty handle gives the zero value.
func Unpack[T any](h provider.Handle) T {
	var v T
	_ = json.Unmarshal([]byte(h), &v)
	return v
}
