package wechat

import "time"

// What WeChat Pay's documents leave open. docs/providers/wechat.md lists the same points.
const (
	walletUserAgent = "MicroMessenger"
	qrCodeLife      = 2 * time.Hour
	h5ReturnField   = "redirect_url"

	// Error codes, without their underscores.
	codeOrderPaid     = "ORDERPAID"
	codeRefundTooLate = "TRADEOVERDUE"

	// The fund-flow bill's word for a withdrawal that came back.
	kindFailedWithdrawal = "提现失败"
)

// beijing is where the bill's day turns, and the zone of v2 times.
var beijing = time.FixedZone("UTC+8", 8*60*60)
