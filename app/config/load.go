package config

import (
	"errors"
	"fmt"
	"maps"
	"net"
	netmail "net/mail"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/caarlos0/env/v11"
	"github.com/jackc/pgx/v5"

	"payhub/adapters/mail"
)

// Prefix begins the name of every setting.
const Prefix = "PAYHUB_"

// Setting describes one variable.
type Setting struct {
	Name     string
	Default  string
	Required bool
	Doc      string
	field    string
}

// Settings lists every variable.
func Settings() (settings []Setting) {
	for _, f := range reflect.VisibleFields(reflect.TypeFor[Config]()) {
		if name, options, _ := strings.Cut(f.Tag.Get("env"), ","); name != "" {
			settings = append(settings, Setting{
				Name: Prefix + name, Default: f.Tag.Get("envDefault"), Required: strings.Contains(options, "required"), Doc: f.Tag.Get("doc"), field: f.Name,
			})
		}
	}
	return settings
}

// Environment is the process's variables.
func Environment() map[string]string { return env.ToMap(os.Environ()) }

// Unknown lists variables that look like settings and are none, which is usually a typo.
func Unknown(environment map[string]string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(environment)), func(name string) bool {
		return !strings.HasPrefix(name, Prefix) || slices.ContainsFunc(Settings(), func(s Setting) bool { return s.Name == name })
	})
}

// faults holds the first thing wrong with each setting, by its field's name.
type faults map[string]string

func (f faults) unless(ok bool, field, message string) {
	if !ok && f[field] == "" {
		f[field] = message
	}
}

// Load reads Config or a part of it. Its error names every missing or wrong setting, and quotes no secret.
func Load[T interface{ check(faults) }](environment map[string]string) (T, error) {
	cfg, found := new(T), faults{}
	all, _ := errors.AsType[env.AggregateError](env.ParseWithOptions(cfg, env.Options{Prefix: Prefix, Environment: environment}))
	for _, err := range all.Errors {
		if wrong, ok := errors.AsType[env.ParseError](err); ok {
			found[wrong.Name] = wrong.Err.Error()
		}
	}
	(*cfg).check(found)

	var lines []string
	for _, s := range Settings() {
		if _, wanted := reflect.TypeFor[T]().FieldByName(s.field); wanted && s.Required && environment[s.Name] == "" {
			lines = append(lines, fmt.Sprintf("  %s is not set: %s", s.Name, s.Doc))
		} else if fault := found[s.field]; fault != "" {
			lines = append(lines, fmt.Sprintf("  %s: %s", s.Name, fault))
		}
	}
	if len(lines) > 0 {
		return *cfg, errors.New("these settings are missing or wrong:\n" + strings.Join(lines, "\n"))
	}
	return *cfg, nil
}

func isURL(address string, schemes ...string) bool {
	u, err := url.Parse(strings.TrimSpace(address))
	return err == nil && u.Hostname() != "" && slices.Contains(schemes, u.Scheme)
}

func (d Database) check(f faults) {
	_, err := pgx.ParseConfig(d.DatabaseURL)
	f.unless(err == nil, "DatabaseURL", "must look like postgres://user:password@host:5432/payhub")
	_, err = pgx.ParseConfig(d.DatabaseReplicaURL)
	f.unless(d.DatabaseReplicaURL == "" || err == nil, "DatabaseReplicaURL", "must look like postgres://user:password@host:5432/payhub")
	f.unless(d.DatabaseConnections >= 4, "DatabaseConnections", "must be at least 4")
}

func (c Config) check(f faults) {
	c.Database.check(f)
	for address := range strings.SplitSeq(c.NATSURL, ",") {
		f.unless(isURL(address, "nats", "tls", "ws", "wss"), "NATSURL", "must look like nats://host:4222")
	}
	for field, path := range map[string]string{"NATSCredentialsFile": c.NATSCredentialsFile, "NATSCAFile": c.NATSCAFile, "NATSCertFile": c.NATSCertFile, "NATSKeyFile": c.NATSKeyFile} {
		_, err := os.Stat(path)
		f.unless(path == "" || err == nil, field, "there is no file "+path)
	}
	f.unless((c.NATSCertFile == "") == (c.NATSKeyFile == ""), "NATSKeyFile", "goes together with "+Prefix+"NATS_CERT_FILE")
	f.unless(c.NATSReplicas <= 5, "NATSReplicas", "must be from 1 to 5")
	f.unless(isURL(c.RedisURL, "redis", "rediss"), "RedisURL", "must look like redis://host:6379")
	f.unless(c.RedisCAFile == "" || isURL(c.RedisURL, "rediss"), "RedisCAFile", "needs a rediss:// address")
	f.unless(isURL(c.PublicURL, "http", "https") && !strings.ContainsAny(c.PublicURL, "?#"), "PublicURL", "must look like https://pay.example.com")
	for field, address := range map[string]string{"PublicAddress": c.PublicAddress, "InternalAddress": c.InternalAddress} {
		_, _, err := net.SplitHostPort(address)
		f.unless(err == nil, field, "must look like 127.0.0.1:8080 or :8080")
	}
	// An attempt or a refund counts as cut off after a minute, and one call may need a token first.
	f.unless(c.ProviderTimeout <= 25*time.Second, "ProviderTimeout", "must be at most 25s")
	f.unless(c.NotificationBacklog > c.PaymentBacklog, "NotificationBacklog", "must be above "+Prefix+"PAYMENT_BACKLOG")
	f.unless(c.IdempotencyRetention >= 24*time.Hour, "IdempotencyRetention", "must be at least 24h")
	// An erasure finds a customer's notifications through the audit log.
	f.unless(c.AuditRetention >= c.InboxRetention, "AuditRetention", "must be at least "+Prefix+"INBOX_RETENTION")
	f.unless(c.SweepAfter >= time.Second, "SweepAfter", "must be at least 1s")
	f.unless(c.LockExpiry >= time.Second, "LockExpiry", "must be at least 1s")
	f.unless(c.EventsMaxAge >= time.Minute, "EventsMaxAge", "must be at least 1m")
	f.unless(c.SMSURL == "" || isURL(c.SMSURL, "http", "https"), "SMSURL", "must be an http or https address")
	f.unless(c.LogFormat == "json" || c.LogFormat == "text", "LogFormat", "must be json or text")
	if c.SMTPURL != "" {
		_, err := mail.New(c.SMTPURL, c.MailFrom)
		f.unless(err == nil, "SMTPURL", fmt.Sprint(err))
		_, err = netmail.ParseAddress(c.MailFrom)
		f.unless(err == nil, "MailFrom", "must be a mail address, because "+Prefix+"SMTP_URL is set")
	}
	for field, value := range reflect.ValueOf(c).Fields() {
		if value.CanInt() && field.Name != "LogLevel" {
			f.unless(value.Int() > 0, field.Name, "must be above zero")
		}
	}
}

// Table lists the settings as Markdown.
func Table() string {
	table := "| Variable | Default | Meaning |\n|---|---|---|\n"
	for _, s := range Settings() {
		fallback := ""
		if s.Required {
			fallback = "required"
		} else if s.Default != "" {
			fallback = "`" + s.Default + "`"
		}
		table += fmt.Sprintf("| `%s` | %s | %s |\n", s.Name, fallback, s.Doc)
	}
	return table
}
