package channel

import (
	"cmp"
	"context"
	"encoding/json"
	"regexp"
	"slices"

	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/job"
	"payhub/domain/patch"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/tenant"
	"payhub/domain/text"
)

// Store keeps channels. Another node's change shows within a second.
type Store interface {
	job.Queue
	audit.Log
	tenant.Vault
	tenant.Apps
	// Channels lists them all by name. The caller must not change them.
	Channels(ctx context.Context) ([]Channel, error)
	LockChannel(ctx context.Context, name string) (Channel, error)
	InsertChannel(ctx context.Context, c Channel) error
	UpdateChannel(ctx context.Context, c Channel) error
}

// Providers knows the adapters.
type Providers interface {
	Spec(providerName string) (provider.Spec, bool)
	Settings(providerName string) []provider.Setting
	// Connect checks settings and returns the way to the provider. It makes no call, and is cheap when nothing changed.
	Connect(c Channel, settings string) (Connection, error)
}

// Connection is an adapter set up for one channel.
type Connection struct {
	Gateway provider.Gateway
	// Mask makes a message from the provider fit for the audit log.
	Mask func(body []byte) string
}

// Link is a channel that is ready to be called.
type Link struct {
	Channel
	Connection
	Spec provider.Spec
}

// Service manages channels and opens them.
type Service struct {
	Store     Store
	Providers Providers
	Clock     clock.Clock
	PublicURL string
}

func settingsName(channel string) string { return "channel:" + channel }

// NotifyURL is where the provider posts; reference may be empty.
func (s *Service) NotifyURL(channel, reference string) string {
	if reference == "" {
		return s.PublicURL + "/notify/" + channel
	}
	return s.PublicURL + "/notify/" + channel + "/" + reference
}

// ReturnURL is where the payer comes back to.
func (s *Service) ReturnURL(channel, reference string) string {
	return s.PublicURL + "/return/" + channel + "/" + reference
}

// LaunchURL is where the hub serves the page of a channel's provider.Launcher.
func (s *Service) LaunchURL(channel string) string { return s.PublicURL + "/pay/launch/" + channel }

func (s *Service) find(ctx context.Context, name string) (Channel, error) {
	channels, err := s.Store.Channels(ctx)
	if err != nil {
		return Channel{}, err
	}
	i := slices.IndexFunc(channels, func(c Channel) bool { return c.Name == name })
	if i < 0 {
		return Channel{}, problem.NotFound("channel")
	}
	return channels[i], nil
}

// Open returns a channel with its gateway.
func (s *Service) Open(ctx context.Context, name string) (Link, error) {
	c, err := s.find(ctx, name)
	if err != nil {
		return Link{}, err
	}
	settings, err := s.Store.Secret(ctx, settingsName(name))
	if err != nil {
		return Link{}, err
	}
	spec, _ := s.Providers.Spec(c.Provider)
	connection, err := s.Providers.Connect(c, settings)
	return Link{Channel: c, Connection: connection, Spec: spec}, err
}

// Get returns a channel as staff may see it.
func (s *Service) Get(ctx context.Context, name string) (Channel, error) {
	c, err := s.find(ctx, name)
	if err != nil {
		return c, err
	}
	settings, err := s.Store.Secret(ctx, settingsName(name))
	return s.present(c, settings), err
}

// List returns every channel as staff may see it.
func (s *Service) List(ctx context.Context) ([]Channel, error) {
	stored, err := s.Store.Channels(ctx)
	channels := make([]Channel, len(stored))
	for i := 0; i < len(stored) && err == nil; i++ {
		channels[i], err = s.Get(ctx, stored[i].Name)
	}
	return channels, err
}

func (s *Service) present(c Channel, settings string) Channel {
	hidden := map[string]*string{}
	for _, setting := range s.Providers.Settings(c.Provider) {
		if setting.Secret {
			hidden[setting.Name] = nil
		}
	}
	removal, _ := json.Marshal(hidden) // A map of nulls always encodes.
	c.Settings, c.NotifyURL = patch.Merge(json.RawMessage(settings), removal), s.NotifyURL(c.Name, "")
	return c
}

