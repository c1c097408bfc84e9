package main

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"payhub/adapters/keyring"
	"payhub/adapters/postgres"
	"payhub/app/config"
	"payhub/app/dev"
	"payhub/app/hub"
	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/tenant"
	"payhub/migrations"
)

// target says which hub a command works on: the one that PAYHUB_* names, or a running dev.
type target struct {
	Data string `placeholder:"DIR" help:"Use the running dev in this folder, instead of the PAYHUB_* variables."`
}

func (t target) environment() (map[string]string, error) {
	environment := config.Environment()
	if t.Data == "" {
		return environment, nil
	}
	info, err := dev.ReadInfo(t.Data)
	maps.Copy(environment, info.Settings())
	return environment, err
}

// withDatabase runs fn on the database as it is. It needs no master key.
func (t target) withDatabase(ctx context.Context, fn func(*postgres.DB) error) error {
	environment, err := t.environment()
	if err != nil {
		return err
	}
	cfg, err := config.Load[config.Database](environment)
	if err != nil {
		return err
	}
	db, err := postgres.Open(ctx, postgres.Config{URL: cfg.DatabaseURL, Connections: cfg.DatabaseConnections, Clock: clock.System{}})
	if err != nil {
		return err
	}
	defer db.Close()
	return fn(db)
}

type migrateCommand struct{ target }

func (c migrateCommand) Run(ctx context.Context) error {
	return c.withDatabase(ctx, func(db *postgres.DB) error {
		applied, err := db.Migrate(ctx, migrations.Files)
		if err == nil {
			fmt.Printf("The schema is up to date; %d migrations were applied.\n", len(applied))
		}
		return err
	})
}

type verifyCommand struct{ target }

func (c verifyCommand) Run(ctx context.Context) error {
	return c.withDatabase(ctx, func(db *postgres.DB) error {
		checks, err := db.Verify(ctx)
		if err != nil {
			return err
		}
		broken := 0
		for _, check := range checks {
			if check.Breaches == 0 {
				fmt.Println("ok    ", check.Rule)
				continue
			}
			broken++
			fmt.Printf("BREACH %s\n       %d found, such as %s\n", check.Rule, check.Breaches, strings.Join(check.Examples, ", "))
		}
		if broken > 0 {
			return fmt.Errorf("%d of %d invariants are broken", broken, len(checks))
		}
		fmt.Printf("All %d invariants hold.\n", len(checks))
		return nil
	})
}

type keysCommand struct {
	Admin  adminKeyCommand  `cmd:"" help:"Make an admin API key for the whole hub, and print it once."`
	Master masterKeyCommand `cmd:"" help:"Print a new value for PAYHUB_MASTER_KEY."`
	Reseal resealCommand    `cmd:"" help:"Encrypt every stored secret under the first master key, so that the others can be dropped."`
}

type adminKeyCommand struct {
	target
	Name string `default:"First admin key" help:"What the key is for."`
}

func (c adminKeyCommand) Run(ctx context.Context) error {
	return c.withDatabase(ctx, func(db *postgres.DB) error {
		if _, err := db.Migrate(ctx, migrations.Files); err != nil {
			return err
		}
		tenants := tenant.Service{Store: db, Clock: clock.System{}}
		key, err := tenants.CreateKey(audit.WithOrigin(ctx, audit.Origin{Actor: "cli"}), "", tenant.NewKey{Name: c.Name, Role: tenant.RoleAdmin})
		if err == nil {
			fmt.Println(key.Secret)
		}
		return err
	})
}

type masterKeyCommand struct{}

func (masterKeyCommand) Run() error {
	_, err := fmt.Println(keyring.NewKey())
	return err
}

type resealCommand struct{}

func (resealCommand) Run(ctx context.Context) error {
	cfg, err := config.Load[config.Vault](config.Environment())
	if err != nil {
		return err
	}
	db, err := hub.OpenDatabase(ctx, cfg, clock.System{})
	if err != nil {
		return err
	}
	defer db.Close()
	n, err := db.Reseal(ctx)
	fmt.Printf("%d secrets were encrypted anew.\n", n)
	return err
}
