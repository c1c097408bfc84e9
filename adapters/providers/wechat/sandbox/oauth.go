package sandbox

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"time"

	"payhub/adapters/providers/sim"
)

type oauthCode struct {
	Until time.Time
	Used  bool
}

// authorize is silent, as the snsapi_base scope is.
func (s *Simulator) authorize(r *sim.Request) sim.Reply {
	back, err := url.Parse(r.FormValue("redirect_uri"))
	if err != nil || back.Host == "" || r.FormValue("appid") != appID || r.FormValue("scope") != "snsapi_base" || r.FormValue("response_type") != "code" {
		return sim.Text(http.StatusBadRequest, "text/plain", "appid, scope, response_type or redirect_uri is wrong")
	}
	code := rand.Text()
	s.codes.Put(code, &oauthCode{Until: s.w.Now().Add(5 * time.Minute)})
	if back.RawQuery != "" {
		back.RawQuery += "&"
	}
	back.RawQuery += url.Values{"code": {code}, "state": {r.FormValue("state")}}.Encode()
	return sim.Redirect(back.String())
}

// exchangeCode answers HTTP 200 whatever happens.
func (s *Simulator) exchangeCode(r *sim.Request) sim.Reply {
	type failure struct {
		Code    int    `json:"errcode"`
		Message string `json:"errmsg"`
	}
	code, known := s.codes.Get(r.FormValue("code"))
	switch {
	case r.FormValue("appid") != appID || r.FormValue("secret") != s.appSecret:
		return sim.JSON(http.StatusOK, failure{40125, "invalid appsecret"})
	case !known || s.w.Now().After(code.Until) || r.FormValue("grant_type") != "authorization_code":
		return sim.JSON(http.StatusOK, failure{40029, "invalid code"})
	case code.Used:
		return sim.JSON(http.StatusOK, failure{40163, "code been used"})
	}
	code.Used = true
	s.codes.Put(r.FormValue("code"), code)
	return sim.JSON(http.StatusOK, map[string]string{"openid": openID, "access_token": rand.Text(), "refresh_token": rand.Text(), "scope": "snsapi_base"})
}
