package console

import (
	"cmp"
	"time"

	"payhub/domain/tenant"
)

func listKeys(r *request) (*view, error) {
	list, err := r.DB.ListKeys(r.ctx, r.query("app"), r.page())
	return r.filtered(&view{
		Title: "API keys", Subtitle: "The hub keeps only their hashes.", Buttons: []button{r.button("Make key", with(at("keys", "new"), "app", r.query("app"))).primary()},
		Main: []section{paged(r, "No keys yet. An app needs one to call the API.", list, []column[tenant.Key]{
			{"Name", func(k tenant.Key) cell { return plain(cmp.Or(k.Name, "Unnamed")).noted(short(k.ID)) }},
			{"Secret", func(k tenant.Key) cell { return code("phk_…" + k.Hint) }},
			{"Role", func(k tenant.Key) cell { return plain(label(k.Role)).noted(cmp.Or(r.nameOf(k.AppID), "The whole hub")) }},
			{"Status", func(k tenant.Key) cell {
				return badge(either(k.RevokedAt.IsZero(), "active", "revoked")).noted(either(k.RevokedAt.IsZero(), r.grace(k.PreviousExpiresAt), ""))
			}},
			{"Created", func(k tenant.Key) cell { return moment(k.CreatedAt) }},
			{"", func(k tenant.Key) cell {
				return buttons(r.button("Rotate", at("keys", k.ID, "rotate")), r.button("Revoke", at("keys", k.ID, "revoke"))).when(k.RevokedAt.IsZero())
			}},
		})},
	}, r.appFilter()), err
}

func (r *request) grace(until time.Time) string {
	return either(until.After(r.Clock.Now()), "Old secret works until "+moment(until).Text, "")
}

func createKey(r *request) (*form, error) {
	return &form{
		Title: "Make an API key", Button: "Make key", Back: at("keys"), Initial: documentOf(tenant.NewKey{Role: tenant.RoleApp, AppID: r.query("app")}),
		Fields: []field{
			{Name: "name", Label: "Name", Kind: line, Help: "What it is for."},
			{Name: "role", Label: "Role", Kind: choice, Required: true, Narrow: true, Options: options(tenant.RoleApp, tenant.RoleSupport, tenant.RoleFinance, tenant.RoleAdmin)},
			{Name: "app_id", Label: "App", Kind: choice, Narrow: true, Hint: "The whole hub", Options: r.appOptions(), Help: "The role app needs one."},
		},
		Submit: taking(func(in tenant.NewKey) (outcome, error) {
			key, err := r.Tenants.CreateKey(r.ctx, "", in)
			return shownOnce("Your new API key", key.Secret), err
		}),
	}, nil
}

// rotation is how long an old secret goes on working.
type rotation struct {
	GraceHours int64 `json:"grace_hours" minimum:"0" maximum:"720"`
}

func rotationForm(title, back string, rotate func(grace time.Duration) (string, error)) *form {
	return &form{
		Title: title, Button: "Rotate", Back: back, Initial: documentOf(rotation{GraceHours: 24}),
		Fields: []field{{Name: "grace_hours", Label: "Hours for which the old secret works", Kind: whole, Required: true, Help: "Zero ends it now."}},
		Submit: taking(func(in rotation) (outcome, error) {
			value, err := rotate(time.Duration(in.GraceHours) * time.Hour)
			return shownOnce("The new secret", value), err
		}),
	}
}

func keyFacts(k tenant.Key) []fact {
	return []fact{{"Key", plain(cmp.Or(k.Name, k.ID))}, {"Secret", code("phk_…" + k.Hint)}}
}

func rotateKey(r *request) (*form, error) {
	key, err := r.DB.Key(r.ctx, r.param("id"))
	f := rotationForm("Rotate this key", at("keys"), func(grace time.Duration) (string, error) {
		rotated, err := r.Tenants.RotateKey(r.ctx, "", key.ID, grace)
		return rotated.Secret, err
	})
	f.Facts = keyFacts(key)
	return f, err
}

func revokeKey(r *request) (*form, error) {
	key, err := r.DB.Key(r.ctx, r.param("id"))
	return &form{
		Title: "Revoke this key", Intro: "Every node refuses it within a second, for good.", Facts: keyFacts(key), Button: "Revoke key", Danger: true, Back: at("keys"),
		Submit: func(document) (outcome, error) {
			_, err := r.Tenants.RevokeKey(r.ctx, "", key.ID)
			return outcome{Notice: "The key is revoked."}, err
		},
	}, err
}
