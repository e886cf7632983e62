package temporal_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/temporalproto"
	sdklog "go.temporal.io/sdk/log"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var record = flag.Bool("record", false, "add the first history of each test that runs to testdata/histories")

func (r *rig) keep(history *historypb.History, i int) {
	if *record && i == 0 {
		data, err := temporalproto.CustomJSONMarshalOptions{}.Marshal(history)
		r.must(err)
		r.must(os.WriteFile(filepath.Join("testdata/histories", strings.ReplaceAll(r.t.Name(), "/", "-")+".json"), data, 0o644))
	}
}

// Workflows outlive releases. The histories in testdata/histories/first are from the first release, and those beside
// that folder from later code. A change that fails this test needs a version marker.
func TestRecordedHistoriesReplay(t *testing.T) {
	var files []string
	for _, pattern := range []string{"testdata/histories/first/*.json", "testdata/histories/*.json"} {
		found, err := filepath.Glob(pattern)
		testenv.Must(t, err)
		if len(found) == 0 {
			t.Fatal("there are no histories in ", pattern)
		}
		files = append(files, found...)
	}
	for _, file := range files {
		if err := replayer(t).ReplayWorkflowHistoryFromJSONFile(sdklog.NewStructuredLogger(quiet), file); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
}
