package sim

import (
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"payhub/domain/civil"
)

// Simulator is what is particular to one provider. The World's lock is held during every method.
type Simulator interface {
	// Settings are the settings of a hub channel that talks to this account.
	Settings() json.RawMessage
	// Pay is the payer's action on a trade that is payable, or forced.
	Pay(trade *Trade, payer Payer) (Return, error)
	// Refuse is the provider's own answer for FaultError, FaultRateLimit or FaultDecline.
	Refuse(r *Request, op Operation, fault FaultKind) Reply
	// Deliver builds and signs one delivery of a message.
	Deliver(m Message) (*http.Request, error)
	// Accepted reports whether the hub's answer ends the retries.
	Accepted(status int, body []byte) bool
	// RetryGaps are the waits between deliveries.
	RetryGaps() []time.Duration
}

// Outcome is what the payer does.
type Outcome string

// The outcomes that every simulator takes. One may take more, and says so on its doc page.
const (
	OutcomePaid     Outcome = "paid"
	OutcomeDeclined Outcome = "declined"
)

// Payer is an action of the payer.
type Payer struct {
	Reference string
	Outcome   Outcome
	Notify    NotifyMode
	Force     bool // Pay although the trade is closed, as when the payer wins that race.
}

// Return is the way back to the merchant: a GET of URL, or a POST when there is a Form.
type Return struct {
	URL    string
	Form   url.Values
	Needed bool // The payment cannot finish unless the browser comes back.
}

// SDKPresenter takes the parameters of an app_sdk action as the wallet's app would, where the
// provider hears of a trade only that way.
type SDKPresenter interface {
	PresentSDK(value string, fields map[string]string) error
}

// DashboardRefunder refunds a trade as staff would in the provider's dashboard.
type DashboardRefunder interface {
	RefundInDashboard(trade *Trade, amount int64) error
}

// RefundFailer fails a refund that was accepted, or had even succeeded.
type RefundFailer interface {
	FailRefund(trade *Trade, refund *Refund) error
}

// DisputeStep moves a trade's dispute.
type DisputeStep string

// The steps. A fraud return is lost at once.
const (
	DisputeOpen        DisputeStep = "open"
	DisputeWin         DisputeStep = "won"
	DisputeLose        DisputeStep = "lost"
	DisputeFraudReturn DisputeStep = "fraud_return"
)

// Disputer plays the payer's bank. The amount counts when a dispute begins.
type Disputer interface {
	Dispute(trade *Trade, step DisputeStep, amount int64) error
}

// StatementWriter writes the file that finance would download from the provider's dashboard.
type StatementWriter interface {
	StatementFile(day civil.Date) (name string, content []byte, err error)
}
