package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"payhub/app/api"
	"payhub/domain/tenant"
)

// access says who may use a route: one of these, or else the id of the API operation whose roles it takes.
type access string

const (
	signedOut access = "*"
	everyone  access = "operators"
	admins    access = "admins"
)

func (a access) allows(role tenant.Role) bool {
	switch a {
	case signedOut, everyone:
		return true
	case admins:
		return role == tenant.RoleAdmin
	}
	return api.Allows(string(a), role)
}

// route is one address. It has one of the handlers.
type route struct {
	path   string
	access access

	show     func(*request) (*view, error)   // A page.
	ask      func(*request) (*form, error)   // A form, and its submission.
	do       func(*request) (outcome, error) // A button.
	download func(*request) error
	// upload leaves the body's file unread, for the form to stream.
	upload bool
}

func (r route) methods() []string {
	switch {
	case r.ask != nil:
		return []string{http.MethodGet, http.MethodPost}
	case r.do != nil:
		return []string{http.MethodPost}
	}
	return []string{http.MethodGet}
}

// Routes lists the methods of every path under /console.
func Routes() map[string][]string {
	all := map[string][]string{}
	for _, r := range routes() {
		all[r.path] = r.methods()
	}
	return all
}

// routeOf finds the route of an address that at made. A fixed path is listed before one with a parameter in its place.
func (c *Console) routeOf(address string) (route, bool) {
	path, _, _ := strings.Cut(strings.TrimPrefix(address, root), "?")
	parts := strings.Split(path, "/")
	for _, r := range c.routes {
		if slices.EqualFunc(strings.Split(r.path, "/"), parts, func(want, got string) bool { return want == got || strings.HasPrefix(want, ":") }) {
			return r, true
		}
	}
	return route{}, false
}

// at is the address of a page.
func at(segments ...string) string {
	address := root
	for _, segment := range segments {
		address += "/" + url.PathEscape(segment)
	}
	return address
}

// with sets names and values in an address's query. An empty value removes its name.
func with(address string, pairs ...string) string {
	path, rawQuery, _ := strings.Cut(address, "?")
	query, _ := url.ParseQuery(rawQuery) // It keeps what it can read.
	for i := 0; i < len(pairs); i += 2 {
		if query.Del(pairs[i]); pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}
