// Package problem is the vocabulary of errors that a caller can act on.
// Any other error is a fault of the hub and is never shown to a caller.
package problem

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Kind is the category of a problem. The API maps each to one HTTP status.
type Kind int

// The kinds of problem.
const (
	KindInvalid Kind = iota + 1
	KindUnauthenticated
	KindForbidden
	KindNotFound
	KindConflict
	KindInsufficient
	KindThrottled
	KindUnavailable
)

// Error is a refusal with a stable code.
type Error struct {
	Kind       Kind
	Code       string
	Field      string // The request field at fault, if one is.
	Message    string
	RetryAfter time.Duration
}

func (e *Error) Error() string {
	if e.Field != "" {
		return e.Field + ": " + e.Message
	}
	return e.Message
}

// Invalid refuses the value of a field.
func Invalid(field, code, format string, args ...any) *Error {
	return &Error{Kind: KindInvalid, Code: code, Field: field, Message: fmt.Sprintf(format, args...)}
}

// NotFound reports that an object does not exist, or belongs to another app.
func NotFound(object string) *Error {
	return &Error{Kind: KindNotFound, Code: "not_found", Message: "no such " + object}
}

// Conflict refuses a request that the current state does not allow.
func Conflict(code, format string, args ...any) *Error {
	return &Error{Kind: KindConflict, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Forbidden refuses a caller who is known but may not do this.
func Forbidden(code, format string, args ...any) *Error {
	return &Error{Kind: KindForbidden, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unauthenticated refuses a caller who is not known.
func Unauthenticated(code, format string, args ...any) *Error {
	return &Error{Kind: KindUnauthenticated, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Insufficient refuses to spend more than is held.
func Insufficient(code, format string, args ...any) *Error {
	return &Error{Kind: KindInsufficient, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Throttled asks the caller to come back later.
func Throttled(after time.Duration, code, format string, args ...any) *Error {
	return &Error{Kind: KindThrottled, Code: code, Message: fmt.Sprintf(format, args...), RetryAfter: after}
}

// Unavailable reports that something the hub depends on did not answer.
func Unavailable(code, format string, args ...any) *Error {
	return &Error{Kind: KindUnavailable, Code: code, Message: fmt.Sprintf(format, args...)}
}

// On returns a copy that names the field at fault.
func (e *Error) On(field string) *Error {
	c := *e
	c.Field = field
	return &c
}

// Is reports whether err is a problem of the given kind.
func Is(err error, kind Kind) bool {
	p, ok := errors.AsType[*Error](err)
	return ok && p.Kind == kind
}

// IsNotFound reports whether err says that an object does not exist.
func IsNotFound(err error) bool { return Is(err, KindNotFound) }

// HasCode reports whether err is a problem with the given code.
func HasCode(err error, code string) bool {
	p, ok := errors.AsType[*Error](err)
	return ok && p.Code == code
}

// Unknown turns "not found" for an object that a request's field names into a refusal of that field.
// Any other error is returned as it is.
func Unknown(err error, field, object, name string) error {
	if IsNotFound(err) {
		return Invalid(field, "unknown_"+object, "there is no %s %q", strings.ReplaceAll(object, "_", " "), name)
	}
	return err
}
