// Command payhub is the payment hub: its servers, its sandbox and its tools.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/alecthomas/kong"

	"payhub/app/api"
	"payhub/app/hub"
)

type commands struct {
	Dev     devCommand     `cmd:"" group:"Try it" help:"Run the whole hub on loopback, with its own servers, every simulator and sample data."`
	Demo    demoCommand    `cmd:"" group:"Try it" help:"Play the main flows against a running dev."`
	Sandbox sandboxCommand `cmd:"" group:"Try it" help:"Run the simulators alone, for a hub under serve."`

	Serve    serveCommand    `cmd:"" group:"Run it" help:"Run a production node, set up by PAYHUB_* variables."`
	Migrate  migrateCommand  `cmd:"" group:"Run it" help:"Bring the database's schema up to date. serve does so too."`
	Keys     keysCommand     `cmd:"" group:"Run it" help:"Make the first admin key, and make or rotate master keys."`
	Operator operatorCommand `cmd:"" group:"Run it" help:"Print a one-time link to the console, for its first admin or one who is locked out."`
	Verify   verifyCommand   `cmd:"" group:"Run it" help:"Check every money invariant in the database."`

	Statement statementCommand `cmd:"" group:"Finance" help:"Read or upload providers' statements."`
	Reconcile reconcileCommand `cmd:"" group:"Finance" help:"Reconcile days now, yesterday by default, and print a summary."`

	Settings settingsCommand `cmd:"" group:"About" help:"List the PAYHUB_* variables."`
	OpenAPI  openAPICommand  `cmd:"" group:"About" name:"openapi" help:"Print the OpenAPI document."`
	Version  versionCommand  `cmd:"" group:"About" help:"Say which build this is."`
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if len(os.Args) == 1 {
		os.Args = append(os.Args, "--help")
	}
	command := kong.Parse(new(commands), kong.Name("payhub"), kong.BindTo(ctx, (*context.Context)(nil)), kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Description("A self-hosted payment hub. Start with: payhub dev"))
	if err := command.Run(); err != nil {
		fmt.Fprintln(os.Stderr, "payhub:", err)
		os.Exit(1)
	}
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Printf("payhub %s (%s, %s/%s)\n", hub.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

type openAPICommand struct{}

func (openAPICommand) Run() error {
	document, err := api.Document()
	if err == nil {
		_, err = fmt.Printf("%s\n", document)
	}
	return err
}
