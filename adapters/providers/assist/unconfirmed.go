package assist

import (
	"time"

	"payhub/domain/provider"
)

// What no Assist source confirms. So are the element name "operation" in client.go, several orders
// under one number, and the request and layout of the statement.
const (
	typePayment = "100"

	stateSuccess   = "Success"
	stateInProcess = "In Process"

	testModeField = "TestMode"

	// formLifetime is how long a form, which cannot be withdrawn, is watched after its payment has expired.
	formLifetime = 24 * time.Hour
	// refundLag is how long a refund whose reply was lost may take to show among the operations.
	refundLag = 15 * time.Minute
)

// errorKinds reads firstcode. Any other code leaves the outcome unknown.
var errorKinds = map[string]provider.ErrorKind{
	"3": provider.Refused, "4": provider.Refused, "5": provider.Refused, // A missing, malformed or wrong value.
	"7": provider.Misconfigured, "9": provider.Misconfigured, // The login, or a signature.
	"10": provider.Refused, // No such object.
}

// undecidedCodes are among the failures, but are taken to mean "still in progress" and "system error".
var undecidedCodes = []string{"AS300", "AS998"}
