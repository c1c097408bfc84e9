package main

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"payhub/adapters/postgres"
	"payhub/app/console"
	"payhub/app/dev"
	"payhub/domain/audit"
	"payhub/domain/clock"
	"payhub/domain/operator"
	"payhub/domain/tenant"
	"payhub/migrations"
)

type operatorCommand struct {
	target
	Email string `arg:"" help:"The address that they sign in with. If no operator has it, an admin is added."`
	Name  string `help:"The name of a new operator. Their address by default."`
	URL   string `placeholder:"URL" help:"Where their browser reaches the internal listener (http://127.0.0.1:8080)."`
}

func (c operatorCommand) Run(ctx context.Context) error {
	return c.withDatabase(ctx, func(db *postgres.DB) (err error) {
		if _, err := db.Migrate(ctx, migrations.Files); err != nil {
			return err
		}
		info := dev.Info{APIURL: "http://127.0.0.1:8080"}
		if c.Data != "" {
			if info, err = dev.ReadInfo(c.Data); err != nil {
				return err
			}
		}
		operators := operator.Service{Store: db, Clock: clock.System{}, Wall: clock.System{}}
		profile := operator.Profile{Name: cmp.Or(c.Name, c.Email), Email: c.Email, Role: tenant.RoleAdmin}
		token, err := operators.LinkFor(audit.WithOrigin(ctx, audit.Origin{Actor: "cli"}), profile, operator.OneTimeLink)
		if err == nil {
			fmt.Fprintf(os.Stderr, "This link works once, within %.0f hours, to choose a password:\n", operator.LinkLife.Hours())
			fmt.Println(console.LinkURL(cmp.Or(c.URL, info.APIURL), token))
		}
		return err
	})
}
