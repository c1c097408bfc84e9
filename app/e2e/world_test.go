package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/client"
	"payhub/app/dev"
	"payhub/app/dev/local"
	"payhub/app/hub"
	"payhub/app/node"
	"payhub/domain/id"
)

const patience = 60 * time.Second

// world is one test's hub, with the sample data of `payhub dev`.
type world struct {
	*dev.Stack
	t *testing.T

	// Clients with each of the sample keys, and for the public listener and the sandbox.
	app, admin, finance, support, public, box client.Client
	// breaksInvariants is set by a test that damages the database on purpose.
	breaksInvariants bool
}

// start runs the test in parallel on a new hub. settings are NAME=value without the PAYHUB_ prefix.
// When the test ends, every invariant of `payhub verify` must hold.
func start(t *testing.T, settings ...string) *world {
	t.Helper()
	t.Parallel()
	environment := map[string]string{"PAYHUB_DATABASE_CONNECTIONS": "12"}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		environment["PAYHUB_"+name] = value
	}
	return enter(t, dev.Options{Dir: t.TempDir(), FreePorts: true, DatabaseURL: newDatabase(t), Environment: environment})
}

func enter(t *testing.T, options dev.Options) *world {
	t.Helper()
	stack, err := dev.Start(t.Context(), options)
	require.NoError(t, err)
	w := &world{Stack: stack, t: t, public: client.Client{URL: stack.PublicURL}, box: client.Client{URL: stack.SandboxURL}}
	w.app, w.admin, w.finance, w.support = w.as(w.APIKey), w.as(w.AdminKey), w.as(w.FinanceKey), w.as(w.SupportKey)
	t.Cleanup(func() {
		defer stack.Stop()
		if !w.breaksInvariants {
			assert.Empty(t, w.breaches())
		}
	})
	return w
}

func newDatabase(t *testing.T) string {
	t.Helper()
	name := "test_" + id.Token()
	address, err := postgres.Database(t.Context(), name)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, postgres.Exec(context.Background(), "DROP DATABASE "+name+" WITH (FORCE)")) })
	return address
}

func (w *world) as(key string) client.Client { return client.Client{URL: w.APIURL, Key: key} }

// breaches lists the broken invariants, each with its examples.
func (w *world) breaches() (broken []string) {
	checks, err := w.Hub.DB.Verify(context.Background())
	require.NoError(w.t, err)
	for _, check := range checks {
		if check.Breaches > 0 {
			broken = append(broken, check.Rule+": "+strings.Join(check.Examples, ", "))
		}
	}
	return broken
}

// addNode runs a second node on the same servers and clock, and returns the app's client for it.
func (w *world) addNode() client.Client {
	h, err := hub.Open(w.t.Context(), w.Hub.Config, w.Clock)
	require.NoError(w.t, err)
	internal, err := local.Listen(0)
	require.NoError(w.t, err)
	public, err := local.Listen(0)
	require.NoError(w.t, err)
	var running sync.WaitGroup
	running.Go(func() {
		assert.NoError(w.t, node.Run(w.t.Context(), h, node.AllRoles(), node.Listeners{Internal: internal, Public: public}))
	})
	w.t.Cleanup(func() {
		running.Wait()
		h.Close()
	})
	return client.Client{URL: "http://" + internal.Addr().String(), Key: w.APIKey}
}

// get, post and patch must succeed. A body that is a string is sent as it is.
func get[Out any](w *world, c client.Client, path string) Out {
	w.t.Helper()
	return do[Out](w, c, http.MethodGet, path, "")
}

func post[Out, In any](w *world, c client.Client, path string, body In) Out {
	w.t.Helper()
	return do[Out](w, c, http.MethodPost, path, body)
}

func (w *world) patch(path, body string) {
	w.t.Helper()
	do[json.RawMessage](w, w.admin, http.MethodPatch, path, body)
}

func do[Out, In any](w *world, c client.Client, method, path string, body In) Out {
	w.t.Helper()
	out, err := client.Do[Out](w.t.Context(), c, method, path, body)
	require.NoError(w.t, err, "%s %s", method, path)
	return out
}

// refused sends a request that must be refused with the status and code, and returns the problem.
func refused[In any](w *world, status int, code string, c client.Client, route string, body In) client.Error {
	w.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	_, err := client.Do[json.RawMessage](w.t.Context(), c, method, path, body)
	refusal, ok := errors.AsType[*client.Error](err)
	require.True(w.t, ok, "%s was not refused: %v", route, err)
	require.Equal(w.t, []any{status, code}, []any{refusal.Status, refusal.Code}, "%s: %s", route, refusal.Detail)
	return *refusal
}

// eventually waits for a condition. Prefer settle, unless NATS is down or the work is meant to hang.
func (w *world) eventually(what string, holds func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		require.True(w.t, time.Now().Before(deadline), "waited in vain until %s", what)
	}
}

// together runs fn n times at once, and returns each run's error.
func together(n int, fn func(i int) error) []error {
	errs, gate := make([]error, n), make(chan struct{})
	var runs sync.WaitGroup
	for i := range n {
		runs.Go(func() {
			<-gate
			errs[i] = fn(i)
		})
	}
	close(gate)
	runs.Wait()
	return errs
}

// statuses counts errors by their HTTP status, and successes under 200.
func statuses(errs []error) map[int]int {
	counts := map[int]int{}
	for _, err := range errs {
		if refusal, ok := errors.AsType[*client.Error](err); ok {
			counts[refusal.Status]++
		} else if err == nil {
			counts[http.StatusOK]++
		} else {
			counts[0]++
		}
	}
	return counts
}

// sql opens a connection to the hub's database, for what no interface shows or allows.
func (w *world) sql() *pgx.Conn {
	conn, err := pgx.Connect(w.t.Context(), w.DatabaseURL)
	require.NoError(w.t, err)
	w.t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func (w *world) exec(statement string, args ...any) {
	w.t.Helper()
	conn := w.sql()
	defer conn.Close(w.t.Context())
	_, err := conn.Exec(w.t.Context(), statement, args...)
	require.NoError(w.t, err)
}

// value returns the one value that a query selects.
func value[T any](w *world, query string, args ...any) (v T) {
	w.t.Helper()
	conn := w.sql()
	defer conn.Close(w.t.Context())
	require.NoError(w.t, conn.QueryRow(w.t.Context(), query, args...).Scan(&v))
	return v
}

// step runs a subtest on the same hub, which saves starting one for each small check.
func (w *world) step(name string, fn func(t *testing.T)) {
	outer := w.t
	outer.Run(name, func(t *testing.T) {
		w.t = t
		defer func() { w.t = outer }()
		fn(t)
	})
}
