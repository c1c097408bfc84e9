package public

import (
	"errors"
	"net/http"

	"github.com/gin-gonic/gin"

	"payhub/app/cashier"
	"payhub/app/hub"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// launch serves the page from which a provider's own script opens its checkout.
func launch(h *hub.Hub) gin.HandlerFunc {
	return func(c *gin.Context) {
		link, err := h.Channels.Open(c.Request.Context(), c.Param("channel"))
		launcher, ok := link.Gateway.(provider.Launcher)
		var page []byte
		if ok {
			page, err = launcher.LaunchPage(c.Request.URL.Query())
		}
		if errors.Is(err, provider.ErrForged) || (err == nil && !ok) {
			err = problem.NotFound("checkout")
		}
		if err != nil {
			cashier.Fail(c, h, err)
			return
		}
		c.Header("Cache-Control", "no-store")
		c.Header("Content-Security-Policy", "frame-ancestors 'none'")
		c.Header("Referrer-Policy", "strict-origin") // The provider checks the origin, and needs no more.
		c.Data(http.StatusOK, "text/html; charset=utf-8", page)
	}
}
