package operator

import (
	"context"
	"net/netip"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"

	"payhub/domain/id"
	"payhub/domain/problem"
)

const (
	// MinPasswordLength is in characters.
	MinPasswordLength = 12
	maxPasswordBytes  = 72 // All that bcrypt reads.
	hashCost          = 11

	guessWindow       = 15 * time.Minute
	guessesPerAccount = 10
	guessesPerAddress = 50
)

var (
	errWrongPassword = problem.Unauthenticated("wrong_password", "the email address or the password is wrong")
	errGuessing      = problem.Throttled(guessWindow, "too_many_tries", "too many wrong passwords; try again in %.0f minutes", guessWindow.Minutes())
)

func hashPassword(password string) (string, error) {
	if utf8.RuneCountInString(password) < MinPasswordLength || len(password) > maxPasswordBytes {
		return "", problem.Invalid("password", "invalid_password", "must have at least %d characters, and at most %d bytes", MinPasswordLength, maxPasswordBytes)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), hashCost)
	return string(hash), err
}

func (o Operator) hasPassword(password string) bool {
	if o.PasswordHash == "" || len(password) > maxPasswordBytes {
		// The same work, so that the time taken does not tell who has an account.
		_, _ = bcrypt.GenerateFromPassword(nil, hashCost)
		return false
	}
	return bcrypt.CompareHashAndPassword([]byte(o.PasswordHash), []byte(password)) == nil
}

// verify counts a try before it looks at it, so that tries sent together cannot pass the limit. Signing in starts a new count.
func (s *Service) verify(ctx context.Context, o Operator, password string) error {
	if s.Throttle.Strike(ctx, "password:"+id.Hash(o.Email+" "+o.SignedInAt.String()), guessWindow) > guessesPerAccount {
		return errGuessing
	}
	if !o.hasPassword(password) || o.Disabled {
		return errWrongPassword
	}
	return nil
}

// SignIn returns the token of a new session.
func (s *Service) SignIn(ctx context.Context, email, password string, from netip.Addr) (session string, err error) {
	source := "sign-in:" + from.String()
	if s.Throttle.Strikes(ctx, source) >= guessesPerAddress {
		return "", errGuessing
	}
	known, err := s.Store.OperatorByEmail(ctx, normalEmail(email))
	if problem.IsNotFound(err) {
		known.Email = normalEmail(email)
	} else if err != nil {
		return "", err
	}
	if err := s.verify(ctx, known, password); err != nil {
		s.Throttle.Strike(ctx, source, guessWindow)
		return "", err
	}
	err = s.change(actingAs(ctx, known), known.ID, func(ctx context.Context, o Operator) error {
		if o.Disabled || o.PasswordHash != known.PasswordHash {
			return errWrongPassword
		}
		session, err = s.open(ctx, o, "operator.signed_in")
		return err
	})
	return session, err
}

// Redeem uses up a one-time link to set a password, and returns the token of a new session.
func (s *Service) Redeem(ctx context.Context, link, password string) (string, error) {
	return s.setPassword(ctx, OneTimeLink, link, password)
}

// ChangePassword sets a new password for a session's operator, and returns the token of the session that replaces it.
func (s *Service) ChangePassword(ctx context.Context, session, current, password string) (string, error) {
	o, err := s.Holder(ctx, Session, session)
	if err == nil && o.PasswordHash != "" {
		err = s.verify(ctx, o, current)
	}
	if problem.HasCode(err, errWrongPassword.Code) {
		return "", problem.Invalid("current_password", errWrongPassword.Code, "is wrong")
	} else if err != nil {
		return "", err
	}
	return s.setPassword(ctx, Session, session, password)
}

// setPassword ends every session and one-time link, in case the old password was known to someone else.
func (s *Service) setPassword(ctx context.Context, kind PassKind, token, password string) (session string, err error) {
	hash, err := hashPassword(password)
	if err != nil {
		return "", err
	}
	err = s.withPass(ctx, kind, token, func(ctx context.Context, o Operator) error {
		if err := s.Store.DropPasses(ctx, o.ID, Session, OneTimeLink); err != nil {
			return err
		}
		o.PasswordHash = hash
		session, err = s.open(ctx, o, "operator.password_set")
		return err
	})
	return session, err
}
