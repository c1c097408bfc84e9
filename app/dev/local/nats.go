package local

import (
	"errors"

	"github.com/nats-io/nats-server/v2/server"
)

// NATS is an embedded server with JetStream on disk.
type NATS struct {
	Port int
	Dir  string

	server *server.Server
}

// StartNATS runs a server on the preferred port, or on a free one.
func StartNATS(dir string, preferredPort int) (*NATS, error) {
	n := &NATS{Dir: dir}
	if port, err := FreePort(preferredPort); err == nil && port == preferredPort {
		n.Port = port
	}
	return n, n.Start()
}

// URL is the server's address.
func (n *NATS) URL() string { return "nats://" + Address(n.Port) }

// Start runs the server, also after Stop.
func (n *NATS) Start() (err error) {
	options := &server.Options{Host: "127.0.0.1", Port: n.Port, JetStream: true, StoreDir: n.Dir, NoSigs: true, NoLog: true}
	if n.Port == 0 {
		options.Port = server.RANDOM_PORT
	}
	if n.server, err = server.NewServer(options); err != nil {
		return err
	}
	n.server.Start()
	if !n.server.ReadyForConnections(startTimeout) {
		n.Stop()
		return errors.New("the embedded NATS server did not start on " + Address(n.Port))
	}
	n.Port = options.Port
	return nil
}

// Stop shuts the server down.
func (n *NATS) Stop() {
	n.server.Shutdown()
	n.server.WaitForShutdown()
}
