package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/subscription"
	"payhub/domain/tenant"
)

// apiSchema is as much of a JSON schema as it takes to make up a valid request.
type apiSchema struct {
	Ref        string                `json:"$ref"`
	Type       json.RawMessage       `json:"type"`
	Format     string                `json:"format"`
	Enum       []json.RawMessage     `json:"enum"`
	Required   []string              `json:"required"`
	Properties map[string]*apiSchema `json:"properties"`
	Items      *apiSchema            `json:"items"`
}

// apiRoute is an operation of the OpenAPI document.
type apiRoute struct {
	Roles      []tenant.Role `json:"x-roles"`
	WholeHub   bool          `json:"x-whole-hub"`
	Parameters []struct {
		Name, In string
		Required bool
	} `json:"parameters"`
	RequestBody struct {
		Content map[string]struct{ Schema *apiSchema }
	} `json:"requestBody"`

	method, path string
	schemas      map[string]*apiSchema
}

func (r apiRoute) String() string { return r.method + " " + r.path }

// apiRoutes lists every operation that the hub's own document has.
func (w *world) apiRoutes() (routes []apiRoute) {
	document := get[struct {
		Paths      map[string]map[string]apiRoute
		Components struct{ Schemas map[string]*apiSchema }
	}](w, w.app, "/openapi.json")
	for _, address := range slices.Sorted(maps.Keys(document.Paths)) {
		for method, r := range document.Paths[address] {
			r.method, r.path, r.schemas = strings.ToUpper(method), address, document.Components.Schemas
			routes = append(routes, r)
		}
	}
	require.Greater(w.t, len(routes), 80)
	return routes
}

func (r apiRoute) resolve(s *apiSchema) *apiSchema {
	return cmp.Or(r.schemas[path.Base(s.Ref)], s)
}

// bodySchema is nil for a route that takes no JSON.
func (r apiRoute) bodySchema() *apiSchema {
	if s := r.RequestBody.Content["application/json"].Schema; s != nil {
		return r.resolve(s)
	}
	return nil
}

// sample is the least JSON that fits a schema, with the given fields set.
func (r apiRoute) sample(s *apiSchema, given map[string]string) string {
	switch s = r.resolve(s); {
	case len(s.Enum) > 0:
		return string(s.Enum[0])
	case s.Items != nil:
		return "[" + r.sample(s.Items, nil) + "]"
	case strings.Contains(string(s.Type), "string"):
		return `"USD"`
	case strings.Contains(string(s.Type), "integer"):
		return "1"
	case strings.Contains(string(s.Type), "boolean"):
		return "false"
	}
	var fields []string
	for name, property := range s.Properties {
		if text, ok := given[name]; ok {
			fields = append(fields, fmt.Sprintf("%q:%s", name, text))
		} else if slices.Contains(s.Required, name) {
			fields = append(fields, fmt.Sprintf("%q:%s", name, r.sample(property, nil)))
		}
	}
	return "{" + strings.Join(fields, ",") + "}"
}

func (r apiRoute) body(given map[string]string) string {
	if s := r.bodySchema(); s != nil {
		return r.sample(s, given)
	}
	return ""
}

// belongings names one object of each kind, by the part of a path that comes before its id.
type belongings map[string]string

// address fills in the route's path and its required query, and adds the given query.
func (r apiRoute) address(ids belongings, query url.Values) string {
	parts := strings.Split(r.path, "/")
	for i, part := range parts {
		if strings.HasPrefix(part, "{") {
			parts[i] = url.PathEscape(cmp.Or(ids[parts[i-1]], "1"))
		}
	}
	all := url.Values{}
	for _, p := range r.Parameters {
		if p.In == "query" && query.Has(p.Name) {
			all[p.Name] = query[p.Name]
		} else if p.In == "query" && p.Required {
			all.Set(p.Name, cmp.Or(map[string]string{"channel": "stripe", "plan": "pro-yearly"}[p.Name], "USD"))
		}
	}
	return strings.Join(parts, "/") + "?" + all.Encode()
}

// ask makes a request, which may be refused but must be answered.
func (w *world) ask(c client.Client, method, address, body string) client.Answer {
	w.t.Helper()
	answer, err := c.Send(w.t.Context(), method, address, strings.NewReader(body))
	require.NotZero(w.t, answer.Status, "%s %.200s: %v", method, address, err)
	return answer
}

