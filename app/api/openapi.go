package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"payhub/app/web"
	"payhub/domain/tenant"
)

const introduction = `Amounts are integers in ISO 4217 minor units, and times are RFC 3339. Unknown fields are refused.
A PATCH is a JSON merge patch: fields that it leaves out keep their values, and null removes one.
Errors are RFC 9457 problem documents with a stable code.`

func init() {
	huma.ValidateStrictCasing = true
	huma.DefaultArrayNullable = false
	huma.NewError = schemaProblem
}

func humaConfig() huma.Config {
	schemas := huma.NewMapRegistry("#/components/schemas/", schemaName)
	schemas.RegisterTypeAlias(reflect.TypeFor[json.RawMessage](), reflect.TypeFor[map[string]any]())
	return huma.Config{
		OpenAPI: &huma.OpenAPI{
			OpenAPI:  "3.1.0",
			Info:     &huma.Info{Title: "payhub", Version: "1", Description: introduction},
			Security: []map[string][]string{{"key": {}}},
			Components: &huma.Components{
				Schemas:         schemas,
				SecuritySchemes: map[string]*huma.SecurityScheme{"key": {Type: "http", Scheme: "bearer", Description: "An API key."}},
			},
		},
		Formats: map[string]huma.Format{"application/json": huma.DefaultJSONFormat, "json": huma.DefaultJSONFormat}, DefaultFormat: "application/json",
		RejectUnknownQueryParameters: true,
	}
}

// vague lists the type names that mean little without their package's.
var vague = []string{
	"Request", "Quote", "Resolution", "Verdict", "Decision", "Change", "Part", "Record", "Entry", "Detail", "Balance", "Try",
	"Item", "Limit", "Fee", "Poll", "Calls", "Pause", "Terms", "Setting", "Status", "Filter", "Run", "Row", "Preview", "Summary",
	"Conversion", "Days", "Columns",
}

// schemaName calls payment.Request PaymentRequest, and page.List[*payment.Payment] PaymentList.
func schemaName(t reflect.Type, hint string) string {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	qualify := func(pkg, name string) string {
		if slices.Contains(vague, name) {
			name = path.Base(pkg) + name
		}
		return strings.ToUpper(name[:1]) + name[1:]
	}
	generic, argument, isGeneric := strings.Cut(strings.TrimSuffix(t.Name(), "]"), "[")
	if dot := strings.LastIndex(argument, "."); isGeneric {
		return qualify(argument[:dot], argument[dot+1:]) + qualify("", generic)
	}
	if t.Name() == "" {
		return hint
	}
	return qualify(t.PkgPath(), t.Name())
}

func (s *server) describe(o operation, method, route string, status int) huma.Operation {
	s.operations[o.ID] = o
	roles := append([]tenant.Role{tenant.RoleAdmin}, o.Roles...)
	spec := huma.Operation{
		OperationID: o.ID, Method: method, Path: route, Summary: o.Summary, Tags: []string{s.tag}, DefaultStatus: status,
		Description:  strings.TrimSpace(fmt.Sprintf("%s\n\nRoles: %s.", o.Doc, strings.ReplaceAll(strings.Trim(fmt.Sprint(roles), "[]"), " ", ", "))),
		Extensions:   map[string]any{"x-roles": roles},
		MaxBodyBytes: web.MaxBodyBytes + 1, BodyReadTimeout: -1, // admit has read the body already.
	}
	header := func(name, doc string) {
		spec.Parameters = append(spec.Parameters, &huma.Param{Name: name, In: "header", Description: doc, Schema: &huma.Schema{Type: huma.TypeString}})
	}
	if method == http.MethodPost && !o.Upload {
		header(idempotencyHeader, "For at least 24 hours, a repeat of the request gets the first answer.")
	}
	if o.WholeHub {
		spec.Extensions["x-whole-hub"] = true
	} else {
		header(appHeader, "For a key of the whole hub: the app to act in. Without it, lists cover every app, and the rest acts in the first.")
	}
	return spec
}

var missingProperty = regexp.MustCompile(`^expected required property (\S+) to be present$`)

// schemaProblem words huma's own refusals as the hub's problems. It never repeats a value, which may be a secret.
func schemaProblem(status int, message string, causes ...error) huma.StatusError {
	p := web.NewProblem(status, "invalid_request", message)
	for _, cause := range causes {
		detailer, ok := cause.(huma.ErrorDetailer)
		if !ok || len(p.Errors) == 20 {
			continue
		}
		detail := detailer.ErrorDetail()
		_, field, _ := strings.Cut(detail.Location, ".")
		if missing := missingProperty.FindStringSubmatch(detail.Message); missing != nil {
			field, detail.Message = strings.TrimPrefix(field+"."+missing[1], "."), "is required"
		} else if detail.Message == "unexpected property" {
			detail.Message = "is not a known field"
		}
		p.Errors = append(p.Errors, web.FieldError{Field: field, Detail: detail.Message})
	}
	if len(p.Errors) > 0 {
		p.Field, p.Detail = p.Errors[0].Field, strings.TrimPrefix(p.Errors[0].Field+": "+p.Errors[0].Detail, ": ")
	}
	if status == http.StatusBadRequest {
		p.Code = "invalid_json"
	}
	return p
}
