package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"

	"payhub/adapters/tracing/otlp"
	"payhub/app/config"
	"payhub/app/hub"
	"payhub/app/node"
	"payhub/app/web"
	"payhub/domain/clock"
)

type serveCommand struct {
	Roles []node.Role `default:"api,relay,workers,scheduler" enum:"api,relay,workers,scheduler" help:"What this node does."`
}

func (c serveCommand) Run(ctx context.Context) error {
	environment := config.Environment()
	cfg, err := config.Load[config.Config](environment)
	if unknown := config.Unknown(environment); len(unknown) > 0 {
		fmt.Fprintf(os.Stderr, "payhub: ignoring %v; `payhub settings` lists the real names\n", unknown)
	}
	if err != nil {
		return err
	}
	slog.SetDefault(web.NewLogger(os.Stderr, cfg.LogFormat, cfg.LogLevel))
	stopTracing, err := otlp.Start(ctx, os.Getenv, hub.Version)
	if err != nil {
		return err
	}
	defer stopTracing()
	h, err := hub.Open(ctx, cfg, clock.System{})
	if err != nil {
		return err
	}
	defer h.Close()

	var listeners node.Listeners
	if listeners.Internal, err = net.Listen("tcp", cfg.InternalAddress); err != nil {
		return fmt.Errorf("PAYHUB_INTERNAL_ADDRESS: %w", err)
	}
	if slices.Contains(c.Roles, node.API) {
		if listeners.Public, err = net.Listen("tcp", cfg.PublicAddress); err != nil {
			return fmt.Errorf("PAYHUB_PUBLIC_ADDRESS: %w", err)
		}
	}
	slog.InfoContext(ctx, "serving", "version", hub.Version, "roles", c.Roles, "internal", listeners.Internal.Addr().String())
	return node.Run(ctx, h, c.Roles, listeners)
}

type settingsCommand struct{}

// Run prints the table that docs/configuration.md holds.
func (settingsCommand) Run() error {
	_, err := fmt.Print(config.Table())
	return err
}
