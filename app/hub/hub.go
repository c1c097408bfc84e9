// Package hub wires the use cases to their adapters. Everything that serves or works is given a Hub.
package hub

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"payhub/adapters/jetstream"
	"payhub/adapters/mail"
	"payhub/adapters/postgres"
	"payhub/adapters/providers"
	"payhub/adapters/redis"
	"payhub/adapters/sms"
	"payhub/adapters/webhook"
	"payhub/app/config"
	"payhub/app/metrics"
	"payhub/app/overload"
	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/dispute"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/inbox"
	"payhub/domain/notice"
	"payhub/domain/operator"
	"payhub/domain/payment"
	"payhub/domain/privacy"
	"payhub/domain/reconcile"
	"payhub/domain/refund"
	"payhub/domain/routing"
	"payhub/domain/subscription"
	"payhub/domain/tenant"
	"payhub/domain/wallet"
	"payhub/migrations"
	"payhub/workers"
)

// Hub is one node's connections and use cases.
type Hub struct {
	Config  config.Config
	Clock   clock.Clock
	DB      *postgres.DB
	Broker  *jetstream.Broker
	Redis   redis.Client
	Metrics *metrics.Metrics
	Gate    *overload.Gate

	workers.Services
	Tenants     *tenant.Service
	Operators   *operator.Service
	Catalog     *catalog.Service
	Router      *routing.Router
	Wallets     *wallet.Service
	Privacy     *privacy.Service
	DeadLetters *workers.DeadLetters
}

// OpenDatabase connects to Postgres and brings its schema up to date.
func OpenDatabase(ctx context.Context, cfg config.Vault, c clock.Clock) (*postgres.DB, error) {
	db, err := postgres.Open(ctx, postgres.Config{URL: cfg.DatabaseURL, ReplicaURL: cfg.DatabaseReplicaURL, Connections: cfg.DatabaseConnections, Keys: cfg.MasterKey, Clock: c})
	if err != nil {
		return nil, err
	}
	applied, err := db.Migrate(ctx, migrations.Files)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if len(applied) > 0 {
		slog.InfoContext(ctx, "migrated the database", "to", applied[len(applied)-1])
	}
	return db, nil
}

// Open needs Postgres to be up. NATS and Redis may come later.
func Open(ctx context.Context, cfg config.Config, c clock.Clock) (*Hub, error) {
	cfg.PublicURL = strings.TrimSuffix(strings.TrimSpace(cfg.PublicURL), "/")
	h := &Hub{Config: cfg, Clock: c, Metrics: metrics.New()}
	if err := h.connect(ctx); err != nil {
		h.Close()
		return nil, err
	}
	senders, err := noticeSenders(cfg)
	if err != nil {
		h.Close()
		return nil, err
	}
	h.wire(senders)
	h.watch()
	h.watchHealth()
	return h, nil
}

func (h *Hub) connect(ctx context.Context) (err error) {
	cfg := h.Config
	if h.DB, err = OpenDatabase(ctx, cfg.Vault, h.Clock); err != nil {
		return err
	}
	if err := h.DB.CheckKeys(ctx); err != nil {
		return err
	}
	if h.Redis, err = redis.Open(cfg.RedisURL, cfg.RedisCAFile, cfg.LockExpiry, h.Clock); err != nil {
		return fmt.Errorf("%sREDIS_URL: %w", config.Prefix, err)
	}
	h.Broker, err = jetstream.Connect(jetstream.Config{
		URL: cfg.NATSURL, CredentialsFile: cfg.NATSCredentialsFile, CAFile: cfg.NATSCAFile, CertFile: cfg.NATSCertFile, KeyFile: cfg.NATSKeyFile,
		Replicas: cfg.NATSReplicas, EventsMaxAge: cfg.EventsMaxAge,
	})
	return err
}

