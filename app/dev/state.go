package dev

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"payhub/adapters/keyring"
)

const (
	infoFile  = "dev.json"
	stateFile = "state.json"
)

// Info is dev.json: how to reach a running stack.
type Info struct {
	APIURL        string `json:"api_url"`
	ConsoleURL    string `json:"console_url"` // It signs in as the sample admin.
	PublicURL     string `json:"public_url"`
	SandboxURL    string `json:"sandbox_url"`
	AppID         string `json:"app_id"`
	APIKey        string `json:"api_key"`
	AdminKey      string `json:"admin_key"`
	FinanceKey    string `json:"finance_key"`
	SupportKey    string `json:"support_key"`
	WebhookSecret string `json:"webhook_secret"`
	GatewaySecret string `json:"gateway_secret"`
	DatabaseURL   string `json:"database_url"`
	NATSURL       string `json:"nats_url"`
	RedisURL      string `json:"redis_url"`
	MasterKey     string `json:"master_key"`
}

// ReadInfo reads the dev.json of a data folder.
func ReadInfo(dir string) (info Info, err error) {
	text, err := os.ReadFile(filepath.Join(dir, infoFile))
	if errors.Is(err, fs.ErrNotExist) {
		return info, fmt.Errorf("there is no %s in %s; start `payhub dev` first, or name its folder with --data", infoFile, dir)
	} else if err != nil {
		return info, err
	}
	err = json.Unmarshal(text, &info)
	return info, err
}

// Settings are the variables with which another process joins the stack.
func (i Info) Settings() map[string]string {
	return map[string]string{
		"PAYHUB_DATABASE_URL": i.DatabaseURL, "PAYHUB_NATS_URL": i.NATSURL, "PAYHUB_REDIS_URL": i.RedisURL,
		"PAYHUB_MASTER_KEY": i.MasterKey, "PAYHUB_PUBLIC_URL": i.PublicURL,
	}
}

// state is what a stack remembers between starts, beside its databases.
type state struct {
	MasterKey   string        `json:"master_key"`
	ClockOffset time.Duration `json:"clock_offset"`
	Ports       ports         `json:"ports"` // Kept where possible, because stored links hold them.
	Samples     samples       `json:"samples"`

	path string
}

type ports struct {
	Internal int `json:"internal"`
	Public   int `json:"public"`
	Sandbox  int `json:"sandbox"`
	NATS     int `json:"nats"`
	Postgres int `json:"postgres"`
}

var usualPorts = ports{Internal: 8080, Public: 8081, Sandbox: 8082, NATS: 4222}

func loadState(path string, freePorts bool) (*state, error) {
	s := &state{MasterKey: keyring.NewKey(), path: path}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, s)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	if !freePorts {
		postgres := s.Ports.Postgres
		s.Ports = usualPorts
		s.Ports.Postgres = postgres
	}
	return s, nil
}

func (s *state) save() error { return writeJSON(s.path, s) }

// writeJSON replaces a file in one step, so that no reader and no crash sees half of it.
func writeJSON[T any](path string, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err == nil {
		err = os.WriteFile(path+".new", append(text, '\n'), 0o600)
	}
	if err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
