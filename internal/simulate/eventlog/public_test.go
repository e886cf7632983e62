package eventlog

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func readPublic(t *testing.T, name string, opts Options) (*Log, error) {
	t.Helper()
	path := filepath.Join("../../../../shared/data/logs", name)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("the public log %s is absent", path)
	} else if err != nil {
		t.Fatal(err)
	}
	return Read(bytes.NewReader(data), opts)
}

func TestPublicCounts(t *testing.T) {
	for name, want := range map[string][3]int{
		"receipt.csv":               {1434, 8577, 48},
		"receipt.xes.gz":            {1434, 8577, 48},
		"bpic2012.xes.gz":           {13087, 262200, 68},
		"bpic2013_incidents.xes.gz": {7554, 65533, 1440},
		"purchasing_example.csv.gz": {608, 9119, 27},
	} {
		t.Run(name, func(t *testing.T) {
			log, err := readPublic(t, name, Options{})
			if err != nil {
				t.Fatal(err)
			}
			if got := [3]int{len(log.Cases), log.Events, len(log.People)}; got != want {
				t.Errorf("got %v cases, events and people, want %v", got, want)
			}
		})
	}
}

func TestPublicFormatsAgree(t *testing.T) {
	var steps [][]string
	for _, name := range []string{"receipt.csv", "receipt.xes.gz"} {
		log, err := readPublic(t, name, Options{})
		if err != nil {
			t.Fatal(err)
		}
		steps = append(steps, strings.Fields(describe(log)))
	}
	if !slices.Equal(steps[0], steps[1]) {
		t.Error("the CSV and the XES of one log give different steps")
	}
}

func TestPublicLogWithoutPeople(t *testing.T) {
	if _, err := readPublic(t, "sepsis.csv", Options{}); err == nil || !strings.Contains(err.Error(), `--subject-column (plausible: "org:group")`) {
		t.Errorf("got %v", err)
	}
	log, err := readPublic(t, "sepsis.csv", Options{SubjectColumn: "org:group"})
	if err != nil {
		t.Fatal(err)
	}
	if len(log.Cases) != 1050 || log.Events != 15214 {
		t.Errorf("got %d cases and %d events", len(log.Cases), log.Events)
	}
}
