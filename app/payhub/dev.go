package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"text/template"
	"time"

	"payhub/adapters/tracing/otlp"
	"payhub/app/config"
	"payhub/app/demo"
	"payhub/app/dev"
	"payhub/app/hub"
	"payhub/app/sandbox"
	"payhub/app/web"
	"payhub/domain/clock"
)

type devCommand struct {
	Data      string `default:".payhub" placeholder:"DIR" help:"Where everything is kept (.payhub). Delete it to start afresh."`
	FreePorts bool   `help:"Take any free ports, instead of trying 8080 to 8082 and 4222 first."`
}

var welcome = template.Must(template.New("").Parse(`
payhub is ready. No real provider is called.

  Console    {{.ConsoleURL}}
  API        {{.APIURL}}   (reference: {{.APIURL}}/docs)
  Public     {{.PublicURL}}
  Sandbox    {{.SandboxURL}}
  NATS       {{.NATSURL}}
  API key    {{.APIKey}}
  Admin key  {{.AdminKey}}
  The rest   {{.Data}}/dev.json

Take a payment, and open the checkout_url of the answer:

  curl {{.APIURL}}/v1/payments -H 'Authorization: Bearer {{.APIKey}}' -d '{"order_id":"order-1","customer_id":"ada","product":"credits-100","method":"card"}'

Or watch the main flows, from another terminal: {{.Program}} demo{{if ne .Data ".payhub"}} --data {{.Data}}{{end}}

`))

func (c devCommand) Run(ctx context.Context) error {
	level := slog.LevelInfo
	_ = level.UnmarshalText([]byte(os.Getenv("PAYHUB_LOG_LEVEL"))) // Loading the settings reports a bad level.
	slog.SetDefault(web.NewLogger(os.Stderr, "text", level))
	stopTracing, err := otlp.Start(ctx, os.Getenv, hub.Version)
	if err != nil {
		return err
	}
	defer stopTracing()
	stack, err := dev.Start(ctx, dev.Options{Dir: c.Data, FreePorts: c.FreePorts, Environment: config.Environment()})
	if err != nil {
		return err
	}
	defer stack.Stop()
	err = welcome.Execute(os.Stdout, struct {
		dev.Info
		Data, Program string
	}{stack.Info, c.Data, os.Args[0]})
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-stack.Failed:
		return err
	}
}

type demoCommand struct {
	Data string `default:".payhub" placeholder:"DIR" help:"The folder of the running dev (.payhub)."`
}

func (c demoCommand) Run(ctx context.Context) error {
	info, err := dev.ReadInfo(c.Data)
	if err != nil {
		return err
	}
	return demo.Run(ctx, info, os.Stdout)
}

type sandboxCommand struct {
	Address   string `default:"127.0.0.1:8082" help:"Where to listen. The control routes have no authentication."`
	PublicURL string `default:"http://127.0.0.1:8081" env:"PAYHUB_PUBLIC_URL" help:"The hub's public listener, which notifications go to."`
	Data      string `placeholder:"DIR" help:"Where the simulators keep their books. Without it, in memory."`
}

func (c sandboxCommand) Run(ctx context.Context) error {
	listener, err := net.Listen("tcp", c.Address)
	if err != nil {
		return err
	}
	address := "http://" + listener.Addr().String()
	box, err := sandbox.Start(sandbox.Config{URL: address, PublicURL: c.PublicURL, Dir: c.Data, Clock: new(clock.Movable)})
	if err != nil {
		return err
	}
	defer box.Close()
	fmt.Printf("The simulators are at %s.\nEach item of %[1]s/control/accounts is a body for the hub's POST /v1/channels.\n", address)
	return web.Serve(ctx, listener, box, time.Second)
}
