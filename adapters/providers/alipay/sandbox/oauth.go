package sandbox

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"time"

	"payhub/adapters/providers/sim"
)

const codeLife = 3 * time.Minute

// authorize is silent, as the auth_base scope is.
func (s *Simulator) authorize(r *sim.Request) sim.Reply {
	asked := r.URL.Query()
	back, err := url.Parse(asked.Get("redirect_uri"))
	if err != nil || back.Host == "" || asked.Get("app_id") != appID || asked.Get("scope") != "auth_base" {
		return sim.Text(http.StatusBadRequest, "text/plain", "app_id, scope or redirect_uri is wrong")
	}
	code, query := rand.Text(), back.Query()
	s.codes.Put(code, new(s.w.Now().Add(codeLife)))
	query.Set("app_id", appID)
	query.Set("auth_code", code)
	query.Set("state", asked.Get("state"))
	back.RawQuery = query.Encode()
	return sim.Redirect(back.String())
}

func (s *Simulator) exchangeCode(c *call) answer {
	if c.params["grant_type"] != "authorization_code" {
		return invalid("isv.grant-type-invalid", "grant_type参数不正确")
	}
	expiry, ok := s.codes.Get(c.params["code"])
	if !ok || s.w.Now().After(*expiry) {
		return invalid("isv.code-invalid", "授权码code无效")
	}
	s.codes.Delete(c.params["code"])
	return answer{"user_id": buyerID, "access_token": rand.Text(), "expires_in": "1296000", "refresh_token": rand.Text(), "re_expires_in": "2592000"}
}