func noticeSenders(cfg config.Config) (map[notice.Medium]notice.Sender, error) {
	senders := map[notice.Medium]notice.Sender{}
	if cfg.SMSURL != "" {
		senders[notice.SMS] = sms.Gateway{URL: cfg.SMSURL, Token: cfg.SMSToken}
	}
	if cfg.SMTPURL == "" {
		return senders, nil
	}
	mailer, err := mail.New(cfg.SMTPURL, cfg.MailFrom)
	senders[notice.Mail] = mailer
	return senders, err
}

func (h *Hub) wire(senders map[notice.Medium]notice.Sender) {
	cfg, db, c := h.Config, h.DB, h.Clock
	h.Tenants = &tenant.Service{Store: db, Clock: c, Wall: clock.System{}}
	h.Operators = &operator.Service{Store: db, Throttle: h.Redis, Clock: c, Wall: clock.System{}}
	h.Catalog = &catalog.Service{Store: db, Clock: c}
	directory := providers.NewDirectory(c, cfg.ProviderTimeout, db.Memory)
	directory.Observe = h.observeCalls
	h.Channels = &channel.Service{Store: db, Providers: directory, Clock: c, PublicURL: cfg.PublicURL}
	h.Router = &routing.Router{Channels: h.Channels, Health: h.Redis}
	h.Wallets = &wallet.Service{Store: db, Throttle: h.Redis, Clock: c}
	h.Events = &event.Service{Store: db, Sender: webhook.New(cfg.WebhookTimeout, cfg.WebhookPrivateRanges), Clock: c}
	h.Notices = &notice.Service{Store: db, Senders: senders, Clock: c}
	h.Payments = &payment.Service{
		Store: db, Catalog: h.Catalog, Channels: h.Channels, Router: h.Router, Wallets: h.Wallets, Events: h.Events, Locker: h.Redis, Meter: h.Metrics, Clock: c,
	}
	h.Entitlements = &entitlement.Service{Store: db, Events: h.Events, Notices: h.Notices, Clock: c}
	h.Refunds = &refund.Service{
		Store: db, Payments: h.Payments, Channels: h.Channels, Wallets: h.Wallets, Entitlements: h.Entitlements,
		Events: h.Events, Notices: h.Notices, Locker: h.Redis, Clock: c,
	}
	h.Disputes = &dispute.Service{Store: db, Payments: h.Payments, Channels: h.Channels, Events: h.Events, Clock: c}
	h.Subscriptions = &subscription.Service{
		Store: db, Catalog: h.Catalog, Channels: h.Channels, Payments: h.Payments, Refunds: h.Refunds, Entitlements: h.Entitlements,
		Events: h.Events, Notices: h.Notices, Locker: h.Redis, Clock: c,
	}
	h.Inbox = &inbox.Service{Store: db, Channels: h.Channels, Payments: h.Payments, Refunds: h.Refunds, Disputes: h.Disputes, Subscriptions: h.Subscriptions, Clock: c}
	h.Reconciliation = &reconcile.Service{
		Store: db, Channels: h.Channels, Payments: h.Payments, Refunds: h.Refunds, Disputes: h.Disputes, Entitlements: h.Entitlements, Clock: c,
	}
	h.Privacy = &privacy.Service{Store: db, Clock: c, Retention: privacy.Retention{
		Notifications: cfg.InboxRetention, Notices: cfg.NoticeRetention, Audit: cfg.AuditRetention, IdempotencyKeys: cfg.IdempotencyRetention,
	}}
	h.Gate = &overload.Gate{Backlog: db.Backlog, Refused: h.Metrics.Refused, Limits: overload.Limits{
		KeyRate: cfg.KeyRate, PaymentBacklog: cfg.PaymentBacklog, NotificationBacklog: cfg.NotificationBacklog,
	}}
	h.DeadLetters = &workers.DeadLetters{DB: db, Broker: h.Broker, Clock: c}
}

// Close ends the connections.
func (h *Hub) Close() {
	if h.Broker != nil {
		h.Broker.Close()
	}
	if h.Redis != nil {
		_ = h.Redis.Close() // Nothing is pending on these connections.
	}
	if h.DB != nil {
		_ = h.DB.Close()
	}
}
