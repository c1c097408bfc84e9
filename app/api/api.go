// Package api serves /v1. A handler reads its request, calls one use case and returns the result;
// the OpenAPI document and the validation both come from the handlers' types.
package api

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"
	"github.com/swaggest/swgui/v5emb"

	"payhub/app/hub"
	"payhub/app/web"
	"payhub/domain/patch"
	"payhub/domain/tenant"
)

type server struct {
	*hub.Hub
	api huma.API
	tag string // The section that routes are being added to.

	operations map[string]operation // By id.
}

// Mount adds /v1, /openapi.json and /docs.
func Mount(engine *gin.Engine, h *hub.Hub) {
	s := newServer(engine, h)
	document := sync.OnceValues(s.document)
	engine.GET("/openapi.json", func(c *gin.Context) {
		if body, err := document(); err != nil {
			web.Fail(c, err)
		} else {
			c.Data(http.StatusOK, "application/json", body)
		}
	})
	docs := gin.WrapH(v5emb.New("payhub API", "/openapi.json", "/docs/"))
	engine.GET("/docs/*asset", docs)
	engine.GET("/docs", docs)
}

// Document is the OpenAPI document. It needs no hub.
func Document() ([]byte, error) { return newServer(gin.New(), nil).document() }

func (s *server) document() ([]byte, error) { return json.MarshalIndent(s.api.OpenAPI(), "", "  ") }

func newServer(engine *gin.Engine, h *hub.Hub) *server {
	s := &server{Hub: h, api: humagin.New(engine, humaConfig()), operations: map[string]operation{}}
	for _, section := range []struct {
		tag    string
		routes func()
	}{
		{"Payments", s.payments},
		{"Refunds", s.refunds},
		{"Disputes", s.disputes},
		{"Subscriptions", s.subscriptions},
		{"Customers", s.customers},
		{"Personal data", s.erasure},
		{"Gift cards", s.giftCards},
		{"Events", s.events},
		{"Catalog", s.catalog},
		{"Plans", s.plans},
		{"Apps and keys", s.tenants},
		{"Channels", s.channels},
		{"Books", s.books},
		{"Statements", s.statements},
		{"Reconciliation", s.reconciliations},
		{"Settlements", s.settlements},
		{"Dead letters", s.deadLetters},
	} {
		s.tag = section.tag
		s.api.OpenAPI().Tags = append(s.api.OpenAPI().Tags, &huma.Tag{Name: section.tag})
		section.routes()
	}
	s.describeWebhooks()
	s.illustrate()
	return s
}

// Who may call a route. An admin may call every one.
var (
	anyone     = []tenant.Role{tenant.RoleApp, tenant.RoleFinance, tenant.RoleSupport}
	apps       = []tenant.Role{tenant.RoleApp}
	staff      = []tenant.Role{tenant.RoleFinance, tenant.RoleSupport}
	finance    = []tenant.Role{tenant.RoleFinance}
	appFinance = []tenant.Role{tenant.RoleApp, tenant.RoleFinance}
	admins     = []tenant.Role{}
)

// operation describes a route.
type operation struct {
	ID      string
	Route   string // The method and the path.
	Summary string
	Doc     string
	Roles   []tenant.Role
	// WholeHub refuses keys that are confined to one app, because the route shows what all apps share.
	WholeHub bool
	Creates  bool // Answers 201.
	// Atomic commits the answer to an Idempotency-Key together with the effect. It is for routes
	// that call no provider, and whose request has no key of its own such as order_id.
	Atomic bool
	// NewPayment has the route refused first when the backlog is long.
	NewPayment bool
	// Upload leaves the body unread, for the handler to stream and bound.
	Upload bool
}

func (o operation) allows(role tenant.Role) bool {
	return role == tenant.RoleAdmin || slices.Contains(o.Roles, role)
}

var operations = sync.OnceValue(func() map[string]operation { return newServer(gin.New(), nil).operations })

// Allows reports whether a role may call the operation with that id. Nobody may call one that does not exist.
func Allows(operationID string, role tenant.Role) bool {
	o, ok := operations()[operationID]
	return ok && o.allows(role)
}

// call is what a handler knows of its caller.
type call struct {
	tenant.Actor
	// Scope is the app whose objects the request may touch. It is empty for staff of the whole hub who named none.
	Scope string
	// Raw is the body as it was sent.
	Raw    []byte
	status int
	upload *http.Request // Only on an Upload route, with its body unread.
}

type callKey struct{}

// found makes a route that creates answer 200, when the object was there already.
func (c *call) found(already bool) {
	if already {
		c.status = http.StatusOK
	}
}

type response[T any] struct {
	Status int
	Body   T
}

// route adds an operation. In holds its parameters and its Body.
func route[In, Out any](s *server, o operation, handle func(context.Context, *call, *In) (Out, error)) {
	method, path, _ := strings.Cut(o.Route, " ")
	status := http.StatusOK
	if o.Creates {
		status = http.StatusCreated
	}
	spec := s.describe(o, method, path, status)
	spec.Middlewares = huma.Middlewares{s.admit(o)}
	huma.Register(s.api, spec, func(ctx context.Context, in *In) (*response[Out], error) {
		c := ctx.Value(callKey{}).(*call)
		c.status = status
		out, err := handle(ctx, c, in)
		if err != nil {
			return nil, web.ProblemOf(ctx, err)
		}
		return &response[Out]{Status: c.status, Body: out}, nil
	})
}

// routeInApp is route for an operation that needs one particular app: the key's, the one that
// the Payhub-App header names, or else the hub's first.
func routeInApp[In, Out any](s *server, o operation, handle func(context.Context, *call, *In) (Out, error)) {
	route(s, o, func(ctx context.Context, c *call, in *In) (out Out, err error) {
		app, err := s.Tenants.Home(ctx, c.Scope)
		if err != nil {
			return out, err
		}
		c.Scope = app.ID
		return handle(ctx, c, in)
	})
}

// edit applies the request's body as a merge patch, so that fields which it leaves out keep their values.
func edit[T any](c *call) patch.Edit[T] { return patch.From[T](c.Raw) }

// byID is the input of a route that names an object and no more.
type byID struct {
	ID string `path:"id" maxLength:"128"`
}

// withBody is the input of a route that has only a body.
type withBody[T any] struct {
	Body T
}

// byIDWithBody is the input of a route that names an object and has a body.
type byIDWithBody[T any] struct {
	ID   string `path:"id" maxLength:"128"`
	Body T
}