var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,39}$`)

// Create adds a channel, starting from the default terms.
func (s *Service) Create(ctx context.Context, name, providerName string, terms patch.Edit[Terms], settings json.RawMessage) (Channel, error) {
	if !validName.MatchString(name) {
		return Channel{}, problem.Invalid("name", "invalid_name", "must be up to 40 lower-case letters, digits, - and _")
	}
	if _, ok := s.Providers.Spec(providerName); !ok {
		return Channel{}, problem.Invalid("provider", "unknown_provider", "there is no provider %q", providerName)
	}
	c := Channel{Name: name, Provider: providerName, Terms: DefaultTerms(), CreatedAt: s.Clock.Now()}
	err := s.Store.InTx(ctx, func(ctx context.Context) error {
		return s.save(ctx, &c, terms, cmp.Or(string(settings), "{}"), s.Store.InsertChannel, "channel.created")
	})
	return c, err
}

// Update changes a channel. settings is a merge patch, so secrets that it leaves out are kept.
func (s *Service) Update(ctx context.Context, name string, terms patch.Edit[Terms], settings json.RawMessage) (c Channel, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if c, err = s.Store.LockChannel(ctx, name); err != nil {
			return err
		}
		stored, err := s.Store.Secret(ctx, settingsName(name))
		if err != nil {
			return err
		}
		if len(settings) > 0 {
			stored = string(patch.Merge(json.RawMessage(stored), settings))
		}
		return s.save(ctx, &c, terms, stored, s.Store.UpdateChannel, "channel.updated")
	})
	return c, err
}

func (s *Service) save(ctx context.Context, c *Channel, terms patch.Edit[Terms], settings string, write func(context.Context, Channel) error, action string) error {
	spec, _ := s.Providers.Spec(c.Provider)
	if err := terms(&c.Terms); err != nil {
		return err
	}
	if err := c.check(spec); err != nil {
		return err
	}
	for _, appID := range c.Apps {
		if _, err := s.Store.App(ctx, appID); err != nil {
			return problem.Unknown(err, "apps", "app", appID)
		}
	}
	c.Version++
	connection, err := s.Providers.Connect(*c, settings)
	if err != nil {
		return err
	}
	if err := write(ctx, *c); err != nil {
		return err
	}
	if err := s.Store.PutSecret(ctx, settingsName(c.Name), settings); err != nil {
		return err
	}
	if _, ok := connection.Gateway.(provider.Maintainer); ok {
		if err := s.Store.Enqueue(ctx, job.Job{Kind: job.MaintainChannel, Object: c.Name, Lane: c.Name}); err != nil {
			return err
		}
	}
	*c = s.present(*c, settings)
	// The request holds credentials, so the record leaves it out.
	return s.Store.Audit(ctx, audit.Subject{ObjectID: c.Name}.Noted(ctx, s.Clock.Now(), action, ""))
}

// TestResult says whether a provider answers to a channel's credentials.
type TestResult struct {
	OK    bool   `json:"ok"`
	Error string `json:"error,omitempty"`
}

// Test makes a harmless call through a channel.
func (s *Service) Test(ctx context.Context, name string) (TestResult, error) {
	link, err := s.Open(ctx, name)
	if err != nil {
		return TestResult{}, err
	}
	if failure := link.Gateway.Ping(ctx); failure != nil {
		return TestResult{Error: link.Explain(failure)}, nil
	}
	return TestResult{OK: true}, nil
}

// Explain is a failed call's error as text that is safe to store and show.
func (c Connection) Explain(err error) string { return text.Clip(c.Mask([]byte(err.Error()))) }

// Maintain runs a channel's upkeep, and postpones itself until the next is due.
func (s *Service) Maintain(ctx context.Context, name string) error {
	link, err := s.Open(ctx, name)
	if err != nil {
		return err
	}
	maintainer, ok := link.Gateway.(provider.Maintainer)
	if !ok {
		return nil
	}
	next, err := maintainer.Maintain(ctx)
	if err != nil {
		return err
	}
	return job.Later(next)
}
