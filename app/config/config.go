// Package config reads the hub's settings from PAYHUB_* variables. docs/configuration.md lists them.
package config

import (
	"log/slog"
	"net/netip"
	"time"

	"payhub/adapters/keyring"
	"payhub/domain/job"
	"payhub/workers"
)

// Database is all that the commands which only use Postgres need.
type Database struct {
	DatabaseURL         string `env:"DATABASE_URL,required,notEmpty" doc:"Postgres 15 or later."`
	DatabaseReplicaURL  string `env:"DATABASE_REPLICA_URL" doc:"A read replica for the lists and exports of reconciliation and the ledger."`
	DatabaseConnections int    `env:"DATABASE_CONNECTIONS" envDefault:"20" doc:"The most that one node opens."`
}

// Vault is Database, with the keys to what is encrypted in it.
type Vault struct {
	Database
	MasterKey keyring.Ring `env:"MASTER_KEY,required,notEmpty" doc:"Encrypts credentials. While rotating, list the new key first, then the old."`
}

// Config is every setting of a node.
type Config struct {
	Vault
	NATSURL             string        `env:"NATS_URL,required,notEmpty" doc:"NATS 2.11 or later with JetStream. Several are separated by commas; tls:// and user:password@ work."`
	NATSCredentialsFile string        `env:"NATS_CREDENTIALS_FILE" doc:"A .creds file."`
	NATSCAFile          string        `env:"NATS_CA_FILE" doc:"The CA of the servers' certificates."`
	NATSCertFile        string        `env:"NATS_CERT_FILE" doc:"A client certificate."`
	NATSKeyFile         string        `env:"NATS_KEY_FILE" doc:"Its key."`
	NATSReplicas        int           `env:"NATS_REPLICAS" envDefault:"1" doc:"Of each stream that the hub makes."`
	EventsMaxAge        time.Duration `env:"EVENTS_MAX_AGE" envDefault:"168h" doc:"How long the EVENTS stream keeps a message."`
	RedisURL            string        `env:"REDIS_URL,required,notEmpty" doc:"redis:// or rediss://, with any user and password."`
	RedisCAFile         string        `env:"REDIS_CA_FILE" doc:"The CA of the server's certificate."`

	PublicURL       string         `env:"PUBLIC_URL,required,notEmpty" doc:"Where providers and payers reach the public listener."`
	PublicAddress   string         `env:"PUBLIC_ADDRESS" envDefault:":8081" doc:"The listener for /notify, /return and /pay."`
	InternalAddress string         `env:"INTERNAL_ADDRESS" envDefault:"127.0.0.1:8080" doc:"The listener for the API, the console, metrics and health."`
	TrustedProxies  []netip.Prefix `env:"TRUSTED_PROXIES" doc:"CIDR ranges whose X-Forwarded-For is believed."`

	ProviderTimeout      time.Duration  `env:"PROVIDER_TIMEOUT" envDefault:"15s" doc:"For one call to a provider; at most 25s."`
	WebhookTimeout       time.Duration  `env:"WEBHOOK_TIMEOUT" envDefault:"15s" doc:"For one delivery to an app."`
	WebhookPrivateRanges []netip.Prefix `env:"WEBHOOK_PRIVATE_RANGES" doc:"Private CIDR ranges that webhooks may be sent to."`
	SMTPURL              string         `env:"SMTP_URL" doc:"smtp:// (STARTTLS), smtps:// or smtp+plain://, with any user and password. Unset sends no mail."`
	MailFrom             string         `env:"MAIL_FROM" doc:"The sender of mail."`
	SMSURL               string         `env:"SMS_URL" doc:"An HTTP gateway that takes JSON with id, to and text. Unset sends no SMS."`
	SMSToken             string         `env:"SMS_TOKEN" doc:"Its bearer token."`

	EntitlementWorkers int            `env:"ENTITLEMENT_WORKERS" envDefault:"4" doc:"Transactions at once that grant and revoke."`
	EntitlementRetries workers.Policy `env:"ENTITLEMENT_RETRIES" envDefault:"0s,1m,5m" doc:"The waits before a failed job's further tries."`
	NotifyAppWorkers   int            `env:"NOTIFY_APP_WORKERS" envDefault:"64" doc:"Webhooks at once. One app gets at most half."`
	NotifyAppRetries   workers.Policy `env:"NOTIFY_APP_RETRIES" envDefault:"exponential:5s,12h,72h" doc:"Doubling from 5s up to 12h, for about 72h."`
	RefundWorkers      int            `env:"REFUND_WORKERS" envDefault:"16" doc:"Refunds at once. One channel gets at most half."`
	RefundRetries      workers.Policy `env:"REFUND_RETRIES" envDefault:"0s,1m,5m" doc:"As above."`
	InboxWorkers       int            `env:"INBOX_WORKERS" envDefault:"32" doc:"Providers' notifications at once."`
	InboxRetries       workers.Policy `env:"INBOX_RETRIES" envDefault:"exponential:1s,1h,24h" doc:"As above."`
	SyncWorkers        int            `env:"SYNC_WORKERS" envDefault:"32" doc:"Polls and expiries at once."`
	SyncRetries        workers.Policy `env:"SYNC_RETRIES" envDefault:"exponential:5s,1h,24h" doc:"As above."`
	NoticeWorkers      int            `env:"NOTICE_WORKERS" envDefault:"8" doc:"Mails and SMS at once."`
	NoticeRetries      workers.Policy `env:"NOTICE_RETRIES" envDefault:"exponential:30s,2h,24h" doc:"As above."`
	ReconcileWorkers   int            `env:"RECONCILE_WORKERS" envDefault:"4" doc:"Statement fetches and reconciliation runs at once."`
	ReconcileRetries   workers.Policy `env:"RECONCILE_RETRIES" envDefault:"exponential:1m,2h,24h" doc:"As above."`

	KeyRate             int `env:"KEY_RATE" envDefault:"1000" doc:"Requests a second that one node takes from one API key."`
	MaxRequests         int `env:"MAX_REQUESTS" envDefault:"1024" doc:"Requests that each listener of a node serves at once."`
	PaymentBacklog      int `env:"PAYMENT_BACKLOG" envDefault:"50000" doc:"With more jobs due than this, new payments and subscriptions get 429."`
	NotificationBacklog int `env:"NOTIFICATION_BACKLOG" envDefault:"200000" doc:"With more than this, providers' notifications get 429 too."`

	InboxRetention       time.Duration `env:"INBOX_RETENTION" envDefault:"2160h" doc:"How long providers' notifications are kept: 90 days."`
	NoticeRetention      time.Duration `env:"NOTICE_RETENTION" envDefault:"2160h" doc:"How long mails and SMS are kept."`
	AuditRetention       time.Duration `env:"AUDIT_RETENTION" envDefault:"17520h" doc:"How long the audit log is kept: two years. At least as long as notifications."`
	IdempotencyRetention time.Duration `env:"IDEMPOTENCY_RETENTION" envDefault:"24h" doc:"How long an Idempotency-Key and its answer are kept; at least 24h."`

	SweepAfter   time.Duration `env:"SWEEP_AFTER" envDefault:"30s" doc:"How long a job may go unheard of before it is published again. The same on every node."`
	LockExpiry   time.Duration `env:"LOCK_EXPIRY" envDefault:"45s" doc:"How long a Redis lock outlives a holder that has died. It should outlast a few calls to a provider."`
	DrainTimeout time.Duration `env:"DRAIN_TIMEOUT" envDefault:"20s" doc:"How long a stopping node lets requests and jobs finish."`
	Profiling    bool          `env:"PROFILING" doc:"Serve Go's profiles at /debug/pprof on the internal listener."`
	LogLevel     slog.Level    `env:"LOG_LEVEL" envDefault:"info" doc:"debug, info, warn or error."`
	LogFormat    string        `env:"LOG_FORMAT" envDefault:"json" doc:"json or text."`
}

// Pool is how one stream is worked.
type Pool struct {
	Workers int
	Retries workers.Policy
}

// Pools has an entry for each work stream.
func (c Config) Pools() map[job.Stream]Pool {
	return map[job.Stream]Pool{
		job.Entitlement:    {c.EntitlementWorkers, c.EntitlementRetries},
		job.NotifyApp:      {c.NotifyAppWorkers, c.NotifyAppRetries},
		job.Refund:         {c.RefundWorkers, c.RefundRetries},
		job.Inbox:          {c.InboxWorkers, c.InboxRetries},
		job.Sync:           {c.SyncWorkers, c.SyncRetries},
		job.Notice:         {c.NoticeWorkers, c.NoticeRetries},
		job.Reconciliation: {c.ReconcileWorkers, c.ReconcileRetries},
	}
}
