package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"payhub/app/config"
	"payhub/app/hub"
	"payhub/app/node"
	"payhub/app/web"
)

// These variables make this program one of the cluster's servers instead.
const (
	natsRole = "CHAOS_NATS_CONFIG"
	nodeRole = "CHAOS_CLOCK_FILE"
)

// playRole returns only when the process has no role.
func playRole() {
	for variable, serve := range map[string]func(path string) error{natsRole: serveNATS, nodeRole: serveHub} {
		if path := os.Getenv(variable); path != "" {
			if err := serve(path); err != nil {
				fmt.Fprintln(os.Stderr, err)
				os.Exit(1)
			}
			os.Exit(0)
		}
	}
}

func serveNATS(configFile string) error {
	options, err := server.ProcessConfigFile(configFile)
	if err != nil {
		return err
	}
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
	return nil
}

// serveHub is `payhub serve` on the shared clock.
func serveHub(clockFile string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	cfg, err := config.Load[config.Config](config.Environment())
	if err != nil {
		return err
	}
	slog.SetDefault(web.NewLogger(os.Stderr, cfg.LogFormat, cfg.LogLevel))
	file, err := os.Open(clockFile)
	if err != nil {
		return err
	}
	h, err := hub.Open(ctx, cfg, sharedClock{file})
	if err != nil {
		return err
	}
	defer h.Close()
	internal, internalErr := net.Listen("tcp", cfg.InternalAddress)
	public, publicErr := net.Listen("tcp", cfg.PublicAddress)
	if err := errors.Join(internalErr, publicErr); err != nil {
		return err
	}
	return node.Run(ctx, h, node.AllRoles(), node.Listeners{Internal: internal, Public: public})
}

// sharedClock is ahead of the wall clock by the offset in a file, so that it moves for all processes at once.
type sharedClock struct{ file *os.File }

func (c sharedClock) Now() time.Time {
	var offset [8]byte
	_, _ = c.file.ReadAt(offset[:], 0) // An empty file is no offset.
	return time.Now().Add(time.Duration(binary.BigEndian.Uint64(offset[:]))).UTC().Truncate(time.Microsecond)
}

func (c sharedClock) set(offset time.Duration) error {
	_, err := c.file.WriteAt(binary.BigEndian.AppendUint64(nil, uint64(offset)), 0)
	return err
}
