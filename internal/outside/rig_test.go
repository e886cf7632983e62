package outside

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

const (
	rigToken       = "s3cret"
	rigDescription = `{"functions": {
		"minute": {"arguments": [{"name": "key", "type": "any"}], "result": "number", "cache_seconds": 60},
		"hour":   {"arguments": [{"name": "key", "type": "any"}], "result": "any", "cache_seconds": 3600},
		"never":  {"arguments": [{"name": "keys", "type": "string[]"}], "result": "number"}}}`
)

// A rig is a registry with a clock that a test moves, and the service "s" on a loopback server.
type rig struct {
	*Registry
	t      *testing.T
	server *httptest.Server
	calls  atomic.Int64
	clock  atomic.Int64
}

// newRig takes what answers calls, given their number. Without it, the result is that number.
func newRig(t *testing.T, answer func(w http.ResponseWriter, r *http.Request, n int64), alsoAllowed ...string) *rig {
	r := &rig{t: t}
	r.server = serve(t, func(w http.ResponseWriter, request *http.Request) {
		switch {
		case request.Header.Get("Authorization") != "Bearer "+rigToken:
			w.WriteHeader(http.StatusUnauthorized)
		case request.Method == http.MethodGet:
			fmt.Fprint(w, rigDescription)
		case answer != nil:
			answer(w, request, r.calls.Add(1))
		default:
			fmt.Fprintf(w, `{"result": %d}`, r.calls.Add(1))
		}
	})
	r.Registry = NewRegistry(allow(t, append(alsoAllowed, r.server.Listener.Addr().String())...), slog.New(slog.DiscardHandler))
	r.now = func() time.Time { return time.Unix(1, r.clock.Add(1)) }
	r.register(maxTimeoutMillis)
	return r
}

func serve(t *testing.T, handle http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server
}

func allow(t *testing.T, addresses ...string) Options {
	options, err := Allow(addresses)
	testenv.Must(t, err)
	return options
}

func (r *rig) register(timeoutMillis int64) {
	registration, err := r.options.Describe(r.t.Context(), Endpoint{r.server.URL, rigToken, timeoutMillis})
	testenv.Must(r.t, err)
	r.Put("s", registration)
}

func (r *rig) advance(d time.Duration) { r.clock.Add(int64(d)) }

// ask returns the result or the error.
func (r *rig) ask(function string, arguments ...any) string {
	value, err := r.Call(r.t.Context(), "s."+function, arguments)
	if err != nil {
		return err.Error()
	}
	return string(value)
}

func (r *rig) expect(want, function string, arguments ...any) {
	r.t.Helper()
	if got := r.ask(function, arguments...); got != want && (len(want) < 4 || !strings.Contains(got, want)) || strings.Contains(got, rigToken) {
		r.t.Errorf("%s%.100v gives %.300s, want %s", function, arguments, got, want)
	}
}

// begin asks in the background.
func (r *rig) begin(function string, arguments ...any) <-chan string {
	result := make(chan string, 1)
	go func() { result <- r.ask(function, arguments...) }()
	return result
}

func (r *rig) report(text string) {
	var change Change
	testenv.Must(r.t, json.Unmarshal([]byte(text), &change))
	outdated, err := r.Resolve("s", []Change{change})
	testenv.Must(r.t, err)
	r.Drop("s", outdated)
}

// gate holds the first call back until open is closed, and closes arrived when it has come.
func gate(rest string) (answer func(http.ResponseWriter, *http.Request, int64), arrived, open chan struct{}) {
	arrived, open = make(chan struct{}), make(chan struct{})
	return func(w http.ResponseWriter, _ *http.Request, n int64) {
		if n == 1 {
			close(arrived)
			<-open
		}
		fmt.Fprintf(w, `{"result": %d%s}`, n, rest)
	}, arrived, open
}
