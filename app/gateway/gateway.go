// Package gateway serves apps written in the classic gateway style: signed form requests, and answers in an
// errno envelope. It only translates; the use cases are those of /v1.
package gateway

import (
	"cmp"
	"context"
	"html"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"payhub/app/hub"
	"payhub/app/web"
	"payhub/domain/catalog"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/refund"
	"payhub/domain/routing"
)

type envelope[T any] struct {
	Errno int    `json:"errno"` // Zero, or the HTTP status.
	Msg   string `json:"msg"`
	Code  string `json:"code,omitempty"`
	Data  T      `json:"data"`
}

// Mount adds the gateway routes.
func Mount(engine *gin.Engine, h *hub.Hub) {
	route(engine, h, "/gopay", goPay)
	route(engine, h, "/refund", func(ctx context.Context, h *hub.Hub, r *request) (*refund.Refund, error) {
		req := refund.Request{RefundNo: r.required("refund_no"), Amount: r.number("amount"), Reason: r.text("reason", 500)}
		p, err := trade(ctx, h, r)
		if err != nil {
			return nil, err
		}
		req.PaymentID = p.ID
		made, _, err := h.Refunds.Create(ctx, r.appID, refund.OriginApp, req)
		return made, err
	})
	route(engine, h, "/query/trade", trade)
	route(engine, h, "/query/bill", bill)
	route(engine, h, "/query/settle", settle)
	route(engine, h, "/query/refund", func(ctx context.Context, h *hub.Hub, r *request) (*refund.Refund, error) {
		refundNo := r.required("refund_no")
		if err := r.done(); err != nil {
			return nil, err
		}
		return h.DB.RefundByNo(ctx, r.appID, refundNo)
	})
}

func route[T any](engine *gin.Engine, h *hub.Hub, path string, handle func(context.Context, *hub.Hub, *request) (T, error)) {
	serve := func(c *gin.Context) (data T, err error) {
		params, err := web.ReadForm(c)
		if err != nil {
			return data, err
		}
		actor, err := h.Tenants.AuthenticateSigned(c.Request.Context(), path, params, web.ClientAddress(c))
		if err == nil {
			err = h.Gate.AdmitKey(c.Request.Context(), actor.ID)
		}
		if err != nil {
			return data, err
		}
		web.ActAs(c, actor.ID, []byte(params.Encode()))
		for _, name := range []string{"app_id", "timestamp", "nonce", "sign", "sign_type"} {
			params.Del(name)
		}
		return handle(c.Request.Context(), h, &request{appID: actor.AppID, params: params})
	}
	engine.Match([]string{http.MethodGet, http.MethodPost}, path, func(c *gin.Context) {
		if data, err := serve(c); err != nil {
			p := web.ProblemOf(c.Request.Context(), err)
			p.SetHeaders(c)
			c.JSON(p.Status, envelope[*T]{Errno: p.Status, Msg: p.Detail, Code: p.Code})
		} else {
			c.JSON(http.StatusOK, envelope[T]{Msg: "ok", Data: data})
		}
	})
}

// request takes parameters one by one. done reports the first that was wrong, or one that nobody took.
type request struct {
	appID  string
	params url.Values
	err    error
}

func (r *request) refuse(name, why string) {
	if r.err == nil {
		r.err = problem.Invalid(name, "invalid_request", "%s", why)
	}
}

func (r *request) text(name string, limit int) string {
	value := r.params.Get(name)
	if len(value) > limit || len(r.params[name]) > 1 {
		r.refuse(name, "must be given once, with at most "+strconv.Itoa(limit)+" bytes")
	}
	r.params.Del(name)
	return value
}

func (r *request) required(name string) string {
	value := r.text(name, 128)
	if value == "" {
		r.refuse(name, "is required")
	}
	return value
}

func (r *request) number(name string) int64 {
	text := r.text(name, 15)
	n, err := strconv.ParseInt(text, 10, 64)
	if text != "" && (err != nil || n < 1) {
		r.refuse(name, "must be a whole number above zero")
	}
	return n
}

func (r *request) done() error {
	for name := range r.params {
		r.refuse(name, "is not a known parameter")
	}
	return r.err
}

func trade(ctx context.Context, h *hub.Hub, r *request) (*payment.Payment, error) {
	orderID := r.required("order_id")
	if err := r.done(); err != nil {
		return nil, err
	}
	return h.Payments.ByOrder(ctx, r.appID, orderID)
}

// checkout tells the app where to send the payer: url with method, or a form that submits itself.
type checkout struct {
	PaymentID  string           `json:"payment_id"`
	Status     payment.Status   `json:"status"`
	URL        string           `json:"url,omitempty"`
	Method     string           `json:"method,omitempty"`
	Form       string           `json:"form,omitempty"`
	NextAction *provider.Action `json:"next_action,omitempty"`
}

func goPay(ctx context.Context, h *hub.Hub, r *request) (checkout, error) {
	req := payment.Request{
		OrderID: r.required("order_id"), CustomerID: r.text("customer_id", 128), Description: r.text("description", 500), ReturnURL: r.text("return_url", 2000),
		Order:  catalog.Order{Product: r.text("product", 64), Amount: r.number("amount"), Currency: r.text("currency", 3), Coupon: r.text("coupon", 64)},
		Choice: routing.Choice{Method: r.text("method", 40), Channel: r.text("channel", 40), Flow: r.text("flow", 40)},
		Payer: provider.Payer{
			Name: r.text("payer_name", 100), Email: r.text("payer_email", 100), Document: r.text("payer_document", 32),
			WalletID: r.text("payer_wallet_id", 128), IP: r.text("payer_ip", 45),
		},
		ExpiresIn: r.number("expires_in"),
	}
	if err := cmp.Or(r.done(), h.Gate.AdmitPayment()); err != nil {
		return checkout{}, err
	}
	p, _, err := h.Payments.Create(ctx, r.appID, req)
	if err != nil {
		return checkout{}, err
	}
	out := checkout{PaymentID: p.ID, Status: p.Status, URL: p.CheckoutURL, Method: http.MethodGet, NextAction: p.NextAction}
	if action := p.NextAction; action != nil && action.Type == provider.ActionRedirect {
		out.URL = action.URL
	} else if action != nil && action.Type == provider.ActionForm {
		out.URL, out.Method, out.Form = action.URL, http.MethodPost, form(action)
	}
	return out, nil
}

func form(action *provider.Action) string {
	var page strings.Builder
	page.WriteString(`<form id="payhub" method="post" accept-charset="utf-8" action="` + html.EscapeString(action.URL) + `">`)
	for _, name := range slices.Sorted(maps.Keys(action.Fields)) {
		page.WriteString(`<input type="hidden" name="` + html.EscapeString(name) + `" value="` + html.EscapeString(action.Fields[name]) + `">`)
	}
	return page.String() + `</form><script>document.getElementById("payhub").submit()</script>`
}
