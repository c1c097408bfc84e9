package alipay

import "time"

// What Alipay's documents leave open. docs/providers/alipay.md lists the same points.
const (
	maxSubjectChars = 256
	walletUserAgent = "AlipayClient"
	// bridgeTradeField is the name under which the wallet's JS bridge takes the trade number.
	bridgeTradeField = "tradeNO"
	oauthCodeField   = "auth_code"
	codeCallLimited  = "40005"
	// billAbsentDays is how long a bill may be missing before its day is taken to have had no trades.
	billAbsentDays = 3
	// The account bill's words for a payout that is taken from the bank, and for one that came back.
	kindTopUp            = "充值"
	kindFailedWithdrawal = "提现失败"
)

// beijing is the zone of every time on the wire.
var beijing = time.FixedZone("UTC+8", 8*60*60)

// credentialFaults are the sub-codes of code 40002 that blame the channel rather than the request.
var credentialFaults = []string{"INVALID-SIGNATURE", "INVALID-APP-ID", "INVALID-SIGNATURE-TYPE", "APP-CERT-NOT-EXIST", "INVALID-ALIPAY-ROOT-CERT-SN"}

// outerProducts are a pay-and-sign trade's product codes under a newer contract. That page.pay takes an agreement is unconfirmed too.
var outerProducts = map[string]string{flowApp: "QUICK_MSECURITY_PAY", flowPage: "FAST_INSTANT_TRADE_PAY"}
