package faults

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A limit on the size of the server's files makes its writes fail as on a full disk.
func TestServerWithAFullDiskIsNotReadyUntilThereIsRoom(t *testing.T) {
	dir := t.TempDir()
	s := testenv.StartServer(t, testenv.Build(t, "cmd/forecheck"), "../../../examples/purchasing", "--store", filepath.Join(dir, "store.db"))
	limitFiles := func(bytes uint64) {
		testenv.Must(t, unix.Prlimit(s.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
	}
	get := func(path string, status int, words string) error {
		response, err := http.Get(s.URL + path)
		testenv.Must(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err == nil && (response.StatusCode != status || !strings.Contains(string(body), words)) {
			err = fmt.Errorf("%s gives %d %s, want %d %s", path, response.StatusCode, body, status, words)
		}
		return err
	}
	client, written := connect(t, s.URL), 0
	put := func() error {
		return client.PutSubject(t.Context(), access.Subject{ID: fmt.Sprint(written), Properties: access.Properties{"note": strings.Repeat("x", 100_000)}})
	}
	limitFiles(1 << 20)
	err := put()
	for ; err == nil && written < 100; err = put() {
		written++
	}
	if err == nil || err.Error() != "asking Forecheck: the store cannot be written to" {
		t.Fatalf("write %d gives %v", written, err)
	}
	testenv.Must(t, get("/readyz", http.StatusServiceUnavailable, `"the store cannot be written to"`))
	testenv.Must(t, get("/metrics", http.StatusOK, "forecheck_store_writable 0"))
	testenv.Must(t, get("/metrics", http.StatusOK, "forecheck_store_write_failures_total 1"))
	testenv.Must(t, get("/healthz", http.StatusOK, ""))
	testenv.Must(t, get(fmt.Sprint("/v1/subjects/", written-1), http.StatusOK, "note"))
	s.AwaitOutput("disk I/O error")

	limitFiles(unix.RLIM_INFINITY)
	testenv.Eventually(t, func() error { return get("/readyz", http.StatusOK, "") }) // although no caller has written since
	testenv.Must(t, get("/metrics", http.StatusOK, "forecheck_store_writable 1"))
	testenv.Must(t, get(fmt.Sprint("/v1/subjects/", written), http.StatusNotFound, ""))
	testenv.Must(t, put())
}
