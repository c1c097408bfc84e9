package provider

import (
	"context"
	"net/url"
	"time"

	"payhub/domain/money"
)

// Gateway is the core that every adapter implements, for one channel. It is safe for concurrent use.
type Gateway interface {
	// Account is the merchant's id at the provider, as PaymentFact.Account gives it. It may be empty.
	Account() string
	// Ping makes a harmless call that proves the address and the credentials.
	Ping(ctx context.Context) error
	// Pay starts an attempt. A repeat gets the same request, so derive nothing from the current time
	// that the provider compares.
	Pay(ctx context.Context, req PayRequest) (Started, error)
	// Query asks what became of an attempt. Its Handle is empty when Pay's reply was lost.
	Query(ctx context.Context, attempt Attempt) (PaymentFact, error)
	// ReadNotification verifies and translates a message, or returns an error that wraps ErrForged.
	// It calls the provider only for keys, because the sender is waiting.
	ReadNotification(ctx context.Context, in Inbound) (Notification, error)
}

// Closer can stop an attempt from being paid. The hub queries afterwards, so an attempt that
// is already paid, closed or unknown to the provider is no error.
type Closer interface {
	Close(ctx context.Context, attempt Attempt) error
}

// Capturer takes the money of an attempt that Query reports as StatusApproved. The hub calls it
// only while the payment still needs that money, and may call it again: it must charge once.
type Capturer interface {
	Capture(ctx context.Context, attempt Attempt) (PaymentFact, error)
}

// ReturnReader checks what the payer's browser brought back, and may learn a new Handle from it.
// A return is never a fact: the hub queries next.
type ReturnReader interface {
	ReadReturn(ctx context.Context, attempt Attempt, in Inbound) (Handle, error)
}

// Launcher is for a checkout that starts only from the provider's own script. Pay redirects to
// PayRequest.LaunchURL with a query of its making, and the hub serves the page for that query.
type Launcher interface {
	// LaunchPage returns a whole HTML page, or an error that wraps ErrForged for a query that Pay did not make.
	LaunchPage(query url.Values) ([]byte, error)
}

// PayerIdentifier learns the payer's id at a wallet through OAuth.
type PayerIdentifier interface {
	AuthorizeURL(redirectURL, state string) string
	// PayerID exchanges the query that the browser came back with.
	PayerID(ctx context.Context, query url.Values) (string, error)
}

// PayerChecker refuses a payer's details, with a problem that names the field, before anything is stored.
type PayerChecker interface {
	CheckPayer(payer Payer) error
}

// Maintainer has upkeep, such as fetching a key, that the hub runs for the channel when it is due.
type Maintainer interface {
	Maintain(ctx context.Context) (next time.Time, err error)
}

// Handle is an adapter's own note on an object, such as the ids it needs later. The hub stores it unread.
type Handle string

// Attempt names an attempt to its provider.
type Attempt struct {
	Reference  string // 20 upper-case letters and digits.
	ProviderID string
	Handle     Handle
	Method     string
	Flow       string
	Amount     money.Money
	CustomerID string // Opaque and unique across apps: 20 letters and digits. Empty for a guest.
	CreatedAt  time.Time
	ExpiresAt  time.Time
	Recurring  *Recurring // Set only for a Mandater, on the attempts of a subscription.
}

// PayRequest is everything a provider may need to start an attempt.
type PayRequest struct {
	Attempt
	Description string // Never empty. Adapters cut it to their provider's limit.
	Payer       Payer
	Items       []Item // Empty, or summing to Amount.
	NotifyURL   string // The channel's address with the reference in its path.
	ReturnURL   string
	LaunchURL   string // Where the hub serves the channel's Launcher.
}

// Payer is who pays.
type Payer struct {
	Name     string `json:"name,omitempty" maxLength:"100"`
	Email    string `json:"email,omitempty" maxLength:"100" format:"email" doc:"Receipts and refund notices go here."`
	Phone    string `json:"phone,omitempty" pattern:"^\\+?[0-9]{6,15}$" doc:"Notices of large refunds go here by SMS."`
	Document string `json:"document,omitempty" maxLength:"32" doc:"A tax id, such as a CPF or CNPJ."`
	WalletID string `json:"wallet_id,omitempty" maxLength:"128" doc:"The payer's id at the wallet, such as a WeChat openid."`
	IP       string `json:"ip,omitempty" maxLength:"45"`
	Locale   string `json:"locale,omitempty" maxLength:"16" doc:"A BCP 47 tag for pages and mail."`
}

