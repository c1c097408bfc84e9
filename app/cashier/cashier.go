// Package cashier serves the payer's pages under /pay. They are rendered on the server and work without
// JavaScript. What may be offered, shown and started is decided in domain/payment.
package cashier

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"payhub/app/hub"
	"payhub/app/web"
	"payhub/domain/id"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/wallet"
)

const (
	browserCookie  = "payhub_browser"
	cookieLifetime = 365 * 24 * time.Hour
)

// Mount adds the cashier to the public listener.
func Mount(engine *gin.Engine, h *hub.Hub) {
	engine.GET("/pay/assets/:name", serveAsset)
	engine.GET("/pay/scan/:token", serve(h, (*request).byScan, (*request).show))
	engine.GET("/pay/oauth/:channel", serve(h, (*request).byState, (*request).identify))
	engine.GET("/pay/:token", serve(h, (*request).byToken, (*request).show))
	engine.POST("/pay/:token", serve(h, (*request).byToken, (*request).submit))
	engine.GET("/pay/:token/status", serve(h, (*request).byToken, (*request).status))
	engine.GET("/pay/:token/qr.png", serve(h, (*request).byToken, (*request).scanCode))
	engine.GET("/pay/:token/attempts/:reference/code.png", serve(h, (*request).byToken, (*request).attemptCode))
}

// Fail answers a payer's browser with a page about the error.
func Fail(c *gin.Context, h *hub.Hub, err error) { newRequest(c, h).fail(err) }

// request is one request of a payer's browser.
type request struct {
	c     *gin.Context
	hub   *hub.Hub
	root  string // The path of /pay as the browser sees it.
	lang  *lang
	visit *payment.Visit
}

func newRequest(c *gin.Context, h *hub.Hub) *request {
	c.Header("Cache-Control", "no-store")
	c.Header("X-Robots-Tag", "noindex")
	// Some providers check which site sent the payer. None may learn the path, which holds the token.
	c.Header("Referrer-Policy", "strict-origin")
	r := &request{c: c, hub: h, root: pathOf(h.Config.PublicURL + "/pay")}
	r.lang = r.language("")
	return r
}

// serve finds the visit with open, and then answers with handle.
func serve(h *hub.Hub, open func(*request, payment.Browser) (*payment.Visit, error), handle func(*request) error) gin.HandlerFunc {
	return func(c *gin.Context) {
		web.ActAs(c, "payer", nil)
		r := newRequest(c, h)
		visit, err := open(r, r.browser())
		if err == nil {
			r.visit, r.lang = visit, r.language(visit.Payer.Locale)
			visit.Browser.Locale = r.lang.Tag
			err = handle(r)
		}
		if err != nil {
			r.fail(err)
		}
	}
}

func (r *request) ctx() context.Context { return r.c.Request.Context() }

func (r *request) byToken(b payment.Browser) (*payment.Visit, error) {
	return r.hub.Payments.Visit(r.ctx(), r.c.Param("token"), b)
}

func (r *request) byScan(b payment.Browser) (*payment.Visit, error) {
	return r.hub.Payments.Scan(r.ctx(), r.c.Param("token"), b)
}

func (r *request) byState(b payment.Browser) (*payment.Visit, error) {
	return r.hub.Payments.Resume(r.ctx(), r.c.Param("channel"), r.c.Query("state"), b)
}

func (r *request) browser() payment.Browser {
	b := payment.Browser{UserAgent: r.c.Request.UserAgent(), IP: r.c.ClientIP()}
	if b.ID, _ = r.c.Cookie(browserCookie); b.ID == "" {
		b.ID = id.Token()
		r.remember(browserCookie, b.ID)
	}
	return b
}

