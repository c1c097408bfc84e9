package paypal

import (
	"net/http"
	"time"
)

// What PayPal's API description does not settle. The provider's page lists these and the rest.
const (
	refundWindow = 180 * 24 * time.Hour
	// An order that was never captured reads as missing once it has lapsed, which takes at least this long.
	shortestOrderLife = 3 * time.Hour
	statusRateLimited = http.StatusTooManyRequests
	// searchTimeLayout is how transaction search writes times: an offset without a colon.
	searchTimeLayout = "2006-01-02T15:04:05-0700"
	// issueTooManyRows refuses a search with more than 10,000 results.
	issueTooManyRows = "RESULTSET_TOO_LARGE"
	// refundKeyTrusted stays well inside the 45 days for which a refund's PayPal-Request-Id is kept.
	refundKeyTrusted = 30 * 24 * time.Hour
)
