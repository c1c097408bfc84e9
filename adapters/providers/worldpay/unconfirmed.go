package worldpay

import "time"

// What no Worldpay source confirms. The statement's layout, in statement.go, is unconfirmed as a whole.
const (
	// allMethods offers every method of the account on the hosted page.
	allMethods = "ALL"
	// inquiryLag is how far inquiries may trail events. Until it has passed, a refund that they do not show may still exist.
	inquiryLag = 15 * time.Minute
	// pageLifetime is how long a hosted page, which cannot be closed, is watched after its payment has expired.
	pageLifetime = 7 * 24 * time.Hour

	macParameter       = "mac2" // HMAC-SHA256.
	legacyMACParameter = "mac"  // MD5.

	chargebackReversed = "CHARGEBACK_REVERSED"
	// chargebackAccount is the balance that holds what was charged back.
	chargebackAccount = "CHARGED_BACK"
)
