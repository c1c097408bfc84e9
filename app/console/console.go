// Package console serves /console: the pages in which support, finance and operations work. It renders on the server,
// calls the same use cases as the API, and takes from the API who may call each.
package console

import (
	"embed"
	"errors"
	"html/template"
	"io/fs"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"payhub/app/hub"
)

const root = "/console"

//go:embed templates assets
var files embed.FS

var templates = template.Must(template.ParseFS(files, "templates/*.html"))

// Console is the console of one node.
type Console struct {
	*hub.Hub
	routes  []route
	queues  queueHistory
	traffic trafficCache
}

// Mount adds the console's routes. Run Watch beside it.
func Mount(engine *gin.Engine, h *hub.Hub) *Console {
	c := &Console{Hub: h, routes: routes(), traffic: trafficCache{kept: map[span]keptTraffic{}}}
	engine.GET("/", func(g *gin.Context) { g.Redirect(http.StatusFound, root) })
	engine.GET(root+"/", func(g *gin.Context) { g.Redirect(http.StatusFound, root) })
	group := engine.Group(root, protect)
	group.GET("/assets/:name", serveAsset)
	for _, route := range c.routes {
		for _, method := range route.methods() {
			group.Handle(method, route.path, c.serve(route))
		}
	}
	return c
}

// LinkURL is the address of a sign-in link, on the internal listener at base.
func LinkURL(base, token string) string {
	return strings.TrimSuffix(strings.TrimSuffix(base, "/"), root) + at("welcome", token)
}

func protect(g *gin.Context) {
	g.Header("Content-Security-Policy",
		"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	g.Header("Referrer-Policy", "same-origin")
	g.Header("Cross-Origin-Opener-Policy", "same-origin")
	g.Header("Cache-Control", "no-store")
}

func serveAsset(g *gin.Context) {
	name := "assets/" + g.Param("name")
	if _, err := fs.Stat(files, name); errors.Is(err, fs.ErrNotExist) {
		g.Status(http.StatusNotFound)
		return
	}
	g.Header("Cache-Control", "max-age=300")
	http.ServeFileFS(g.Writer, g.Request, files, name)
}