// furnish gives the sample app one object of each kind.
func (w *world) furnish() belongings {
	req := creditsOrder()
	p := w.paid(req)
	r := w.refunded(p, 100)
	w.spend(req.CustomerID, 1)
	w.topUp(req.CustomerID, 4321, "USD")
	post[sandbox.Books](w, w.box, "/control/dispute", sandbox.Dispute{Reference: p.Latest().Reference, Step: sim.DisputeOpen})
	post[json.RawMessage](w, w.admin, "/v1/coupons", `{"code":"THEIR-COUPON","percent_off":10}`)
	w.settle()
	w.appAnswers(http.StatusGone)
	post[json.RawMessage](w, w.app, "/v1/events/"+w.event(payment.EventPaid, p).ID+"/resend", "")
	w.settle()
	w.appAnswers(http.StatusOK)
	first := func(list string) string {
		return get[page.List[struct{ ID string }]](w, w.admin.With("Payhub-App", w.AppID), "/v1/"+list).Data[0].ID
	}
	ids := belongings{
		"apps": w.AppID, "payments": p.ID, "attempts": p.Latest().Reference, "refunds": r.ID, "parts": r.Parts[0].Reference, "customers": req.CustomerID,
		"gift-cards": w.giftCard(500, "USD").ID, "products": "credits-100", "plans": "pro-monthly", "coupons": "THEIR-COUPON",
		"dead-letters":  fmt.Sprint(w.deadLetters()[0].JobID),
		"subscriptions": post[subscription.Subscription](w, w.app, "/v1/subscriptions", subscription.Request{CustomerID: req.CustomerID, Plan: "pro-monthly"}).ID,
		"disputes":      first("disputes"), "events": first("events"), "keys": first("keys"), "webhook-endpoints": first("webhook-endpoints"),
	}
	w.settle()
	return ids
}

func TestEveryRouteGuardsItself(t *testing.T) {
	w := start(t)
	ids, routes := w.furnish(), w.apiRoutes()
	code := func(a client.Answer) string {
		var refusal client.Error
		_ = json.Unmarshal(a.Body, &refusal) // Other answers have no code.
		return fmt.Sprint(a.Status, " ", refusal.Code)
	}

	w.step("without a good key", func(t *testing.T) {
		for _, r := range routes {
			assert.Equal(t, "401 missing_key", code(w.ask(w.as(""), r.method, r.address(ids, nil), r.body(nil))), r)
			assert.Equal(t, "401 invalid_key", code(w.ask(w.as(w.AdminKey+"x"), r.method, r.address(ids, nil), r.body(nil))), r)
		}
	})

	w.step("with each role", func(t *testing.T) {
		for _, r := range routes {
			for role, c := range map[tenant.Role]client.Client{tenant.RoleApp: w.app, tenant.RoleFinance: w.finance, tenant.RoleSupport: w.support} {
				// Ids that name nothing keep the allowed calls from changing what later steps need.
				answer := code(w.ask(c, r.method, r.address(nil, nil), "{"))
				assert.Equal(t, !slices.Contains(r.Roles, role), answer == "403 wrong_role", "%s as %s: %s", r, role, answer)
			}
			// The document and the check share a source, so what must never widen is stated here again.
			resource := strings.Split(r.path, "/")[2]
			if r.method != http.MethodGet && slices.Contains([]string{"apps", "keys", "channels", "webhook-endpoints", "products", "plans", "coupons"}, resource) {
				assert.NotContains(t, r.Roles, tenant.RoleApp, r)
				assert.NotContains(t, r.Roles, tenant.RoleSupport, r)
			}
			if slices.Contains([]string{"approve", "reject", "resolve", "review"}, path.Base(r.path)) {
				assert.ElementsMatch(t, []tenant.Role{tenant.RoleAdmin, tenant.RoleFinance}, r.Roles, r)
			}
		}
	})

	w.step("with the admin key of another app", func(t *testing.T) {
		otherID, _ := w.newApp("Other")
		other := w.as(post[tenant.Key](w, w.admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleAdmin, AppID: otherID}).Secret)
		trail := func() int { return value[int](w, "SELECT count(*) FROM audit_log WHERE app_id = $1", w.AppID) }
		before := trail()
		filters := url.Values{"payment_id": {ids["payments"]}, "customer_id": {ids["customers"]}, "object_id": {ids["payments"]}}
		for _, r := range routes {
			body, resource := r.body(map[string]string{"payment_id": `"` + ids["payments"] + `"`}), strings.Split(r.path, "/")[2]
			answer := w.ask(other, r.method, r.address(ids, nil), body)
			switch {
			case r.WholeHub:
				assert.Equal(t, "403 wrong_role", code(answer), r)
				continue
			case resource == "dead-letters" && r.method == http.MethodPost:
				assert.Regexp(t, `^\{"\w+":0\}`, string(answer.Body), r)
			case strings.Contains(r.path, "{") && resource != "customers": // Each app has its own customer of any id.
				require.Contains(t, ids, resource, "furnish must make an object for %s", r)
				assert.Equal(t, "404 not_found", code(answer), "%s: %s", r, answer.Body)
				if r.method == http.MethodGet && !slices.Contains([]string{"payee", "preview"}, path.Base(r.path)) {
					assert.Equal(t, http.StatusOK, w.ask(w.admin, r.method, r.address(ids, nil), "").Status, "the id is real: %s", r)
				}
			}
			seen := string(answer.Body) + string(w.ask(other, r.method, r.address(ids, filters), body).Body)
			for kind, theirs := range ids {
				if kind != "customers" && kind != "dead-letters" {
					assert.NotContains(t, seen, `"`+theirs+`"`, r)
				}
			}
			assert.NotContains(t, seen, ":4321", r)
			assert.Equal(t, "403 wrong_app", code(w.ask(other.With("Payhub-App", w.AppID), r.method, r.address(ids, nil), body)), r)
		}
		assert.Equal(t, before, trail(), "nothing was done in the first app")
		assert.Len(t, w.deadLetters(), 1)
		assert.Equal(t, ana, w.payment(ids["payments"]).Payer)
	})
}
