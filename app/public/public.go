// Package public serves what providers call: their notifications, and the address that they send payers back to.
package public

import (
	"cmp"
	"net/http"

	"github.com/gin-gonic/gin"

	"payhub/app/cashier"
	"payhub/app/hub"
	"payhub/app/web"
)

// Mount adds /notify, /return and /pay/launch.
func Mount(engine *gin.Engine, h *hub.Hub) {
	engine.POST("/notify/:channel", notify(h))
	engine.POST("/notify/:channel/:reference", notify(h))
	engine.Match([]string{http.MethodGet, http.MethodPost}, "/return/:channel/:reference", comeBack(h))
	engine.GET("/pay/launch/:channel", launch(h))
}

func notify(h *hub.Hub) gin.HandlerFunc {
	return func(c *gin.Context) {
		if err := h.Gate.AdmitNotification(); err != nil {
			web.Fail(c, err)
			return
		}
		in, err := web.Inbound(c, h.Config.PublicURL)
		if err != nil {
			web.Fail(c, err)
			return
		}
		ack, err := h.Inbox.Receive(c.Request.Context(), c.Param("channel"), c.Param("reference"), in)
		if err != nil {
			web.Fail(c, forProviders(web.ProblemOf(c.Request.Context(), err)))
			return
		}
		c.Data(http.StatusOK, cmp.Or(ack.ContentType, "text/plain"), []byte(ack.Body))
	}
}

// forProviders keeps to the two failures that every provider understands: 400, and 500 for "send it again".
func forProviders(p *web.Problem) *web.Problem {
	switch p.Status {
	case http.StatusUnprocessableEntity:
		return web.NewProblem(http.StatusBadRequest, p.Code, p.Detail)
	case http.StatusServiceUnavailable:
		return web.NewProblem(http.StatusInternalServerError, p.Code, p.Detail)
	default:
		return p
	}
}

func comeBack(h *hub.Hub) gin.HandlerFunc {
	return func(c *gin.Context) {
		in, err := web.Inbound(c, h.Config.PublicURL)
		if err != nil {
			cashier.Fail(c, h, err)
			return
		}
		web.ActAs(c, "payer", nil)
		p, err := h.Payments.Return(c.Request.Context(), c.Param("channel"), c.Param("reference"), in)
		if err != nil {
			cashier.Fail(c, h, forProviders(web.ProblemOf(c.Request.Context(), err)))
			return
		}
		c.Redirect(http.StatusSeeOther, h.Payments.AfterReturn(p, c.Param("reference")))
	}
}
