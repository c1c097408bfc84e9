package cmb

import (
	"time"

	"payhub/adapters/statement"
	"payhub/domain/provider"
)

// What the bank's documents leave open, beside the settings for codes, versions and columns.
// docs/providers/cmb.md lists the same points.
const (
	fieldList    = "dataList"
	fieldHasNext = "hasNext"

	entryFailedPayout = "PAYOUT_FAILED"
)

// beijing is the zone of every date and time on the wire.
var beijing = time.FixedZone("UTC+8", 8*60*60)

// listColumns are the columns that the hub reads from the bank's lists.
var listColumns = []string{"entryType", "orderNo", "refundSerialNo", "bankSerialNo", "amount", "fee", "orderStatus", "bankDate", "bankTime"}

// entryKinds are the values of entryType. A list without that column holds payments and refunds.
var entryKinds = statement.Kinds{
	"PAY": provider.RowPayment, "REFUND": provider.RowRefund, "ADJUST": provider.RowAdjustment,
	"PAYOUT": provider.RowPayout, entryFailedPayout: provider.RowPayout,
}

// The orderStatus of a refund that is done, and of one that is only accepted.
var (
	refundDone     = []string{"210", "240"}
	refundAccepted = []string{"219", "249"}
)
