package console

import (
	"fmt"
	"net/http"

	"payhub/app/web"
	"payhub/domain/operator"
	"payhub/domain/problem"
)

func (r *request) begin(session string) {
	r.setCookie(sessionCookie, session, int(operator.SessionLife.Seconds()))
}

// entered ends a form that opens a session.
func (r *request) entered(to, notice, session string, err error) (outcome, error) {
	if err == nil {
		r.begin(session)
	}
	return outcome{To: within(to), Notice: notice}, err
}

func signIn(r *request) (*form, error) {
	return &form{
		Title: "Sign in", Button: "Sign in", Intro: "No password yet, or forgotten it? Ask an admin for a sign-in link.",
		Fields: []field{
			{Name: "email", Label: "Email", Kind: email, Required: true, Fill: "username"},
			{Name: "password", Label: "Password", Kind: password, Required: true, Secret: true, Fill: "current-password"},
		},
		Submit: func(doc document) (outcome, error) {
			session, err := r.Operators.SignIn(r.ctx, doc.text("email"), doc.text("password"), web.ClientAddress(r.gin))
			return r.entered(r.query("next"), "", session, err)
		},
	}, nil
}

var newPasswordField = field{
	Name: "password", Label: "New password", Kind: password, Required: true, Secret: true, Fill: "new-password",
	Help: fmt.Sprintf("At least %d characters.", operator.MinPasswordLength),
}

// welcome is where a sign-in link leads. Opening a one-time link does not use it up, so a mail scanner cannot.
func welcome(r *request) (*form, error) {
	token := r.param("token")
	session, err := r.Operators.Enter(r.ctx, token)
	if err == nil {
		r.begin(session)
		r.gin.Redirect(http.StatusSeeOther, root)
	}
	if !problem.Is(err, problem.KindUnauthenticated) {
		return nil, err
	}
	invited, err := r.Operators.Holder(r.ctx, operator.OneTimeLink, token)
	return &form{
		Title: "Welcome, " + invited.Name, Intro: "Choose the password with which you will sign in as " + invited.Email + ".",
		Fields: []field{newPasswordField}, Button: "Set password and sign in",
		Submit: func(doc document) (outcome, error) {
			session, err := r.Operators.Redeem(r.ctx, token, doc.text("password"))
			return r.entered(root, "", session, err)
		},
	}, err
}

func changePassword(r *request) (*form, error) {
	fields := []field{newPasswordField}
	if r.operator.PasswordHash != "" {
		fields = []field{{Name: "current_password", Label: "Current password", Kind: password, Required: true, Secret: true, Fill: "current-password"}, newPasswordField}
	}
	return &form{
		Title: "Change your password", Intro: "This signs " + r.operator.Email + " out everywhere else.", Fields: fields, Button: "Change password", Back: root,
		Submit: func(doc document) (outcome, error) {
			session, err := r.Operators.ChangePassword(r.ctx, r.session, doc.text("current_password"), doc.text("password"))
			return r.entered(root, "Your password is changed.", session, err)
		},
	}, nil
}

func signOut(r *request) (outcome, error) {
	err := r.Operators.SignOut(r.ctx, r.session)
	if err == nil {
		r.setCookie(sessionCookie, "", -1)
	}
	return outcome{To: at("sign-in")}, err
}
