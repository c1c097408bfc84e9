package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/dev"
	"payhub/app/dev/local"
	"payhub/app/sandbox"
	"payhub/domain/entitlement"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/subscription"
)

var storeAs = flag.String("store", "", "save a database of this version under this name, for later versions to open")

// stored is what a release's database must still mean. It lies beside the dump, with the throwaway keys of the hub that made it.
type stored struct {
	At time.Time `json:"at"`
	// Answers holds what the API said of finished objects, by path. Later versions may only add to them.
	Answers map[string]json.RawMessage `json:"answers"`
	// Each of these waits for a job that was in flight.
	Notified  string `json:"notified"`
	Ungranted string `json:"ungranted"`
	Refunding string `json:"refunding"`
	Untold    string `json:"untold"`
}

func TestStoredDatabasesOpenWholeAndTheirJobsFinish(t *testing.T) {
	if *storeAs != "" {
		start(t).store(filepath.Join("testdata", "stored", *storeAs))
		return
	}
	releases, err := filepath.Glob("testdata/stored/*")
	require.NoError(t, err)
	require.NotEmpty(t, releases)
	for _, release := range releases {
		t.Run(filepath.Base(release), func(t *testing.T) {
			w, want := openStored(t, release)
			for path, answer := range want.Answers {
				requireHolds(t, path, answer, get[json.RawMessage](w, w.admin, path))
			}
			w.advance(time.Minute)
			for _, paymentID := range []string{want.Notified, want.Ungranted} {
				w.requireGrantedOnce(w.payment(paymentID))
			}
			assert.Equal(t, refund.Succeeded, w.refund(want.Refunding).Status)
			assert.Len(t, w.webhooks(entitlement.EventGranted, want.Untold), 1)
			assert.Equal(t, refund.Succeeded, w.refunded(w.paid(creditsOrder()), 0).Status)
		})
	}
}

// requireHolds checks that a JSON value has all that another had. Links are left out, because they hold a port.
func requireHolds(t *testing.T, where string, was, is json.RawMessage) {
	var wasFields, isFields map[string]json.RawMessage
	var wasItems, isItems []json.RawMessage
	switch {
	case json.Unmarshal(was, &wasFields) == nil && json.Unmarshal(is, &isFields) == nil:
		for name, value := range wasFields {
			requireHolds(t, where+" "+name, value, isFields[name])
		}
	case json.Unmarshal(was, &wasItems) == nil && json.Unmarshal(is, &isItems) == nil && len(wasItems) == len(isItems):
		for i := range wasItems {
			requireHolds(t, where, wasItems[i], isItems[i])
		}
	case !bytes.HasPrefix(was, []byte(`"http://127.0.0.1`)):
		require.JSONEq(t, string(was), string(is), where)
	}
}

func postgresTool(t *testing.T, name string, args ...string) *exec.Cmd {
	folder, err := local.PostgresBinaries("")
	require.NoError(t, err)
	return exec.CommandContext(t.Context(), filepath.Join(folder, name), args...)
}

func openStored(t *testing.T, release string) (*world, stored) {
	var want stored
	dir, address := t.TempDir(), newDatabase(t)
	require.NoError(t, os.CopyFS(dir, os.DirFS(release)))
	text, err := os.ReadFile(filepath.Join(dir, "stored.json"))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &want))
	// The clock goes on from when the database was saved, however long ago that is.
	state, err := os.ReadFile(filepath.Join(dir, "state.json"))
	require.NoError(t, err)
	state = regexp.MustCompile(`"clock_offset": -?\d+`).ReplaceAll(state, fmt.Appendf(nil, `"clock_offset": %d`, time.Until(want.At)))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state.json"), state, 0o600))
	packed, err := os.ReadFile(filepath.Join(dir, "database.sql.gz"))
	require.NoError(t, err)
	dump, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	script, err := io.ReadAll(dump)
	require.NoError(t, err)

	w := &world{t: t, Stack: &dev.Stack{Info: dev.Info{DatabaseURL: address}}}
	w.exec(string(script))
	return enter(t, dev.Options{Dir: dir, FreePorts: true, DatabaseURL: address}), want
}

// store plays a short history, stops NATS so that jobs stay in flight, and saves the database.
func (w *world) store(dir string) {
	t, want := w.t, stored{Answers: map[string]json.RawMessage{}}
	w.Clock.Restore(-30 * day) // So that the database is in the past from its first opening on.
	combined, card := w.combined()
	w.spend(combined.CustomerID, 10)
	refunded := w.refunded(combined, 600)
	disputed := w.paid(creditsOrder())
	for _, step := range []sim.DisputeStep{sim.DisputeOpen, sim.DisputeLose} {
		post[sandbox.Books](w, w.box, "/control/dispute", sandbox.Dispute{Reference: disputed.Latest().Reference, Step: step})
		w.settle()
	}
	sub := post[subscription.Subscription](w, w.app, "/v1/subscriptions", `{"customer_id":"subscriber","plan":"pro-monthly","currency":"USD","channel":"stripe"}`)
	w.pay(w.payment(sub.LatestPaymentID))
	post[subscription.Subscription](w, w.app, "/v1/subscriptions/"+sub.ID+"/cancel", `{"at_period_end":false}`)
	w.advance(4 * day)
	for _, path := range []string{
		"/v1/payments/" + combined.ID, "/v1/payments/" + disputed.ID, "/v1/refunds/" + refunded.ID, "/v1/gift-cards/" + card.ID, "/v1/disputes",
		"/v1/customers/" + combined.CustomerID + "/entitlements", "/v1/customers/" + combined.CustomerID + "/usage", "/v1/subscriptions/" + sub.ID,
		"/v1/ledger/entries?payment_id=" + combined.ID, "/v1/events?payment_id=" + combined.ID, "/v1/apps", "/v1/products", "/v1/plans",
	} {
		want.Answers[path] = get[json.RawMessage](w, w.admin, path)
	}

	w.appAnswers(500)
	want.Untold = w.paid(creditsOrder()).ID
	fromCard, notified, ungranted := w.create(withCard(order("", 500, "USD"), w.giftCard(500, "USD"))), w.create(creditsOrder()), w.create(creditsOrder())
	messages := w.intercept("stripe", notified)
	w.act(sandbox.Pay{Reference: ungranted.Latest().Reference, Notify: sim.NotifyNever})
	w.NATS.Stop()
	require.Equal(t, 200, w.deliver(messages[len(messages)-1]))
	require.Equal(t, payment.Paid, post[payment.Payment](w, w.app, "/v1/payments/"+ungranted.ID+"/sync", "").Status)
	want.Notified, want.Ungranted, want.Refunding, want.At = notified.ID, ungranted.ID, w.askRefund(fromCard, 0).ID, w.Clock.Now()

	script, err := postgresTool(t, "pg_dump", "--no-owner", "--no-privileges", "--inserts", "--rows-per-insert=100", w.DatabaseURL).Output()
	require.NoError(t, err)
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err = packer.Write(regexp.MustCompile(`(?m)^\\(un)?restrict .*$`).ReplaceAll(script, nil)) // Commands for psql, not SQL.
	require.NoError(t, err)
	require.NoError(t, packer.Close())
	state, err := os.ReadFile(filepath.Join(filepath.Dir(w.NATS.Dir), "state.json"))
	require.NoError(t, err)
	answers, err := json.MarshalIndent(want, "", " ")
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(dir, 0o755))
	for name, content := range map[string][]byte{"database.sql.gz": packed.Bytes(), "state.json": state, "stored.json": answers} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o644))
	}
}
