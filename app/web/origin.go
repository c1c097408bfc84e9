package web

import (
	"github.com/gin-gonic/gin"

	"payhub/adapters/providers/kit"
	"payhub/domain/audit"
)

// requestMask also hides gift cards' codes, payers' ids and bank details.
var requestMask = kit.NewMask(nil, "code", "wallet_id", "ip", "account_number", "bank_code")

// ActAs has the audit records of this request name the actor, and keep its body with secrets masked.
func ActAs(c *gin.Context, actor string, body []byte) {
	ctx := c.Request.Context()
	c.Request = c.Request.WithContext(audit.WithOrigin(ctx, audit.Origin{Actor: actor, Request: audit.Detail{
		RequestID: RequestID(ctx), Method: c.Request.Method, URL: c.FullPath(), Request: requestMask.Text(body),
	}}))
}
