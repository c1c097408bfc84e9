package paytm

import "time"

// What Paytm's documents do not settle. The provider's page lists these and the rest.

// longestPending is how long a bank may take to answer for a payment.
const longestPending = 72 * time.Hour

// codeLapsed, with no payment mode, is an order whose payer never came.
const codeLapsed = "810"

// codeDuplicateOrder answers an order id that is in use.
const codeDuplicateOrder = "325"

// The columns of the dashboard's report.
const (
	columnID         = "Transaction_ID"
	columnOrder      = "Order_ID"
	columnDate       = "Transaction_Date"
	columnType       = "Transaction_Type"
	columnStatus     = "Status"
	columnAmount     = "Amount"
	columnCommission = "Commission"
	columnTax        = "GST"
	columnPayout     = "Payout_ID"
	columnPaymentID  = "Reference_Transaction_ID"
	columnRefundRef  = "Merchant_Ref_ID"
)
