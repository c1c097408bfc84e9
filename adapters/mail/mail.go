// Package mail sends customers' notices over SMTP.
package mail

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"payhub/domain/job"
	"payhub/domain/notice"
)

// Sender implements notice.Sender.
type Sender struct {
	host    string
	from    string
	options []gomail.Option
}

// New takes smtp://user:password@host:port, which requires STARTTLS; smtps:// for TLS from the start;
// or smtp+plain:// for a relay on the same machine.
func New(address, from string) (*Sender, error) {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("must look like smtp://user:password@host:587")
	}
	options := []gomail.Option{gomail.WithTimeout(15 * time.Second)}
	switch u.Scheme {
	case "smtp":
		options = append(options, gomail.WithTLSPolicy(gomail.TLSMandatory), gomail.WithPort(gomail.DefaultPortTLS))
	case "smtps":
		options = append(options, gomail.WithSSL(), gomail.WithPort(gomail.DefaultPortSSL))
	case "smtp+plain":
		options = append(options, gomail.WithTLSPolicy(gomail.NoTLS))
	default:
		return nil, errors.New("must start with smtp://, smtps:// or smtp+plain://")
	}
	if port, err := strconv.Atoi(u.Port()); err == nil {
		options = append(options, gomail.WithPort(port))
	}
	if password, ok := u.User.Password(); ok {
		options = append(options, gomail.WithSMTPAuth(gomail.SMTPAuthAutoDiscover), gomail.WithUsername(u.User.Username()), gomail.WithPassword(password))
	}
	return &Sender{host: u.Hostname(), from: from, options: options}, nil
}

func (s *Sender) Send(ctx context.Context, n notice.Notice) error {
	message := gomail.NewMsg()
	if err := message.From(s.from); err != nil {
		return err
	}
	if message.To(n.Recipient) != nil {
		return job.Permanent(errors.New("the customer's mail address is not valid"))
	}
	message.Subject(strings.Join(strings.Fields(n.Subject), " "))
	message.SetMessageIDWithValue(n.ID + "@payhub") // Lets a mailbox drop a second copy.
	message.SetBodyString(gomail.TypeTextPlain, n.Body)

	client, err := gomail.NewClient(s.host, s.options...)
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(ctx, message)
	if refusal, ok := errors.AsType[*gomail.SendError](err); ok {
		// The server's own words quote the recipient, who must stay out of logs and dead letters.
		return &job.Failure{
			Err:       fmt.Errorf("the mail server answered %d while %s", refusal.ErrorCode(), refusal.Reason),
			Permanent: refusal.Reason == gomail.ErrSMTPRcptTo && refusal.ErrorCode() >= 500,
		}
	}
	return err
}
