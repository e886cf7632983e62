package temporal_test

import (
	"flag"
	"os"
	"path/filepath"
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
		r.must(os.WriteFile(filepath.Join("testdata/histories", r.t.Name()+".json"), data, 0o644))
	}
}

// Workflows outlive releases. A change that fails this test needs a new version of the plugin's marker.
func TestRecordedHistoriesReplay(t *testing.T) {
	files, err := filepath.Glob("testdata/histories/*.json")
	testenv.Must(t, err)
	if len(files) == 0 {
		t.Fatal("there are no histories")
	}
	for _, file := range files {
		if err := replayer(t).ReplayWorkflowHistoryFromJSONFile(sdklog.NewStructuredLogger(quiet), file); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
}
