package ebanx

import (
	"cmp"

	"payhub/adapters/statement"
	"payhub/domain/provider"
)

// This file holds what EBANX's public material does not settle. Check each point against an EBANX
// sandbox before going live; docs/providers/ebanx.md lists them.

const (
	// maxSubscriptionName is the central bank's size for the field that the name most likely fills.
	maxSubscriptionName = 35
	// lastRequestHour keeps charges to the hours in which the date is the same in Brasília and in UTC,
	// because either may be EBANX's "today".
	lastRequestHour = 21
	// Other editions of the guides cancel at /ws/userenrollment/cancel.
	pathCancelEnrollment = "/ws/userenrollment"
)

// lifetime is how long a QR code can be paid. Its range is unknown, and so is its place in an enrollment.
type lifetime struct {
	Seconds int64 `json:"expiration_time_in_seconds,omitempty"`
}

// enrolled puts the enrollment inside the payment, for the first payment and for later charges.
type enrolled struct {
	Enrollment *enrollmentRequest `json:"enrollment,omitempty"`
}

// prompt is where a reply or its payment may carry the QR code and the link to EBANX's own page.
type prompt struct {
	RedirectURL   string `json:"redirect_url"`
	Pix           qrNode `json:"pix"`
	PixAutomatico qrNode `json:"pix_automatico"`
}

type qrNode struct {
	Value string `json:"qr_code_value"`
}

func (p prompt) code() string { return cmp.Or(p.PixAutomatico.Value, p.Pix.Value) }

// retryRequest names the payment by its hash.
func retryRequest(hash string) request { return request{Hash: hash} }

// chargeback has guessed fields. Without an amount it is for the whole payment, and without an outcome it is open.
type chargeback struct {
	ID          scalar `json:"id"`
	AmountExt   scalar `json:"amount_ext"`
	Description string `json:"description"`
	Status      string `json:"status"`
	Credited    bool   `json:"chargeback_credit"`
}

// claim is a Pix fraud report. Only its status "Returned" is documented.
type claim struct {
	ID        scalar `json:"id"`
	AmountExt scalar `json:"amount_ext"`
	Status    string `json:"status"`
}

// The reports' columns after the leading ones, each with its likely spellings.
const (
	columnType     = "transaction_type|type|operation"
	columnTime     = "transaction_date|date"
	columnHash     = "payment_hash|hash"
	columnObject   = "transaction_id|refund_id"
	columnAmount   = "amount_ext|amount"
	columnFee      = "fee|total_fee"
	columnCurrency = "currency_ext|currency"
)

var settlementKinds = statement.Kinds{
	"payment": provider.RowPayment, "refund": provider.RowRefund, "refund_cancelled": provider.RowRefundReversal,
	"chargeback": provider.RowDispute, "claim": provider.RowDispute, "chargeback_credit": provider.RowDisputeReversal,
	"adjustment": provider.RowAdjustment, "transfer": provider.RowPayout,
}
