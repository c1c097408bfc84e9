package api

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"payhub/app/web"
	"payhub/domain/problem"
	"payhub/domain/text"
)

const (
	appHeader = "Payhub-App"
	maxDepth  = 16
)

// admit runs before every handler: who is calling, whether they may, whether the body is fit to parse, and whether it is a repeat.
func (s *server) admit(o operation) func(huma.Context, func(huma.Context)) {
	return func(hc huma.Context, next func(huma.Context)) {
		g := humagin.Unwrap(hc)
		g.Header("Cache-Control", "no-store")
		c, err := s.authorize(g, o)
		if err == nil && o.NewPayment {
			err = s.Gate.AdmitPayment()
		}
		if err == nil && !o.Upload {
			c.Raw, err = readJSON(g)
		}
		if err != nil {
			web.Fail(g, err)
			return
		}
		g.Request = g.Request.WithContext(context.WithValue(g.Request.Context(), callKey{}, c))
		web.ActAs(g, c.ID, c.Raw)
		if o.Upload {
			c.upload = g.Request
		}
		if key := g.GetHeader(idempotencyHeader); key != "" && g.Request.Method == http.MethodPost && !o.Upload {
			s.once(g, c, key, o.Atomic, func() { next(hc) })
			return
		}
		next(hc)
	}
}

func (s *server) authorize(g *gin.Context, o operation) (*call, error) {
	ctx := g.Request.Context()
	scheme, secret, _ := strings.Cut(g.GetHeader("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		g.Header("WWW-Authenticate", "Bearer")
		return nil, problem.Unauthenticated("missing_key", "send the header Authorization: Bearer KEY")
	}
	actor, err := s.Tenants.Authenticate(ctx, strings.TrimSpace(secret), web.ClientAddress(g))
	if err == nil {
		err = s.Gate.AdmitKey(ctx, actor.ID)
	}
	switch {
	case err != nil:
		return nil, err
	case !o.allows(actor.Role):
		return nil, problem.Forbidden("wrong_role", "a key with the role %s may not do this", actor.Role)
	case o.WholeHub && actor.AppID != "":
		return nil, problem.Forbidden("wrong_role", "this needs a key for the whole hub, not for one app")
	}
	asked := text.Clip(g.GetHeader(appHeader))
	scope, err := actor.Scope(asked)
	if err == nil && asked != "" {
		_, err = s.DB.App(ctx, asked)
	}
	return &call{Actor: actor, Scope: scope}, problem.Unknown(err, appHeader, "app", asked)
}

// readJSON refuses what the JSON decoder would silently alter or Postgres could not store, and leaves the body to be read again.
func readJSON(g *gin.Context) ([]byte, error) {
	body, err := web.ReadBody(g)
	if err != nil {
		return nil, err
	}
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	if fault := checkJSON(body); fault != "" {
		return nil, web.NewProblem(http.StatusBadRequest, "invalid_json", fault)
	}
	g.Request.Body = io.NopCloser(bytes.NewReader(body))
	g.Request.Header.Set("Content-Type", "application/json") // There is no other format, and curl -d says otherwise.
	return body, nil
}

func checkJSON(body []byte) (fault string) {
	if !utf8.Valid(body) {
		return "the body is not UTF-8"
	}
	depth, inString := 0, false
	for i := 0; i < len(body); i++ {
		switch b := body[i]; {
		case b == '\\':
			if bytes.HasPrefix(body[i:], []byte(`\u0000`)) {
				return "text must not hold NUL"
			}
			i++
		case b == '"':
			inString = !inString
		case inString:
		case b == '{' || b == '[':
			if depth++; depth > maxDepth {
				return "the body is nested too deeply"
			}
		case b == '}' || b == ']':
			depth--
		}
	}
	// Also a route that takes no body must not act on a garbled request.
	if len(bytes.TrimSpace(body)) > 0 && !json.Valid(body) {
		return "the body is not JSON: " + json.Unmarshal(body, new(json.RawMessage)).Error()
	}
	return ""
}
