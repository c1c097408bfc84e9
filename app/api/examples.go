package api

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

const exampleULID = "01jfk3m0v8q6z2w9x4c7b5n1hd"

// exampleIDs gives what stands for a path's parameter, by the segment before it.
var exampleIDs = map[string]string{
	"apps": "app_" + exampleULID, "attempts": "A1JFK3M0V8Q6Z2W7X4C7", "channels": "stripe", "coupons": "WELCOME10", "customers": "ada",
	"dead-letters": "42", "disputes": "dsp_" + exampleULID, "events": "evt_" + exampleULID, "gift-cards": "gc_" + exampleULID, "keys": "key_" + exampleULID,
	"parts": "R1JFK3M0V8Q6Z2W7X4C7", "payments": "pay_" + exampleULID, "plans": "pro-monthly", "products": "credits-100", "refunds": "ref_" + exampleULID,
	"subscriptions": "sub_" + exampleULID, "webhook-endpoints": "whe_" + exampleULID,
}

// exampleQueries gives the parameters that an operation requires.
var exampleQueries = map[string]string{
	"listBalanceMovements": "currency=USD",
	"previewChange":        "plan=pro-yearly",
	"uploadStatement":      "channel=ebanx",
	"importReceipts":       "channel=stripe",
}

// exampleBodies has a body for each operation that takes JSON. A test checks each against its schema.
var exampleBodies = map[string]string{
	"createPayment": `{"order_id":"order-1001","customer_id":"ada","product":"credits-100","method":"card","return_url":"https://shop.example/thanks"}`,
	"createAttempt": `{"method":"card"}`,
	"addTenders":    `{"tenders":[{"type":"balance","amount":300}]}`,
	"reviewAttempt": `{"decision":"refund","note":"The payer sent too little"}`,

	"createRefund":      `{"payment_id":"pay_` + exampleULID + `","refund_no":"refund-1001","amount":400,"reason":"Returned unopened"}`,
	"approveRefund":     `{"reason":"The goods are back"}`,
	"rejectRefund":      `{"reason":"Outside the return period"}`,
	"deferRefund":       `{"reason":"Waiting for the parcel"}`,
	"setPayee":          `{"account_name":"Sample Payer","account_number":"0001234567","bank_name":"Sample Bank"}`,
	"resolveRefundPart": `{"outcome":"succeeded","transfer_reference":"TRF-2041"}`,
	"resolveDispute":    `{"outcome":"lost","note":"No evidence to give"}`,

	"createSubscription": `{"customer_id":"ada","plan":"pro-monthly","currency":"USD","method":"card"}`,
	"changeSubscription": `{"plan":"pro-yearly"}`,
	"cancelSubscription": `{"at_period_end":true}`,

	"createUsage":    `{"request_id":"render-42","credit":"credits","amount":5}`,
	"topUpBalance":   `{"amount":500,"currency":"USD","reason":"Apology for the delay"}`,
	"createGiftCard": `{"amount":5000,"currency":"USD"}`,
	"lookUpGiftCard": `{"code":"ABCD-EFGH-JKLM-NPQR","customer_id":"ada"}`,

	"createWebhookEndpoint": `{"url":"https://shop.example/webhooks","types":["payment.*","refund.succeeded"]}`,
	"updateWebhookEndpoint": `{"enabled":false}`,
	"rotateWebhookSecret":   `{"grace_seconds":3600}`,

	"createProduct": `{"code":"credits-500","name":"500 credits","prices":[{"amount":4000,"currency":"USD"}],"grants":[{"kind":"credits","name":"credits","amount":500}]}`,
	"updateProduct": `{"clawback":"proportional"}`,
	"createPlan":    `{"code":"team-monthly","name":"Team","interval":{"unit":"month","count":1},"prices":[{"amount":4900,"currency":"USD"}],"grants":[{"kind":"feature","name":"team"}]}`,
	"updatePlan":    `{"trial_days":14}`,
	"createCoupon":  `{"code":"WELCOME10","percent_off":10,"max_redemptions":1000}`,
	"updateCoupon":  `{"active":false}`,

	"createApp":     `{"name":"Tea Shop","time_zone":"Europe/Lisbon"}`,
	"updateApp":     `{"refund_approval":{"mode":"above","amount":50000}}`,
	"createKey":     `{"name":"Month-end close","role":"finance"}`,
	"rotateKey":     `{"grace_seconds":3600}`,
	"createChannel": `{"name":"stripe-us","provider":"stripe","fee":{"basis_points":290,"fixed":30},"settings":{"secret_key":"YOUR_KEY","webhook_secrets":["YOUR_SECRET"]}}`,
	"updateChannel": `{"poll":{"seconds":[30,30,60]}}`,

	"setStatementFormat":  `{"columns":{"reference":"Order","amount":"Gross","time":"Date"},"currency":"BRL","date_order":"dmy"}`,
	"withdrawStatement":   `{"reason":"Uploaded to the wrong channel"}`,
	"startReconciliation": `{"channel":"stripe","from":"2027-01-01","to":"2027-01-31"}`,
	"resolveFinding":      `{"note":"Confirmed with the provider"}`,
	"enterReceipt":        `{"channel":"stripe","day":"2027-01-06","amount":97100,"currency":"USD","reference":"BANK-7731"}`,
	"removeReceipt":       `{"reason":"Entered twice"}`,

	"discardDeadLetter": `{"reason":"The app was retired"}`,
}

// illustrate gives every operation a line to paste, and its body's example.
func (s *server) illustrate() {
	paths := s.api.OpenAPI().Paths
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		item := paths[path]
		for _, op := range []*huma.Operation{item.Get, item.Post, item.Put, item.Patch, item.Delete} {
			if op != nil {
				op.Description += "\n\n```sh\n" + curl(op) + "\n```"
			}
		}
	}
}

func curl(op *huma.Operation) string {
	segments := strings.Split(op.Path, "/")
	for i, segment := range segments {
		if example, known := exampleIDs[segments[max(i-1, 0)]]; strings.HasPrefix(segment, "{") && known {
			segments[i] = example
		} else if strings.HasPrefix(segment, "{") {
			segments[i] = "$ID"
		}
	}
	address := strings.TrimSuffix(strings.Join(segments, "/")+"?"+exampleQueries[op.OperationID], "?")
	line := fmt.Sprintf(`curl "$API%s" -H "Authorization: Bearer $KEY"`, address)
	if op.Method != http.MethodGet {
		line += " -X " + op.Method
	}
	if op.RequestBody == nil {
		return line
	}
	media, takesJSON := op.RequestBody.Content["application/json"]
	if !takesJSON {
		return line + " --data-binary @file.csv"
	}
	if body := exampleBodies[op.OperationID]; body != "" {
		media.Example = json.RawMessage(body)
		line += " \\\n  -d '" + body + "'"
	}
	return line
}
