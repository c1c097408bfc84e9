package amazonpay

// What Amazon's pages do not settle. The provider's page lists these and the rest.
const (
	refundInitiated = "RefundInitiated"
	refundDone      = "Refunded"
	// The button is signed with the older algorithm, which needs no further field to name it.
	buttonAlgorithm = algorithmV1
	// A permission for payments at no fixed interval has this frequency.
	frequencyUnit, frequencyValue = "Variable", "0"
	// typeFailedTransfer is a settlement report's row for a payout that the bank sent back.
	typeFailedTransfer = "Failed Transfer"
)
