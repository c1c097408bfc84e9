package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/adapters/tracing/otlp"
	"payhub/app/client"
	"payhub/app/dev/local"
)

// payhubBinary builds the command, once.
var payhubBinary = sync.OnceValues(func() (string, error) {
	path := filepath.Join(scratch, "payhub")
	if output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, "payhub/app/payhub").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return path, nil
})

// site is a production set-up beside a world, whose simulators it uses: the real binary, NATS from deploy/nats.conf
// and Redis, both with passwords and TLS, and a collector of traces.
type site struct {
	*world
	env         map[string]string
	certificate string
	natsAddress string
	log         *logBuffer

	mu    sync.Mutex
	spans []otlp.Span
}

const hubPassword, operatorPassword, redisPassword = "hubSecret1", "operatorSecret2", "redisSecret3"

func (w *world) newSite(databaseURL string) *site {
	t, dir := w.t, w.t.TempDir()
	s := &site{world: w, certificate: filepath.Join(dir, "cert.pem"), log: new(logBuffer)}
	key := filepath.Join(dir, "key.pem")
	s.run(providertest.Tool(t, "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test",
		"-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", s.certificate)

	shipped, err := os.ReadFile(filepath.Join(providertest.Root(), "deploy", "nats.conf"))
	require.NoError(t, err)
	conf := fmt.Appendf(nil, "NATS_HUB_PASSWORD: %s\nNATS_OPERATOR_PASSWORD: %s\n%s\ntls {cert_file: %[4]q, key_file: %[5]q, ca_file: %[4]q, verify: true, timeout: 30}",
		hubPassword, operatorPassword, shipped, s.certificate, key)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "nats.conf"), conf, 0o600))
	options, err := server.ProcessConfigFile(filepath.Join(dir, "nats.conf"))
	require.NoError(t, err)
	options.Host, options.Port, options.StoreDir, options.NoSigs, options.NoLog = "127.0.0.1", server.RANDOM_PORT, dir, true, true
	broker, err := server.NewServer(options)
	require.NoError(t, err)
	broker.Start()
	t.Cleanup(broker.Shutdown)
	require.True(t, broker.ReadyForConnections(patience))
	s.natsAddress = broker.Addr().String()

	redisPort := s.freePort()
	s.spawn(exec.Command(providertest.Tool(t, "redis-server"), "--port", "0", "--tls-port", fmt.Sprint(redisPort), "--bind", "127.0.0.1", "--save", "", "--dir", dir,
		"--requirepass", redisPassword, "--tls-cert-file", s.certificate, "--tls-key-file", key, "--tls-auth-clients", "no"))
	collector := httptest.NewServer(http.HandlerFunc(s.collect))
	t.Cleanup(collector.Close)

	s.env = map[string]string{
		"PAYHUB_DATABASE_URL": databaseURL, "PAYHUB_DATABASE_CONNECTIONS": "6", "PAYHUB_MASTER_KEY": w.MasterKey,
		"PAYHUB_NATS_URL": "tls://payhub:" + hubPassword + "@" + s.natsAddress, "PAYHUB_NATS_CA_FILE": s.certificate,
		"PAYHUB_NATS_CERT_FILE": s.certificate, "PAYHUB_NATS_KEY_FILE": key,
		"PAYHUB_REDIS_URL": "rediss://:" + redisPassword + "@" + local.Address(redisPort), "PAYHUB_REDIS_CA_FILE": s.certificate,
		"PAYHUB_WEBHOOK_PRIVATE_RANGES": "127.0.0.0/8", "PAYHUB_SWEEP_AFTER": "3s", "PAYHUB_LOG_LEVEL": "debug",
		"OTEL_EXPORTER_OTLP_ENDPOINT": collector.URL, "OTEL_EXPORTER_OTLP_HEADERS": "x-token=a%20b", "OTEL_BSP_SCHEDULE_DELAY": "50",
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%.6000s", s.log.String())
		}
	})
	return s
}

func (s *site) collect(out http.ResponseWriter, r *http.Request) {
	var batch otlp.Request
	body, _ := io.ReadAll(r.Body) // A cut body does not decode.
	if r.URL.Path != "/v1/traces" || r.Header.Get("X-Token") != "a b" || json.Unmarshal(body, &batch) != nil {
		out.WriteHeader(http.StatusBadRequest)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spans = append(s.spans, batch.ResourceSpans[0].ScopeSpans[0].Spans...)
}

func (s *site) collected() []otlp.Span {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.spans)
}

func (s *site) freePort() int {
	port, err := local.FreePort(0)
	require.NoError(s.t, err)
	return port
}

func (s *site) run(program string, args ...string) {
	s.t.Helper()
	output, err := exec.CommandContext(s.t.Context(), program, args...).CombinedOutput()
	require.NoError(s.t, err, string(output))
}

// spawn runs a server until stop, or the end of the test.
func (s *site) spawn(cmd *exec.Cmd) (stop func()) {
	cmd.Stdout, cmd.Stderr = s.log, s.log
	t := s.t
	require.NoError(t, cmd.Start())
	stop = sync.OnceFunc(func() {
		assert.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
		assert.NoError(t, cmd.Wait(), "%v stops cleanly", cmd.Args)
	})
	t.Cleanup(stop)
	return stop
}

// payhub prepares a command with the site's settings, and the given ones over them.
func (s *site) payhub(settings map[string]string, args ...string) *exec.Cmd {
	binary, err := payhubBinary()
	require.NoError(s.t, err)
	cmd, env := exec.Command(binary, args...), maps.Clone(s.env)
	maps.Copy(env, settings)
	for name, value := range env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

// serve starts a node, and returns the app's client for it once it reaches all its servers.
func (s *site) serve(roles, masterKeys string) (app client.Client, stop func()) {
	internal, public := local.Address(s.freePort()), local.Address(s.freePort())
	stop = s.spawn(s.payhub(map[string]string{
		"PAYHUB_INTERNAL_ADDRESS": internal, "PAYHUB_PUBLIC_ADDRESS": public, "PAYHUB_PUBLIC_URL": "http://" + public, "PAYHUB_MASTER_KEY": masterKeys,
	}, "serve", "--roles", roles))
	app = client.Client{URL: "http://" + internal, Key: s.APIKey}
	s.eventually("the node is ready", func() bool {
		answer, _ := app.Send(s.t.Context(), http.MethodGet, "/readyz", nil)
		return string(answer.Body) == `{"postgres":true,"nats":true,"redis":true}`
	})
	return app, stop
}

// operate runs a program with the variables that make the nats CLI the operator.
func (s *site) operate(program string, args ...string) (string, error) {
	cmd := exec.CommandContext(s.t.Context(), providertest.Tool(s.t, program), args...)
	cmd.Env = []string{
		"HOME=" + s.t.TempDir(), "NATS_URL=tls://" + s.natsAddress, "NATS_USER=operator", "NATS_PASSWORD=" + operatorPassword, "NATS_TIMEOUT=30s",
		"NATS_CA=" + s.certificate, "NATS_CERT=" + s.certificate, "NATS_KEY=" + s.env["PAYHUB_NATS_KEY_FILE"],
	}
	output, err := cmd.CombinedOutput()
	return string(output), err
}