func (r *request) remember(name, value string) {
	http.SetCookie(r.c.Writer, &http.Cookie{
		Name: name, Value: value, Path: strings.TrimSuffix(r.root, "pay"), MaxAge: int(cookieLifetime.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(r.hub.Config.PublicURL, "https:"),
	})
}

// pathOf drops the origin from one of the hub's own addresses, so that a page stays on the host that served it.
func pathOf(address string) string {
	u, err := url.Parse(address)
	if err != nil || address == "" {
		return ""
	}
	return u.EscapedPath()
}

// The pages of a visit. Only its bare address may start a wallet by itself.
func (r *request) home() string                        { return pathOf(r.visit.CheckoutURL) }
func (r *request) chooserPath() string                 { return r.home() + "?choose" }
func (r *request) attemptPath(reference string) string { return r.home() + "?attempt=" + reference }

func (r *request) show() error {
	v, query := r.visit, r.c.Request.URL.Query()
	if v.Stage != payment.StagePayable {
		return r.showOutcome()
	}
	if a := v.Awaiting(query.Get("attempt")); a != nil {
		return r.showAttempt(a, query.Has("go"))
	}
	options, err := r.hub.Payments.Options(r.ctx(), v)
	if err != nil {
		return err
	}
	if query.Has("choose") || query.Has("attempt") {
		return r.showChooser(options, entry{}, nil)
	}
	if o, ok := v.WalletOption(options); ok {
		step, err := r.hub.Payments.Choose(r.ctx(), v, o.Key(), provider.Payer{})
		return r.proceed(step, entry{}, err)
	}
	if a, err := r.hub.Payments.Resumable(r.ctx(), v); err != nil {
		return err
	} else if a != nil {
		return r.showAttempt(a, false)
	}
	return r.showChooser(options, entry{}, nil)
}

// entry is what a payer sent from the chooser.
type entry struct {
	Option string
	Payer  provider.Payer
	Tender wallet.Type
	Code   string
}

func (r *request) submit() error {
	form, err := web.ReadForm(r.c)
	if err != nil {
		return err
	}
	e := entry{Option: form.Get("option"), Tender: wallet.Type(form.Get("tender")), Code: form.Get("code")}
	if e.Tender != "" {
		return r.proceed(payment.Step{}, e, r.hub.Payments.Redeem(r.ctx(), r.visit, e.Tender, e.Code))
	}
	detail := func(field provider.PayerField) string { return form.Get(e.Option + "." + string(field)) }
	e.Payer = provider.Payer{Name: detail(provider.PayerName), Email: detail(provider.PayerEmail), Document: detail(provider.PayerDocument)}
	step, err := r.hub.Payments.Choose(r.ctx(), r.visit, e.Option, e.Payer)
	return r.proceed(step, e, err)
}

func (r *request) identify() error {
	step, err := r.hub.Payments.Identify(r.ctx(), r.visit, r.c.Param("channel"), r.c.Request.URL.Query())
	return r.proceed(step, entry{}, err)
}

// proceed takes the payer to the next step, or back to the chooser with the refusal.
func (r *request) proceed(step payment.Step, e entry, err error) error {
	switch {
	case problem.HasCode(err, "not_payable"), problem.HasCode(err, "payment_paid"), problem.HasCode(err, "payment_closed"):
		r.c.Redirect(http.StatusSeeOther, r.chooserPath()) // It says how the payment stands.
	case err != nil:
		refusal := web.ProblemOf(r.ctx(), err)
		if refusal.Status >= http.StatusInternalServerError {
			return refusal
		}
		options, err := r.hub.Payments.Options(r.ctx(), r.visit)
		if err != nil {
			return err
		}
		return r.showChooser(options, e, refusal)
	case step.AuthorizeURL != "" && r.c.Request.Method == http.MethodPost:
		// The policy's form-action also binds redirects, so the browser leaves from a page.
		return r.showDeparture(step.AuthorizeURL)
	case step.AuthorizeURL != "":
		r.c.Redirect(http.StatusSeeOther, step.AuthorizeURL)
	case step.Reference != "":
		r.c.Redirect(http.StatusSeeOther, r.attemptPath(step.Reference)+"&go")
	default:
		r.c.Redirect(http.StatusSeeOther, r.chooserPath())
	}
	return nil
}

// status is what an open page polls. It reads the database and never calls a provider.
func (r *request) status() error {
	r.c.JSON(http.StatusOK, struct {
		Stage payment.Stage `json:"stage"`
		Mark  string        `json:"mark"`
	}{r.visit.Stage, r.visit.Mark()})
	return nil
}
