package cashier

import (
	"bytes"
	"embed"
	"html/template"
	"io/fs"
	"mime"
	"net/http"
	"path"

	"github.com/gin-gonic/gin"

	"payhub/app/web"
	"payhub/domain/id"
)

//go:embed assets locales templates
var files embed.FS

// policy ends in form-action, so that a page with a provider's form can add to it.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; frame-ancestors 'none'; form-action 'self'"

var templates = template.Must(template.New("").Funcs(template.FuncMap{"asset": assetPath}).ParseFS(files, "templates/*.html"))

// assetPath changes with the asset's content, so browsers may keep it for good.
func assetPath(name string) (string, error) {
	content, err := fs.ReadFile(files, "assets/"+name)
	return "/assets/" + name + "?v=" + id.Hash(string(content))[:10], err
}

func serveAsset(c *gin.Context) {
	content, err := fs.ReadFile(files, "assets/"+c.Param("name"))
	if err != nil {
		c.Status(http.StatusNotFound)
		return
	}
	c.Header("Cache-Control", "public, max-age=31536000, immutable")
	c.Data(http.StatusOK, mime.TypeByExtension(path.Ext(c.Param("name"))), content)
}

func (r *request) render(status int, name string, p *page) error {
	p.lang, p.Root = r.lang, r.root
	var out bytes.Buffer
	if err := templates.ExecuteTemplate(&out, name+".html", p); err != nil {
		return err
	}
	r.c.Header("Content-Security-Policy", policy+p.formTargets)
	r.c.Header("Content-Language", r.lang.Tag)
	r.c.Data(status, "text/html; charset=utf-8", out.Bytes())
	return nil
}

func (r *request) fail(err error) {
	refusal := web.ProblemOf(r.ctx(), err)
	if err := r.render(refusal.Status, "error", &page{Refusal: refusal, RequestID: web.RequestID(r.ctx())}); err != nil {
		web.Fail(r.c, err)
	}
}
