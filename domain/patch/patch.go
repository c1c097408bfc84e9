// Package patch applies JSON merge patches (RFC 7386), which is how every setting is changed.
package patch

import (
	"encoding/json"

	"payhub/domain/problem"
)

// Merge lays patch over a document: objects merge, null removes a field, anything else replaces it.
func Merge(document, patch json.RawMessage) json.RawMessage {
	var fields, changes map[string]json.RawMessage
	if json.Unmarshal(patch, &changes) != nil || changes == nil {
		return patch
	}
	if json.Unmarshal(document, &fields) != nil || fields == nil {
		fields = map[string]json.RawMessage{}
	}
	for name, change := range changes {
		if string(change) == "null" {
			delete(fields, name)
		} else {
			fields[name] = Merge(fields[name], change)
		}
	}
	merged, _ := json.Marshal(fields) // Every value is valid JSON.
	return merged
}

// Edit changes a value in place.
type Edit[T any] func(*T) error

// From makes an Edit of a merge patch.
func From[T any](patch json.RawMessage) Edit[T] {
	return func(value *T) error {
		document, err := json.Marshal(value)
		if err != nil {
			return err
		}
		var changed T
		if err := json.Unmarshal(Merge(document, patch), &changed); err != nil {
			return problem.Invalid("", "invalid_request", "%v", err)
		}
		*value = changed
		return nil
	}
}
