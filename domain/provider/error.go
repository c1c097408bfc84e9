package provider

import (
	"errors"
	"fmt"
)

// ErrorKind says what a failed call means for the money.
type ErrorKind int

// The kinds of failure. Every kind but Unknown promises that the call had no effect.
const (
	Unknown       ErrorKind = iota // Money may have moved: ask before doing anything else.
	Refused                        // Refused for good, because of this request.
	Busy                           // Not accepted now: rate limit, no connection, no funds. The same request may work later.
	Misconfigured                  // The channel's credentials or permissions are wrong.
	WindowClosed                   // Too late to refund online.
)

// Error is a classified failure. Any other error from an adapter counts as Unknown.
type Error struct {
	Kind    ErrorKind
	Code    string // The provider's own.
	Message string
}

func (e *Error) Error() string {
	if e.Code == "" {
		return e.Message
	}
	return e.Code + ": " + e.Message
}

// Errorf makes a classified failure.
func Errorf(kind ErrorKind, code, format string, args ...any) *Error {
	return &Error{Kind: kind, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Classify returns err as an Error, of kind Unknown when the adapter did not say.
func Classify(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Kind: Unknown, Message: err.Error()}
}
