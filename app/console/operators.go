package console

import (
	"cmp"
	"fmt"

	"payhub/domain/operator"
	"payhub/domain/tenant"
)

func listOperators(r *request) (*view, error) {
	operators, err := r.DB.Operators(r.ctx)
	return &view{
		Title: "Operators", Subtitle: "The people who can use this console.", Buttons: []button{r.button("Invite operator", at("operators", "new")).primary()},
		Main: []section{table("", "", operators, []column[operator.Operator]{
			{"Name", func(o operator.Operator) cell { return plain(o.Name).noted(o.Email) }},
			{"Role", func(o operator.Operator) cell { return plain(label(o.Role)) }},
			{"Status", func(o operator.Operator) cell {
				return badge(either(o.Disabled, "disabled", either(o.SignedInAt.IsZero(), "invited", "active")))
			}},
			{"Last signed in", func(o operator.Operator) cell { return moment(o.SignedInAt) }},
			{"", func(o operator.Operator) cell {
				return buttons(
					r.button("Sign out", at("operators", o.ID, "sign-out")).when(!o.Disabled && !o.SignedInAt.IsZero()),
					r.button("New link", at("operators", o.ID, "link")).when(!o.Disabled),
					r.button("Edit", at("operators", o.ID, "edit")),
				)
			}},
		})},
	}, err
}

func profileFields() []field {
	return []field{
		{Name: "name", Label: "Name", Kind: line, Required: true},
		{Name: "email", Label: "Email", Kind: email, Required: true, Help: "They sign in with it. The hub sends nothing to it."},
		{Name: "role", Label: "Role", Kind: radio, Required: true, Options: []option{
			{string(tenant.RoleSupport), "Support: looks things up, syncs, resends and asks for refunds"},
			{string(tenant.RoleFinance), "Finance: also approvals, payouts, disputes and reconciliation"},
			{string(tenant.RoleAdmin), "Admin: everything, set-up included"},
		}},
	}
}

func (r *request) showLink(name, token string) outcome {
	base := cmp.Or(r.gin.GetHeader("Origin"), either(r.secure(), "https://", "http://")+r.gin.Request.Host)
	return outcome{Secret: &secret{
		Title: "Sign-in link for " + name, Value: LinkURL(base, token),
		Advice: fmt.Sprintf("Send it to them privately. It works once, within %.0f hours, and lets them choose a password.", operator.LinkLife.Hours()),
	}}
}

func inviteOperator(r *request) (*form, error) {
	return &form{
		Title: "Invite an operator", Fields: profileFields(), Initial: documentOf(operator.Profile{Role: tenant.RoleSupport}), Button: "Make sign-in link", Back: at("operators"),
		Submit: taking(func(p operator.Profile) (outcome, error) {
			o, token, err := r.Operators.Invite(r.ctx, p)
			return r.showLink(o.Name, token), err
		}),
	}, nil
}

func updateOperator(r *request) (*form, error) {
	o, err := r.DB.Operator(r.ctx, r.param("id"))
	return &form{
		Title: "Edit " + o.Name, Initial: documentOf(o), Button: "Save", Back: at("operators"),
		Fields: append(profileFields(), field{Name: "disabled", Label: "Disabled", Kind: flag, Help: "Signs them out at once. The audit log keeps their name."}),
		Submit: func(doc document) (outcome, error) {
			return outcome{Notice: "The operator is saved."}, r.Operators.Update(r.ctx, o.ID, edit[operator.Profile](doc))
		},
	}, err
}

func newOperatorLink(r *request) (*form, error) {
	o, err := r.DB.Operator(r.ctx, r.param("id"))
	return &form{
		Title: "New sign-in link for " + o.Name, Button: "Make sign-in link", Back: at("operators"),
		Intro: "It replaces any earlier link. Their password works until they use the link to choose another.",
		Submit: func(document) (outcome, error) {
			token, err := r.Operators.NewLink(r.ctx, o.ID, operator.OneTimeLink)
			return r.showLink(o.Name, token), err
		},
	}, err
}

func endSessions(r *request) (outcome, error) {
	return outcome{To: at("operators"), Notice: "Their sessions have ended."}, r.Operators.EndSessions(r.ctx, r.param("id"))
}
