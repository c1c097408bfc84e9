package console

import (
	"crypto/subtle"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"payhub/app/web"
	"payhub/domain/id"
	"payhub/domain/operator"
	"payhub/domain/problem"
)

const (
	sessionCookie = "payhub_session"
	csrfField     = "csrf"
)

var (
	sameOrigin = http.NewCrossOriginProtection()
	errForged  = problem.Forbidden("forged_request", "the form did not come from this session; go back, reload the page and send it again")
)

func (c *Console) serve(route route) gin.HandlerFunc {
	return func(g *gin.Context) {
		r := &request{Console: c, gin: g, ctx: g.Request.Context()}
		err := r.admit(route)
		if err == nil {
			err = r.handle(route)
		}
		if err != nil {
			r.fail(err)
		}
	}
}

// admit runs before every handler: who is asking, whether they may, and whether they meant to.
func (r *request) admit(route route) (err error) {
	if route.access != signedOut {
		r.session, _ = r.gin.Cookie(sessionCookie) // Without it, nobody holds the empty token.
		if r.operator, err = r.Operators.Holder(r.ctx, operator.Session, r.session); err != nil {
			return err
		}
		if !route.access.allows(r.operator.Role) {
			return problem.Forbidden("wrong_role", "the role %s may not do this", r.operator.Role)
		}
		r.actWith(nil)
	}
	if !r.posted() {
		return nil
	}
	if sameOrigin.Check(r.gin.Request) != nil {
		return errForged
	}
	if route.upload {
		r.values, r.file, err = readUpload(r.gin)
	} else {
		r.values, err = readPosted(r.gin)
	}
	if err == nil && route.access != signedOut && subtle.ConstantTimeCompare([]byte(r.values.Get(csrfField)), []byte(r.csrf())) != 1 {
		return errForged
	}
	return err
}

// csrf is the proof that a form came from the session's own pages.
func (r *request) csrf() string { return id.Hash("csrf " + r.session) }

// actWith has audit records name the operator, and keep what they sent.
func (r *request) actWith(body []byte) {
	web.ActAs(r.gin, r.operator.ID, body)
	r.ctx = r.gin.Request.Context()
}

// secure reports whether the browser reached the console over HTTPS, which usually ends at a proxy.
// Believing either header is safe: a false one only makes a cookie stricter.
func (r *request) secure() bool {
	return r.gin.Request.TLS != nil || r.gin.GetHeader("X-Forwarded-Proto") == "https" || strings.HasPrefix(r.gin.GetHeader("Origin"), "https://")
}

// setCookie removes the cookie when seconds is negative.
func (r *request) setCookie(name, value string, seconds int) {
	r.gin.SetSameSite(http.SameSiteLaxMode)
	r.gin.SetCookie(name, value, seconds, root, "", r.secure(), true)
}