// Item is a line of an order. In a refund it is the part of that line being given back.
type Item struct {
	ID        int    `json:"id" minimum:"1" doc:"Unique in the payment."`
	Name      string `json:"name" minLength:"1" maxLength:"200"`
	UnitPrice int64  `json:"unit_price" minimum:"1" maximum:"999999999999"`
	Quantity  int64  `json:"quantity" minimum:"1" maximum:"10000"`
}

// Started is the answer to Pay.
type Started struct {
	ProviderID string
	Handle     Handle
	Action     *Action      // What the payer does next; nil when nothing.
	Fact       *PaymentFact // Set when the reply already tells the outcome.
}

// ActionType says which fields of an Action are set.
type ActionType string

// The action types.
const (
	ActionRedirect     ActionType = "redirect"
	ActionForm         ActionType = "form"
	ActionQR           ActionType = "qr"
	ActionClientSecret ActionType = "client_secret"
	ActionAppSDK       ActionType = "app_sdk"
	ActionPaymentCode  ActionType = "payment_code"
)

// Action is what the payer must do to pay.
type Action struct {
	Type      ActionType        `json:"type" enum:"redirect,form,qr,client_secret,app_sdk,payment_code"`
	URL       string            `json:"url,omitempty" doc:"Where to go or post. With a code, the provider's own page for it."`
	Fields    map[string]string `json:"fields,omitempty" doc:"The form's fields, or the parameters for the wallet's SDK."`
	Value     string            `json:"value,omitempty" doc:"The QR code's text, the client secret, the SDK's order string or the payment code."`
	ImageURL  string            `json:"image_url,omitempty" doc:"The QR code or barcode, drawn by the hub."`
	ExpiresAt time.Time         `json:"expires_at,omitzero" doc:"Set when the action lapses before the payment does."`
}

// Status is a provider's word on an attempt.
type Status string

// The statuses. StatusPaid outlives refunds and disputes.
const (
	StatusNotFound   Status = "not_found"  // The provider knows no such attempt, or not yet.
	StatusPending    Status = "pending"    // Waiting for the payer.
	StatusApproved   Status = "approved"   // The payer agreed, and the hub must capture.
	StatusProcessing Status = "processing" // The payer is done, and the result follows by itself.
	StatusPaid       Status = "paid"
	StatusDeclined   Status = "declined" // A try failed, and the attempt may still be paid.
	StatusFailed     Status = "failed"   // Refused for good.
	StatusClosed     Status = "closed"   // Closed or expired unpaid.
)

// PaymentFact is what a provider says of an attempt. Empty fields leave what the hub knows unchanged.
type PaymentFact struct {
	Status     Status      `json:"status"`
	ProviderID string      `json:"provider_id,omitempty"` // Once paid, the id that statements and disputes use.
	Handle     Handle      `json:"handle,omitempty"`
	Account    string      `json:"account,omitempty"`
	Amount     money.Money `json:"amount,omitzero"` // As the provider states it, never copied from the request. Required when paid.
	PaidAt     time.Time   `json:"paid_at,omitzero"`
	Wallet     string      `json:"wallet,omitempty"`
	Code       string      `json:"code,omitempty"`
	Message    string      `json:"message,omitempty"`
	Action     *Action     `json:"action,omitempty"` // Set when a query can recover the action of a lost reply.
}

// Memory keeps an adapter's few lasting values for one channel: a bank's key, a customer's agreement.
// customerID is Attempt.CustomerID, or empty for a value of the whole channel.
type Memory interface {
	// Recall returns "" when nothing is kept.
	Recall(ctx context.Context, customerID, key string) (string, error)
	// Keep stores value unless one is there already, and returns the one that stands.
	Keep(ctx context.Context, customerID, key, value string) (string, error)
	Replace(ctx context.Context, customerID, key, value string) error
}
