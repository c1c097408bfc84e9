package console

import (
	"context"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"payhub/app/web"
	"payhub/domain/operator"
	"payhub/domain/page"
	"payhub/domain/problem"
)

// request is what a handler knows.
type request struct {
	*Console
	gin      *gin.Context
	ctx      context.Context
	operator operator.Operator
	session  string
	values   url.Values      // What was posted.
	file     *multipart.Part // What is being uploaded.
	names    map[string]string
}

func (r *request) posted() bool             { return r.gin.Request.Method == http.MethodPost }
func (r *request) address() string          { return r.gin.Request.URL.RequestURI() }
func (r *request) param(name string) string { return r.gin.Param(name) }
func (r *request) query(name string) string { return strings.TrimSpace(r.gin.Query(name)) }
func (r *request) page() page.Request       { return page.Request{Cursor: r.gin.Query("cursor")} }

// outcome is where a form or a button leads.
type outcome struct {
	To     string // Empty for the page that the button was on.
	Notice string
	Failed bool
	// Secret is shown in the answer itself, so that it is in no address and no cookie.
	Secret *secret
}

type secret struct{ Title, Value, Advice, Back string }

// handle runs a route. A handler that gives no view or form has answered by itself.
func (r *request) handle(route route) error {
	switch {
	case route.download != nil:
		return route.download(r)
	case route.show != nil:
		v, err := route.show(r)
		if err != nil || v == nil {
			return err
		}
		return r.render(http.StatusOK, v)
	case route.ask != nil:
		f, err := route.ask(r)
		if err != nil || f == nil {
			return err
		}
		return r.serveForm(f)
	}
	done, err := route.do(r)
	if problem.IsNotFound(err) {
		return err
	} else if err != nil {
		done = outcome{Notice: sentence(web.ProblemOf(r.ctx, err).Detail), Failed: true}
	}
	return r.conclude(done)
}

func (r *request) conclude(done outcome) error {
	if done.Secret != nil {
		done.Secret.Back = done.To
		return r.render(http.StatusOK, &view{Title: done.Secret.Title, Secret: done.Secret})
	}
	if referer, err := url.Parse(r.gin.Request.Referer()); done.To == "" && err == nil {
		done.To = referer.RequestURI()
	}
	r.leaveNotice(done)
	r.gin.Redirect(http.StatusSeeOther, within(done.To))
	return nil
}

// within keeps a redirect inside the console, whatever a link or a header asked for.
func within(address string) string {
	u, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(address, root) || strings.Contains(u.Path, "..") || strings.Contains(u.Path, `\`) {
		return root
	}
	return address
}

// fail shows an error as a page, or the way to sign in.
func (r *request) fail(err error) {
	if problem.HasCode(err, "no_session") {
		next := ""
		if !r.posted() && r.address() != root {
			next = r.address()
		}
		r.gin.Redirect(http.StatusSeeOther, with(at("sign-in"), "next", next))
		return
	}
	p := web.ProblemOf(r.ctx, err)
	if r.gin.Writer.Written() {
		return
	}
	if r.render(p.Status, &view{Title: p.Title, Main: []section{{Empty: sentence(p.Detail), More: link{Label: "Go to the overview", URL: root}}}}) != nil {
		web.Fail(r.gin, p)
	}
}

// nameOf is the name of an app or an operator, or else the id itself.
func (r *request) nameOf(id string) string {
	if name, ok := r.names[id]; ok {
		return name
	}
	name := id
	switch prefix, _, _ := strings.Cut(id, "_"); prefix {
	case "app":
		if app, err := r.DB.App(r.ctx, id); err == nil {
			name = app.Name
		}
	case "op":
		if o, err := r.DB.Operator(r.ctx, id); err == nil {
			name = o.Name
		}
	case "key":
		name = short(id)
	}
	if r.names == nil {
		r.names = map[string]string{}
	}
	r.names[id] = name
	return name
}
